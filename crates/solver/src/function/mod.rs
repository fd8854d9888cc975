//! The functions `g` of `min Σ g(Hx)`: one a file, each with its value and proximal map.

mod ball;
mod cost;
mod count;
mod covariance;
mod distance;
mod edges;
mod entrywise;
mod groups;
mod limits;
mod loss;
mod plugged;
mod radial;
mod separable;
mod singular;
mod sublevel;
#[cfg(test)]
mod tests;

pub(crate) use cost::{Bound, Cost, Kind, LossKind, Weights};
pub(crate) use distance::SquaredDistance;
pub(crate) use edges::Edges;
pub(crate) use groups::GroupSet;
pub(crate) use limits::Limits;
pub(crate) use plugged::Plug;
use resolvent_numerics::{Real, parallel, simd, vector};

use crate::tally::{Depth, Pass, Sums, Tally, merged};

/// The vectors of a [`Pass`].
pub(crate) struct Reflection<'a, T> {
    /// `Hx`, unless `out` holds that.
    pub source: Option<&'a [T]>,
    /// Gets `ρ(2z − v)`, or has it added.
    pub out: &'a mut [T],
    pub adds: bool,
    /// `z + λ/ρ`
    pub v: &'a mut [T],
    pub z: &'a mut [T],
    pub pass: Pass,
}

pub(crate) trait Function<T: Real>: Send {
    /// `z ← argmin step·g(z) + ½‖z − v‖²`
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]);

    /// Lets a denoiser's next prox make its choices afresh.
    fn adapt(&mut self) {}

    /// A set counts as 0 everywhere; see [`Function::excess`].
    fn value(&mut self, _z: &[T]) -> f64 {
        0.0
    }

    /// Only for a [`Cost::is_smooth`].
    fn gradient(&mut self, _z: &[T], out: &mut [T]) {
        out.fill(T::nan());
    }

    /// How far `z` exceeds a bound, relative to that bound.
    fn excess(&mut self, _z: &[T]) -> f64 {
        0.0
    }

    /// The slope over the distance near `z`, which is where the penalty starts. A set has none.
    fn stiffness(&mut self, _z: &[T]) -> Option<f64> {
        None
    }

    /// The least `s` for which `multiplier/s` is in the conjugate's domain. `None` where the conjugate is not known.
    fn polar(&mut self, _multiplier: &[T]) -> Option<f64> {
        None
    }

    /// An upper bound on the conjugate, within its domain.
    fn conjugate(&mut self, _multiplier: &[T]) -> f64 {
        0.0
    }

    /// Separable functions do it in one pass over memory.
    fn reflect(
        &mut self,
        Reflection { source, out, adds, v, z, pass }: Reflection<'_, T>,
        scratch: &mut [T],
    ) -> Option<Tally> {
        let (alpha, rho, image, before) =
            (T::of(pass.relaxation), T::of(pass.penalty), source.unwrap_or(out), &mut scratch[..v.len()]);
        if pass.depth > Depth::Nothing {
            vector::copy(before, z);
        }
        vector::update2(v, image, z, move |v, image, z| v + alpha * (image - z));
        self.prox(v, 1.0 / pass.penalty, z);
        let vectors = [image, before, z, v];
        let part = |range: std::ops::Range<usize>| {
            let mut sums = Sums::new(pass)?;
            simd(
                #[inline(always)]
                || sums.add(range.start, vectors.map(|vector| &vector[range.clone()])),
            );
            Some(sums.finish())
        };
        let mut tally = (pass.depth > Depth::Nothing)
            .then(|| parallel::reduce(0..v.len(), parallel::GRAIN, &part, merged))
            .flatten();
        if let Some(Tally { values, .. }) = tally.as_mut().filter(|_| pass.depth >= Depth::Value) {
            *values = [self.value(z), if pass.depth == Depth::BothValues { self.value(image) } else { 0.0 }];
        }
        vector::update2(out, z, v, move |out, z, v| rho * (z + z - v) + if adds { out } else { T::ZERO });
        tally
    }
}

/// The stiffness of a norm that has this value at `z`.
fn norm_stiffness<T: Real>(value: f64, z: &[T]) -> Option<f64> {
    Some(value / vector::norm(z).powi(2))
}

/// The level `θ ≥ 0` at which `Σ max(0, modulus − θ) = mass`, by Michelot's iteration.
fn water_level(moduli: impl Iterator<Item = f64> + Clone, mass: f64) -> f64 {
    let mut level = 0.0;
    loop {
        let above = moduli.clone().filter(|&modulus| modulus > level);
        let (sum, count) = above.fold((0.0, 0.0), |(sum, count), modulus| (sum + modulus, count + 1.0));
        let next = (sum - mass) / count;
        if next > level {
            level = next;
        } else {
            return level;
        }
    }
}
