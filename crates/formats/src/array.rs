use std::borrow::Cow;

use crate::{Dtype, Error};

/// An array as a file holds it: its values keep their type and their units.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Array {
    pub(crate) shape: Vec<usize>,
    pub(crate) dtype: Dtype,
    pub(crate) channel_axis: Option<usize>,
    /// A sparse matrix's rows and columns, sorted and distinct.
    pub(crate) positions: Option<Vec<[u32; 2]>>,
    /// Little-endian, in C order or in the order of `positions`.
    pub(crate) bytes: Vec<u8>,
}

impl Array {
    /// From little-endian values in C order.
    pub fn new(shape: Vec<usize>, dtype: Dtype, bytes: Vec<u8>) -> Result<Self, Error> {
        let needed = shape.iter().fold(dtype.size(), |bytes, &side| bytes.saturating_mul(side));
        if needed != bytes.len() {
            let (name, given) = (dtype.name(), bytes.len());
            let message = format!(
                "{name} of shape {shape:?} takes {needed} bytes, but there are {given}; mend the shape or the dtype"
            );
            return Err(Error::Unsuitable(message));
        }
        Ok(Self { shape, dtype, channel_axis: None, positions: None, bytes })
    }

    /// In double precision.
    pub fn from_f64(shape: Vec<usize>, real: &[f64], imaginary: Option<&[f64]>) -> Result<Self, Error> {
        let dtype = if imaginary.is_some() { Dtype::Complex128 } else { Dtype::Float64 };
        Self::new(shape, dtype, interleaved(real, imaginary, f64::to_le_bytes))
    }

    /// Rounded to single precision.
    pub fn rounded_to_f32(shape: Vec<usize>, real: &[f64], imaginary: Option<&[f64]>) -> Result<Self, Error> {
        let dtype = if imaginary.is_some() { Dtype::Complex64 } else { Dtype::Float32 };
        Self::new(shape, dtype, interleaved(real, imaginary, |value| (value as f32).to_le_bytes()))
    }

    /// A sparse matrix; the values at a repeated position add up.
    pub fn sparse(shape: [usize; 2], positions: &[[u32; 2]], values: &Self) -> Result<Self, Error> {
        if values.shape != [positions.len()] {
            let (count, given) = (positions.len(), &values.shape);
            return Err(Error::Unsuitable(format!("{count} positions have values of shape {given:?}; give one each")));
        }
        if let Some(at) = positions.iter().find(|at| at[0] as usize >= shape[0] || at[1] as usize >= shape[1]) {
            return Err(Error::Unsuitable(format!("entry {at:?} is outside the shape {shape:?}; count from 0")));
        }
        let mut order: Vec<usize> = (0..positions.len()).collect();
        order.sort_by_key(|&entry| positions[entry]);
        let repeats = || order.chunk_by(|&a, &b| positions[a] == positions[b]);
        let summed =
            |part: Vec<f64>| repeats().map(|run| run.iter().map(|&entry| part[entry]).sum()).collect::<Vec<f64>>();
        let (real, imaginary) = (summed(values.real_part()), values.imaginary_part().map(summed));
        let entries = Self::from_f64(vec![real.len()], &real, imaginary.as_deref())?;
        Ok(Self { shape: shape.to_vec(), positions: Some(repeats().map(|run| positions[run[0]]).collect()), ..entries })
    }

    /// An axis that it does not have is ignored.
    pub fn with_channel_axis(mut self, axis: Option<usize>) -> Self {
        self.channel_axis = axis.filter(|&axis| axis < self.shape.len());
        self
    }

    pub fn shape(&self) -> &[usize] {
        &self.shape
    }

    pub fn dtype(&self) -> Dtype {
        self.dtype
    }

    /// The axis of colours or bands.
    pub fn channel_axis(&self) -> Option<usize> {
        self.channel_axis
    }

    /// The row and column of each value, if it is sparse.
    pub fn positions(&self) -> Option<&[[u32; 2]]> {
        self.positions.as_deref()
    }

    /// In C order, or in the order of [`Array::positions`].
    pub fn real_part(&self) -> Vec<f64> {
        self.dtype.widen(&self.bytes, 0)
    }

    pub fn imaginary_part(&self) -> Option<Vec<f64>> {
        self.dtype.is_complex().then(|| self.dtype.widen(&self.bytes, 1))
    }

