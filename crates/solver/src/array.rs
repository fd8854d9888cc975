use std::sync::{Arc, OnceLock};

use ndarray::{ArrayD, ArrayViewD};

/// A real or complex array that is cheap to clone.
#[derive(Clone, Debug)]
pub struct Array(Arc<Content>);

#[derive(Debug)]
struct Content {
    real: ArrayD<f64>,
    imaginary: Option<ArrayD<f64>>,
    fingerprint: OnceLock<blake3::Hash>,
    summary: OnceLock<Summary>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Summary {
    pub has_nan: bool,
    pub has_infinity: bool,
    /// Of the entries that are not NaN.
    pub sum_of_squares: f64,
    pub largest: f64,
}

fn in_c_order(values: ArrayD<f64>) -> ArrayD<f64> {
    if values.is_standard_layout() { values } else { values.as_standard_layout().into_owned() }
}

impl Array {
    pub fn real(values: ArrayD<f64>) -> Self {
        Self::of(values, None)
    }

    /// `None` if the parts differ in shape.
    pub fn complex(real: ArrayD<f64>, imaginary: ArrayD<f64>) -> Option<Self> {
        (real.shape() == imaginary.shape()).then(|| Self::of(real, Some(imaginary)))
    }

    pub(crate) fn of(real: ArrayD<f64>, imaginary: Option<ArrayD<f64>>) -> Self {
        let (real, imaginary) = (in_c_order(real), imaginary.map(in_c_order));
        Self(Arc::new(Content { real, imaginary, fingerprint: OnceLock::new(), summary: OnceLock::new() }))
    }

    pub fn shape(&self) -> &[usize] {
        self.0.real.shape()
    }

    pub fn is_complex(&self) -> bool {
        self.0.imaginary.is_some()
    }

    /// The real part in C order.
    pub fn real_part(&self) -> &[f64] {
        self.0.real.as_slice().unwrap_or_default()
    }

    /// The imaginary part in C order.
    pub fn imaginary_part(&self) -> Option<&[f64]> {
        self.0.imaginary.as_ref().and_then(|part| part.as_slice())
    }

    pub(crate) fn views(&self) -> impl Iterator<Item = ArrayViewD<'_, f64>> {
        std::iter::once(&self.0.real).chain(&self.0.imaginary).map(|part| part.view())
    }

    pub(crate) fn parts(&self) -> impl Iterator<Item = &[f64]> {
        std::iter::once(self.real_part()).chain(self.imaginary_part())
    }

    pub(crate) fn map_parts(&self, change: impl Fn(ArrayViewD<'_, f64>) -> ArrayD<f64>) -> Self {
        Self::of(change(self.0.real.view()), self.0.imaginary.as_ref().map(|part| change(part.view())))
    }

    pub(crate) fn fingerprint(&self) -> blake3::Hash {
        *self.0.fingerprint.get_or_init(|| {
            let mut hasher = blake3::Hasher::new();
            hasher.update(format!("{:?}", self.shape()).as_bytes());
            self.parts().for_each(|part| _ = hasher.update(bytemuck::cast_slice(part)));
            hasher.finalize()
        })
    }

    pub(crate) fn is_finite(&self) -> bool {
        self.parts().all(|part| resolvent_numerics::vector::sum([part], |[value]| value * 0.0) == 0.0)
    }

    pub(crate) fn summary(&self) -> Summary {
        *self.0.summary.get_or_init(|| Summary::of(self.parts().flatten().copied()))
    }
}

impl Summary {
    pub fn of(values: impl Iterator<Item = f64>) -> Self {
        let mut summary = Self::default();
        for value in values {
            if value.is_nan() {
                summary.has_nan = true;
            } else {
                summary.sum_of_squares += value * value;
                summary.largest = if value.abs() > summary.largest { value.abs() } else { summary.largest };
            }
        }
        summary.has_infinity = summary.largest.is_infinite();
        summary
    }
}
