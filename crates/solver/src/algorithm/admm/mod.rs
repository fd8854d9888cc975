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
mod split;

use penalty::Movement;
use resolvent_numerics::{Real, vector};
use split::Split;

use super::judge::{hidden_by_conditioning, imbalance};
use super::sketch::{Sketch, Trail, next_window_end};
use super::{Context, Iteration, Measurement};
use crate::error::Result;
use crate::function::Reflection;
use crate::model::{Evaluation, Model, Point, Term};
use crate::normal::LinearStep;
use crate::program::{Program, Role};

const RELAXATION: f64 = 1.8;

pub(crate) struct Admm<T> {
    model: Model<T>,
    linear: LinearStep<T>,
    splits: Vec<Split<T>>,
    x: Point<T>,
    /// `Σ ρH*(2z − v)`
    right_side: Point<T>,
    candidate: Point<T>,
    /// The split whose `z` is a better answer than `x`, having the exact zeros or rank that `x` only nears.
    sharp_split: Option<usize>,
    signal_trail: Trail,
    relaxation: f64,
    adapts: bool,
    has_bounds: bool,
    /// Whether no term is ever negative.
    is_nonnegative: bool,
    /// The curvature of the fidelities, at the start.
    curvature: f64,
    window_end: u64,
}

impl<T: Real> Admm<T> {
    pub fn new(
        mut model: Model<T>,
        start: Point<T>,
        Context { program, splitting, settings, precomputed }: Context,
    ) -> Result<Self> {
        let linear = LinearStep::new(program, splitting, &mut model, precomputed)?;
        let splits = Split::all(&mut model, &start, program, splitting, settings.penalty);
        let is_convex = splits.iter().all(|split| split.is_convex);
        let relaxation = settings.relaxation.unwrap_or(if is_convex { RELAXATION } else { 1.0 });
        let mut admm = Self {
            sharp_split: sharp_split(program, &splits),
            signal_trail: Trail::starting_at(Sketch::of_vector(&start.signal)),
            right_side: model.zero_point(),
            candidate: model.zero_point(),
            is_nonnegative: !program.symmetric,
            curvature: split::fidelity_curvature(&model, &splits, splitting),
            adapts: settings.penalty.is_none(),
            has_bounds: program.terms.iter().any(|term| term.cost.bound().is_some()) || program.varies_coefficients(),
            window_end: next_window_end(0),
            x: start,
            model,
            linear,
            splits,
            relaxation,
        };
        admm.linear.reweigh(admm.splits.iter().map(|split| (split.term, split.penalty)));
        admm.gather_right_side();
        Ok(admm)
    }

    fn linear_step(&mut self) {
        let on_coefficients = self.splits.iter().find(|split| self.model.terms[split.term].on_coefficients);
        // The candidate is rebuilt before it is next read, so it can serve as scratch.
        let (penalty, spare) = (on_coefficients.map_or(0.0, |split| split.penalty), &mut self.candidate.signal);
        self.linear.solve_point(&mut self.model, penalty, &mut self.right_side, &mut self.x, spare);
    }

    fn gather_right_side(&mut self) {
        let mut sum = RightSide::new(&mut self.right_side);
        for split in &self.splits {
            let (term, rho) = (&mut self.model.terms[split.term], T::of(split.penalty));
            let image = &mut self.model.image[..term.len];
            vector::update2(image, &split.z, &split.v, move |_, z, v| rho * (z + z - v));
            sum.add(term, image, &mut self.model.scratch);
        }
        sum.finish();
    }