    /// With a sparse matrix's zeros filled in. The caller checks that its shape fits in memory.
    pub fn dense(&self) -> Cow<'_, Self> {
        let Some(positions) = &self.positions else { return Cow::Borrowed(self) };
        let (size, columns) = (self.dtype.size(), self.shape[1]);
        let mut bytes = vec![0; self.shape[0] * columns * size];
        for (&[row, column], value) in positions.iter().zip(self.bytes.chunks(size)) {
            bytes[(row as usize * columns + column as usize) * size..][..size].copy_from_slice(value);
        }
        Cow::Owned(Self { shape: self.shape.clone(), positions: None, bytes, ..*self })
    }

    /// A dense array with its axes in this order, as `numpy.transpose`.
    pub(crate) fn permuted(&self, axes: &[usize]) -> Self {
        let size = self.dtype.size();
        let shape: Vec<usize> = axes.iter().map(|&axis| self.shape[axis]).collect();
        let strides: Vec<usize> =
            axes.iter().map(|&axis| size * self.shape[axis + 1..].iter().product::<usize>()).collect();
        let (mut bytes, mut index, mut offset) = (Vec::with_capacity(self.bytes.len()), vec![0; shape.len()], 0);
        while bytes.len() < self.bytes.len() {
            bytes.extend_from_slice(&self.bytes[offset..offset + size]);
            for axis in (0..shape.len()).rev() {
                (index[axis], offset) = (index[axis] + 1, offset + strides[axis]);
                if index[axis] < shape[axis] {
                    break;
                }
                (index[axis], offset) = (0, offset - shape[axis] * strides[axis]);
            }
        }
        let channel_axis = axes.iter().position(|&axis| Some(axis) == self.channel_axis);
        Self { shape, dtype: self.dtype, channel_axis, positions: None, bytes }
    }

    /// With its axes in the opposite order: between C's and Fortran's.
    pub(crate) fn reversed(self) -> Self {
        if self.shape.iter().filter(|&&side| side > 1).count() <= 1 && self.channel_axis.is_none() {
            return Self { shape: self.shape.into_iter().rev().collect(), ..self };
        }
        self.permuted(&(0..self.shape.len()).rev().collect::<Vec<_>>())
    }

    pub(crate) fn from_parts(
        shape: Vec<usize>,
        dtype: Dtype,
        real: &[f64],
        imaginary: Option<&[f64]>,
    ) -> Result<Self, Error> {
        let pairs = || real.iter().zip(imaginary.unwrap_or_default()).flat_map(|(&real, &imaginary)| [real, imaginary]);
        let bytes = match (dtype.is_complex(), imaginary) {
            (true, Some(_)) => dtype.part().narrow(pairs()),
            (true, None) => dtype.part().narrow(real.iter().flat_map(|&real| [real, 0.0])),
            (false, _) => dtype.narrow(real.iter().copied()),
        };
        Self::new(shape, dtype, bytes)
    }

    /// A dense array as another type, which is complex if this one is.
    pub(crate) fn cast(&self, dtype: Dtype) -> Result<Cow<'_, Self>, Error> {
        if dtype == self.dtype {
            return Ok(Cow::Borrowed(self));
        }
        let cast = Self::from_parts(self.shape.clone(), dtype, &self.real_part(), self.imaginary_part().as_deref())?;
        Ok(Cow::Owned(cast.with_channel_axis(self.channel_axis)))
    }

    /// As a single-precision type, with what that loses.
    pub(crate) fn rounded(&self, dtype: Dtype) -> Result<(Cow<'_, Self>, Option<String>), Error> {
        let values = || self.real_part().into_iter().chain(self.imaginary_part().unwrap_or_default());
        if dtype != self.dtype
            && let Some(value) = values().find(|&value| value.is_finite() && (value as f32).is_infinite())
        {
            return Err(Error::Unsuitable(format!("{value:e} is beyond this format's float32; use npy, mat or fits")));
        }
        let is_changed =
            dtype != self.dtype && values().any(|value| f64::from(value as f32) != value && !value.is_nan());
        Ok((self.cast(dtype)?, is_changed.then(|| "values are rounded to float32".into())))
    }

    /// `slope·value + intercept`, as doubles.
    pub(crate) fn scaled(self, slope: f64, intercept: f64) -> Result<Self, Error> {
        if (slope, intercept) == (1.0, 0.0) {
            return Ok(self);
        }
        let scale = |part: Vec<f64>, by: f64| part.into_iter().map(|value| value * slope + by).collect::<Vec<f64>>();
        let (real, imaginary) =
            (scale(self.real_part(), intercept), self.imaginary_part().map(|part| scale(part, 0.0)));
        Ok(Self::from_f64(self.shape, &real, imaginary.as_deref())?.with_channel_axis(self.channel_axis))
    }

    /// With NaN for the value that a file declares to be no data, in a floating type that holds all the others.
    pub(crate) fn without(self, marker: f64) -> Result<Self, Error> {
        let marker = if self.dtype.part() == Dtype::Float32 { f64::from(marker as f32) } else { marker };
        let mut real = self.real_part();
        if !real.contains(&marker) {
            return Ok(self);
        }
        real.iter_mut().filter(|value| **value == marker).for_each(|value| *value = f64::NAN);
        let dtype = match self.dtype {
            Dtype::Float32 | Dtype::Complex64 | Dtype::Complex128 => self.dtype,
            small if small.size() <= 2 => Dtype::Float32,
            _ => Dtype::Float64,
        };
        let marked = Self::from_parts(self.shape.clone(), dtype, &real, self.imaginary_part().as_deref())?;
        Ok(marked.with_channel_axis(self.channel_axis))
    }

    pub(crate) fn swap_bytes(&mut self) {
        self.bytes.chunks_exact_mut(self.dtype.part().size()).for_each(<[u8]>::reverse);
    }

    /// The shortest text that reads back as `value`, a part of the entry at `index`, in this array's precision.
    pub(crate) fn text_of(&self, index: usize, value: f64) -> String {
        match self.dtype.part() {
            Dtype::Int64 => i64::from_le_bytes(self.bytes.as_chunks::<8>().0[index]).to_string(),
            Dtype::Uint64 => u64::from_le_bytes(self.bytes.as_chunks::<8>().0[index]).to_string(),
            Dtype::Float64 => format!("{value:?}"),
            Dtype::Float32 | Dtype::Float16 => format!("{:?}", value as f32),
            _ => value.to_string(),
        }
    }
}

fn interleaved<const N: usize>(real: &[f64], imaginary: Option<&[f64]>, bytes: impl Fn(f64) -> [u8; N]) -> Vec<u8> {
    match imaginary {
        None => real.iter().map(|&value| bytes(value)).collect::<Vec<_>>().into_flattened(),
        Some(imaginary) => {
            let pairs = real.iter().zip(imaginary).map(|(&real, &imaginary)| [bytes(real), bytes(imaginary)]);
            pairs.collect::<Vec<_>>().into_flattened().into_flattened()
        }
    }
}
