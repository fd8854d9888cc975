//! A mixture of Gaussians of mean zero, on patches without their mean.

mod denoiser;
mod learning;
mod weighing;

use std::sync::{Arc, OnceLock};

pub use denoiser::MixtureDenoiser;
use resolvent_formats::Array;
use resolvent_numerics::dense;

use crate::{Error, MOST_PARTS, each, multiply, side_of};

const GENERIC: &[u8] = include_bytes!("../../assets/generic.npy");

/// As an array it has shape `[components, d + 1, d]` for patches of `d` pixels: each covariance, and under it a row
/// that starts with its weight.
#[derive(Clone)]
pub struct Mixture {
    side: usize,
    components: Vec<Component>,
}

#[derive(Clone)]
struct Component {
    weight: f32,
    /// The covariance's eigenvalues, descending, and a vector for each in a row.
    values: Vec<f32>,
    vectors: Vec<f32>,
}

impl std::fmt::Debug for Mixture {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "Mixture({} on {1}×{1})", self.components.len(), self.side)
    }
}

impl Component {
    /// Of the covariance it keeps the part that is symmetric, not negative, and blind to a patch's mean.
    fn new(weight: f32, covariance: &[f32], size: usize) -> Self {
        let entry = |row: usize, column: usize| {
            f64::from(covariance[row * size + column] + covariance[column * size + row]) / 2.0
        };
        let means: Vec<f64> =
            (0..size).map(|row| (0..size).map(|column| entry(row, column)).sum::<f64>() / size as f64).collect();
        let mean = means.iter().sum::<f64>() / size as f64;
        let centred: Vec<f64> = (0..size * size)
            .map(|at| entry(at / size, at % size) - means[at / size] - means[at % size] + mean)
            .collect();
        let Some(eigen) = dense::symmetric_eigen(&centred, size) else {
            return Self { weight, values: Vec::new(), vectors: Vec::new() };
        };
        let least = 1e-9 * eigen.values[size - 1].max(0.0);
        let values: Vec<f32> =
            eigen.values.iter().rev().take_while(|&&value| value > least).map(|&value| value as f32).collect();
        let vectors =
            eigen.vectors.chunks(size).rev().take(values.len()).flatten().map(|&entry| entry as f32).collect();
        Self { weight, values, vectors }
    }

    /// The matrix with these vectors, and with `gain` of each eigenvalue.
    fn matrix(&self, size: usize, gain: impl Fn(f32) -> f32) -> Vec<f32> {
        let mut matrix = vec![0.0; size * size];
        if !self.values.is_empty() {
            let rows = self.vectors.chunks(size).zip(self.values.iter().map(|&value| gain(value)));
            let scaled: Vec<f32> =
                rows.flat_map(|(vector, gain)| vector.iter().map(move |entry| gain * entry)).collect();
            multiply(&self.vectors, size, true, &scaled, &mut matrix);
        }
        matrix
    }
}

impl Mixture {
    /// The bundled one, for photographs.
    pub fn generic() -> Result<Arc<Self>, Error> {
        static READ: OnceLock<Result<Arc<Mixture>, Error>> = OnceLock::new();
        let read = || {
            let array =
                resolvent_formats::read(GENERIC, &Default::default()).map_err(|error| Error(error.to_string()))?;
            Self::from_values(array.shape(), &array.real_part()).map(Arc::new)
        };
        READ.get_or_init(read).clone()
    }

    pub fn from_values(shape: &[usize], values: &[f64]) -> Result<Self, Error> {
        let refusal = |cause: &str| Error(format!("the prior {cause}; make one with `resolvent prior train`"));
        let side = match *shape {
            [1..=MOST_PARTS, rows, size] if rows == size + 1 && values.len() == shape.iter().product::<usize>() => {
                side_of(size)
            }
            _ => None,
        };
        let side = side.ok_or_else(|| {
            refusal(&format!("has shape {shape:?}, and a mixture has [components, d + 1, d] for patches of d pixels"))
        })?;
        let (size, values): (usize, Vec<f32>) = (side * side, values.iter().map(|&value| value as f32).collect());
        let parts: Vec<&[f32]> = values.chunks(size * (size + 1)).collect();
        let total: f32 = parts.iter().map(|part| part[size * size]).sum();
        let is_sound = |part: &&[f32]| {
            part[size * size] >= 0.0 && part[..size * size].iter().step_by(size + 1).all(|&variance| variance >= 0.0)
        };
        if !values.iter().all(|value| value.abs() < 1e15) || !parts.iter().all(is_sound) || !total.is_normal() {
            return Err(refusal("needs finite values, and weights and variances that are not negative"));
        }
        Ok(Self {
            side,
            components: each(parts.len(), |index| {
                Component::new(parts[index][size * size] / total, parts[index], size)
            }),
        })
    }

    pub fn to_array(&self) -> Result<Array, Error> {
        let (size, mut values) = (self.size(), Vec::new());
        for component in &self.components {
            values.extend(component.matrix(size, |value| value).into_iter().chain([component.weight]).map(f64::from));
            values.resize(values.len() + size - 1, 0.0);
        }
        Array::rounded_to_f32(vec![self.components.len(), size + 1, size], &values, None)
            .map_err(|error| Error(error.to_string()))
    }

    fn size(&self) -> usize {
        self.side * self.side
    }
}