    fn adapt_penalties(&mut self, iteration: u64) {
        let closes_window = iteration >= self.window_end;
        let movement = |split: &Split<T>| {
            Movement::new(split.penalty, split.z_trail.in_this_window(), split.multiplier_trail.in_this_window())
        };
        let total = self.splits.iter().map(|split| movement(split).square()).sum::<f64>().sqrt();
        let mut changed = false;
        for split in self.splits.iter_mut().filter(|_| self.adapts) {
            let factor = match (split.is_convex, closes_window) {
                (false, _) => split.growth_until_it_settles(),
                (true, true) => movement(split).correction(total),
                (true, false) => 1.0,
            };
            changed |= split.scale_penalty(factor);
        }
        if changed {
            self.linear.reweigh(self.splits.iter().map(|split| (split.term, split.penalty)));
        }
        if closes_window {
            self.window_end = next_window_end(iteration);
            self.signal_trail.close_window();
            self.splits.iter_mut().for_each(Split::close_window);
        }
    }

    /// Makes the candidate from this split's `z`, or from `x`.
    fn propose(&mut self, source: Option<usize>) {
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

    /// Leaves the multiplier that the last linear step implies for this split, `ρ(Hx − 2z + v)`, in the model's scratch,
    /// and `Hx` in its image.
    fn implied_multiplier(&mut self, index: usize) -> usize {
        let split = &self.splits[index];
        let (term, rho) = (&mut self.model.terms[split.term], T::of(split.penalty));
        let (image, multiplier) = (&mut self.model.image[..term.len], &mut self.model.scratch[..term.len]);
        let input = self.x.input_of(term);
        term.map.apply(input, image);
        vector::copy(multiplier, image);
        vector::update2(multiplier, &split.z, &split.v, move |image, z, v| rho * ((image - z) + (v - z)));
        if split.has_free_edges {
            term.map.unwrap_multiplier(multiplier);
        }
        split.term
    }
}

impl<T: Real> Iteration<T> for Admm<T> {
    fn step(&mut self) {
        self.linear_step();
        let mut sum = RightSide::new(&mut self.right_side);
        for Split { term, v, z, penalty, .. } in &mut self.splits {
            let term = &mut self.model.terms[*term];
            let (image, input) = (&mut self.model.image[..term.len], self.x.input_of(term));
            term.map.apply(input, image);
            term.function.reflect(Reflection { image, v, z, relaxation: self.relaxation, penalty: *penalty });
            sum.add(term, image, &mut self.model.scratch);
        }
        sum.finish();
    }

    /// With `L = Σ g(z) + ⟨λ, Hx − z⟩` and `μ` the linear step's own multiplier, convexity gives
    /// `L − ‖λ − μ‖·‖Hx − Hx*‖ ≤ optimum ≤ L + ‖Hx − z‖·‖λ − λ*‖`. Distances covered lately stand for the unknown two.
    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.linear_step();
        let mut at_x = self.model.evaluate_terms(&self.x, |term| term.absorbed.is_some());
        let (mut lagrangian, mut below, mut above) = (at_x.objective, 0.0, 0.0);
        let (mut primal_squares, mut dual_squares) = (0.0, 0.0);
        let (mut slope, mut force) = (0.0, 0.0_f64);
        let x_is_candidate = self.sharp_split.is_none() && self.model.is_unrestricted();
        for split in &mut self.splits {
            let term = &mut self.model.terms[split.term];
            let (image, input) = (&mut self.model.image[..term.len], self.x.input_of(term));
            term.map.apply(input, image);
            if x_is_candidate {
                term.add_to(&mut at_x, image, &mut self.model.scratch);
            }
            let residuals = split.measured_update(term, image, self.relaxation, &mut self.model.scratch);
            lagrangian += residuals.lagrangian;
            below += residuals.dual * (split.z_trail.lately() + residuals.primal);
            above += residuals.primal * split.multiplier_trail.lately();
            slope += split.gain.sqrt() * residuals.dual;
            force = force.max(split.gain.sqrt() * split.multiplier_trail.now.distance(&Sketch::default()));
            primal_squares += residuals.primal.powi(2);
            dual_squares += residuals.dual.powi(2);
        }
        if let Some(residual) = self.linear.residual() {
            self.signal_trail.now = Sketch::of_vector(&self.x.signal);
            below += residual * self.signal_trail.lately();
        }
        let candidate = if x_is_candidate {
            self.propose(None);
            at_x
        } else {
            self.settle()
        };
        let excess = candidate.objective - lagrangian;
        let rounding_error = if T::ROUNDING > f64::EPSILON { self.linear.rounding_error() } else { 0.0 };
        // Under a penalty far too large, the iterate creeps and covers no distance.
        let creeping = (imbalance(slope, force).powi(4) * candidate.objective.abs())
            .min(hidden_by_conditioning(slope, self.curvature));
        let too_high = (excess.abs() + below + rounding_error).max(creeping).min(if self.is_nonnegative {
            candidate.objective
        } else {
            f64::INFINITY
        });
        let error = too_high.max(if self.has_bounds { above - excess } else { 0.0 });
        let penalty =
            self.splits.iter().find(|split| !self.model.terms[split.term].is_fidelity).map(|split| split.penalty);
        self.adapt_penalties(iteration);
        self.gather_right_side();
        let [primal_residual, dual_residual] = [primal_squares, dual_squares].map(|squares: f64| Some(squares.sqrt()));
        Measurement { candidate, error, rounding_error, primal_residual, dual_residual, penalty }
    }

