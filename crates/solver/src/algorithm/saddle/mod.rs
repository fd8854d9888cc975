//! Methods for `min f(Kx) + g(x)` that take only proxes of `f` and `g`, by seeking a saddle point in `x` and `λ`.

mod primal_dual;
mod yall1;

pub(super) use primal_dual::PrimalDual;
use resolvent_numerics::{Real, vector};
pub(super) use yall1::{DualAdm, PrimalAdm};

use super::admm::penalty::{self, Movement};
use super::judge::{Evidence, Judge};
use super::proximal::Proximal;
use super::{Context, Iteration, Measurement, Stack};
use crate::function::Kind;
use crate::model::{Evaluation, Model, Point};
use crate::operator::{Action, Stage};
use crate::program::Program;
use crate::sketch::{Sketch, Trail};

/// How far a step may stray from its first value, either way.
const STEP_RANGE: f64 = 1e8;
/// Where the candidate is projected, the dual step aims this many times longer than the balanced one. That saves about
/// a quarter of the iterations on random problems; more would slow the signals that are too dense to recover.
const PROJECTED_LEAN: f64 = 2.5;

/// What tells one method from another.
pub(super) trait Rule<T>: Send {
    /// Whether regularisers with a transform join `f`, or stay in `g`.
    const DUALISES_REGULARISERS: bool;
    /// The first iteration at which its steps adapt.
    const ADAPTS_FROM: u64;

    fn new(state: &mut State<T>, context: Context) -> Self;
    /// Leaves the state consistent, as its fields describe.
    fn step(&mut self, state: &mut State<T>);
    /// As its paper states it.
    fn penalty(&self, state: &State<T>) -> f64;
}

pub(super) struct State<T> {
    pub model: Model<T>,
    pub stack: Stack<T>,
    proximal: Proximal<T>,
    /// Each term's `‖H‖²`.
    pub gains: Vec<f64>,
    /// Each term's dual step `σ`.
    pub steps: Vec<f64>,
    /// The prox of `g` at `v` with the step `primal_step`.
    pub x: Vec<T>,
    pub v: Vec<T>,
    primal_step: f64,
    pub previous: Vec<T>,
    /// `Kx`
    pub image: Vec<T>,
    /// A subgradient of `f` at `z`.
    pub multiplier: Vec<T>,
    pub z: Vec<T>,
    /// `K*λ`
    pub pulled: Vec<T>,
}

impl<T: Real> State<T> {
    /// `Σ σ‖H‖²`, whose inverse is the longest stable primal step.
    pub fn curvature(&self) -> f64 {
        self.steps.iter().zip(&self.gains).map(|(step, gain)| step * gain).sum()
    }

    /// `x ← prox(v)` of `step·g`, and its image.
    pub fn shrink(&mut self, step: f64) {
        std::mem::swap(&mut self.x, &mut self.previous);
        self.proximal.prox(&mut self.model, &self.v, step, &self.previous, &mut self.x);
        self.stack.apply(&mut self.model, &self.x, &mut self.image);
        self.primal_step = step;
    }

    /// `λ ← prox(λ + σ·target)` of `σf*`, and `K*λ`. The target is the image unless one is given.
    pub fn ascend(&mut self, target: Option<&[T]>) {
        self.stack.ascend(
            &mut self.model,
            target.unwrap_or(&self.image),
            &self.steps,
            &mut self.multiplier,
            &mut self.z,
        );
        self.stack.adjoint(&mut self.model, &self.multiplier, &mut self.pulled);
    }
}

/// Whether the problem is a norm of the signal within a ball round orthonormal rows. The nearest point of that set is
/// one adjoint away, so no iterations need go on creeping up to it.
pub(super) fn has_orthonormal_ball(program: &Program) -> bool {
    let [fit, norm] = &program.terms[..] else { return false };
    let is_orthonormal = |stage: &Stage| match &stage.action {
        Action::Gather(gather) => gather.sources.len() == gather.inputs && gather.is_selection(),
        action => matches!(action, Action::Hadamard | Action::Cosine | Action::Fourier { .. }),
    };
    let is_free =
        program.limits.is_none() && program.synthesis.is_none() && norm.stages.is_empty() && norm.cost.is_convex();
    is_free && matches!(fit.cost.kind, Kind::Ball { .. }) && fit.stages.iter().all(is_orthonormal)
}

/// A rule under the driver.
pub(super) struct Saddle<T, R> {
    state: State<T>,
    rule: R,
    judge: Judge,
    multiplier_trails: Vec<Trail>,
    /// `None` if the steps are fixed.
    first_steps: Option<Vec<f64>>,
    has_bounds: bool,
    /// A vector and an image to work in, if the candidate is projected onto the bound.
    projection: Option<[Vec<T>; 2]>,
    candidate: Point<T>,
    proven: Option<f64>,
}

