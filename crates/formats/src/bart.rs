//! BART's `.cfl` and `.hdr`: complex64 by columns, indexed as BART does, without trailing axes of length 1.

use crate::raw::Raw;
use crate::{Array, Dtype, Error, ReadOptions, Written, text};

const NAME: &str = "BART";
const MARK: &str = "# Dimensions";
const MOST_AXES: usize = 16;

pub(crate) fn is_header(bytes: &[u8]) -> bool {
    sizes(&bytes[..bytes.len().min(4096)]).is_some()
}

/// A table of numbers under such a comment has more lines than this one.
fn sizes(header: &[u8]) -> Option<Vec<usize>> {
    let header = text::decode(header)?;
    let mut lines =
        header.lines().map(str::trim).filter(|line| !line.is_empty()).skip_while(|line| *line != MARK).skip(1);
    let sizes = lines.next()?.split_whitespace().map(|side| side.parse().ok()).collect();
    lines.next().is_none_or(|line| line.starts_with('#')).then_some(sizes)?
}

pub(crate) fn read(data: &[u8], header: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let mut shape = sizes(&header[..header.len().min(4096)]).unwrap_or_default();
    while shape.len() > 1 && shape.pop_if(|side| *side == 1).is_some() {}
    shape.reverse();
    let raw = Raw { format: NAME, shape, dtype: Dtype::Complex64, is_big_endian: false, offset: 0 };
    let needed = raw.checked_bytes(data.len(), options)?;
    if needed != data.len() {
        let message =
            format!("the BART header describes {needed} bytes, and the .cfl has {}; send a matching pair", data.len());
        return Err(Error::Unreadable(message));
    }
    Ok(raw.read(data, options)?.reversed())
}

pub(crate) fn write(array: &Array) -> Result<Written, Error> {
    write_header(array)?;
    let (rounded, loss) = array.rounded(Dtype::Complex64)?;
    Ok(Written { bytes: rounded.into_owned().reversed().bytes, loss })
}

pub(crate) fn write_header(array: &Array) -> Result<Vec<u8>, Error> {
    if array.shape.len() > MOST_AXES {
        return Err(Error::Unsuitable(format!(
            "BART holds {MOST_AXES} dimensions, not the shape {:?}; use npy",
            array.shape
        )));
    }
    let sides: String =
        array.shape.iter().chain(&[1; MOST_AXES]).take(MOST_AXES).map(|side| format!("{side} ")).collect();
    Ok(format!("{MARK}\n{sides}\n").into_bytes())
}
