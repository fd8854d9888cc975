//! Arrays to and from bytes, one module for each format.

mod array;
mod csv;
mod dtype;
mod json;
mod native;
mod npy;
mod png;
#[cfg(test)]
mod tests;

pub use array::Array;
pub use dtype::Dtype;
pub use native::content_id;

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
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ReadOptions {
    /// Picks from a container.
    pub variable: Option<String>,
    /// A file that claims more is refused before anything is allocated.
    pub max_elements: usize,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { variable: None, max_elements: 1 << 31 }
    }
}

impl ReadOptions {
    /// The number of elements in `shape`, if the limit allows it.
    pub fn checked_len(&self, shape: &[usize]) -> Result<usize, Error> {
        let spanned = shape.iter().try_fold(1_usize, |len, &side| len.checked_mul(side.max(1)));
        spanned.filter(|&len| len <= self.max_elements).map(|_| shape.iter().product()).ok_or_else(|| {
            let most = self.max_elements;
            Error::TooLarge(format!("the shape {shape:?} is over the limit of {most} elements; send a smaller array"))
        })
    }
}

/// Reads a file, recognised by its content.
pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let read = match bytes {
        [] => return Err(Error::Unreadable("the file is empty; send its bytes as the body".into())),
        _ if bytes.starts_with(npy::MAGIC) => npy::read,
        _ if bytes.starts_with(png::MAGIC) => png::read,
        _ => return Err(Error::Unreadable("the file is in no known format; send NumPy's .npy or a PNG".into())),
    };
    if let Some(variable) = &options.variable {
        return Err(Error::Unsuitable(format!(
            "the file holds one unnamed array, not {variable:?}; leave `variable` out"
        )));
    }
    let damaged = || Error::Unreadable("the file is damaged beyond reading; save it again".into());
    std::panic::catch_unwind(|| read(bytes, options)).unwrap_or_else(|_| Err(damaged()))
}

/// A format that arrays are written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    Npy,
    Json,
    Csv,
    Png,
}

/// A file's bytes.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    pub bytes: Vec<u8>,
    /// What the format could not keep, in ASCII.
    pub loss: Option<String>,
}

impl Format {
    const TABLE: [(Self, &str, &str); 4] = [
        (Self::Npy, "npy", "application/octet-stream"),
        (Self::Json, "json", "application/json"),
        (Self::Csv, "csv", "text/csv"),
        (Self::Png, "png", "image/png"),
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::TABLE.into_iter().map(|entry| entry.0)
    }

    /// The format of that name or file extension.
    pub fn named(name: &str) -> Result<Self, Error> {
        let found = Self::TABLE.iter().find(|(_, known, _)| known.eq_ignore_ascii_case(name));
        found.map(|(format, ..)| *format).ok_or_else(|| {
            let known = Self::TABLE.map(|(_, name, _)| name).join(", ");
            Error::Unsuitable(format!("{name:?} is not a format that can be written; use one of {known}"))
        })
    }

    pub fn extension(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn media_type(self) -> &'static str {
        Self::TABLE[self as usize].2
    }

    /// A sparse array is written dense, so the caller checks that its shape fits in memory.
    pub fn write(self, array: &Array) -> Result<Written, Error> {
        let (array, exact) = (array.dense(), |bytes| Written { bytes, loss: None });
        match self {
            Self::Npy => Ok(exact(npy::write(&array))),
            Self::Json => Ok(exact(json::write(&array))),
            Self::Csv => csv::write(&array).map(exact),
            Self::Png => png::write(&array),
        }
    }
}
