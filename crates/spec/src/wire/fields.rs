//! Reading an object's fields and a choice's name, and describing them as a schema.

use serde_json::{Map, Value, json};

use super::names::{canonical, child, listed, nearest, spellings, subject};
use super::{Json, Schemas, Wire};
use crate::{ApiError, Code};

/// Fields that people put at the top of a spec, and where they belong.
const HOMES: [(&str, &str); 8] = [
    ("epsilon", "formulation"),
    ("noise", "formulation"),
    ("delta", "formulation"),
    ("weight", "regulariser"),
    ("kernel", "operator"),
    ("algorithm", "solver"),
    ("tolerance", "solver"),
    ("max_iterations", "solver"),
];

/// The error for a value of the wrong kind.
pub(crate) fn mismatch(json: &Json, at: &str, wanted: &str) -> ApiError {
    ApiError::invalid(at, format!("{} is {}; give {wanted}", subject(at), json.described()))
}

/// Which of `names` a string is.
pub(crate) fn variant_of(json: &Json, at: &str, names: &[&'static str]) -> Result<&'static str, ApiError> {
    let choices = || format!("one of {}", listed(names));
    let Json::Text(text) = json else { return Err(mismatch(json, at, &choices())) };
    names.iter().copied().find(|name| *name == canonical(text)).ok_or_else(|| {
        mismatch(json, at, &format!("{} (the nearest is `{}`)", choices(), nearest(text, names).unwrap_or_default()))
    })
}

/// An object with no unknown or repeated field.
pub(crate) struct Fields<'a> {
    json: &'a Json,
    at: &'a str,
}

impl<'a> Fields<'a> {
    pub fn new(json: &'a Json, at: &'a str, known: &[&str]) -> Result<Self, ApiError> {
        match json {
            Json::Object(fields) => Self::check(fields, at, known)?,
            _ => return Err(mismatch(json, at, &format!("an object with some of {}", listed(known)))),
        }
        Ok(Self { json, at })
    }

    /// The `type` of an object, or of the string that stands for one.
    pub fn type_of(json: &Json, at: &str, names: &[&'static str]) -> Result<&'static str, ApiError> {
        match (json, json.field("type")) {
            (_, Some((_, name))) => variant_of(name, &child(at, "type"), names),
            (Json::Object(fields), None) => {
                let misspelt = fields.iter().find(|(key, _)| strsim::damerau_levenshtein(key, "type") <= 1);
                if let Some((key, _)) = misspelt {
                    return Err(Self::unknown(key, at, &["type"]));
                }
                let detail = format!("{} has no `type`; add one of {}", subject(at), listed(names));
                Err(ApiError::new(Code::MissingField, detail).at(child(at, "type")))
            }
            _ => variant_of(json, at, names),
        }
    }

    /// The fields beside `type`.
    pub fn of_typed(json: &'a Json, at: &'a str, known: &[&str]) -> Result<Self, ApiError> {
        if let Json::Object(fields) = json {
            Self::check(fields, at, &[&["type"], known].concat())?;
        }
        Ok(Self { json, at })
    }

    fn check(fields: &[(String, Json)], at: &str, known: &[&str]) -> Result<(), ApiError> {
        for (index, (key, _)) in fields.iter().enumerate() {
            if !known.contains(&canonical(key)) {
                return Err(Self::unknown(key, at, known));
            }
            if let Some((first, _)) = fields[..index].iter().find(|(other, _)| canonical(other) == canonical(key)) {
                return Err(ApiError::invalid(&child(at, key), format!("`{key}` repeats `{first}`; keep one of them")));
            }
        }
        Ok(())
    }

    fn unknown(key: &str, at: &str, known: &[&str]) -> ApiError {
        let (shown, nearest) = (key.chars().take(60).collect::<String>(), nearest(key, known).unwrap_or_default());
        let home = HOMES.iter().find(|(name, _)| *name == key && at.is_empty());
        if let Some((_, home)) = home.filter(|_| known.contains(&"solver")) {
            return ApiError::new(Code::UnknownField, format!("`{key}` is not a field here; move it into `{home}`"))
                .at(child(at, key));
        }
        let detail =
            format!("`{shown}` is not a field here; did you mean `{nearest}`? The fields are {}", listed(known));
        ApiError::new(Code::UnknownField, detail).at(child(at, key))
    }

    /// `null` counts as left out, as Python's `None` does.
    pub fn get<T: Wire>(&self, name: &str, default: Option<T>) -> Result<T, ApiError> {
        let left_out = match self.json.field(name) {
            Some((_, Json::Null)) => T::null().or(default),
            Some((key, value)) => return T::read(value, &child(self.at, key)),
            None => default,
        };
        left_out.or_else(T::absent).ok_or_else(|| {
            let pointer = if matches!(self.json, Json::Text(_)) { self.at.to_owned() } else { child(self.at, name) };
            ApiError::new(Code::MissingField, format!("{} needs the field `{name}`; add it", subject(self.at)))
                .at(pointer)
        })
    }
}

/// An object's schema, field by field.
#[derive(Default)]
pub(crate) struct Shape {
    properties: Map<String, Value>,
    required: Vec<&'static str>,
}

impl Shape {
    pub fn add<T: Wire>(&mut self, name: &'static str, doc: &str, has_default: bool, named: &mut Schemas) {
        let mut schema = T::schema(named);
        if has_default || T::absent().is_some() {
            schema = json!({"anyOf": [schema, {"type": "null"}]});
        } else {
            self.required.push(name);
        }
        for spelling in spellings(name) {
            let doc = if spelling == name { doc.trim().to_owned() } else { format!("Another spelling of `{name}`.") };
            self.properties.insert(spelling.to_owned(), described(schema.clone(), &doc));
        }
    }

    pub fn finish(self, doc: &str) -> Value {
        let (properties, required) = (self.properties, self.required);
        described(
            json!({"type": "object", "properties": properties, "required": required, "additionalProperties": false}),
            doc,
        )
    }

    /// One variant of a tagged enum: the object, and its name alone if that says enough.
    pub fn variant(mut self, name: &'static str, doc: &str) -> Vec<Value> {
        let shorthand = self.required.is_empty().then(|| Self::names(&[name]));
        self.properties.shift_insert(0, "type".into(), Self::names(&[name]));
        self.required.push("type");
        let mut object = self.finish(doc);
        object["title"] = name.into();
        std::iter::once(object).chain(shorthand).collect()
    }

    pub fn names(names: &[&str]) -> Value {
        json!({"type": "string", "enum": names.iter().flat_map(|name| spellings(name)).collect::<Vec<_>>()})
    }
}

fn described(mut schema: Value, doc: &str) -> Value {
    if !doc.is_empty() {
        schema["description"] = doc.trim().into();
    }
    schema
}
