//! The LZF filter, which h5py ships.

pub(super) const FILTER: u16 = 32000;

/// `None` if the stream is damaged, or expands past `most` bytes.
pub(super) fn expand(mut stream: &[u8], most: usize) -> Option<Vec<u8>> {
    let mut bytes: Vec<u8> = Vec::new();
    while let Some((&control, rest)) = stream.split_first() {
        let (run, low) = (usize::from(control >> 5), usize::from(control & 31));
        if run == 0 {
            let (literal, after) = rest.split_at_checked(low + 1)?;
            bytes.extend_from_slice(literal);
            stream = after;
        } else {
            let (extra, rest) = if run == 7 { (usize::from(*rest.first()?), &rest[1..]) } else { (0, rest) };
            let (&distance, after) = rest.split_first()?;
            let from = bytes.len().checked_sub((low << 8) + usize::from(distance) + 1)?;
            // A copy may overlap what it writes.
            for at in from..from + run + extra + 2 {
                bytes.push(bytes[at]);
            }
            stream = after;
        }
        if bytes.len() > most {
            return None;
        }
    }
    Some(bytes)
}
