//! The form in which arrays are stored and hashed. Users' data folders hold it, so it never changes.
//!
//! One line of JSON, `[dtype, shape, channel axis, count of sparse entries]`; then any positions as pairs of
//! little-endian `u32`; then the values.

use crate::{Array, Dtype, Error};

type Header = (String, Vec<usize>, Option<usize>, Option<usize>);

/// The id of an array in its native form, which is also its checksum.
pub fn content_id(native: &[u8]) -> String {
    let mut hasher = ContentHasher::default();
    hasher.update(native);
    hasher.id()
}

/// Finds a [`content_id`] a piece at a time.
#[derive(Default)]
pub struct ContentHasher(blake3::Hasher);

impl ContentHasher {
    pub fn update(&mut self, piece: &[u8]) {
        self.0.update(piece);
    }

    pub fn id(&self) -> String {
        self.0.finalize().to_hex()[..32].to_owned()
    }
}

pub(crate) fn header(dtype: Dtype, shape: &[usize], channel_axis: Option<usize>, entries: Option<usize>) -> Vec<u8> {
    format!("{}\n", serde_json::json!([dtype.name(), shape, channel_axis, entries])).into_bytes()
}

/// From the start of a dense array's native form: its npy header, and the length of the header that this replaces.
pub fn npy_header(start: &[u8]) -> Option<(Vec<u8>, usize)> {
    let len = start.iter().position(|&byte| byte == b'\n')? + 1;
    let (dtype, shape, _, None): Header = serde_json::from_slice(&start[..len]).ok()? else { return None };
    Some((crate::npy::header(Dtype::named(&dtype)?, &shape), len))
}

impl Array {
    pub fn to_native(&self) -> Vec<u8> {
        let mut native = header(self.dtype, &self.shape, self.channel_axis, self.positions().map(<[_]>::len));
        native.extend(self.positions.iter().flatten().flatten().flat_map(|index| index.to_le_bytes()));
        native.extend_from_slice(&self.bytes);
        native
    }

    pub fn from_native(native: &[u8]) -> Result<Self, Error> {
        parse(native).ok_or_else(|| Error::Unreadable("the stored array is damaged; upload it again".into()))
    }
}

fn parse(native: &[u8]) -> Option<Array> {
    let (header, rest) = native.split_at(native.iter().position(|&byte| byte == b'\n')? + 1);
    let (dtype, shape, channel_axis, entries): Header = serde_json::from_slice(header).ok()?;
    let dtype = Dtype::named(&dtype)?;
    let array = match entries {
        None => Array::new(shape, dtype, rest.to_vec()),
        Some(count) => {
            let (indices, values) = rest.split_at_checked(count.checked_mul(8)?)?;
            let positions: Vec<[u32; 2]> =
                indices.as_chunks().0.as_chunks().0.iter().map(|at| at.map(u32::from_le_bytes)).collect();
            Array::sparse(shape.try_into().ok()?, &positions, &Array::new(vec![count], dtype, values.to_vec()).ok()?)
        }
    };
    Some(array.ok()?.with_channel_axis(channel_axis))
}
