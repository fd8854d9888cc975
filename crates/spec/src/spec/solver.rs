use super::{ArraySource, OrAuto, Path};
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
        /// Weights of the first regulariser, or a count of them: adds the output `path`.
        path: Option<Path>,
        /// Whether to start from heavier weights; by default where that helps.
        continuation: Option<OrAuto<bool>>,
        /// Adds the output `debiased`.
        debias: bool = false,
        /// A `progress` event at every so many iterations; thinning resumes after 20,000 events.
        report_every: Option<usize>,
        /// Whether some `progress` events carry a small picture of the estimate; false by default.
        preview: Option<bool>,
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
            path: None,
            continuation: None,
            debias: false,
            report_every: None,
            preview: None,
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
        "bcqp_admm" => BcqpAdmm,
        "primal_adm" => PrimalAdm,
        "dual_adm" => DualAdm,
        "ist" => Ist,
        "fista" => Fista,
        "twist" => Twist,
        "sparsa" => Sparsa,
        "gpsr" => Gpsr,
        "primal_dual" => PrimalDual,
        "frank_wolfe" => FrankWolfe,
        "coordinate_descent" => CoordinateDescent,
        "active_set" => ActiveSet,
    }

    Precision {
        "auto" => Auto,
        "float32" => Float32,
        "float64" => Float64,
    }
}
