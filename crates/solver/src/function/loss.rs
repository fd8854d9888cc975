//! Convex losses of one entry `z` against its datum `y`.

use resolvent_numerics::Real;

pub(super) trait Loss: Copy + Send + Sync + 'static {
    fn value<T: Real>(self, z: T, y: T) -> f64;
    /// `argmin t·loss(z, y) + ½(z − v)²`, for `t > 0`.
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T;
    fn stiffness(self, typical: Typical) -> f64;

    /// The derivative in `z`, of a loss that has one everywhere.
    fn slope<T: Real>(self, _z: T, _y: T) -> T {
        T::nan()
    }

    /// For a loss whose conjugate is `μy + curvature·μ²/2` on `|μ| ≤ slope`: that slope and curvature.
    fn conjugate(self) -> Option<(f64, f64)> {
        None
    }
}

/// Means over the entries that count.
#[derive(Clone, Copy)]
pub(super) struct Typical {
    /// `Σr² / Σ|r|`, and no less than a tenth of `datum`.
    pub residual: f64,
    pub datum: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Squared;

impl Squared {
    pub const STIFFNESS: f64 = 0.3;
}

impl Loss for Squared {
    #[inline(always)]
    fn slope<T: Real>(self, z: T, y: T) -> T {
        z - y
    }

    #[inline(always)]
    fn value<T: Real>(self, z: T, y: T) -> f64 {
        0.5 * (z - y).wide().powi(2)
    }

    #[inline(always)]
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        y + (v - y) / (T::ONE + t)
    }

    fn stiffness(self, _: Typical) -> f64 {
        Self::STIFFNESS
    }

    fn conjugate(self) -> Option<(f64, f64)> {
        Some((f64::INFINITY, 1.0))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Absolute;

impl Loss for Absolute {
    #[inline(always)]
    fn value<T: Real>(self, z: T, y: T) -> f64 {
        (z - y).abs().wide()
    }

    #[inline(always)]
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        y + ((v - y) - (v - y).raised_to(-t).lowered_to(t))
    }

    fn stiffness(self, typical: Typical) -> f64 {
        1.0 / typical.residual
    }

    fn conjugate(self) -> Option<(f64, f64)> {
        Some((1.0, 0.0))
    }
}

#[derive(Clone, Copy)]
pub(super) struct Huber(pub f64);

impl Loss for Huber {
    #[inline(always)]
    fn slope<T: Real>(self, z: T, y: T) -> T {
        (z - y).raised_to(T::of(-self.0)).lowered_to(T::of(self.0))
    }

    #[inline(always)]
    fn value<T: Real>(self, z: T, y: T) -> f64 {
        let size = (z - y).abs().wide();
        let inner = size.lowered_to(self.0);
        inner * (size - 0.5 * inner)
    }

    #[inline(always)]
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        let delta = T::of(self.0);
        v - t * ((v - y) / (T::ONE + t)).raised_to(-delta).lowered_to(delta)
    }

    fn stiffness(self, typical: Typical) -> f64 {
        (self.0 / typical.residual).min(0.3)
    }

    fn conjugate(self) -> Option<(f64, f64)> {
        Some((self.0, 1.0))
    }
}

/// With this background.
#[derive(Clone, Copy)]
pub(super) struct Poisson(pub f64);

impl Loss for Poisson {
    #[inline(always)]
    fn value<T: Real>(self, z: T, y: T) -> f64 {
        let (rate, count) = (z.wide() + self.0, y.wide());
        let divergence = if rate > 0.0 { rate - count + count * logarithm(count / rate) } else { f64::INFINITY };
        // Rounding in an FFT leaves a zero rate slightly negative.
        if count == 0.0 { rate.abs() } else { divergence }
    }

    #[inline(always)]
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        let background = T::of(self.0);
        let half = (v + background - t) * T::of(0.5);
        let sum = (half * half + t * y).sqrt() + half.abs();
        (if half < T::ZERO { t * y / sum } else { sum }) - background
    }

    fn stiffness(self, typical: Typical) -> f64 {
        0.3 / typical.datum
    }
}

