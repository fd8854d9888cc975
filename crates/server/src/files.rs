//! The files of a multipart request, and which header goes with which data.

use bytes::Bytes;
use resolvent_formats::{self as formats, Array, ReadOptions};
use resolvent_spec::Code;

use crate::failure::{Failure, Result};

pub(crate) struct Part {
    pub name: String,
    pub file_name: Option<String>,
    pub bytes: Bytes,
}

impl Part {
    fn file_name(&self) -> String {
        self.file_name.as_ref().unwrap_or(&self.name).to_lowercase()
    }

    pub fn is_header(&self) -> bool {
        self.file_name().ends_with(".hdr") || formats::is_header(&self.bytes)
    }

    /// `cube.hdr` and `cube.img.hdr` both go with `cube.img`.
    fn describes(&self, data: &Self) -> bool {
        let (header, name) = (self.file_name(), data.file_name());
        let stem = name.rsplit_once('.').map_or(&name[..], |(stem, _)| stem);
        !data.is_header() && header.strip_suffix(".hdr").is_some_and(|base| base == name || base == stem)
    }
}

/// The other half of a two-file format, by its name, or else because the request has only the two files.
pub(crate) fn companion(parts: &[Part], index: usize) -> Option<usize> {
    let pairs = |other: &Part| other.describes(&parts[index]) || parts[index].describes(other);
    parts.iter().position(pairs).or(match parts {
        [first, second] if first.is_header() != second.is_header() => Some(1 - index),
        _ => None,
    })
}

pub(crate) fn read(parts: &[Part], index: usize, options: &ReadOptions) -> Result<Array> {
    Ok(match (&parts[index], companion(parts, index).map(|other| &parts[other])) {
        (header, Some(data)) if header.is_header() => formats::read_pair(&data.bytes, &header.bytes, options)?,
        (data, Some(header)) => formats::read_pair(&data.bytes, &header.bytes, options)?,
        (file, None) => formats::read(&file.bytes, options)?,
    })
}

/// The one array of an upload.
pub(crate) fn read_only(parts: &[Part], options: &ReadOptions) -> Result<Array> {
    if parts.len() == 1 || (parts.len() == 2 && companion(parts, 0).is_some()) {
        return read(parts, 0, options);
    }
    let detail = format!("the multipart body has {} parts; send one file, or a data file and its .hdr", parts.len());
    Err(Failure::new(Code::InvalidRequest, detail))
}
