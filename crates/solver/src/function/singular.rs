//! The nuclear and spectral norms.

use resolvent_numerics::leading::Leading;
use resolvent_numerics::{Real, dense};

use super::{Function, norm_stiffness, water_level};
use crate::layout::Space;

pub(super) struct Singular {
    /// The argument, or `[Re −Im; Im Re]` of a complex one, which has each of its singular values twice.
    embedded: Vec<f64>,
    rows: usize,
    columns: usize,
    parts: usize,
    weight: f64,
    largest: bool,
    leading: Leading,
}

impl Singular {
    pub fn new(space: &Space, rows: usize, weight: f64, largest: bool) -> Self {
        let embedded = vec![0.0; space.parts * space.len()];
        Self {
            embedded,
            rows,
            columns: space.entries() / rows,
            parts: space.parts,
            weight,
            largest,
            leading: Leading::default(),
        }
    }

    fn embed<T: Real>(&mut self, z: &[T]) {
        for (row, out) in self.embedded.chunks_mut(self.parts * self.columns).enumerate() {
            let (left, right) = out.split_at_mut(self.columns);
            left.iter_mut().zip(&z[row * self.columns..]).for_each(|(out, z)| *out = z.wide());
            let (other, sign) = if row < self.rows { (row + self.rows, -1.0) } else { (row - self.rows, 1.0) };
            right.iter_mut().zip(z.iter().skip(other * self.columns)).for_each(|(out, z)| *out = sign * z.wide());
        }
    }

    /// The largest singular value, or their sum.
    fn norm<T: Real>(&mut self, z: &[T], largest: bool) -> f64 {
        self.embed(z);
        if let Some(sum) =
            (!largest).then(|| self.leading.nuclear_norm(&self.embedded, self.parts * self.columns)).flatten()
        {
            return sum / self.parts as f64;
        }
        match dense::singular_values(&self.embedded, self.parts * self.columns) {
            Some(values) if largest => values[0],
            Some(values) => values.iter().sum::<f64>() / self.parts as f64,
            None => f64::NAN,
        }
    }
}

impl<T: Real> Function<T> for Singular {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        self.embed(v);
        let (threshold, parts, width) = (step * self.weight, self.parts, self.parts * self.columns);
        let mut cap = |values: &mut [f64]| {
            let level = water_level(values.iter().copied(), parts as f64 * threshold);
            values.iter_mut().for_each(|value| *value = value.min(level));
        };
        let done = match self.largest {
            true => dense::map_singular_values(&mut self.embedded, width, &mut cap),
            false => self.leading.shrink(&mut self.embedded, width, threshold),
        };
        if done.is_none() {
            return z.fill(T::nan());
        }
        for (z, row) in z.chunks_mut(self.columns).zip(self.embedded.chunks(parts * self.columns)) {
            z.iter_mut().zip(row).for_each(|(z, &value)| *z = T::of(value));
        }
    }

    fn value(&mut self, z: &[T]) -> f64 {
        self.weight * self.norm(z, self.largest)
    }

    fn stiffness(&mut self, z: &[T]) -> Option<f64> {
        norm_stiffness(self.value(z), z)
    }

    fn polar(&mut self, multiplier: &[T]) -> Option<f64> {
        Some(self.norm(multiplier, !self.largest) / self.weight).filter(|polar| polar.is_finite())
    }
}
