//! Each coil's view of a complex signal: `out[c] = S[c]·x`.

use std::sync::{Arc, OnceLock};

use resolvent_numerics::{Real, vector};

use super::LinearMap;
use crate::cache::Precomputed;
use crate::espirit::Calibration;
use crate::gram::{Gram, Pattern, mean, mean_plane};
use crate::layout::{Layout, Space};
use crate::symbol::Symbol;

/// Complex maps with the coils first, and then the signal's axes.
pub(crate) struct CoilMaps {
    pub layout: Layout,
    source: Source,
}

enum Source {
    Given(Arc<Vec<f64>>),
    Estimated(Calibration, OnceLock<Arc<Vec<f64>>>),
}

impl CoilMaps {
    pub fn given(layout: Layout, values: Vec<f64>) -> Self {
        Self { layout, source: Source::Given(Arc::new(values)) }
    }

    pub fn estimated(layout: Layout, calibration: Calibration) -> Self {
        Self { layout, source: Source::Estimated(calibration, OnceLock::new()) }
    }

    pub fn values(&self, precomputed: &Precomputed) -> Arc<Vec<f64>> {
        match &self.source {
            Source::Given(values) => values.clone(),
            Source::Estimated(calibration, maps) => maps.get_or_init(|| calibration.maps(precomputed)).clone(),
        }
    }

    pub(super) fn pull_back(&self, outer: Gram, input: &Space) -> Gram {
        // Σ|S[c]|², which estimated maps have at 1.
        let power = match &self.source {
            Source::Estimated(..) => vec![1.0],
            Source::Given(values) => {
                let (squares, planes): (Vec<f64>, _) =
                    (values.iter().map(|v| v * v).collect(), values.len() / input.entries());
                mean_plane(&squares, input.entries()).iter().map(|mean| mean * planes as f64).collect()
            }
        };
        let mut gram = outer.without_matrix();
        if let Pattern::Circulant(symbols) = &mut gram.pattern {
            for symbol in symbols {
                if let Symbol::Samples { values, per_channel, .. } = symbol {
                    (*values, *per_channel) = (Arc::new(mean_plane(values, input.pixels())), false);
                }
            }
            gram.scale *= mean(&power);
            return gram.inexact();
        }
        gram.flattened().with_diagonal(Arc::new(power), input.pixels())
    }
}

pub(super) struct Coils<T> {
    maps: Vec<T>,
    entries: usize,
}

impl<T: Real> Coils<T> {
    pub fn new(maps: &CoilMaps, space: &Space, precomputed: &Precomputed) -> Self {
        Self { maps: vector::narrowed(&maps.values(precomputed)), entries: space.entries() }
    }

    /// The real and imaginary parts of each coil's share of `values`.
    fn coils<'a>(&self, values: &'a [T]) -> impl Iterator<Item = (&'a [T], &'a [T])> + use<'a, T> {
        let (real, imaginary) = values.split_at(values.len() / 2);
        real.chunks(self.entries).zip(imaginary.chunks(self.entries))
    }
}

impl<T: Real> LinearMap<T> for Coils<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let (x_re, x_im) = x.split_at(self.entries);
        let (real, imaginary) = out.split_at_mut(self.maps.len() / 2);
        let outputs = real.chunks_mut(self.entries).zip(imaginary.chunks_mut(self.entries));
        for ((s_re, s_im), (real, imaginary)) in self.coils(&self.maps).zip(outputs) {
            vector::update2(real, s_re, x_re, |_, s, x| s * x);
            vector::update2(real, s_im, x_im, |sum, s, x| sum - s * x);
            vector::update2(imaginary, s_re, x_im, |_, s, x| s * x);
            vector::update2(imaginary, s_im, x_re, |sum, s, x| sum + s * x);
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        let (real, imaginary) = out.split_at_mut(self.entries);
        for ((s_re, s_im), (z_re, z_im)) in self.coils(&self.maps).zip(self.coils(z)) {
            vector::update2(real, s_re, z_re, |sum, s, z| sum + s * z);
            vector::update2(real, s_im, z_im, |sum, s, z| sum + s * z);
            vector::update2(imaginary, s_re, z_im, |sum, s, z| sum + s * z);
            vector::update2(imaginary, s_im, z_re, |sum, s, z| sum - s * z);
        }
    }
}
