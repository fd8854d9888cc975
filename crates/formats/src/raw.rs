//! Values that lie one after another behind a header, and the numbers in such headers.

use crate::{Array, Dtype, Error, ReadOptions};

pub(crate) struct Raw {
    pub format: &'static str,
    /// Slowest axis first.
    pub shape: Vec<usize>,
    pub dtype: Dtype,
    pub is_big_endian: bool,
    pub offset: usize,
}

impl Raw {
    /// The bytes of the values, if the limits allow them and a file of this length has them.
    pub fn checked_bytes(&self, file_len: usize, options: &ReadOptions) -> Result<usize, Error> {
        let (needed, present) = (options.checked_bytes(&self.shape, self.dtype)?, file_len.saturating_sub(self.offset));
        if needed <= present && self.offset <= file_len {
            return Ok(needed);
        }
        let cause = format!("it is truncated: shape {:?} takes {needed} bytes, but there are {present}", self.shape);
        Err(Error::damaged(self.format, cause))
    }

    pub fn read(self, bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
        let needed = self.checked_bytes(bytes.len(), options)?;
        let mut array = Array::new(self.shape, self.dtype, bytes[self.offset..][..needed].to_vec())?;
        if self.is_big_endian {
            array.swap_bytes();
        }
        Ok(array)
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Fields<'a> {
    pub bytes: &'a [u8],
    pub is_big_endian: bool,
}

impl Fields<'_> {
    /// Of up to eight bytes; `None` past the end.
    pub fn unsigned(self, at: usize, size: usize) -> Option<u64> {
        let (field, push) = (self.bytes.get(at..)?.get(..size)?, |sum: u64, byte: &u8| sum << 8 | u64::from(*byte));
        Some(if self.is_big_endian { field.iter().fold(0, push) } else { field.iter().rev().fold(0, push) })
    }

    pub fn size(self, at: usize, size: usize) -> Option<usize> {
        self.unsigned(at, size)?.try_into().ok()
    }

    /// Of four or eight bytes.
    pub fn float(self, at: usize, size: usize) -> Option<f64> {
        let bits = self.unsigned(at, size)?;
        Some(if size == 4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) })
    }
}
