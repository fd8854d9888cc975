//! Fields that take a value or a word in its place.

use serde::{Serialize, Serializer};
use serde_json::{Value, json};

use crate::wire::{Shape, mismatch};
use crate::{ApiError, FoundArrays, Json, Schemas, Wire};

/// A value, or `"auto"`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OrAuto<T> {
    Auto,
    Given(T),
}

impl<T> OrAuto<T> {
    pub fn given(self) -> Option<T> {
        if let Self::Given(value) = self { Some(value) } else { None }
    }
}

impl<T: Serialize> Serialize for OrAuto<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self {
            Self::Auto => serializer.serialize_str("auto"),
            Self::Given(value) => value.serialize(serializer),
        }
    }
}

impl<T: Wire> Wire for OrAuto<T> {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match json {
            Json::Text(text) if text == "auto" => Ok(Self::Auto),
            Json::Text(_) => T::read(json, at).map(Self::Given).map_err(|mut error| {
                error.detail += ", or \"auto\"";
                error
            }),
            _ => T::read(json, at).map(Self::Given),
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"anyOf": [T::schema(named), Shape::names(&["auto"])]})
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        if let Self::Given(value) = self {
            value.find_arrays(at, found);
        }
    }
}

/// Here `null` differs from being left out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(untagged)]
pub enum ChannelAxis {
    /// The data array's own.
    FromData,
    /// No channels, whatever the data's file says.
    None,
    /// A negative one counts from the end.
    Axis(isize),
}

impl Wire for ChannelAxis {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        isize::read(json, at).map(Self::Axis)
    }

    fn schema(named: &mut Schemas) -> Value {
        isize::schema(named)
    }

    fn absent() -> Option<Self> {
        Some(Self::FromData)
    }

    fn null() -> Option<Self> {
        Some(Self::None)
    }

    fn is_absent(&self) -> bool {
        *self == Self::FromData
    }
}

/// A kernel's centre.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Centre {
    Peak,
    #[serde(untagged)]
    At(Vec<usize>),
}

impl Wire for Centre {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match json {
            Json::Text(text) if text == "peak" => Ok(Self::Peak),
            Json::List(_) | Json::Numbers(_) => Vec::read(json, at).map(Self::At),
            _ => Err(mismatch(json, at, "a list with an index for each of the kernel's axes, or \"peak\"")),
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"anyOf": [Vec::<usize>::schema(named), Shape::names(&["peak"])]})
    }
}

/// A side of a box. Python writes an open one as an infinity.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bound(pub f64);

impl Wire for Bound {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match json {
            Json::Text(text) if text == "Infinity" && at.ends_with("upper") => Ok(Self(f64::INFINITY)),
            Json::Text(text) if text == "-Infinity" && at.ends_with("lower") => Ok(Self(f64::NEG_INFINITY)),
            _ => f64::read(json, at).map(Self),
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        f64::schema(named)
    }
}

/// The weights to solve at.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Path {
    Weights(Vec<f64>),
    Count(usize),
}

impl Wire for Path {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match json {
            Json::List(_) | Json::Numbers(_) => Vec::read(json, at).map(Self::Weights),
            _ => {
                usize::read(json, at).map(Self::Count).map_err(|_| mismatch(json, at, "a list of weights, or a count"))
            }
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"anyOf": [Vec::<f64>::schema(named), usize::schema(named)]})
    }
}
