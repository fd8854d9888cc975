//! Which algorithms fit a problem.

use super::Lasso;
use super::saddle::has_orthonormal_ball;
use crate::Settings;
use crate::error::{Error, Result};
use crate::function::{Cost, Kind, LossKind};
use crate::program::{Program, Role, Term};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Fits every problem: SALSA, C-SALSA, PIDAL and SUnSAL are its special cases.
    Admm,
    /// ADMM on the lasso as a bound-constrained quadratic program.
    BcqpAdmm,
    PrimalAdm,
    DualAdm,
    Ist,
    Fista,
    Twist,
    Sparsa,
    Gpsr,
    /// Chambolle and Pock's.
    PrimalDual,
    FrankWolfe,
    /// On a working set of one dense lasso's columns.
    CoordinateDescent,
    /// Exact, for each of many nonnegative fits to one small matrix.
    ActiveSet,
}

const NAMES: [(Algorithm, &str); 13] = [
    (Algorithm::Admm, "admm"),
    (Algorithm::BcqpAdmm, "bcqp_admm"),
    (Algorithm::PrimalAdm, "primal_adm"),
    (Algorithm::DualAdm, "dual_adm"),
    (Algorithm::Ist, "ist"),
    (Algorithm::Fista, "fista"),
    (Algorithm::Twist, "twist"),
    (Algorithm::Sparsa, "sparsa"),
    (Algorithm::Gpsr, "gpsr"),
    (Algorithm::PrimalDual, "primal_dual"),
    (Algorithm::FrankWolfe, "frank_wolfe"),
    (Algorithm::CoordinateDescent, "coordinate_descent"),
    (Algorithm::ActiveSet, "active_set"),
];

/// (1 + √5)/2, above which the dual ADM need not converge.
const GOLDEN_RATIO: f64 = 1.618_034;

impl Algorithm {
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    pub fn named(name: &str) -> Option<Self> {
        NAMES.iter().find(|(_, known)| *known == name).map(|(algorithm, _)| *algorithm)
    }

    /// The one asked for, if it fits and takes the settings; else the best for the problem.
    pub(crate) fn choose(program: &Program, settings: &Settings) -> Result<Self> {
        let Some(asked) = settings.algorithm else { return Ok(Self::best(program, settings)) };
        let (name, (fits, need)) = (asked.name(), asked.fit(program));
        if !fits {
            let fitting: Vec<&str> =
                NAMES.iter().filter(|(other, _)| other.fit(program).0).map(|(_, name)| *name).collect();
            let message =
                format!("`{name}` needs {need}; the algorithms that fit this problem are {}", fitting.join(", "));
            return Err(Error::incompatible("/solver/algorithm", message));
        }
        let is_admm = matches!(asked, Self::Admm | Self::BcqpAdmm | Self::PrimalAdm | Self::DualAdm);
        match (settings.penalty, settings.relaxation) {
            (Some(_), _) if !is_admm && asked != Self::PrimalDual => {
                Err(Error::incompatible("/solver/penalty", format!("`{name}` has no penalty; leave it out")))
            }
            (_, Some(_)) if !is_admm => {
                Err(Error::incompatible("/solver/relaxation", format!("`{name}` has no relaxation; leave it out")))
            }
            (_, Some(gamma)) if asked == Self::DualAdm && gamma >= GOLDEN_RATIO => {
                Err(Error::invalid("/solver/relaxation", "`dual_adm` needs a `relaxation` of 1.618 at most; lower it"))
            }
            _ => Ok(asked),
        }
    }

    fn best(program: &Program, settings: &Settings) -> Self {
        /// Below this many entries, a matrix's factorisation is cheap and ADMM is as quick.
        const LARGE_MATRIX: usize = 1 << 16;
        let is_tuned = settings.penalty.is_some() || settings.relaxation.is_some() || settings.tolerance == 0.0;
        match Lasso::of(program).filter(|_| !is_tuned) {
            Some(lasso) if lasso.suits_coordinate_descent() && lasso.matrix.stored_entries() >= LARGE_MATRIX => {
                Self::CoordinateDescent
            }
            Some(lasso)
                if lasso.suits_active_set()
                    && lasso.count.div_ceil(lasso.batch()) as u64 <= settings.max_iterations =>
            {
                Self::ActiveSet
            }
            // Its answer is projected onto the bound and so not exactly sparse, which only pays on a large problem.
            None if !is_tuned
                && !settings.debias
                && program.signal.entries() >= 4096
                && has_orthonormal_ball(program)
                && Self::DualAdm.fit(program).0 =>
            {
                Self::DualAdm
            }
            _ => Self::Admm,
        }
    }

