//! Over-relaxed ADMM on `min Σ g(Hx)`, with one split `z = Hx` for each term that the linear step does not absorb.
//!
//! It runs in Douglas–Rachford form, on `v = z + λ/ρ`:
//!
//! ```text
//! x ← argmin absorbed(x) + Σ ρ/2 ‖Hx − (2z − v)‖²
//! v ← v + α(Hx − z)
//! z ← prox(v) of g/ρ
//! ```

pub(super) mod penalty;
mod plugged;
mod split;

pub(super) use plugged::PluggedAdmm;
use resolvent_numerics::{Real, parallel, vector};
use split::{RightSide, Split};

use super::judge::{Plateau, hidden_by_conditioning, imbalance};
use super::{Context, Iteration, Measurement};
use crate::error::Result;
use crate::model::{Evaluation, Model, Point};
use crate::normal::LinearStep;
use crate::program::{Program, Role};
use crate::sketch::{Sketch, Trail, next_window_end};
use crate::tally::Depth;

const RELAXATION: f64 = 1.8;
/// With this many unknowns, the Cauchy–Schwarz bound on the error that remains is loose by more than this share,
/// for one split. Several settle more slowly than their movement suggests.
const MANY_UNKNOWNS: usize = 16_384;
const ALIGNMENT: f64 = 0.3;

pub(crate) struct Admm<T> {
    model: Model<T>,
    linear: LinearStep<T>,
    splits: Vec<Split<T>>,
    x: Point<T>,
    /// `Σ ρH*(2z − v)`
    right_side: Point<T>,
    /// Empty until one differs from `x`.
    candidate: Point<T>,
    proposes_x: bool,
    /// The split whose `z` is a better answer than `x`, having the exact zeros or rank that `x` only nears.
    sharp_split: Option<usize>,
    signal_trail: Trail,
    plateau: Plateau,
    relaxation: f64,
    adapts: bool,
    has_new_penalties: bool,
    /// Whether new penalties wait for the next update, which on a large problem saves a pass. The linear step between
    /// still has the old ones, so that step is never a measured one.
    defers_penalties: bool,
    has_bounds: bool,
    has_conjugates: bool,
    /// Whether no term is ever negative.
    is_nonnegative: bool,
    /// The curvature of the fidelities, at the start.
    curvature: f64,
    steps: u64,
    window_end: u64,
    /// Of the absorbed terms.
    absorbed_gain: f64,
    /// The split of a denoiser that is to adapt in this step, and its new penalty.
    due_denoiser: Option<(usize, f64)>,
}

impl<T: Real> Admm<T> {
    pub fn new(
        mut model: Model<T>,
        start: Point<T>,
        Context { program, splitting, settings, precomputed, threads }: Context,
    ) -> Result<Self> {
        let linear = LinearStep::new(program, splitting, &mut model, precomputed, threads)?;
        let mut right_side = model.zero_point();
        let splits = parallel::with_threads(threads, || {
            Split::all(&mut model, &start, &mut right_side.signal, (program, splitting), settings.penalty)
        });
        let is_convex = splits.iter().all(|split| split.is_convex);
        let relaxation = settings.relaxation.unwrap_or(if is_convex { RELAXATION } else { 1.0 });
        let mut admm = Self {
            sharp_split: sharp_split(program, &splits),
            signal_trail: Trail::starting_at(Sketch::of_vector(&start.signal)),
            right_side,
            candidate: if model.frame.is_some() { model.zero_point() } else { Point::default() },
            proposes_x: true,
            plateau: Plateau::default(),
            has_conjugates: program.terms.iter().all(|term| term.cost.may_have_conjugate()) && !program.is_padded(),
            is_nonnegative: !program.symmetric,
            curvature: split::fidelity_curvature(&model, &splits, splitting),
            adapts: settings.penalty.is_none(),
            has_new_penalties: false,
            defers_penalties: is_convex
                && model.signal_len >= MANY_UNKNOWNS
                && !splits.iter().any(|split| split.is_bound),
            has_bounds: program.terms.iter().any(|term| term.cost.bound().is_some()) || program.varies_coefficients(),
            steps: 0,
            absorbed_gain: splitting
                .grams
                .iter()
                .zip(&splitting.absorbed)
                .filter(|(_, absorbed)| **absorbed)
                .map(|(gram, _)| gram.mean())
                .sum(),
            window_end: next_window_end(0),
            due_denoiser: None,
            x: start,
            model,
            linear,
            splits,
            relaxation,
        };
        admm.linear.reweigh(admm.splits.iter().map(|split| (split.term, split.penalty)));
        parallel::with_threads(threads, || admm.update_splits(0.0, Depth::Movement));
        for split in &mut admm.splits {
            [split.z_trail, split.multiplier_trail] =
                [split.z_trail.now, split.multiplier_trail.now].map(Trail::starting_at);
        }
        Ok(admm)
    }

