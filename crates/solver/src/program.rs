//! A checked problem as `min Σ gⱼ(Hⱼx)`, before any precomputation or choice of precision.

use std::sync::Arc;

use resolvent_numerics::Real;

use crate::Warning;
use crate::array::Values;
use crate::function::{Cost, Kind, Limits, Plug};
use crate::gram::Gram;
use crate::layout::Layout;
use crate::operator::{CoilMaps, Stage};

#[derive(Clone)]
pub(crate) struct Program {
    /// The solution with its margins.
    pub extended: Layout,
    /// The same, and after it any padding, which no term depends on.
    pub signal: Layout,
    /// What the signal has before and after the solution on each spatial axis; empty where the boundary is known.
    pub margins: Vec<[usize; 2]>,
    pub terms: Vec<Term>,
    pub synthesis: Option<Synthesis>,
    /// In the user's units, which for a logarithmic signal are not the solver's.
    pub limits: Option<Limits>,
    /// Whether the signal is the logarithm of the solution.
    pub logarithmic: bool,
    /// Whether the signal is a symmetric matrix.
    pub symmetric: bool,
    pub epsilon: Option<f64>,
    pub estimated_coils: Option<Arc<CoilMaps>>,
    pub warnings: Vec<Warning>,
    /// In bytes. Lowering refuses an array that alone would pass it, before making tables of its size.
    pub memory_limit: u64,
}

#[derive(Clone)]
pub(crate) struct Synthesis {
    /// From the signal to the coefficients.
    pub analysis: Vec<Stage>,
    pub coefficients: Layout,
    /// Whether `T*T = I`, so that the linear step can be taken on the signal. Otherwise the solver's variable is the
    /// coefficients, and every other term starts with `T*`.
    pub tight: bool,
}

#[derive(Clone)]
pub(crate) struct Term {
    pub stages: Vec<Stage>,
    pub cost: Cost,
    pub role: Role,
    /// Whether it acts on the coefficients of a tight synthesis.
    pub on_coefficients: bool,
}

#[derive(Clone)]
pub(crate) enum Role {
    Fidelity(Observed),
    Regulariser,
    Constraint,
}

/// An observation's data, in the output space of its term.
#[derive(Clone)]
pub(crate) struct Observed {
    /// Zero where missing.
    pub data: Values,
    /// One for each entry of a part, positive where it is observed; `None` if all are.
    pub seen: Option<Arc<Vec<f64>>>,
    /// The operator's output that would explain the data best.
    pub target: Values,
}

impl Program {
    /// The layout of the solver's variable.
    pub fn variable(&self) -> &Layout {
        match &self.synthesis {
            Some(synthesis) if !synthesis.tight => &synthesis.coefficients,
            _ => &self.signal,
        }
    }

    /// Whether the solver's variable is the coefficients of a synthesis, not the signal.
    pub fn varies_coefficients(&self) -> bool {
        self.synthesis.as_ref().is_some_and(|synthesis| !synthesis.tight)
    }

    pub fn tight_synthesis(&self) -> Option<&Synthesis> {
        self.synthesis.as_ref().filter(|synthesis| synthesis.tight)
    }

    /// The term whose prox a method can take on the variable itself: a set if there is one, so that it is met exactly.
    pub fn direct_term(&self) -> Option<usize> {
        if self.tight_synthesis().is_some() {
            return self.terms.iter().position(|term| term.on_coefficients);
        }
        let is_direct = |term: &Term| term.stages.is_empty() && term.observed().is_none() && !term.cost.is_smooth();
        let is_constraint = |term: &Term| is_direct(term) && matches!(term.role, Role::Constraint);
        let is_limited = |term: &Term| is_direct(term) && !term.cost.limits_only().is_nothing();
        let first = |wanted: &dyn Fn(&Term) -> bool| self.terms.iter().position(wanted);
        first(&is_constraint).or_else(|| first(&is_limited)).or_else(|| first(&is_direct))
    }

    /// The weight on each entry, where the direct term is an ℓ1 norm or a budget on one.
    pub fn direct_weights<T: Real>(&self) -> Vec<T> {
        match self.direct_term().map(|index| self.terms[index].cost.unbounded()) {
            Some(Cost { kind: Kind::Entrywise { weights, .. }, space }) => weights.spread(&space),
            _ => Vec::new(),
        }
    }

    /// The limits on the signal.
    pub fn signal_limits(&self) -> Option<Limits> {
        self.limits.map(|limits| if self.logarithmic { limits.logarithm() } else { limits })
    }

    /// The denoiser, with the index of its term.
    pub fn plug(&self) -> Option<(usize, &Plug)> {
        self.terms.iter().enumerate().find_map(|(index, term)| match &term.cost.kind {
            Kind::Denoiser(plug) => Some((index, plug)),
            _ => None,
        })
    }

    pub fn is_padded(&self) -> bool {
        self.signal != self.extended
    }

    pub fn solution(&self) -> Layout {
        let mut grid = self.extended.grid();
        grid.iter_mut().zip(&self.margins).for_each(|(len, [before, after])| *len -= before + after);
        self.signal.with_grid(&grid)
    }

    /// The problem of making the bounded function as small as the constraints allow, if a function is bounded.
    pub fn least_bounded(&self) -> Option<Self> {
        self.terms.iter().find_map(|term| term.cost.bounded())?;
        let mut program = self.clone();
        for term in &mut program.terms {
            term.cost = term.cost.bounded().unwrap_or_else(|| term.cost.limits_only());
        }
        // The coefficients keep their term, since the linear step needs it.
        program.terms.retain(|term| term.on_coefficients || !term.cost.is_nothing());
        Some(program)
    }
}

impl Term {
    pub fn new(stages: Vec<Stage>, cost: Cost, role: Role) -> Self {
        Self { stages, cost, role, on_coefficients: false }
    }

    pub fn observed(&self) -> Option<&Observed> {
        if let Role::Fidelity(observed) = &self.role { Some(observed) } else { None }
    }

    /// `H*H` for a split term, or `H*WH` for a quadratic one that the linear step absorbs.
    pub fn gram(&self, absorbed: bool) -> Gram {
        let outer = match (self.cost.quadratic().filter(|_| absorbed), self.stages.last()) {
            (Some((_, weights)), Some(last)) => Gram::of_weights(weights, last.output.pixels()),
            (Some((_, weights)), None) => Gram::of_weights(weights, self.cost.pixels()),
            (None, _) => Gram::identity(),
        };
        self.stages.iter().rev().fold(outer, |gram, stage| stage.pull_back(gram))
    }
}