    /// Whether it steps along gradients, and so creeps when the weight is small.
    pub(crate) fn gains_from_continuation(self) -> bool {
        matches!(self, Self::Ist | Self::Fista | Self::Twist | Self::Sparsa | Self::Gpsr)
    }

    /// Whether it fits, and what it needs.
    fn fit(self, program: &Program) -> (bool, &'static str) {
        let (fidelities, others): (Vec<&Term>, Vec<&Term>) =
            program.terms.iter().partition(|term| term.observed().is_some());
        let direct = program.direct_term().map(|index| &program.terms[index]);
        let are_smooth = fidelities.iter().all(|term| term.cost.is_smooth());
        let are_quadratic = fidelities.iter().all(|term| term.cost.quadratic().is_some());
        let is_convex = program.terms.iter().all(|term| term.cost.is_convex());
        // An inner solve only nears its answer, so it can take a cost but not a set.
        let is_set = |term: &&&Term| term.cost.bound().is_some() || matches!(term.role, Role::Constraint);
        let has_prox =
            others.iter().filter(is_set).all(|term| direct.is_some_and(|direct| std::ptr::eq(*term, direct)));
        let alone = direct.filter(|_| others.len() == 1).map(|term| &term.cost);
        let is_real_lasso = are_quadratic && alone.is_some_and(|cost| is_l1(cost) && cost.space.parts == 1);
        match self {
            Self::Admm => (true, "nothing"),
            _ if program.plug().is_some() => (false, "regularisers that have a value, which a denoiser has not"),
            Self::Ist if are_smooth && alone.is_some() => (true, ""),
            Self::Ist | Self::Fista | Self::Sparsa => (
                are_smooth && is_convex && has_prox,
                "a smooth fidelity (not `l1`, `hinge`, `poisson` or `covariance`) that is not `constrained`, convex regularisers, \
                 and any budget or constraint on the unknown itself",
            ),
            Self::Twist => (
                are_quadratic && is_convex && has_prox && others.iter().all(|term| term.cost.bound().is_none()),
                "a `penalised` problem with a `gaussian` fidelity, convex regularisers, and any constraint on the unknown itself",
            ),
            Self::Gpsr => (
                is_real_lasso
                    && program.limits.is_none_or(|limits| (limits.lower, limits.upper) == (0.0, f64::INFINITY)),
                "a real `penalised` problem with a `gaussian` fidelity, one `l1` without a transform or in synthesis form, \
                 and no constraint but `nonnegative`",
            ),
            Self::BcqpAdmm => (
                is_real_lasso && program.limits.is_none(),
                "a real `penalised` problem with a `gaussian` fidelity, one `l1` without a transform or in synthesis form, \
                 and no constraint",
            ),
            Self::PrimalAdm | Self::DualAdm => {
                let is_known =
                    |cost: &Cost| cost.quadratic().is_some() || is_l1(cost) || matches!(cost.kind, Kind::Ball { .. });
                let regularisers: Vec<_> =
                    others.iter().filter(|term| matches!(term.role, Role::Regulariser)).collect();
                let fits = matches!((&fidelities[..], &regularisers[..]), ([fit], [norm]) if is_known(&fit.cost) && is_l1(&norm.cost));
                (
                    fits && has_prox,
                    "one `l1` regulariser, and one observation that is `gaussian`, or `l1` and `penalised`",
                )
            }
            Self::CoordinateDescent => (
                Lasso::of(program).is_some_and(|lasso| lasso.suits_coordinate_descent()),
                "one real vector of unweighted `gaussian` data, a dense `matrix`, one plain `l1`, and no constraint but `nonnegative`",
            ),
            Self::ActiveSet => (
                Lasso::of(program).is_some_and(|lasso| lasso.suits_active_set()),
                "real unweighted `gaussian` data, a dense `matrix` of up to 1024 columns, `nonnegative` or `simplex`, and at most a plain `l1`",
            ),
            Self::PrimalDual => (is_convex && !program.symmetric, "a convex problem without `covariance`"),
            Self::FrankWolfe => {
                let has_atoms = |norm: Cost| match &norm.kind {
                    Kind::Singular { largest, .. } => !largest && norm.space.parts == 1,
                    Kind::Entrywise { weights, .. } => {
                        is_l1(&norm) && weights.each.as_ref().is_none_or(|each| !each.contains(&0.0))
                    }
                    _ => false,
                };
                (
                    are_smooth && alone.and_then(Cost::bounded).is_some_and(has_atoms),
                    "a smooth fidelity, no constraint, and a `budget` on a real `nuclear` norm, or on an `l1` with no weight of 0, \
                     without a transform or in synthesis form",
                )
            }
        }
    }
}

fn is_l1(cost: &Cost) -> bool {
    matches!(cost.kind, Kind::Entrywise { loss: LossKind::Absolute, .. })
}
