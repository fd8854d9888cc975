//! The functions `g` of `min Σ g(Hx)`: one a file, each with its value and proximal map.

mod ball;
mod cost;
mod count;
mod covariance;
mod entrywise;
mod groups;
mod limits;
mod loss;
mod radial;
mod separable;
mod singular;
mod sublevel;
#[cfg(test)]
mod tests;

pub(crate) use cost::{Bound, Cost, Kind, LossKind, Weights};
pub(crate) use groups::GroupSet;
pub(crate) use limits::Limits;
use resolvent_numerics::{Real, vector};

/// One split's share of an ADMM iteration.
pub(crate) struct Reflection<'a, T> {
    /// `Hx` on entry, and `ρ(2z − v)` on return.
    pub image: &'a mut [T],
    /// `z + λ/ρ`
    pub v: &'a mut [T],
    pub z: &'a mut [T],
    pub relaxation: f64,
    pub penalty: f64,
}

pub(crate) trait Function<T: Real>: Send {
    /// `z ← argmin step·g(z) + ½‖z − v‖²`
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]);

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

    /// `v += α(Hx − z); z = prox(v); image = ρ(2z − v)`. Separable functions do it in one pass.
    fn reflect(&mut self, Reflection { image, v, z, relaxation, penalty }: Reflection<'_, T>) {
        let (alpha, rho) = (T::of(relaxation), T::of(penalty));
        vector::update2(v, image, z, move |v, image, z| v + alpha * (image - z));
        self.prox(v, 1.0 / penalty, z);
        vector::update2(image, z, v, move |_, z, v| rho * (z + z - v));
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
