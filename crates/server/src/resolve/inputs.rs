//! Gathers a spec's arrays, in whichever form each came, and leaves ids in their place.

use std::collections::HashMap;
use std::sync::Arc;

use base64::Engine;
use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use resolvent_formats::{self as formats, Dtype};
use resolvent_solver::{Array, Matrix};
use resolvent_spec::{ApiError, ArraySource, Code, ComplexArray, PackedArray, SparseArray, Warning, Wire};
use resolvent_store::Blob;

use super::unsupported;
use crate::arrays::{Operand, blob_of};
use crate::failure::{Failure, Result};
use crate::files::{self, Part};
use crate::service::Service;

const BASE64: GeneralPurpose = GeneralPurpose::new(
    &base64::alphabet::STANDARD,
    GeneralPurposeConfig::new().with_decode_padding_mode(DecodePaddingMode::Indifferent),
);

pub(crate) struct Inputs<'a> {
    service: &'a Service,
    parts: Vec<Part>,
    /// The indices of those that the spec names.
    used: Vec<usize>,
    operands: HashMap<String, Arc<Operand>>,
    /// The arrays that are not stored yet.
    pub blobs: Vec<Blob>,
    /// What stood in the place of each id.
    pub originals: Vec<ArraySource>,
}

impl<'a> Inputs<'a> {
    pub fn gather(service: &'a Service, spec: &mut impl Wire, parts: Vec<Part>) -> Result<Self> {
        let mut inputs = Self {
            service,
            parts,
            used: Vec::new(),
            operands: HashMap::new(),
            blobs: Vec::new(),
            originals: Vec::new(),
        };
        for (pointer, source) in spec.arrays() {
            if matches!(source, ArraySource::Estimate(_)) && pointer.ends_with("/kernel") {
                inputs.originals.push(source.clone());
                continue;
            }
            let operand = inputs.operand(source).map_err(|error| error.within(&pointer))?;
            inputs.originals.push(std::mem::replace(source, ArraySource::stored(&operand.info.id)));
            inputs.operands.insert(operand.info.id.clone(), operand);
        }
        Ok(inputs)
    }

    pub fn ids(&self) -> Vec<String> {
        self.operands.keys().cloned().collect()
    }

    pub fn unused_parts(&self) -> impl Iterator<Item = Warning> {
        self.parts.iter().enumerate().filter(|(index, _)| !self.used.contains(index)).map(|(_, Part { name, .. })| {
            Warning::new(
                "unused_part",
                format!("the spec does not use the part {name:?}; name it as {{\"part\": {name:?}}}"),
            )
        })
    }

    pub fn get(&self, source: &ArraySource) -> Result<&Operand> {
        let operand = if let ArraySource::Stored(stored) = source { self.operands.get(&stored.id) } else { None };
        operand.map(Arc::as_ref).ok_or_else(|| Failure::internal("an array was not gathered"))
    }

    pub fn dense(&self, source: &ArraySource, at: &str) -> Result<Array> {
        self.get(source)?.dense(self.service).map_err(|error| error.within(at))
    }

    pub fn optional(&self, source: &Option<ArraySource>, at: &str) -> Result<Option<Array>> {
        source.as_ref().map(|source| self.dense(source, at)).transpose()
    }

    pub fn matrix(&self, source: &ArraySource) -> Result<Matrix> {
        Ok(self.get(source)?.matrix())
    }

    /// A real vector; one row or one column counts as that, since MATLAB and spreadsheets have nothing else.
    pub fn vector(&self, source: &ArraySource, at: &str) -> Result<Vec<f64>> {
        let array = self.dense(source, at)?;
        if array.is_complex() || array.shape().iter().filter(|&&side| side != 1).count() > 1 {
            let detail = format!("this array is complex or has shape {:?}; give a list of real numbers", array.shape());
            return Err(ApiError::new(Code::ShapeMismatch, detail).at(at).into());
        }
        Ok(array.real_part().to_vec())
    }

    pub fn indices(&self, source: &ArraySource, at: &str) -> Result<Vec<usize>> {
        Ok(whole_numbers(&self.vector(source, at)?, at)?.into_iter().map(|index| index as usize).collect())
    }

    fn operand(&mut self, source: &ArraySource) -> Result<Arc<Operand>> {
        if let ArraySource::Stored(stored) = source {
            return self.service.stored_operand(&stored.id).map_err(|error| unknown(error, &stored.id));
        }
        let array = self.decode(source)?;
        let blob = blob_of(&array);
        let operand = self.service.new_operand(&blob.info, array);
        self.blobs.push(blob);
        operand
    }

