//! The ways to give an array.

use serde::ser::{Serialize, SerializeSeq, Serializer};
use serde_json::{Value, json};

use crate::wire::{mismatch, record, refer};
use crate::{ApiError, Code, FoundArrays, Json, Schemas, Wire};

/// NumPy's own limit.
const MOST_DIMENSIONS: usize = 32;

#[derive(Clone, Debug, PartialEq, serde::Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum ArraySource {
    Nested(NestedLists),
    Complex(Box<ComplexArray>),
    Sparse(Box<SparseArray>),
    Packed(Box<PackedArray>),
    Stored(Stored),
    Part(PartArray),
    File(FileArray),
    /// Only as the kernel of a job's convolution.
    Estimate(Box<UnknownKernel>),
}

record! {
    /// A complex array as its two parts.
    ComplexArray {
        real: NestedLists,
        imag: NestedLists,
    }

    /// A matrix as entries, counted from 0; repeats add up.
    SparseArray {
        shape: Vec<usize>,
        rows: ArraySource,
        columns: ArraySource,
        values: ArraySource,
    }

    /// Little-endian values in C order.
    PackedArray {
        shape: Vec<usize>,
        /// A NumPy name, such as `float32`.
        dtype: String,
        base64: String,
    }

    /// Something stored before.
    Stored {
        id: String,
    }

    /// A part of the same multipart request.
    PartArray {
        part: String,
        /// Picks from a container.
        variable: Option<String>,
    }

    /// A local file, which the command line uploads; the server never reads a path.
    FileArray {
        file: String,
        /// Picks from a container.
        variable: Option<String>,
    }

    /// In place of a convolution's kernel, and nowhere else: the job estimates it, and adds the output `kernel`.
    UnknownKernel {
        estimate: KernelEstimate,
    }

    /// How a kernel is estimated from the blurred image.
    KernelEstimate {
        /// Two sizes, a little larger than the blur.
        shape: Vec<usize>,
        /// Taps below this share of the peak are dropped, unless they fringe a stronger one; by default 0.05.
        sparsity: Option<f64>,
        /// Entries of the data at or above this level are left out.
        saturation: Option<f64>,
    }
}

impl ArraySource {
    pub fn stored(id: impl Into<String>) -> Self {
        Self::Stored(Stored { id: id.into() })
    }

    /// The fields that tell an object's form, for each form.
    const FORMS: [&[&str]; 6] =
        [&["id"], &["real", "imag"], &["rows", "columns", "values"], &["base64", "dtype"], &["part"], &["file"]];
}

impl Wire for ArraySource {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        const WANTED: &str = "an array: nested lists, or an object with `id`, `real` and `imag`, `base64`, `part`, or \
                              `rows`, `columns` and `values`";
        let Json::Object(fields) = json else {
            return match json {
                Json::Text(_) | Json::Null => Err(mismatch(json, at, WANTED)),
                _ => NestedLists::read(json, at).map(Self::Nested),
            };
        };
        match Self::FORMS.iter().position(|keys| keys.iter().any(|key| json.field(key).is_some())) {
            Some(0) => Stored::read(json, at).map(Self::Stored),
            Some(1) => Ok(Self::Complex(Box::new(Wire::read(json, at)?))),
            Some(2) => Ok(Self::Sparse(Box::new(Wire::read(json, at)?))),
            Some(3) => Ok(Self::Packed(Box::new(Wire::read(json, at)?))),
            Some(4) => PartArray::read(json, at).map(Self::Part),
            Some(_) => FileArray::read(json, at).map(Self::File),
            None if fields.iter().any(|(key, _)| key == "estimate") => {
                Ok(Self::Estimate(Box::new(Wire::read(json, at)?)))
            }
            None => {
                let known = [&Self::FORMS.concat()[..], &["shape", "variable", "estimate"]].concat();
                crate::wire::Fields::new(json, at, &known).and(Err(mismatch(json, at, WANTED)))
            }
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        refer("Array", named, |named| {
            let forms = [NestedLists::schema, ComplexArray::schema, SparseArray::schema, PackedArray::schema];
            let forms = forms.into_iter().chain([Stored::schema, PartArray::schema, UnknownKernel::schema]);
            json!({"description": "Any number of dimensions, in C order.", "anyOf": forms.map(|form| form(named)).collect::<Vec<_>>()})
        })
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        found.push((at.to_owned(), self));
    }
}

/// A number, or lists of equal length nested to any depth. `null` is NaN.
#[derive(Clone, Debug, PartialEq)]
pub struct NestedLists {
    shape: Vec<usize>,
    values: Vec<f64>,
}

impl NestedLists {
    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    /// In C order.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    fn flatten(json: &Json, shape: &[usize], at: &mut String, values: &mut Vec<f64>) -> Result<(), ApiError> {
        match (json, shape) {
            (Json::Number(number), []) => values.push(*number),
            (Json::Bool(flag), []) => values.push(f64::from(*flag)),
            (Json::Null, []) => values.push(f64::NAN),
            (Json::Numbers(numbers), [len]) if numbers.len() == *len => values.extend_from_slice(numbers),
            (Json::List(items), [len, inner @ ..]) if items.len() == *len => {
                for (index, item) in items.iter().enumerate() {
                    let parent = at.len();
                    *at += &format!("/{index}");
                    Self::flatten(item, inner, at, values)?;
                    at.truncate(parent);
                }
            }
            (Json::Text(_) | Json::Object(_), _) => {
                return Err(mismatch(json, at, "a finite number, or null if missing"));
            }
            _ => {
                let (found, first) = (Self::leading_shape(json), shape);
                let detail = format!(
                    "the lists are ragged: this has shape {found:?} and the first beside it {first:?}; make them equal"
                );
                return Err(ApiError::new(Code::ShapeMismatch, detail).at(at.as_str()));
            }
        }
        Ok(())
    }

    fn leading_shape(mut json: &Json) -> Vec<usize> {
        let mut shape = Vec::new();
        while let Json::List(items) = json {
            shape.push(items.len());
            json = items.first().unwrap_or(&Json::Null);
        }
        if let Json::Numbers(numbers) = json {
            shape.push(numbers.len());
        }
        shape
    }
}

impl Wire for NestedLists {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        let (shape, mut values) = (Self::leading_shape(json), Vec::new());
        if shape.len() > MOST_DIMENSIONS {
            return Err(ApiError::invalid(
                at,
                format!("the lists nest {} deep; use {MOST_DIMENSIONS} at most", shape.len()),
            ));
        }
        Self::flatten(json, &shape, &mut at.to_owned(), &mut values)?;
        Ok(Self { shape, values })
    }

    fn schema(named: &mut Schemas) -> Value {
        refer("NestedLists", named, |named| {
            let entry = json!({"anyOf": [Self::schema(named), {"type": "boolean"}, {"type": "null"}]});
            json!({
                "description": "A number, or lists of equal length nested to any depth; `null` marks a missing entry.",
                "anyOf": [{"type": "number"}, {"type": "array", "items": entry}],
            })
        })
    }
}

impl Serialize for NestedLists {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Block(&self.shape, &self.values).serialize(serializer)
    }
}

struct Block<'a>(&'a [usize], &'a [f64]);

impl Serialize for Block<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self([len, inner @ ..], values) = *self else { return self.1.first().serialize(serializer) };
        let (mut list, stride) = (serializer.serialize_seq(Some(*len))?, inner.iter().product::<usize>());
        (0..*len).try_for_each(|index| list.serialize_element(&Block(inner, &values[index * stride..][..stride])))?;
        list.end()
    }
}
