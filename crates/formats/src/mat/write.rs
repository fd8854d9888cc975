//! MAT version 5, uncompressed, with one variable. A vector is a column.

use super::{CLASSES, HEADER, IS_COMPLEX, IS_LOGICAL, MATRIX};
use crate::{Array, Dtype, Error};

/// MATLAB's own limit for this version.
const MOST_BYTES: usize = (1 << 31) - 1024;

fn element(kind: usize, content: &[u8]) -> Vec<u8> {
    let mut bytes = [&words([kind, content.len()]), content].concat();
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn words(numbers: impl IntoIterator<Item = usize>) -> Vec<u8> {
    numbers.into_iter().flat_map(|number| (number as u32).to_le_bytes()).collect()
}

pub(crate) fn write(array: &Array, name: &str) -> Result<Vec<u8>, Error> {
    let array = array.cast(if array.dtype == Dtype::Float16 { Dtype::Float32 } else { array.dtype })?;
    if array.bytes.len() > MOST_BYTES {
        return Err(Error::Unsuitable("a MAT v5 variable holds under 2 GiB; use npy, tiff or fits".into()));
    }
    let (part, flag) = match array.dtype {
        Dtype::Bool => (Dtype::Uint8, IS_LOGICAL),
        dtype => (dtype.part(), if dtype.is_complex() { IS_COMPLEX } else { 0 }),
    };
    let &(_, class, kind) = CLASSES.iter().find(|class| class.0 == part).unwrap_or(&CLASSES[0]);
    let shape = array.shape.iter().copied().chain([1, 1]).take(array.shape.len().max(2));
    let mut content =
        [element(6, &words([class | flag, 0])), element(5, &words(shape)), element(1, name.as_bytes())].concat();
    let by_columns = array.into_owned().reversed();
    for start in (0..by_columns.dtype.size()).step_by(part.size()) {
        let values = by_columns.bytes.chunks(by_columns.dtype.size()).flat_map(|value| &value[start..][..part.size()]);
        content.extend(element(kind, &values.copied().collect::<Vec<u8>>()));
    }
    let text = format!("{:width$}", "MATLAB 5.0 MAT-file, written by Resolvent", width = HEADER - 12);
    Ok([text.as_bytes(), &[0; 8], b"\0\x01IM", &words([MATRIX, content.len()]), &content].concat())
}
