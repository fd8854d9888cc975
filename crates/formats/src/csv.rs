//! Comma-separated text, as `numpy.loadtxt` reads it. A vector is one column.

use crate::{Array, Error};

pub(crate) fn write(array: &Array) -> Result<Vec<u8>, Error> {
    let columns = match array.shape[..] {
        [] | [_] => 1,
        [_, columns] => columns,
        _ => {
            return Err(Error::Unsuitable(format!(
                "CSV holds two dimensions, not the shape {:?}; use npy",
                array.shape
            )));
        }
    };
    let (imaginary, mut text) = (array.imaginary_part(), String::new());
    for (index, &real) in array.real_part().iter().enumerate() {
        text += &array.text_of(index, real);
        if let Some(imaginary) = imaginary.as_ref().map(|part| part[index]) {
            text += &format!(
                "{}{}j",
                if imaginary.is_sign_negative() { '-' } else { '+' },
                array.text_of(index, imaginary.abs())
            );
        }
        text.push(if (index + 1) % columns == 0 { '\n' } else { ',' });
    }
    Ok(text.into_bytes())
}
