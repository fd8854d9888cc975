//! ADMM's penalties, one for each split.
//!
//! The iteration contracts `ρ‖z − z*‖² + ‖λ − λ*‖²/ρ`, which is least at `ρ = ‖λ − λ*‖/‖z − z*‖`. The distances covered
//! in a window of iterations stand for those. Windows grow geometrically, so the penalty changes ever more seldom.

/// The share of the way, in logarithm, that a penalty moves to its estimate.
const SMOOTHING: f64 = 0.7;
/// A split that moves less than this share of the whole is left as it is: its estimate is noise, or has no limit.
const NEGLIGIBLE: f64 = 0.03;
/// A set's first penalty, as a share of the other terms' curvature.
const SET_SHARE: f64 = 0.3;

/// How far a split moved, in the norm that the iteration contracts.
#[derive(Clone, Copy)]
pub(crate) struct Movement {
    primal: f64,
    dual: f64,
}

impl Movement {
    pub fn new(penalty: f64, z: f64, multiplier: f64) -> Self {
        Self { primal: z * penalty.sqrt(), dual: multiplier / penalty.sqrt() }
    }

    pub fn square(self) -> f64 {
        self.primal.powi(2) + self.dual.powi(2)
    }

    /// What to multiply the penalty by, given how far all splits moved together.
    pub fn correction(self, total: f64) -> f64 {
        let floor = NEGLIGIBLE * total;
        let ratio = (self.dual + floor) / (self.primal + floor);
        if ratio.is_finite() { ratio.powf(SMOOTHING) } else { 1.0 }
    }
}

/// The first penalties, from each split's stiffness, if it has one, and the mean gain of its operator.
pub(crate) fn first_penalties(splits: &[(Option<f64>, f64)], absorbed_gain: f64) -> Vec<f64> {
    let usable = |value: &f64| value.is_normal() && *value > 0.0;
    let known: f64 =
        splits.iter().filter_map(|(stiffness, gain)| stiffness.filter(usable).map(|value| value * gain)).sum();
    let curvature = Some(known + SET_SHARE * absorbed_gain).filter(usable).unwrap_or(1.0);
    splits
        .iter()
        .map(|(stiffness, gain)| stiffness.filter(usable).or(Some(curvature / gain).filter(usable)).unwrap_or(1.0))
        .collect()
}
