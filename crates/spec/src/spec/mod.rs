//! The job spec. `docs/job-spec.md` gives its mathematics.

mod alternatives;
mod array;
mod fidelity;
mod operator;
mod regulariser;
mod solver;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;

pub use alternatives::*;
pub use array::*;
pub use fidelity::*;
pub use operator::*;
pub use regulariser::*;
pub use solver::*;

use crate::OneOrMany;
use crate::wire::{choice, record, tagged};

/// Applied first to last.
pub type Chain = OneOrMany<OperatorSource>;

record! {
    /// A reconstruction problem and how to solve it.
    Spec {
        /// The measurements; NaN or `null` marks a missing one. Required unless there are `observations`.
        data: Option<ArraySource>,
        /// One, or a list applied first to last; by default `identity`.
        operator: Option<Chain>,
        /// By default `gaussian`.
        fidelity: Option<Fidelity>,
        /// In place of `data`, `operator` and `fidelity`; their fidelities add up.
        observations: Option<Vec<Observation>>,
        regulariser: Option<OneOrMany<Regulariser>>,
        constraints: Option<OneOrMany<Constraint>>,
        formulation: Formulation = Formulation::Penalised(Empty {}),
        /// The axis of colours, bands or frames; by default the data array's own, which `null` overrides.
        channel_axis: ChannelAxis,
        /// The solution's shape, where the data does not settle it.
        shape: Option<Vec<usize>>,
        /// By default complex if the data or an operator is, unless there are constraints.
        domain: Option<Domain>,
        solver: Solver = Solver::default(),
        /// The true signal, which adds `quality` to results and events.
        reference: Option<ArraySource>,
        /// The peak of `psnr`; by default the reference's range.
        reference_peak: Option<f64>,
        /// For your own book-keeping.
        labels: BTreeMap<String, String>,
        /// From -1000 to 1000, by default 0. Among one API key's jobs, the higher starts first.
        priority: Option<isize>,
    }

    Observation {
        data: ArraySource,
        operator: Chain = identity(),
        fidelity: Fidelity = Fidelity::default(),
    }

    /// An operator to register.
    OperatorSpec {
        operator: Chain,
        /// The shape of the solutions, on which a kernel's spectrum depends.
        shape: Option<Vec<usize>>,
        /// The axis of `shape` that holds colours, bands or frames.
        channel_axis: Option<isize>,
    }

    Empty {}

    Constrained {
        /// The bound on the misfit.
        epsilon: Option<f64>,
        /// In place of `epsilon`: the noise's standard deviation, or `"auto"` for Gaussian or Poisson data.
        noise: Option<OrAuto<f64>>,
    }

    Budget {
        /// The bound on the weighted regulariser.
        delta: f64,
    }

    Bounds {
        lower: Option<Bound>,
        upper: Option<Bound>,
    }
}

/// The default operator.
pub fn identity() -> Chain {
    OneOrMany::One(OperatorSource::Stated(Box::new(Operator::Identity(Empty {}))))
}

impl Spec {
    /// Each observation's operators, with the pointer to them.
    pub fn chains_mut(&mut self) -> impl Iterator<Item = (String, &mut Chain)> {
        let listed = self.observations.iter_mut().flatten().map(|observation| &mut observation.operator);
        let chains = self.operator.iter_mut().chain(listed);
        chains.enumerate().map(|(index, chain)| (format!("/observations/{index}/operator"), chain))
    }
}

tagged! {
    /// How the fidelity and the regularisers are traded.
    Formulation {
        /// The least fidelity plus regularisers.
        "penalised" => Penalised(Empty),
        /// The least regularisers within a misfit.
        "constrained" => Constrained(Constrained),
        /// The least fidelity with the regulariser at most `delta`.
        "budget" => Budget(Budget),
    }
}

tagged! {
    /// A set that the solution lies in exactly.
    Constraint {
        "nonnegative" => Nonnegative(Empty),
        "box" => Box(Bounds),
        /// Along `channel_axis`, else axis 0.
        "sum_to_one" => SumToOne(Empty),
        /// Nonnegative and summing to one.
        "simplex" => Simplex(Empty),
    }
}

choice! {
    Domain {
        "real" => Real,
        "complex" => Complex,
    }
}