    fn decode(&mut self, source: &ArraySource) -> Result<formats::Array> {
        match source {
            ArraySource::Nested(lists) => Ok(formats::Array::from_f64(lists.shape().to_vec(), lists.values(), None)?),
            ArraySource::Complex(parts) => complex(parts),
            ArraySource::Sparse(entries) => self.sparse(entries),
            ArraySource::Packed(array) => self.packed(array),
            ArraySource::Stored(stored) => {
                self.service.stored_array(&stored.id).map_err(|error| unknown(error, &stored.id))
            }
            ArraySource::Part(named) => {
                let Some(index) = self.parts.iter().position(|part| part.name == named.part) else {
                    let names: Vec<&str> = self.parts.iter().map(|part| part.name.as_str()).collect();
                    let detail = format!(
                        "the request has no part {:?}, only {names:?}; send it as multipart/form-data beside `spec`",
                        named.part
                    );
                    return Err(ApiError::invalid("/part", detail).into());
                };
                self.used.extend(files::companion(&self.parts, index).into_iter().chain([index]));
                self.service.decode(named.variable.clone(), |options| files::read(&self.parts, index, options))
            }
            ArraySource::Estimate(_) => {
                let detail = "only a convolution's `kernel` can be estimated; give an array here";
                Err(ApiError::invalid("/estimate", detail).into())
            }
            ArraySource::File(_) => {
                let detail = "the server never reads a path; upload the file to /v1/arrays and give its `id`, or use `resolvent run`";
                Err(ApiError::invalid("/file", detail).into())
            }
            _ => Err(unsupported("")),
        }
    }

    fn sparse(&mut self, entries: &SparseArray) -> Result<formats::Array> {
        let shape =
            <[usize; 2]>::try_from(&entries.shape[..]).ok().filter(|shape| shape.iter().all(|&side| side < 1 << 32));
        let refusal = || {
            ApiError::invalid(
                "/shape",
                format!("a sparse array has shape {:?}; give two sizes below 2^32", entries.shape),
            )
        };
        let shape = shape.ok_or_else(refusal)?;
        let mut dense = |source, at: &str| match self.decode(source).map_err(|error| error.within(at))? {
            array if array.positions().is_none() => Ok(array),
            _ => Err(Failure::from(ApiError::invalid(at, "this is itself sparse; give a plain list"))),
        };
        let rows = whole_numbers(&dense(&entries.rows, "/rows")?.real_part(), "/rows")?;
        let columns = whole_numbers(&dense(&entries.columns, "/columns")?.real_part(), "/columns")?;
        if rows.len() != columns.len() {
            let detail = format!(
                "there are {} `rows` and {} `columns`; give one of each for every value",
                rows.len(),
                columns.len()
            );
            return Err(Failure::new(Code::ShapeMismatch, detail).at("/columns"));
        }
        let positions: Vec<[u32; 2]> = rows.into_iter().zip(columns).map(<[u32; 2]>::from).collect();
        Ok(formats::Array::sparse(shape, &positions, &dense(&entries.values, "/values")?)?)
    }

    fn packed(&self, array: &PackedArray) -> Result<formats::Array> {
        let dtype = Dtype::named(&array.dtype).ok_or_else(|| {
            let known = Dtype::all().map(Dtype::name).collect::<Vec<_>>().join(", ");
            ApiError::invalid(
                "/dtype",
                format!("{:?} is not a little-endian numeric dtype; use one of {known}", array.dtype),
            )
        })?;
        self.service.read_options(None).checked_len(&array.shape).map_err(|error| Failure::from(error).at("/shape"))?;
        let unwrapped = || array.base64.split_ascii_whitespace().collect::<String>();
        let bytes = BASE64.decode(&array.base64).or_else(|_| BASE64.decode(unwrapped()));
        let bytes = bytes.map_err(|error| {
            ApiError::invalid("/base64", format!("this is not base64 ({error}); use the standard alphabet"))
        })?;
        Ok(formats::Array::new(array.shape.clone(), dtype, bytes)?)
    }
}

fn complex(ComplexArray { real, imag, .. }: &ComplexArray) -> Result<formats::Array> {
    if real.shape() != imag.shape() {
        let detail = format!("`real` has shape {:?} and `imag` {:?}; make them equal", real.shape(), imag.shape());
        return Err(Failure::new(Code::ShapeMismatch, detail).at("/imag"));
    }
    Ok(formats::Array::from_f64(real.shape().to_vec(), real.values(), Some(imag.values()))?)
}

fn whole_numbers(values: &[f64], at: &str) -> Result<Vec<u32>> {
    match values.iter().position(|&value| f64::from(value as u32) != value) {
        Some(index) => {
            Err(ApiError::invalid(at, format!("entry {index} is {}; give whole numbers from 0", values[index])).into())
        }
        None => Ok(values.iter().map(|&value| value as u32).collect()),
    }
}

/// An id in a spec that leads nowhere is a fault of the spec, not a missing route.
fn unknown(error: Failure, id: &str) -> Failure {
    if !error.0.is(Code::NotFound) {
        return error;
    }
    Failure::new(
        Code::UnknownId,
        format!("no array has the id {id:?}; upload it to /v1/arrays and use the id in the reply"),
    )
    .at("/id")
}
