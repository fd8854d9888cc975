//! A JSON document that keeps lists of numbers packed, so that an inline image costs eight bytes a pixel.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use super::names::canonical;
use crate::{ApiError, Code};

#[derive(Clone, Debug, PartialEq)]
pub enum Json {
    Null,
    Bool(bool),
    Number(f64),
    Text(String),
    /// A list of nothing but numbers and nulls, the latter as NaN.
    Numbers(Vec<f64>),
    List(Vec<Json>),
    /// In the order written, repeats included.
    Object(Vec<(String, Json)>),
}

impl Json {
    /// Also reads what editors and Python write: a byte-order mark, UTF-16, and bare `NaN` and `Infinity`.
    pub fn parse(bytes: &[u8]) -> Result<Self, ApiError> {
        let text = as_utf8(bytes);
        serde_json::from_slice(&text).or_else(|_| serde_json::from_slice(&without_bare_words(&text))).map_err(|error| {
            let detail = match text.trim_ascii() {
                [] => "the body is empty; send a JSON object".to_owned(),
                _ => format!("the JSON is malformed: {error}; mend it there"),
            };
            ApiError::new(Code::InvalidJson, detail)
        })
    }

    pub fn from_value(value: &serde_json::Value) -> Self {
        Self::deserialize(value).unwrap_or(Self::Null)
    }

    /// How deeply lists and objects nest; 0 for anything else.
    pub fn depth(&self) -> usize {
        match self {
            Self::Numbers(_) => 1,
            Self::List(items) => 1 + items.iter().map(Self::depth).max().unwrap_or(0),
            Self::Object(fields) => 1 + fields.iter().map(|(_, value)| value.depth()).max().unwrap_or(0),
            _ => 0,
        }
    }

    /// The items, if it is a list.
    pub(crate) fn items(&self) -> Option<Cow<'_, [Json]>> {
        match self {
            Self::List(items) => Some(Cow::Borrowed(items)),
            Self::Numbers(numbers) => Some(unpacked(numbers).into()),
            _ => None,
        }
    }

    /// The field of that name, in any of its spellings.
    pub(crate) fn field(&self, name: &str) -> Option<&(String, Json)> {
        let Self::Object(fields) = self else { return None };
        fields.iter().find(|(key, _)| canonical(key) == name)
    }

    /// Turns a pointer in the standard spelling, with every one-or-many a list, into a pointer into this document.
    pub fn locate(&self, pointer: &str) -> String {
        let pointer = match pointer.strip_prefix("/observations/0") {
            Some(rest) if matches!(self.field("observations"), None | Some((_, Self::Null))) => rest,
            _ => pointer,
        };
        let (mut node, mut located) = (self, String::new());
        for step in pointer.split('/').skip(1) {
            let (name, next) = match (node, step.parse::<usize>()) {
                (Self::List(items), Ok(index)) => (step, items.get(index)),
                (Self::Numbers(_), Ok(_)) => (step, None),
                (_, Ok(_)) => continue,
                (Self::Object(_), _) => match node.field(step) {
                    Some((key, value)) => (key.as_str(), Some(value)),
                    None if node.field("id").is_some() => break,
                    None => (step, None),
                },
                _ => break,
            };
            located = format!("{located}/{name}");
            let Some(next) = next else { break };
            node = next;
        }
        located
    }

    /// How a message speaks of it.
    pub(crate) fn described(&self) -> String {
        match self {
            Self::Null => "null".into(),
            Self::Bool(flag) => flag.to_string(),
            Self::Number(number) if number.abs() < 1e15 && number.fract() == 0.0 => number.to_string(),
            Self::Number(number) => format!("{number:?}"),
            Self::Text(text) if text.trim_start_matches('-') == "Infinity" => text.clone(),
            Self::Text(text) => format!("the string {:?}", text.chars().take(60).collect::<String>()),
            Self::Numbers(_) | Self::List(_) => "a list".into(),
            Self::Object(_) => "an object".into(),
        }
    }
}

fn unpacked(numbers: &[f64]) -> Vec<Json> {
    numbers.iter().map(|&number| if number.is_nan() { Json::Null } else { Json::Number(number) }).collect()
}