impl<T: Real, R: Rule<T>> Saddle<T, R> {
    pub fn new(mut model: Model<T>, start: Point<T>, context: Context) -> Self {
        let (terms, direct) = (&context.program.terms, context.program.direct_term());
        let is_dualised =
            |index: &usize| Some(*index) != direct && (R::DUALISES_REGULARISERS || terms[*index].observed().is_some());
        let mut stack = Stack::new(&model, (0..terms.len()).filter(is_dualised));
        let (proximal, gains) = (Proximal::new(&mut model, &stack, context), stack.gains(&mut model, context));
        let [x, v, previous] = [(); 3].map(|()| start.variable().to_vec());
        let [mut image, multiplier, z] = [(); 3].map(|()| stack.zero_image());
        stack.apply(&mut model, &x, &mut image);
        let mut hints: Vec<_> = stack
            .terms
            .iter()
            .zip(&gains)
            .map(|((index, range), &gain)| (model.terms[*index].function.stiffness(&image[range.clone()]), gain))
            .collect();
        hints.extend(direct.map(|index| (model.terms[index].function.stiffness(&x), 1.0)));
        let mut steps = penalty::first_penalties(&hints, 0.0);
        steps.truncate(gains.len());
        let pulled = vec![T::ZERO; x.len()];
        let mut state = State {
            model,
            stack,
            proximal,
            gains,
            steps,
            x,
            v,
            primal_step: 1.0,
            previous,
            image,
            multiplier,
            z,
            pulled,
        };
        Self {
            rule: R::new(&mut state, context),
            judge: Judge::new(&state.x),
            multiplier_trails: vec![Trail::default(); state.steps.len()],
            first_steps: context.settings.penalty.is_none().then(|| state.steps.clone()),
            has_bounds: terms.iter().any(|term| term.cost.bound().is_some()),
            projection: (context.settings.algorithm.is_none() && has_orthonormal_ball(context.program))
                .then(|| [state.x.clone(), state.image.clone()]),
            candidate: start,
            proven: None,
            state,
        }
    }

    /// The iteration contracts `Σ σ‖H‖²‖x − x*‖² + ‖λ − λ*‖²/σ`; each `σ` moves to where its two parts are equal.
    fn adapt_steps(&mut self) {
        let (Some(first_steps), State { steps, gains, .. }) = (&self.first_steps, &mut self.state) else { return };
        let moved = self.judge.trail.in_this_window() / if self.projection.is_some() { PROJECTED_LEAN } else { 1.0 };
        let movement = |at: usize, step: f64| {
            Movement::new(step, gains[at].sqrt() * moved, self.multiplier_trails[at].in_this_window())
        };
        let total = steps.iter().enumerate().map(|(at, &step)| movement(at, step).square()).sum::<f64>().sqrt();
        for (at, (step, first)) in steps.iter_mut().zip(first_steps).enumerate() {
            *step = (*step * movement(at, *step).correction(total)).clamp(first / STEP_RANGE, first * STEP_RANGE);
        }
    }
}

impl<T: Real, R: Rule<T>> Iteration<T> for Saddle<T, R> {
    fn step(&mut self) {
        self.rule.step(&mut self.state);
    }

    /// The tangents are to `f` at `z` and to `g` at `x`.
    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.step();
        let candidate = self.settle();
        let State { model, stack, proximal, x, v, primal_step, image, multiplier, z, pulled, .. } = &mut self.state;
        let (tangent, curvature) = (stack.tangent(model, image, multiplier, z), 1.0 / *primal_step);
        let height = tangent + proximal.evaluate(model, x).objective - proximal.slack;
        let slope =
            vector::sum([pulled, v, x], move |[pull, v, x]| (pull.wide() + curvature * (v - x).wide()).powi(2)).sqrt();
        self.proven = proximal.lower_bound(model, tangent - vector::dot(multiplier, image), pulled);
        let force = vector::norm(pulled).max(stack.largest_pull);
        let below = self
            .judge
            .error(iteration, Evidence { candidate, x, height, slope, force, curvature, proven: self.proven });
        // Outside a bound the objective may be too low, by the residual times the multipliers still to come.
        let mut above = height - candidate.objective;
        for ((_, range), trail) in stack.terms.iter().zip(&mut self.multiplier_trails) {
            trail.now = Sketch::of_vector(&multiplier[range.clone()]);
            above += vector::distance(&image[range.clone()], &z[range.clone()]) * trail.lately();
        }
        let primal_residual = Some(vector::distance(image, z));
        let penalty = Some(self.rule.penalty(&self.state));
        if self.judge.ends_window(iteration) {
            if iteration >= R::ADAPTS_FROM || self.projection.is_some() {
                self.adapt_steps();
            }
            self.multiplier_trails.iter_mut().for_each(Trail::close_window);
        }
        self.judge.advance(iteration);
        let error = if self.has_bounds && self.projection.is_none() { below.max(above) } else { below };
        Measurement { candidate, error, primal_residual, dual_residual: Some(slope), penalty, ..Measurement::default() }
    }

    fn settle(&mut self) -> Evaluation {
        let State { model, stack, proximal, x, image, gains, .. } = &mut self.state;
        if let Some([projected, shortfall]) = &mut self.projection {
            model.terms[0].function.prox(image, 1.0, shortfall);
            vector::add_scaled(shortfall, -1.0, image);
            stack.adjoint(model, shortfall, projected);
            vector::update(projected, x, |change, x| x + change / T::of(gains[0]));
            let evaluation = proximal.evaluate(model, projected);
            return model.propose(projected, evaluation, &mut self.candidate);
        }
        let evaluation = stack.evaluate(model, image) + proximal.evaluate(model, x);
        model.propose(x, evaluation, &mut self.candidate)
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    fn lower_bound(&mut self) -> Option<f64> {
        self.proven
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.state.model
    }
}
