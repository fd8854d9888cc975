//! ENVI cubes as rows × columns × bands, with NaN for the `data ignore value`. Gains are not applied.

use std::collections::HashMap;

use crate::raw::Raw;
use crate::{Array, Dtype, Error, ReadOptions, text};

const NAME: &str = "ENVI";

const DATA_TYPES: [(usize, Dtype); 11] = [
    (1, Dtype::Uint8),
    (2, Dtype::Int16),
    (3, Dtype::Int32),
    (4, Dtype::Float32),
    (5, Dtype::Float64),
    (6, Dtype::Complex64),
    (9, Dtype::Complex128),
    (12, Dtype::Uint16),
    (13, Dtype::Uint32),
    (14, Dtype::Int64),
    (15, Dtype::Uint64),
];

pub(crate) fn is_header(bytes: &[u8]) -> bool {
    text::decode(&bytes[..bytes.len().min(64)]).is_some_and(|start| start.split_whitespace().next() == Some("ENVI"))
}

/// A value in braces may run over lines, and look like fields itself.
fn fields(header: &str) -> HashMap<String, String> {
    let (mut fields, mut lines) = (HashMap::new(), header.split(['\n', '\r']));
    while let Some(line) = lines.next() {
        let Some((name, value)) = line.split_once('=').filter(|_| !line.trim_start().starts_with(';')) else {
            continue;
        };
        if value.trim_start().starts_with('{') && !value.contains('}') {
            lines.find(|line| line.contains('}'));
        }
        let name = name.split_whitespace().collect::<Vec<_>>().join(" ").to_lowercase();
        fields.insert(name, value.trim().trim_matches(['{', '}']).trim().to_lowercase());
    }
    fields
}

pub(crate) fn read(data: &[u8], header: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    let fields = fields(&text::decode(header).unwrap_or_default());
    let wrong = |name: &str, wanted: &str| {
        let found = fields.get(name).map_or("missing".into(), |value| format!("{value:.40?}"));
        Error::Unreadable(format!("`{name}` in the ENVI header is {found}; set it to {wanted}"))
    };
    let number = |name: &str, default: Option<usize>| {
        fields.get(name).map_or(default, |value| value.parse().ok()).ok_or_else(|| wrong(name, "a whole number"))
    };
    let (rows, columns, bands) = (number("lines", None)?, number("samples", None)?, number("bands", None)?);
    let code = number("data type", None)?;
    let dtype = DATA_TYPES
        .iter()
        .find(|(known, _)| *known == code)
        .ok_or_else(|| wrong("data type", "1 to 6, 9, or 12 to 15"))?
        .1;
    let (shape, order) = match fields.get("interleave").map(String::as_str) {
        Some("bsq") => (vec![bands, rows, columns], [1, 2, 0]),
        Some("bil") => (vec![rows, bands, columns], [0, 2, 1]),
        Some("bip") => (vec![rows, columns, bands], [0, 1, 2]),
        None if bands == 1 => (vec![rows, columns, bands], [0, 1, 2]),
        _ => return Err(wrong("interleave", "bsq, bil or bip")),
    };
    let (is_big_endian, offset) = (number("byte order", Some(0))? == 1, number("header offset", Some(0))?);
    let raw = Raw { format: NAME, shape, dtype, is_big_endian, offset };
    let needed = raw.checked_bytes(data.len(), options)?;
    if needed > 0 && (data.len() - offset) / needed >= 2 {
        let message = format!(
            "the ENVI header describes {needed} bytes, and the data has {}; check `data type` and the sizes",
            data.len()
        );
        return Err(Error::Unreadable(message));
    }
    let mut array = raw.read(data, options)?.permuted(&order).with_channel_axis(Some(2));
    if bands == 1 && fields.get("file type").is_some_and(|kind| kind.contains("spectral library")) {
        array = Array { shape: vec![rows, columns], channel_axis: None, ..array };
    }
    match fields.get("data ignore value") {
        Some(marker) => array.without(marker.parse().map_err(|_| wrong("data ignore value", "a number"))?),
        None => Ok(array),
    }
}