/// `ln` of a positive number, to rounding. Unlike the library's, it vectorises.
#[inline(always)]
fn logarithm(x: f64) -> f64 {
    const TWO_TO_THE_52: f64 = 4_503_599_627_370_496.0;
    // x = 2ᵏm with m between √½ and √2, and ln m = 2 artanh s.
    let biased = x.to_bits().wrapping_add(1_f64.to_bits() - std::f64::consts::FRAC_1_SQRT_2.to_bits()) >> 52;
    let mantissa = f64::from_bits(x.to_bits().wrapping_sub(biased << 52).wrapping_add(1_f64.to_bits()));
    let exponent = f64::from_bits(biased | TWO_TO_THE_52.to_bits()) - (TWO_TO_THE_52 + 1023.0);
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let mut series = 0.0;
    for power in [19.0, 17.0, 15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        series = series * (s * s) + 2.0 / power;
    }
    exponent * std::f64::consts::LN_2 + s * series
}

/// `e + exp(−e) − 1` of the excess `e = z − y`.
#[derive(Clone, Copy)]
pub(super) struct Speckle;

impl Loss for Speckle {
    #[inline(always)]
    fn slope<T: Real>(self, z: T, y: T) -> T {
        -(y - z).exp_m1()
    }

    fn value<T: Real>(self, z: T, y: T) -> f64 {
        let excess = (z - y).wide();
        excess + (-excess).exp_m1()
    }

    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        y + T::of(exponential_root((v - y).wide() - t.wide(), t.wide()))
    }

    fn stiffness(self, _: Typical) -> f64 {
        1.0
    }
}

#[derive(Clone, Copy)]
pub(super) struct Exponential;

impl Loss for Exponential {
    #[inline(always)]
    fn slope<T: Real>(self, z: T, y: T) -> T {
        -y * (-y * z).exp()
    }

    fn value<T: Real>(self, z: T, y: T) -> f64 {
        (-y * z).wide().exp()
    }

    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        y * T::of(exponential_root((y * v).wide(), t.wide()))
    }

    fn stiffness(self, _: Typical) -> f64 {
        0.3
    }
}

/// The root of `s − t·exp(−s) = a`, through `ω = s − a`, for which `ω + ln ω = ln t − a`.
fn exponential_root(a: f64, t: f64) -> f64 {
    let target = t.ln() - a;
    if target < -36.0 {
        return a + target.exp();
    }
    let mut omega = if target > 1.0 { target - target.ln() } else { 1.0 / (1.0 + (-target).exp()) };
    for _ in 0..12 {
        let change = omega * (target - omega - omega.ln()) / (1.0 + omega);
        omega += change;
        if change.abs() <= 1e-9 * omega {
            break;
        }
    }
    if omega > 1.0 { (t / omega).ln() } else { a + omega }
}

#[derive(Clone, Copy)]
pub(super) struct Logistic;

impl Loss for Logistic {
    #[inline(always)]
    fn slope<T: Real>(self, z: T, y: T) -> T {
        -y / (T::ONE + (y * z).exp())
    }

    fn value<T: Real>(self, z: T, y: T) -> f64 {
        let margin = (y * z).wide();
        (-margin).max(0.0) + (-margin.abs()).exp().ln_1p()
    }

    /// The root of `s − t/(1 + exp s) = a`. It is concave for `s > 0`, and the other side is its mirror image.
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        let (a, t) = ((y * v).wide(), t.wide());
        let (sign, a) = if a + t / 2.0 >= 0.0 { (1.0, a) } else { (-1.0, -a - t) };
        // Below the root, from where Newton's method climbs straight to it.
        let mut s = a.max(0.0);
        for _ in 0..800 {
            let share = 1.0 / (1.0 + s.exp());
            let change = (a + t * share - s) / (1.0 + t * share * (1.0 - share));
            s += change;
            if change <= 1e-9 {
                break;
            }
        }
        y * T::of(sign * s)
    }

    fn stiffness(self, _: Typical) -> f64 {
        0.1
    }
}

#[derive(Clone, Copy)]
pub(super) struct Hinge;

impl Loss for Hinge {
    #[inline(always)]
    fn value<T: Real>(self, z: T, y: T) -> f64 {
        (T::ONE - y * z).raised_to(T::ZERO).wide()
    }

    #[inline(always)]
    fn prox<T: Real>(self, v: T, y: T, t: T) -> T {
        v + y * (T::ONE - y * v).raised_to(T::ZERO).lowered_to(t)
    }

    fn stiffness(self, _: Typical) -> f64 {
        0.3
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_logarithm_is_the_librarys() {
        for x in (-3000..3000).map(|step| 1.23_f64.powi(step)).chain([1.0 + 1e-9, 0.707, 1.414]) {
            assert!((super::logarithm(x) - x.ln()).abs() <= 1e-15 * x.ln().abs(), "{x}");
        }
    }
}
