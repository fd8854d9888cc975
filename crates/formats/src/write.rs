//! The formats that arrays are written in.

use crate::{Array, Error, bart, csv, fits, json, mat, nifti, npy, png, tiff};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    Npy,
    Json,
    Csv,
    Png,
    Tiff,
    Mat,
    Fits,
    Nifti,
    /// BART's data file.
    Cfl,
    /// The header that goes with it.
    CflHeader,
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
    /// Each with its extension, another name for it, and its media type.
    const TABLE: [(Self, &str, &str, &str); 10] = [
        (Self::Npy, "npy", "npy", "application/octet-stream"),
        (Self::Json, "json", "json", "application/json"),
        (Self::Csv, "csv", "csv", "text/csv"),
        (Self::Png, "png", "png", "image/png"),
        (Self::Tiff, "tiff", "tif", "image/tiff"),
        (Self::Mat, "mat", "mat", "application/x-matlab-data"),
        (Self::Fits, "fits", "fit", "application/fits"),
        (Self::Nifti, "nii", "nifti", "application/octet-stream"),
        (Self::Cfl, "cfl", "cfl", "application/octet-stream"),
        (Self::CflHeader, "hdr", "hdr", "text/plain"),
    ];

    pub fn all() -> impl Iterator<Item = Self> {
        Self::TABLE.into_iter().map(|entry| entry.0)
    }

    /// The format of that name or file extension.
    pub fn named(name: &str) -> Result<Self, Error> {
        let is_named = |known: &str| known.eq_ignore_ascii_case(name);
        let found = Self::TABLE.iter().find(|(_, extension, other, _)| is_named(extension) || is_named(other));
        found.map(|(format, ..)| *format).ok_or_else(|| {
            let known = Self::TABLE.map(|(_, name, ..)| name).join(", ");
            Error::Unsuitable(format!("{name:?} is not a format that can be written; use one of {known}"))
        })
    }

    pub fn extension(self) -> &'static str {
        Self::TABLE[self as usize].1
    }

    pub fn media_type(self) -> &'static str {
        Self::TABLE[self as usize].3
    }

    /// A sparse array is written dense, so the caller checks that its shape fits in memory.
    pub fn write(self, array: &Array) -> Result<Written, Error> {
        self.write_named(array, "data")
    }

    /// With the name that a MAT file gives its variable.
    pub fn write_named(self, array: &Array, name: &str) -> Result<Written, Error> {
        let (array, exact) = (array.dense(), |bytes| Written { bytes, loss: None });
        match self {
            Self::Npy => Ok(exact(npy::write(&array))),
            Self::Json => Ok(exact(json::write(&array))),
            Self::Csv => csv::write(&array).map(exact),
            Self::Png => png::write(&array),
            Self::Tiff => tiff::write(&array),
            Self::Mat => mat::write(&array, name).map(exact),
            Self::Fits => fits::write(&array),
            Self::Nifti => nifti::write(&array).map(exact),
            Self::Cfl => bart::write(&array),
            Self::CflHeader => bart::write_header(&array).map(exact),
        }
    }
}

/// Refuses what an image format has no place for.
pub(crate) fn check_real_image(format: &str, array: &Array) -> Result<(), Error> {
    let (cause, mend) = match () {
        () if array.dtype.is_complex() => ("complex values", "use npy, mat, nii or cfl, or png for the modulus"),
        () if array.bytes.is_empty() => ("an empty array", "use npy"),
        () => return Ok(()),
    };
    Err(Error::Unsuitable(format!("{format} cannot hold {cause}; {mend}")))
}
