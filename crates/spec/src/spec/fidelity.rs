use super::ArraySource;
use crate::wire::{record, tagged};

tagged! {
    /// How misfit is measured, with z = Ax and r = z − y.
    Fidelity {
        /// ½ Σ |r|²
        "gaussian" => Gaussian(Weighted),
        /// Σ |r|
        "l1" => L1(Weighted),
        /// Σ r²/2 where |r| ≤ δ, else δ|r| − δ²/2
        "huber" => Huber(Huber),
        /// Σ (z + b) − y + y·log(y/(z + b)); implies `nonnegative`.
        "poisson" => Poisson(Poisson),
        /// L Σ z − log y + y·exp(−z) − 1, on the log intensity.
        "multiplicative" => Multiplicative(Multiplicative),
        /// Σ log(1 + exp(−yz))
        "logistic" => Logistic(Weighted),
        /// Σ max(0, 1 − yz)
        "hinge" => Hinge(Weighted),
        /// Σ exp(−yz)
        "exponential" => Exponential(Weighted),
        /// −log det X + tr(YX)
        "covariance" => Covariance(Weighted),
    }
}

record! {
    Weighted {
        weight: f64 = 1.0,
        /// One for each entry of the data.
        weights: Option<ArraySource>,
    }

    Huber {
        delta: f64,
        weight: f64 = 1.0,
        weights: Option<ArraySource>,
    }

    Poisson {
        background: f64 = 0.0,
        weight: f64 = 1.0,
        weights: Option<ArraySource>,
    }

    Multiplicative {
        looks: f64 = 1.0,
        weight: f64 = 1.0,
        weights: Option<ArraySource>,
    }
}

impl Default for Fidelity {
    fn default() -> Self {
        Self::Gaussian(Weighted { weight: 1.0, weights: None })
    }
}
