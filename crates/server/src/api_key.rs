//! Named secrets. Only their hashes are kept, so none can reach a log.

use std::fmt;
use std::str::FromStr;

const SHORTEST_SECRET: usize = 8;
const LONGEST_NAME: usize = 64;

/// Read from `NAME=SECRET`.
#[derive(Clone)]
pub struct ApiKey {
    name: String,
    hash: blake3::Hash,
}

impl ApiKey {
    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn has_same_secret(&self, other: &Self) -> bool {
        self.hash == other.hash
    }

    /// Every key is compared, and each in constant time, which is how blake3's hashes compare.
    pub(crate) fn find<'a>(keys: &'a [Self], secret: &[u8]) -> Option<&'a Self> {
        let hash = blake3::hash(secret);
        keys.iter().fold(None, |found, key| if key.hash == hash { Some(key) } else { found })
    }
}

/// No error repeats the text, which may be a secret.
impl FromStr for ApiKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, secret) = text.split_once(['=', ':']).ok_or("it has no name; write it as NAME=SECRET")?;
        let (name, secret) = (name.trim(), secret.trim());
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.@".contains(letter);
        if !(1..=LONGEST_NAME).contains(&name.len()) || !name.chars().all(is_plain) {
            return Err(format!(
                "its name must be 1 to {LONGEST_NAME} letters, digits or `-_.@`; write it as NAME=SECRET"
            ));
        }
        if secret.len() < SHORTEST_SECRET || !secret.bytes().all(|letter| letter.is_ascii_graphic()) {
            return Err(format!(
                "its secret must be {SHORTEST_SECRET} or more ASCII characters without spaces; make one with `openssl rand -hex 24`"
            ));
        }
        Ok(Self { name: name.into(), hash: blake3::hash(secret.as_bytes()) })
    }
}

impl fmt::Debug for ApiKey {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ApiKey").field("name", &self.name).finish_non_exhaustive()
    }
}
