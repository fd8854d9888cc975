//! MRC2014 and CCP4 maps, slowest axis first, as they are stored.

use crate::raw::{Fields, Raw};
use crate::{Array, Dtype, Error, ReadOptions};

const NAME: &str = "MRC";
const HEADER: usize = 1024;

const MODES: [(usize, Dtype); 6] = [
    (0, Dtype::Int8),
    (1, Dtype::Int16),
    (2, Dtype::Float32),
    (4, Dtype::Complex64),
    (6, Dtype::Uint16),
    (12, Dtype::Float16),
];

/// Older files have no signature, and are known by a header that accounts for their length.
pub(crate) fn is_mrc(bytes: &[u8]) -> bool {
    let fills = |raw: Raw| {
        raw.checked_bytes(bytes.len(), &ReadOptions::default())
            .is_ok_and(|len| len > 0 && raw.offset + len == bytes.len())
    };
    has_signature(bytes) || layout(bytes).is_ok_and(fills)
}

pub(crate) fn has_signature(bytes: &[u8]) -> bool {
    matches!(bytes.get(208..212), Some(b"MAP " | b"MAP\0")) && bytes[..16].contains(&0)
}

pub(crate) fn read(bytes: &[u8], options: &ReadOptions) -> Result<Array, Error> {
    layout(bytes)?.read(bytes, options)
}

pub(crate) fn layout(bytes: &[u8]) -> Result<Raw, Error> {
    const IMOD: usize = 1_146_047_817;
    let header = bytes.get(..HEADER).ok_or_else(|| Error::truncated(NAME))?;
    // The machine stamp is often wrong, so it counts only where the mode and the first axis's number are 0.
    let is_big_endian = if header[12..16] == [0; 4] && header[64..68] == [0; 4] {
        header[212] == 0x11
    } else {
        header[15] != 0 || header[67] != 0
    };
    let word = |index: usize| Fields { bytes: header, is_big_endian }.size(4 * index, 4).unwrap_or(0);
    let ([columns, rows, sections, mode], per_volume, space_group) = ([0, 1, 2, 3].map(word), word(9), word(22));
    let unknown = || Error::Unreadable(format!("the MRC mode {mode} cannot be read; save it as float32, mode 2"));
    let dtype = MODES.iter().find(|(known, _)| *known == mode).ok_or_else(unknown)?.1;
    // IMOD's bytes are unsigned unless a flag says otherwise.
    let dtype = if dtype == Dtype::Int8 && word(38) == IMOD && word(39) & 1 == 0 { Dtype::Uint8 } else { dtype };
    let shape = match space_group {
        0 if sections == 1 => vec![rows, columns],
        401..=630 if per_volume > 0 && sections.is_multiple_of(per_volume) => {
            vec![sections / per_volume, per_volume, rows, columns]
        }
        _ => vec![sections, rows, columns],
    };
    Ok(Raw { format: NAME, shape, dtype, is_big_endian, offset: HEADER + word(23) })
}