    fn linear_step(&mut self) {
        let on_coefficients = self.splits.iter().find(|split| self.model.terms[split.term].on_coefficients);
        // The candidate is rebuilt before it is next read, so it can serve as scratch.
        let (penalty, spare) = (on_coefficients.map_or(0.0, |split| split.penalty), &mut self.candidate.signal);
        let filtered =
            self.splits.iter_mut().map(|split| &mut split.filtered[..]).find(|filtered| !filtered.is_empty());
        let right_side = (&mut self.right_side, filtered.unwrap_or_default());
        self.linear.solve_point(&mut self.model, penalty, right_side, &mut self.x, spare);
    }

    fn update_splits(&mut self, relaxation: f64, depth: Depth) {
        let mut right = RightSide { sum: &mut self.right_side, is_started: false };
        self.splits.iter_mut().for_each(|split| split.update(&mut self.model, &self.x, relaxation, depth, &mut right));
        if !right.is_started {
            self.right_side.signal.fill(T::ZERO);
        }
        if std::mem::take(&mut self.has_new_penalties) {
            self.linear.reweigh(self.splits.iter().map(|split| (split.term, split.penalty)));
        }
    }

    fn iterate(&mut self, depth: Depth) {
        if depth > Depth::Nothing {
            self.apply_penalties();
        }
        self.steps += 1;
        self.linear_step();
        if let Some((index, penalty)) = self.due_denoiser.take() {
            self.model.terms[self.splits[index].term].function.adapt();
            (self.splits[index].penalty, self.has_new_penalties) = (penalty, true);
        }
        self.update_splits(self.relaxation, depth);
        if self.linear.residual().is_some() && depth > Depth::Nothing {
            self.signal_trail.now = Sketch::of_vector(&self.x.signal);
        }
    }

    fn adapt_penalties(&mut self) {
        let closes_window = self.steps >= self.window_end;
        let total = self.splits.iter().map(|split| split.movement().square()).sum::<f64>().sqrt();
        let mut changed = false;
        for split in self.splits.iter_mut().filter(|split| self.adapts && !split.is_pinned) {
            let factor = match (split.is_convex, closes_window) {
                (false, _) => split.growth_until_it_settles(),
                (true, true) => split.movement().correction(total),
                (true, false) => 1.0,
            };
            changed |= split.scale_penalty(factor);
        }
        // An exact bound always gains by a larger penalty, until its rounding swamps the other terms.
        let others = self
            .splits
            .iter()
            .filter(|split| !split.is_bound)
            .map(|split| split.penalty * split.gain)
            .fold(self.absorbed_gain, f64::max);
        for split in self.splits.iter_mut().filter(|split| changed && split.is_bound && others > 0.0) {
            split.penalty = split.penalty.min(T::ROUNDING.powf(-0.55) * others / split.gain);
        }
        self.has_new_penalties = changed;
        if !self.defers_penalties {
            self.apply_penalties();
        }
        if closes_window {
            self.window_end = next_window_end(self.steps);
            self.signal_trail.close_window();
            self.splits.iter_mut().for_each(Split::close_window);
        }
    }

    /// Takes any new penalties into the splits and the linear step, in a pass of its own.
    fn apply_penalties(&mut self) {
        if self.has_new_penalties {
            self.update_splits(0.0, Depth::Nothing);
        }
    }

    /// Under a penalty far too large, the iterate creeps and covers no distance; but then the terms' pulls on it are far
    /// from cancelling, and all that each term costs is in doubt.
    fn creeping(&self, absorbed_value: f64) -> f64 {
        let slope: f64 = self.splits.iter().map(|split| split.gain.sqrt() * split.recent[0].dual).sum();
        let in_doubt = |value: f64, force: f64| value.abs() * imbalance(slope, force).powi(4);
        let force = |split: &Split<T>| split.gain.sqrt() * split.multiplier_trail.now.distance(&Sketch::default());
        let of_splits: f64 = self.splits.iter().map(|split| in_doubt(split.recent[0].values[0], force(split))).sum();
        (of_splits + in_doubt(absorbed_value, (2.0 * absorbed_value * self.absorbed_gain).sqrt()))
            .min(hidden_by_conditioning(slope, self.curvature))
    }

