//! Arrays to and from bytes, one module for each format.

mod array;
mod bart;
mod compressed;
mod container;
mod csv;
mod dtype;
mod envi;
mod fits;
mod hdf5;
mod jpeg;
mod json;
mod mat;
mod matrix_market;
mod mrc;
mod native;
mod nifti;
mod npy;
mod npz;
mod png;
mod raw;
mod recognise;
mod sparse;
mod stream;
#[cfg(test)]
mod tests;
mod text;
mod tiff;
mod write;

pub use array::Array;
pub use dtype::Dtype;
pub use native::{ContentHasher, content_id, npy_header};
pub use recognise::{is_header, read, read_pair};
pub use stream::{Description, stream};
pub use write::{Format, Written};

/// Why bytes could not be read or written. The text names the cause and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    #[error("{0}")]
    Unreadable(String),
    #[error("{0}")]
    TooLarge(String),
    /// The file or the array is sound, but the request does not suit it.
    #[error("{0}")]
    Unsuitable(String),
    /// The destination of [`stream`] failed.
    #[error("{0}")]
    Unwritable(String),
}

impl Error {
    fn damaged(format: &str, cause: impl std::fmt::Display) -> Self {
        Self::Unreadable(format!("the {format} file is damaged: {cause}; copy or save it again"))
    }

    fn truncated(format: &str) -> Self {
        Self::damaged(format, "it is truncated, and ends before its data does")
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Picks from a container.
    pub variable: Option<String>,
    /// A file that claims more is refused before anything is allocated.
    pub max_elements: usize,
    /// Likewise, for the bytes that a file expands to.
    pub max_bytes: usize,
    /// Likewise, for what [`stream`] must hold at once, such as a page of a TIFF.
    pub max_piece_bytes: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { variable: None, max_elements: 1 << 31, max_bytes: usize::MAX / 4, max_piece_bytes: usize::MAX / 4 }
    }
}

impl ReadOptions {
    /// The number of elements in `shape`, if the limit allows it.
    pub fn checked_len(&self, shape: &[usize]) -> Result<usize, Error> {
        /// NumPy's own limit.
        const MOST_DIMENSIONS: usize = 32;
        if shape.len() > MOST_DIMENSIONS {
            let count = shape.len();
            return Err(Error::TooLarge(format!("the array has {count} dimensions; use {MOST_DIMENSIONS} at most")));
        }
        let spanned = shape.iter().try_fold(1_usize, |len, &side| len.checked_mul(side.max(1)));
        spanned.filter(|&len| len <= self.max_elements).map(|_| shape.iter().product()).ok_or_else(|| {
            let most = self.max_elements;
            Error::TooLarge(format!("the shape {shape:?} is over the limit of {most} elements; send a smaller array"))
        })
    }

    /// The bytes of such an array, if both limits allow it.
    fn checked_bytes(&self, shape: &[usize], dtype: Dtype) -> Result<usize, Error> {
        let (bytes, most) = (self.checked_len(shape)?.saturating_mul(dtype.size()), self.max_bytes);
        if bytes <= most {
            return Ok(bytes);
        }
        let name = dtype.name();
        Err(Error::TooLarge(format!(
            "{name} of shape {shape:?} takes {bytes} bytes, over the limit of {most}; send a smaller array"
        )))
    }

    fn refuse_variable(&self) -> Result<(), Error> {
        self.variable.as_ref().map_or(Ok(()), |variable| {
            Err(Error::Unsuitable(format!("the file holds one unnamed array, not {variable:?}; leave `variable` out")))
        })
    }
}
