//! Tells a file's format from its content.

use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::{
    Array, Error, ReadOptions, bart, compressed, envi, fits, hdf5, jpeg, json, mat, matrix_market, mrc, nifti, npy,
    npz, png, text, tiff,
};

type Reader = fn(&[u8], &ReadOptions) -> Result<Array, Error>;

/// Reads a file, recognised by its content.
pub fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    guarded(|| unguarded(bytes, options))
}

/// Whether this is the header of a two-file format: ENVI, BART or NIfTI.
pub fn is_header(bytes: &[u8]) -> bool {
    envi::is_header(bytes) || bart::is_header(bytes) || nifti::is_header(bytes)
}

/// Reads a two-file format.
pub fn read_pair(data: &[u8], header: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    options.refuse_variable()?;
    guarded(|| unguarded_pair(data, header, options))
}

/// A dependency may panic on a damaged file.
pub(crate) fn guarded<T>(read: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    let damaged = || Error::Unreadable("the file is damaged: its structure contradicts itself; save it again".into());
    catch_unwind(AssertUnwindSafe(read)).unwrap_or_else(|_| Err(damaged()))
}

pub(crate) fn unguarded_pair(data: &[u8], header: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    // Raw values may start like gzip by chance.
    let expanded = match data.starts_with(compressed::GZIP_MAGIC).then(|| compressed::gunzip(data, options)) {
        Some(Err(refusal @ Error::TooLarge(_))) => return Err(refusal),
        outcome => outcome.and_then(Result::ok),
    };
    let data = expanded.as_deref().unwrap_or(data);
    match header {
        _ if envi::is_header(header) => envi::read(data, header, options),
        _ if bart::is_header(header) => bart::read(data, header, options),
        _ if nifti::is_header(header) => nifti::read_pair(data, header, options),
        _ => {
            Err(Error::Unreadable("the header is not ENVI's, BART's or NIfTI's; send one file, or such a pair".into()))
        }
    }
}

pub(crate) fn unguarded(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    if !bytes.starts_with(compressed::GZIP_MAGIC) {
        return uncompressed(bytes, options);
    }
    // The header inside is judged before the rest is expanded.
    if let Err(refusal @ Error::TooLarge(_)) = uncompressed(&compressed::gzip_start(bytes), options) {
        return Err(refusal);
    }
    uncompressed(&compressed::gunzip(bytes, options)?, options)
}

fn uncompressed(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let (reader, has_variables): (Reader, bool) = match bytes {
        [] => return Err(Error::Unreadable("the file is empty; send its bytes as the body".into())),
        _ if bytes.starts_with(npy::MAGIC) => (npy::read, false),
        _ if bytes.starts_with(png::MAGIC) => (png::read, false),
        _ if bytes.starts_with(jpeg::MAGIC) => (jpeg::read, false),
        _ if bytes.starts_with(npz::MAGIC) => (npz::read, true),
        _ if bytes.starts_with(fits::MAGIC) => (fits::read, true),
        _ if tiff::is_tiff(bytes) => (tiff::read, true),
        _ if mat::is_mat(bytes) => (mat::read, true),
        _ if hdf5::is_hdf5(bytes) => (hdf5::read, true),
        _ if is_header(bytes) => {
            let message = "this is the header of a two-file format; send it with its data file, as multipart/form-data";
            return Err(Error::Unreadable(message.into()));
        }
        _ if nifti::is_nifti(bytes) => (nifti::read, false),
        _ if mrc::is_mrc(bytes) => (mrc::read, false),
        _ => (read_text, false),
    };
    if !has_variables {
        options.refuse_variable()?;
    }
    reader(bytes, options)
}

fn read_text(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let Some(text) = text::decode(bytes) else {
        return Err(Error::Unreadable(
            "the file is in no known format; send npy, npz, MAT (v5 or later), HDF5, TIFF, PNG, JPEG, FITS, NIfTI, MRC, \
             Matrix Market or text, or an ENVI or BART file together with its .hdr"
                .into(),
        ));
    };
    match text.trim_start() {
        start if matrix_market::has_banner(start) => matrix_market::read(start, options),
        start if json::is_json(start) => json::read(start, options),
        _ => text::read(&text, options),
    }
}