    fn settle(&mut self) -> Evaluation {
        self.propose(self.sharp_split);
        let evaluation = self.model.evaluate(&self.candidate);
        // A sharp candidate may be outside a fidelity's domain, which that fidelity's own `z` never is.
        let fits = |split: &Split<T>| {
            self.model.terms[split.term].is_fidelity && self.model.terms[split.term].map.is_identity()
        };
        if evaluation.objective.is_finite() && evaluation.violation.is_finite() {
            return evaluation;
        }
        self.propose(self.splits.iter().position(fits).filter(|_| self.model.frame.is_none()));
        self.model.evaluate(&self.candidate)
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    /// An exact linear step's multipliers satisfy `Σ H*μ = 0`, and still do when scaled into the conjugates' domains.
    fn lower_bound(&mut self) -> Option<f64> {
        if self.linear.residual().is_some() || self.splits.iter().any(|split| !split.is_convex) {
            return None;
        }
        self.linear_step();
        let mut polar = 1.0_f64;
        for index in 0..self.splits.len() {
            let term = self.implied_multiplier(index);
            let term = &mut self.model.terms[term];
            polar = polar.max(term.function.polar(&self.model.scratch[..term.len])?);
        }
        let share = 1.0 / polar;
        let mut bound =
            share * (2.0 - share) * self.model.evaluate_terms(&self.x, |term| term.absorbed.is_some()).objective;
        for index in 0..self.splits.len() {
            let term = self.implied_multiplier(index);
            let term = &mut self.model.terms[term];
            let (image, multiplier) = (&self.model.image[..term.len], &mut self.model.scratch[..term.len]);
            vector::map(multiplier, move |mu| T::of(share) * mu);
            bound += vector::dot(multiplier, image) - term.function.conjugate(multiplier);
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
    find(&|term| !term.cost.is_convex() && term.stages.is_empty())
        .or_else(|| find(&|term| regularises(term) && term.stages.is_empty()))
        .or_else(|| {
            find(&|term| matches!(term.role, Role::Constraint) && term.stages.is_empty())
                .filter(|_| find(&regularises).is_none())
        })
}

/// Adds up the terms' adjoints; the first overwrites what was there.
struct RightSide<'a, T> {
    sum: &'a mut Point<T>,
    is_started: bool,
}

impl<'a, T: Real> RightSide<'a, T> {
    fn new(sum: &'a mut Point<T>) -> Self {
        Self { sum, is_started: false }
    }

    fn add(&mut self, term: &mut Term<T>, image: &[T], scratch: &mut [T]) {
        if term.on_coefficients {
            vector::copy(&mut self.sum.coefficients, image);
        } else if std::mem::replace(&mut self.is_started, true) {
            term.map.add_adjoint(image, &mut self.sum.signal, scratch);
        } else {
            term.map.adjoint(image, &mut self.sum.signal);
        }
    }

    fn finish(self) {
        if !self.is_started {
            self.sum.signal.fill(T::ZERO);
        }
    }
}
