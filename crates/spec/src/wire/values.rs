//! Numbers, strings, options and lists as parts of a spec.

use std::collections::BTreeMap;
use std::ops::{Deref, DerefMut};

use serde::Serialize;
use serde_json::{Value, json};

use super::names::child;
use super::{FoundArrays, Json, Schemas, Wire, mismatch};
use crate::ApiError;

/// The largest whole number that JSON carries exactly.
const EXACT: f64 = 9_007_199_254_740_992.0;

macro_rules! scalars {
    ($($kind:ty, $schema:tt, $wanted:literal: $pattern:pat $(if $guard:expr)? => $value:expr;)*) => {$(
        impl Wire for $kind {
            fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
                match json {
                    $pattern $(if $guard)? => Ok($value),
                    _ => Err(mismatch(json, at, $wanted)),
                }
            }

            fn schema(_: &mut Schemas) -> Value {
                json!($schema)
            }
        }
    )*};
}

scalars! {
    bool, {"type": "boolean"}, "true or false": &Json::Bool(flag) => flag;
    String, {"type": "string"}, "a string": Json::Text(text) => text.clone();
    f64, {"type": "number"}, "a finite number": &Json::Number(number) => number;
    usize, {"type": "integer", "minimum": 0}, "a whole number of 0 or more, below 2^53":
        &Json::Number(number) if number.fract() == 0.0 && (0.0..EXACT).contains(&number) => number as usize;
    isize, {"type": "integer"}, "a whole number":
        &Json::Number(number) if number.fract() == 0.0 && number.abs() < EXACT => number as isize;
}

impl<T: Wire> Wire for Option<T> {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        T::read(json, at).map(Some)
    }

    fn schema(named: &mut Schemas) -> Value {
        T::schema(named)
    }

    fn absent() -> Option<Self> {
        Some(None)
    }

    fn is_absent(&self) -> bool {
        self.is_none()
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        if let Some(value) = self {
            value.find_arrays(at, found);
        }
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        let items = json.items().ok_or_else(|| mismatch(json, at, "a list"))?;
        // A list may be long, so an item's pointer is built only once it is known to be at fault.
        let read = |(index, item)| T::read(item, "").or_else(|_| T::read(item, &format!("{at}/{index}")));
        items.iter().enumerate().map(read).collect()
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"type": "array", "items": T::schema(named)})
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        self.iter_mut().enumerate().for_each(|(index, item)| item.find_arrays(&format!("{at}/{index}"), found));
    }
}

impl Wire for BTreeMap<String, String> {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        let Json::Object(fields) = json else { return Err(mismatch(json, at, "an object of strings")) };
        fields.iter().map(|(key, value)| Ok((key.clone(), String::read(value, &child(at, key))?))).collect()
    }

    fn schema(_: &mut Schemas) -> Value {
        json!({"type": "object", "additionalProperties": {"type": "string"}})
    }

    fn absent() -> Option<Self> {
        Some(Self::new())
    }

    fn is_absent(&self) -> bool {
        self.is_empty()
    }
}

/// One value or a list, written back the way it came. It dereferences to a slice.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum OneOrMany<T> {
    One(T),
    Many(Vec<T>),
}

impl<T> Deref for OneOrMany<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        match self {
            Self::One(value) => std::slice::from_ref(value),
            Self::Many(values) => values,
        }
    }
}

impl<T> DerefMut for OneOrMany<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::One(value) => std::slice::from_mut(value),
            Self::Many(values) => values,
        }
    }
}

impl<T: Wire> Wire for OneOrMany<T> {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match json {
            Json::List(_) | Json::Numbers(_) => Vec::read(json, at).map(Self::Many),
            _ => T::read(json, at).map(Self::One),
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"anyOf": [T::schema(named), Vec::<T>::schema(named)]})
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        match self {
            Self::One(value) => value.find_arrays(at, found),
            Self::Many(values) => values.find_arrays(at, found),
        }
    }
}
