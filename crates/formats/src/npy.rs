//! NumPy's `.npy`.

use npyz::{DType, NpyHeader, Order};

use crate::raw::Raw;
use crate::{Array, Dtype, Error, ReadOptions};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy's own limit on a header that it will parse.
pub(crate) const LONGEST_HEADER: usize = 10_000;
/// The header's parser recurses, and a plain array's header has one dictionary and one tuple.
const MOST_BRACKETS: usize = 2;

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let (raw, is_fortran) = layout(bytes)?;
    let array = raw.read(bytes, options)?;
    Ok(if is_fortran { array.reversed() } else { array })
}

/// Where the values lie, and whether their axes are reversed.
pub(crate) fn layout(bytes: &[u8]) -> Result<(Raw, bool), Error> {
    let damaged = |cause: &str| Error::damaged(".npy", cause);
    let not_numbers = || {
        Error::Unreadable(
            "the .npy file holds pickled objects, text or records, not numbers; save it with `.astype(float)`".into(),
        )
    };
    let text = match *bytes.strip_prefix(MAGIC).unwrap_or_default() {
        [1, _, low, high, ..] => bytes[10..].get(..usize::from(u16::from_le_bytes([low, high]))),
        [_, _, a, b, c, d, ..] => bytes[12..].get(..u32::from_le_bytes([a, b, c, d]) as usize),
        _ => None,
    };
    let text = text
        .filter(|text| text.len() <= LONGEST_HEADER)
        .ok_or_else(|| damaged("its header is truncated or too long"))?;
    if text.iter().filter(|byte| b"([{".contains(byte)).count() > MOST_BRACKETS
        || text.windows(3).any(|code| code == b"'|O")
    {
        return Err(not_numbers());
    }
    let mut values = bytes;
    let header =
        NpyHeader::from_reader(&mut values).map_err(|_| damaged("its header does not describe an array of numbers"))?;
    let DType::Plain(code) = header.dtype() else { return Err(not_numbers()) };
    let code = code.to_string();
    let unknown = || {
        Error::Unreadable(format!(
            "the .npy file's dtype {code} is not one that can be read; save it with `.astype(float)`"
        ))
    };
    let dtype = Dtype::named(&code[1..]).ok_or_else(unknown)?;
    let mut shape: Vec<usize> = header.shape().iter().map(|&side| side as usize).collect();
    let (is_fortran, offset) = (header.order() == Order::Fortran, bytes.len() - values.len());
    if is_fortran {
        shape.reverse();
    }
    Ok((Raw { format: ".npy", shape, dtype, is_big_endian: code.starts_with('>'), offset }, is_fortran))
}

pub(crate) fn write(array: &Array) -> Vec<u8> {
    [&header(array.dtype, &array.shape)[..], &array.bytes].concat()
}

pub(crate) fn header(dtype: Dtype, shape: &[usize]) -> Vec<u8> {
    let sides: String = shape.iter().map(|side| format!("{side},")).collect();
    let order = if dtype.size() == 1 { '|' } else { '<' };
    let text = format!("{{'descr': '{order}{}', 'fortran_order': False, 'shape': ({sides}), }}", dtype.code());
    // The values start at a multiple of 64 bytes.
    let width = (text.len() + 11).next_multiple_of(64) - 11;
    let text = format!("{text:width$}\n");
    [MAGIC, &[1, 0], &(text.len() as u16).to_le_bytes(), text.as_bytes()].concat()
}