    /// A small problem can drift along one flat face for long; among many unknowns, no one face holds up the rest.
    fn looked_back(&mut self, error: f64) -> f64 {
        if self.model.signal_len >= MANY_UNKNOWNS {
            return error;
        }
        let slope = self.splits.iter().map(|split| split.recent[0].dual).sum();
        let (is_drifting, least) = self.plateau.look_back(self.steps, slope, error);
        let whole_way = |split: &Split<T>| split.recent[0].dual * split.z_trail.now.distance(&Sketch::default());
        error.max(least).max(if is_drifting { self.splits.iter().map(whole_way).sum() } else { 0.0 })
    }

    /// Makes the candidate from this split's `z`, or from `x`.
    fn propose(&mut self, source: Option<usize>) {
        self.proposes_x = source.is_none() && self.model.is_unrestricted();
        if self.proposes_x {
            return;
        }
        if self.candidate.signal.is_empty() {
            self.candidate = self.model.zero_point();
        }
        let candidate = &mut self.candidate;
        match (source.map(|index| &self.splits[index]), &mut self.model.frame) {
            (None, _) => candidate.copy_from(&self.x),
            (Some(split), None) => vector::copy(&mut candidate.signal, &split.z),
            (Some(split), Some(frame)) => {
                vector::copy(&mut candidate.coefficients, &split.z);
                frame.adjoint(&split.z, &mut candidate.signal);
            }
        }
        self.model.make_feasible(candidate);
    }

    fn evaluate_candidate(&mut self) -> Evaluation {
        self.model.evaluate(if self.proposes_x { &self.x } else { &self.candidate })
    }

    /// Overwrites `v` with the multiplier `μ = ρ(Hx − 2z + v)` that the last linear step implies. Returns the least
    /// divisor that brings it into the conjugate's domain, and `⟨μ, Hx⟩`.
    fn implied_multiplier(&mut self, index: usize) -> Option<[f64; 2]> {
        let Split { term, penalty, v, z, has_free_edges, .. } = &mut self.splits[index];
        let (term, rho) = (&mut self.model.terms[*term], T::of(*penalty));
        let (image, input) = (&mut self.model.image[..term.len], self.x.input_of(term));
        if let Some(fused) = &mut term.fused {
            return Some(fused.dual(input, *penalty));
        }
        term.map.apply(input, image);
        vector::update2(v, image, z, move |v, image, z| rho * ((image - z) + (v - z)));
        if *has_free_edges {
            term.map.unwrap_multiplier(v);
        }
        Some([term.function.polar(v)?, vector::dot(v, image)])
    }
}

impl<T: Real> Iteration<T> for Admm<T> {
    fn step(&mut self) {
        // A hard threshold's penalty follows its count of nonzeros, every other step.
        let watches_count = self.steps % 2 == 1 && self.splits.iter().any(|split| !split.is_convex);
        let adapts = watches_count || self.steps + 1 >= self.window_end;
        self.iterate(match (adapts, self.splits.iter().all(|split| split.is_convex)) {
            (false, _) => Depth::Nothing,
            (true, true) => Depth::Movement,
            (true, false) => Depth::Value,
        });
        if adapts {
            self.adapt_penalties();
        }
    }