fn as_utf8(bytes: &[u8]) -> Cow<'_, [u8]> {
    let from_utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().map(|&pair| unit(pair)).collect();
        Cow::Owned(String::from_utf16_lossy(&units).into_bytes())
    };
    match bytes {
        [0xEF, 0xBB, 0xBF, rest @ ..] => Cow::Borrowed(rest),
        [0xFF, 0xFE, rest @ ..] | rest @ [1..=127, 0, ..] => from_utf16(rest, u16::from_le_bytes),
        [0xFE, 0xFF, rest @ ..] | rest @ [0, 1..=127, ..] => from_utf16(rest, u16::from_be_bytes),
        _ => Cow::Borrowed(bytes),
    }
}

/// `NaN` as null, and infinities as strings, which the field that holds them then takes or refuses by name.
fn without_bare_words(text: &[u8]) -> Vec<u8> {
    const WORDS: [(&str, &str); 3] = [("NaN", "null"), ("Infinity", "\"Infinity\""), ("-Infinity", "\"-Infinity\"")];
    let (mut mended, mut rest, mut in_string) = (Vec::with_capacity(text.len()), text, false);
    while let [first, ..] = rest {
        if let Some((word, json)) = WORDS.iter().find(|(word, _)| !in_string && rest.starts_with(word.as_bytes())) {
            mended.extend_from_slice(json.as_bytes());
            rest = &rest[word.len()..];
            continue;
        }
        in_string ^= *first == b'"';
        let (taken, after) = rest.split_at(if *first == b'\\' { rest.len().min(2) } else { 1 });
        mended.extend_from_slice(taken);
        rest = after;
    }
    mended
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(JsonVisitor)
    }
}

struct JsonVisitor;

impl<'de> Visitor<'de> for JsonVisitor {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Json, E> {
        Ok(Json::Bool(flag))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Json, E> {
        Ok(Json::Number(number as f64))
    }

    fn visit_u64<E>(self, number: u64) -> Result<Json, E> {
        Ok(Json::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Json, E> {
        Ok(Json::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Json, E> {
        Ok(Json::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut sequence: A) -> Result<Json, A::Error> {
        let mut numbers = Vec::new();
        let other = loop {
            match sequence.next_element()? {
                Some(Json::Number(number)) => numbers.push(number),
                Some(Json::Null) => numbers.push(f64::NAN),
                Some(other) => break other,
                None => return Ok(Json::Numbers(numbers)),
            }
        };
        let mut items = unpacked(&numbers);
        items.push(other);
        while let Some(item) = sequence.next_element()? {
            items.push(item);
        }
        Ok(Json::List(items))
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<Json, A::Error> {
        let mut fields = Vec::new();
        while let Some(field) = map.next_entry()? {
            fields.push(field);
        }
        Ok(Json::Object(fields))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spec_reads_the_same_in_every_encoding() {
        let text = r#"{"é": [1, 2.5]}"#;
        let expected = Json::Object(vec![("é".into(), Json::Numbers(vec![1.0, 2.5]))]);
        let marked = format!("\u{feff}{text}");
        for text in [text, &marked] {
            let utf16 = |bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
            for bytes in [text.as_bytes().to_vec(), utf16(u16::to_le_bytes), utf16(u16::to_be_bytes)] {
                assert_eq!(Json::parse(&bytes).unwrap(), expected);
            }
        }
    }

    #[test]
    fn bare_nan_is_null_but_not_inside_a_string() {
        let parsed = Json::parse(br#"["a \" NaN", NaN, -Infinity]"#).unwrap();
        assert_eq!(parsed, Json::List(vec![Json::Text("a \" NaN".into()), Json::Null, Json::Text("-Infinity".into())]));
    }

    #[test]
    fn pointers_follow_the_document_as_written() {
        let posted =
            br#"{"operator": {"type": "fourier", "centered": 1}, "regularizer": [{}, "tv"], "data": {"id": "a"}}"#;
        let posted = Json::parse(posted).unwrap();
        assert_eq!(posted.locate("/observations/0/operator/0/centred"), "/operator/centered");
        assert_eq!(posted.locate("/regulariser/0/weight"), "/regularizer/0/weight");
        assert_eq!(posted.locate("/regulariser/1/weight"), "/regularizer/1");
        assert_eq!(posted.locate("/observations/0/data/values"), "/data");
        assert_eq!(posted.locate("/solver/tolerance"), "/solver");
    }
}
