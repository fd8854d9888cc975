use super::{ArraySource, OrAuto};
use crate::wire::{choice, record};

record! {
    /// How to solve; the defaults need no tuning.
    Solver {
        algorithm: Algorithm = Algorithm::Auto,
        /// The aim for the objective's relative error; 0 runs to `max_iterations`.
        tolerance: Option<f64>,
        max_iterations: Option<usize>,
        /// In seconds.
        time_limit: Option<f64>,
        precision: Precision = Precision::Auto,
        /// A fixed ADMM penalty.
        penalty: Option<OrAuto<f64>>,
        /// ADMM's over-relaxation, between 0 and 2.
        relaxation: Option<OrAuto<f64>>,
        /// A warm start.
        initial: Option<ArraySource>,
    }
}

impl Default for Solver {
    fn default() -> Self {
        Self {
            algorithm: Algorithm::Auto,
            tolerance: None,
            max_iterations: None,
            time_limit: None,
            precision: Precision::Auto,
            penalty: None,
            relaxation: None,
            initial: None,
        }
    }
}

choice! {
    Algorithm {
        "auto" => Auto,
        "admm" => Admm,
        "salsa" => Salsa,
        "c_salsa" => CSalsa,
        "pidal" => Pidal,
        "sunsal" => Sunsal,
    }

    Precision {
        "auto" => Auto,
        "float32" => Float32,
        "float64" => Float64,
    }
}