    /// With `L = Σ g(z) + ⟨λ, Hx − z⟩` and `μ` the linear step's own multiplier, convexity gives
    /// `L − ‖λ − μ‖·‖Hx − Hx*‖ ≤ optimum ≤ L + ‖Hx − z‖·‖λ − λ*‖`. Distances covered lately stand for the unknown two.
    fn measured_step(&mut self, _: u64) -> Measurement {
        let x_is_candidate = self.sharp_split.is_none() && self.model.is_unrestricted() && !self.has_bounds;
        self.iterate(if x_is_candidate { Depth::BothValues } else { Depth::Value });
        let mut at_x = self.model.evaluate_terms(&self.x, |term| term.absorbed.is_some());
        let (absorbed_value, mut lagrangian, mut above) = (at_x.objective, at_x.objective, 0.0);
        let mut below = self.linear.residual().map_or(0.0, |residual| residual * self.signal_trail.lately());
        let alignment =
            if self.model.signal_len >= MANY_UNKNOWNS { (ALIGNMENT * self.splits.len() as f64).min(1.0) } else { 1.0 };
        let (mut primal_squares, mut dual_squares) = (0.0, 0.0);
        for split in &self.splits {
            let residuals = split.recent[0];
            at_x.objective += residuals.values[1];
            at_x.regularisation += if self.model.terms[split.term].is_fidelity { 0.0 } else { residuals.values[1] };
            lagrangian += residuals.lagrangian;
            below += alignment * residuals.dual * (split.z_trail.lately() + residuals.primal);
            above += residuals.primal * split.multiplier_trail.lately();
            primal_squares += residuals.primal.powi(2);
            dual_squares += residuals.dual.powi(2);
        }
        let candidate = if x_is_candidate {
            self.propose(None);
            at_x
        } else {
            self.settle()
        };
        let excess = candidate.objective - lagrangian;
        let rounding_error = if T::ROUNDING > f64::EPSILON { self.linear.rounding_error() } else { 0.0 };
        let too_high = (excess.abs() + below + rounding_error).max(self.creeping(absorbed_value));
        let too_high =
            self.looked_back(too_high).min(if self.is_nonnegative { candidate.objective } else { f64::INFINITY });
        let error = too_high.max(if self.has_bounds { above - excess } else { 0.0 });
        let penalty =
            self.splits.iter().find(|split| !self.model.terms[split.term].is_fidelity).map(|split| split.penalty);
        self.adapt_penalties();
        let [primal_residual, dual_residual] = [primal_squares, dual_squares].map(|squares: f64| Some(squares.sqrt()));
        Measurement {
            candidate,
            error,
            rounding_error,
            primal_residual,
            dual_residual,
            penalty,
            ..Measurement::default()
        }
    }

    fn settle(&mut self) -> Evaluation {
        self.propose(self.sharp_split);
        let evaluation = self.evaluate_candidate();
        // A sharp candidate may be outside a fidelity's domain, which that fidelity's own `z` never is.
        let fits = |split: &Split<T>| {
            self.model.terms[split.term].is_fidelity && self.model.terms[split.term].map.is_identity()
        };
        if evaluation.objective.is_finite() && evaluation.violation.is_finite() {
            return evaluation;
        }
        self.propose(self.splits.iter().position(fits).filter(|_| self.model.frame.is_none()));
        self.evaluate_candidate()
    }

    fn candidate(&self) -> &Point<T> {
        if self.proposes_x { &self.x } else { &self.candidate }
    }

    /// An exact linear step's multipliers satisfy `Σ H*μ = 0`, and still do when scaled into the conjugates' domains.
    fn lower_bound(&mut self) -> Option<f64> {
        if self.linear.residual().is_some() || !self.has_conjugates {
            return None;
        }
        self.apply_penalties();
        self.linear_step();
        let (mut polar, mut pairing) = (1.0_f64, 0.0);
        for index in 0..self.splits.len() {
            let figures = self.implied_multiplier(index)?;
            (polar, pairing) = (polar.max(figures[0]), pairing + figures[1]);
        }
        let share = 1.0 / polar;
        let mut bound = share * pairing
            + share * (2.0 - share) * self.model.evaluate_terms(&self.x, |term| term.absorbed.is_some()).objective;
        for Split { term, v, .. } in self.splits.iter_mut().filter(|split| !split.v.is_empty()) {
            vector::map(v, move |mu| T::of(share) * mu);
            bound -= self.model.terms[*term].function.conjugate(v);
        }
        Some(bound - if T::ROUNDING > f64::EPSILON { self.linear.rounding_error() } else { 0.0 })
            .filter(|bound| bound.is_finite())
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.model
    }
}

/// A regulariser on the variable itself; else a constraint, unless its overshoot would roughen another regulariser.
fn sharp_split<T>(program: &Program, splits: &[Split<T>]) -> Option<usize> {
    let find = |wanted: &dyn Fn(&crate::program::Term) -> bool| {
        splits.iter().position(|split| wanted(&program.terms[split.term]))
    };
    if program.tight_synthesis().is_some() {
        return find(&|term| term.on_coefficients);
    }
    let regularises = |term: &crate::program::Term| matches!(term.role, Role::Regulariser);
    (splits.iter().position(|split| split.is_pinned))
        .or_else(|| find(&|term| !term.cost.is_convex() && term.stages.is_empty()))
        .or_else(|| find(&|term| regularises(term) && term.stages.is_empty()))
        .or_else(|| {
            find(&|term| matches!(term.role, Role::Constraint) && term.stages.is_empty())
                .filter(|_| find(&regularises).is_none())
        })
}
