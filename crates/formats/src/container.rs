//! Choosing one of a file's arrays.

use crate::Error;

const MOST_LISTED: usize = 40;

/// The entry of that name, or with no name given the only one.
pub(crate) fn pick<V>(format: &str, mut entries: Vec<(String, V)>, wanted: Option<&str>) -> Result<V, Error> {
    let found = match wanted {
        Some(wanted) => entries.iter().position(|(name, _)| name == wanted),
        None => (entries.len() == 1).then_some(0),
    };
    if let Some(index) = found {
        return Ok(entries.swap_remove(index).1);
    }
    let mut names: Vec<String> = entries.iter().take(MOST_LISTED).map(|(name, _)| format!("{name:?}")).collect();
    names.extend((entries.len() > MOST_LISTED).then(|| format!("and {} more", entries.len() - MOST_LISTED)));
    let names = names.join(", ");
    Err(match wanted {
        _ if entries.is_empty() => {
            Error::Unreadable(format!("the {format} file holds no numeric array; save one in it"))
        }
        Some(wanted) => Error::Unsuitable(format!(
            "the {format} file has no numeric array {wanted:?}; set `variable` to one of {names}"
        )),
        None => Error::Unsuitable(format!("the {format} file holds several arrays; set `variable` to one of {names}")),
    })
}
