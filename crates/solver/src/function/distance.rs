//! `½·scale·‖z − y‖²` on the data as it is held. A term that the linear step absorbs is seldom evaluated, so a copy of
//! its data in the solve's precision would only cost memory.

use resolvent_numerics::{Real, parallel, simd};

use super::Function;
use super::loss::Squared;
use crate::array::Values;

pub(crate) struct SquaredDistance {
    pub data: Values,
    pub scale: f64,
}

impl<T: Real> Function<T> for SquaredDistance {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        let pull = step * self.scale;
        for ((z, v), y) in z.iter_mut().zip(v).zip(self.data.iter()) {
            *z = T::of((v.wide() + pull * y) / (1.0 + pull));
        }
    }

    fn value(&mut self, z: &[T]) -> f64 {
        const LANES: usize = 8;
        let (data, square) = (&self.data[..], |z: T, y: f64| (z.wide() - y).powi(2));
        let part = |range: std::ops::Range<usize>| {
            let ((z, z_rest), (y, y_rest)) = (z[range.clone()].as_chunks::<LANES>(), data[range].as_chunks::<LANES>());
            simd(
                #[inline(always)]
                || {
                    let mut sums = [0.0; LANES];
                    for (z, y) in z.iter().zip(y) {
                        (0..LANES).for_each(|lane| sums[lane] += square(z[lane], y[lane]));
                    }
                    sums.into_iter().chain(z_rest.iter().zip(y_rest).map(|(&z, &y)| square(z, y))).sum::<f64>()
                },
            )
        };
        0.5 * self.scale * parallel::sum(z.len(), &part)
    }

    fn gradient(&mut self, z: &[T], out: &mut [T]) {
        for ((out, z), y) in out.iter_mut().zip(z).zip(self.data.iter()) {
            *out = T::of(self.scale * (z.wide() - y));
        }
    }

    fn stiffness(&mut self, _: &[T]) -> Option<f64> {
        Some(Squared::STIFFNESS * self.scale)
    }
}
