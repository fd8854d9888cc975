//! Picks the splitting, the linear solve and the precision.

use crate::function::Kind;
use crate::gram::{Gram, Pattern};
use crate::layout::Space;
use crate::operator::{Action, Kernel, Stage};
use crate::program::Program;
use crate::{Algorithm, Precision, Settings, Warning};

/// How a problem will be solved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Plan {
    pub algorithm: Algorithm,
    pub linear_solve: LinearSolve,
    pub precision: Precision,
    /// An estimate of the solve's peak memory.
    pub memory_bytes: u64,
    pub solution_shape: Vec<usize>,
    /// The solution's shape with the margins of an unknown boundary.
    pub extended_shape: Vec<usize>,
    /// The sizes of the extended solution's spatial axes.
    pub spatial_shape: Vec<usize>,
    pub is_complex: bool,
    /// The bound on a constrained problem's misfit.
    pub epsilon: Option<f64>,
    pub warnings: Vec<Warning>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum LinearSolve {
    Diagonal,
    Fft,
    /// A matrix's SVD or eigenbasis.
    Eigenbasis,
    /// The closed form for orthonormal rows.
    Projection,
    ConjugateGradients,
    /// The algorithm has no linear step.
    None,
}

/// The most channels whose full eigenbasis is worth having.
const MOST_ROTATED_CHANNELS: usize = 1024;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Method {
    Spectral(Basis),
    LowRank,
    Projection,
    /// Preconditioned in this basis.
    Iterative(Basis),
    None,
    /// No linear step and no terms either: the algorithm works on the matrix's columns themselves.
    OnColumns,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Basis {
    pub fourier: bool,
    pub rotated: bool,
}

impl Basis {
    /// The nearest Gram matrix that is diagonal in this basis.
    pub fn express(self, gram: Gram) -> Gram {
        let gram = if self.rotated { gram.spatial() } else { gram.without_matrix() };
        match gram.pattern {
            _ if self.rotated && gram.pattern.is_per_channel() => gram.flattened(),
            Pattern::Diagonal { .. } if !self.fourier => gram,
            Pattern::Circulant(_) if self.fourier => gram,
            _ => gram.flattened(),
        }
    }
}

#[derive(Clone)]
pub(crate) struct Splitting {
    /// For each term, whether it is a quadratic that goes into the linear step and needs no split.
    pub absorbed: Vec<bool>,
    pub grams: Vec<Gram>,
    pub method: Method,
}

impl Splitting {
    pub fn for_algorithm(program: &Program, algorithm: Algorithm) -> Self {
        match algorithm {
            Algorithm::Admm => Self::choose(program),
            Algorithm::BcqpAdmm => {
                let absorbed: Vec<bool> = program.terms.iter().map(|term| term.observed().is_some()).collect();
                let grams: Vec<Gram> =
                    program.terms.iter().zip(&absorbed).map(|(term, &absorbed)| term.gram(absorbed)).collect();
                Self { method: method_for(&grams, &program.variable().space()), absorbed, grams }
            }
            Algorithm::CoordinateDescent | Algorithm::ActiveSet => {
                Self { method: Method::OnColumns, ..Self::none(program) }
            }
            _ => Self::none(program),
        }
    }

    /// Whether terms may be fused, which leaves nothing to apply them with in conjugate gradients.
    pub fn fuses(&self) -> bool {
        matches!(self.method, Method::Spectral(_) | Method::LowRank | Method::Projection)
    }

    /// A split convolution that can share the linear step's transforms, which makes four of six.
    pub fn shared_filter<'a>(&self, program: &'a Program) -> Option<(usize, &'a Kernel)> {
        let is_plain_fft = self.method == Method::Spectral(Basis { fourier: true, rotated: false });
        program.terms.iter().enumerate().find_map(|(index, term)| match &term.stages[..] {
            [Stage { action: Action::Convolution(kernel), .. }] if is_plain_fft && !self.absorbed[index] => {
                Some((index, kernel))
            }
            _ => None,
        })
    }

    /// Whether every term is worked on in the linear step or in its own fused pass, and so needs no scratch vector.
    pub fn is_lean(&self, program: &Program) -> bool {
        let is_fused = |term: &crate::program::Term| crate::fused::size(term).is_some();
        matches!(self.method, Method::Spectral(_))
            && self.absorbed.iter().filter(|&&absorbed| absorbed).count() == 1
            && program.terms.iter().zip(&self.absorbed).all(|(term, &absorbed)| absorbed || is_fused(term))
            && program.limits.is_none()
            && program.synthesis.is_none()
    }

    /// For work that has no linear step.
    pub fn none(program: &Program) -> Self {
        Self {
            absorbed: vec![false; program.terms.len()],
            grams: program.terms.iter().map(|term| term.gram(false)).collect(),
            method: Method::None,
        }
    }

    /// Absorbs as many quadratics as leave the linear step exact; if none does, it absorbs them all.
    pub fn choose(program: &Program) -> Self {
        const MOST_TRIED: usize = 6;
        let space = program.variable().space();
        let split: Vec<Gram> = program.terms.iter().map(|term| term.gram(false)).collect();
        let absorbable = |term: &crate::program::Term| term.cost.quadratic().is_some() && !term.on_coefficients;
        let quadratics: Vec<(usize, Gram)> = program
            .terms
            .iter()
            .enumerate()
            .filter(|(_, term)| absorbable(term))
            .map(|(index, term)| (index, term.gram(true)))
            .collect();
        let leaving = |left_split: u32| {
            let (mut absorbed, mut grams) = (vec![false; split.len()], split.clone());
            for (bit, (index, gram)) in quadratics.iter().enumerate() {
                if bit >= MOST_TRIED || left_split >> bit & 1 == 0 {
                    (absorbed[*index], grams[*index]) = (true, gram.clone());
                }
            }
            Self { method: method_for(&grams, &space), absorbed, grams }
        };
        let mut choices: Vec<u32> = (0..1 << quadratics.len().min(MOST_TRIED)).collect();
        choices.sort_by_key(|choice| choice.count_ones());
        choices
            .into_iter()
            .map(leaving)
            .find(|choice| !matches!(choice.method, Method::Iterative(_)))
            .unwrap_or_else(|| leaving(0))
    }
}

