//! Reading specs. Serde's errors lose their path inside tagged and untagged enums, and a spec is mostly those.

mod declare;
mod fields;
mod json;
mod names;
mod values;

use std::collections::BTreeMap;

pub(crate) use declare::{choice, record, tagged};
pub(crate) use fields::{Fields, Shape, mismatch, variant_of};
pub use json::Json;
pub use names::nearest;
use serde_json::Value;
pub use values::OneOrMany;

use crate::{ApiError, ArraySource};

/// JSON schemas by name.
pub type Schemas = BTreeMap<&'static str, Value>;

/// Arrays, each with the JSON pointer to it.
pub type FoundArrays<'a> = Vec<(String, &'a mut ArraySource)>;

/// A part of a spec.
pub trait Wire: Sized {
    /// Reads the value at the JSON pointer `at`.
    fn read(json: &Json, at: &str) -> Result<Self, ApiError>;

    /// Its JSON schema, which may refer to those that it adds to `named`.
    fn schema(named: &mut Schemas) -> Value;

    /// Its value when left out, unless it is required.
    fn absent() -> Option<Self> {
        None
    }

    /// Its value when `null`, if that differs from being left out.
    fn null() -> Option<Self> {
        None
    }

    /// Whether it is left out when written.
    fn is_absent(&self) -> bool {
        false
    }

    fn find_arrays<'a>(&'a mut self, _at: &str, _found: &mut FoundArrays<'a>) {}

    /// Every array in it.
    fn arrays(&mut self) -> FoundArrays<'_> {
        let mut found = Vec::new();
        self.find_arrays("", &mut found);
        found
    }
}

/// A reference to the schema `name`, which is defined on first use.
pub(crate) fn refer(name: &'static str, named: &mut Schemas, define: impl FnOnce(&mut Schemas) -> Value) -> Value {
    if !named.contains_key(name) {
        named.insert(name, Value::Null);
        let schema = define(named);
        named.insert(name, schema);
    }
    serde_json::json!({"$ref": format!("#/components/schemas/{name}")})
}
