//! The set `g(z) ≤ limit`. Projecting onto it is the prox of `g` with the step that lands on the boundary.

use resolvent_numerics::Real;

use super::{Bound, Function};

pub(super) struct Sublevel<T> {
    inner: Box<dyn Function<T>>,
    bound: Bound,
    is_norm: bool,
    /// The last projection's step, which the next one's is near.
    step: Option<f64>,
}

impl<T: Real> Sublevel<T> {
    pub fn new(inner: Box<dyn Function<T>>, bound: Bound, is_norm: bool) -> Self {
        Self { inner, bound, is_norm, step: None }
    }
}

impl<T: Real> Function<T> for Sublevel<T> {
    /// Secant steps on the excess, which falls as the step grows, kept within a bracket.
    fn prox(&mut self, v: &[T], _: f64, z: &mut [T]) {
        let at_zero = self.inner.value(v) - self.bound.limit;
        if at_zero <= 0.0 {
            return z.copy_from_slice(v);
        }
        let accuracy = (4.0 * T::ROUNDING).max(1e-11) * self.bound.scale;
        let guess = self.step.or_else(|| self.inner.stiffness(v).map(|stiffness| 0.1 / stiffness));
        let mut step = guess.filter(|step| step.is_normal()).unwrap_or(1.0);
        let (mut low, mut high, mut previous) = (0.0, f64::INFINITY, (0.0, at_zero));
        for _ in 0..100 {
            self.inner.prox(v, step, z);
            let excess = self.inner.value(z) - self.bound.limit;
            (low, high) = if excess > 0.0 { (step, high) } else { (low, step) };
            self.step = Some(step);
            if excess.abs() <= accuracy
                || high - low <= 4.0 * T::ROUNDING * low
                || step > T::max_value().wide().powf(0.4)
            {
                break;
            }
            let secant = step - excess * (step - previous.0) / (excess - previous.1);
            let is_progress = excess.abs() < 0.9 * previous.1.abs() || previous.0 == 0.0;
            previous = (step, excess);
            step = if is_progress && secant > low && secant < high.min(100.0 * step) {
                secant
            } else if high.is_infinite() {
                10.0 * low
            } else if low == 0.0 {
                high / 4.0
            } else {
                (low * high).sqrt()
            };
        }
    }

    fn excess(&mut self, z: &[T]) -> f64 {
        self.bound.excess(self.inner.value(z))
    }

    fn polar(&mut self, multiplier: &[T]) -> Option<f64> {
        self.inner.polar(multiplier).filter(|_| self.is_norm).map(|_| 0.0)
    }

    fn conjugate(&mut self, multiplier: &[T]) -> f64 {
        self.inner.polar(multiplier).map_or(f64::INFINITY, |polar| self.bound.limit * polar)
    }
}