fn method_for(grams: &[Gram], space: &Space) -> Method {
    let matrices: Vec<_> = grams.iter().filter_map(|gram| gram.matrix.as_ref()).collect();
    let patterns: Vec<_> =
        grams.iter().map(|gram| &gram.pattern).filter(|pattern| !matches!(pattern, Pattern::Uniform)).collect();
    let basis = Basis {
        fourier: patterns.iter().any(|pattern| matches!(pattern, Pattern::Circulant(_))),
        rotated: space.channels <= MOST_ROTATED_CHANNELS && matrices.iter().any(|factor| factor.across_channels),
    };
    let one_matrix =
        matrices.windows(2).all(|pair| pair[0].count == pair[1].count && pair[0].matrix.key() == pair[1].matrix.key());
    match (&matrices[..], &patterns[..]) {
        _ if !one_matrix || grams.iter().any(|gram| !gram.exact) => Method::Iterative(basis),
        ([_, ..], []) => Method::LowRank,
        ([], [Pattern::Projection(_)]) => Method::Projection,
        _ if grams.iter().all(|gram| basis.express(gram.clone()).exact) => Method::Spectral(basis),
        _ => Method::Iterative(basis),
    }
}

impl Plan {
    pub(crate) fn new(program: &Program, algorithm: Algorithm, splitting: &Splitting, settings: &Settings) -> Self {
        let mut warnings = program.warnings.clone();
        let precision = precision_for(program, algorithm, splitting, settings, &mut warnings);
        let linear_solve = match splitting.method {
            Method::Spectral(Basis { fourier: true, .. }) => LinearSolve::Fft,
            Method::Spectral(Basis { rotated: true, .. }) | Method::LowRank => LinearSolve::Eigenbasis,
            Method::Spectral(_) => LinearSolve::Diagonal,
            Method::Projection => LinearSolve::Projection,
            Method::Iterative(_) => LinearSolve::ConjugateGradients,
            Method::None | Method::OnColumns => LinearSolve::None,
        };
        Self {
            algorithm,
            linear_solve,
            precision,
            memory_bytes: crate::memory::peak_bytes(
                program,
                splitting,
                if precision == Precision::Single { 4 } else { 8 },
            ),
            solution_shape: program.solution().shape,
            extended_shape: program.extended.shape.clone(),
            spatial_shape: program.extended.grid(),
            is_complex: program.signal.complex,
            epsilon: program.epsilon,
            warnings,
        }
    }
}

fn precision_for(
    program: &Program,
    algorithm: Algorithm,
    splitting: &Splitting,
    settings: &Settings,
    warnings: &mut Vec<Warning>,
) -> Precision {
    /// Below this many entries, single precision saves nothing worth its risk.
    const LEAST_ENTRIES: usize = 16_384;
    const LEAST_TOLERANCE: f64 = 1e-5;
    let in_range = |most: f64| {
        let data = program.terms.iter().filter_map(|term| term.observed()).map(|seen| seen.data.largest());
        data.chain(splitting.grams.iter().map(Gram::mean)).all(|size| size == 0.0 || (1.0 / most..most).contains(&size))
    };
    match settings.precision {
        Some(Precision::Single) if !in_range(1e13) => {
            let message = "the scale of the data or the operator would overflow float32, so float64 is used";
            warnings.push(Warning { code: "precision_raised", message: message.into() });
            Precision::Double
        }
        Some(Precision::Single) if settings.tolerance > 0.0 && settings.tolerance < LEAST_TOLERANCE / 10.0 => {
            let message = "float32 seldom reaches a tolerance below 1e-6; leave `precision` out to have it chosen";
            warnings.push(Warning { code: "precision_too_low", message: message.into() });
            Precision::Single
        }
        Some(precision) => precision,
        None => {
            let is_delicate = |term: &crate::program::Term| {
                !term.cost.is_convex()
                    || matches!(term.cost.kind, Kind::Covariance { .. } | Kind::Singular { .. })
                    || term.cost.bound().is_some_and(|bound| bound.limit == 0.0)
                    || term.stages.iter().any(|stage| matches!(stage.action, Action::Matrix(_)))
            };
            // A candidate that is projected onto a bound is taken to meet it, so rounding must be far below its slack.
            let resolves_bound = |term: &crate::program::Term| {
                let size = term.observed().map_or(0.0, |observed| observed.data.sum_of_squares().sqrt());
                term.cost
                    .bound()
                    .is_none_or(|bound| settings.tolerance * bound.limit >= 20.0 * f64::from(f32::EPSILON) * size)
            };
            let is_projected = algorithm == Algorithm::DualAdm && settings.algorithm.is_none();
            let is_worth_it = match is_projected {
                true => program.terms.iter().all(resolves_bound),
                false => algorithm == Algorithm::Admm && program.signal.space().len() >= LEAST_ENTRIES,
            };
            let suffices = is_worth_it
                && settings.tolerance >= LEAST_TOLERANCE
                && !program.logarithmic
                && splitting.absorbed.contains(&false)
                && !program.terms.iter().any(is_delicate)
                && in_range(1e8);
            if suffices { Precision::Single } else { Precision::Double }
        }
    }
}
