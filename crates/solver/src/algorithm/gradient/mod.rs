//! Methods for `min f(Kx) + g(x)` that step along the gradient of a smooth `f`.

mod fista;
mod frank_wolfe;
mod gpsr;
mod sparsa;
mod twist;

pub(super) use fista::Fista;
pub(super) use frank_wolfe::FrankWolfe;
pub(super) use gpsr::Gpsr;
use resolvent_numerics::{Real, vector};
pub(super) use sparsa::Sparsa;
pub(super) use twist::Twist;

use super::judge::{Evidence, Judge};
use super::proximal::Proximal;
use super::{Context, Iteration, Measurement, Stack};
use crate::model::{Evaluation, Model, Point};

/// More doublings of the curvature than any finite problem needs.
const MOST_BACKTRACKS: usize = 200;

/// What tells one method from another.
pub(super) trait Rule<T>: Send {
    fn new(problem: &mut Composite<T>, start: &mut Iterate<T>, context: Context) -> Self
    where
        Self: Sized;

    /// Moves `current`, and leaves the gradient at the anchor known. `spare` is free to use.
    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, spare: &mut Iterate<T>);

    /// Where the next step starts, if not from the current iterate.
    fn anchor(&self) -> Option<&Iterate<T>> {
        None
    }
}

#[derive(Clone)]
pub(super) struct Iterate<T> {
    pub x: Vec<T>,
    /// `Kx`
    pub image: Vec<T>,
    /// `∇f(Kx)`
    pub slope: Vec<T>,
    /// `K*∇f(Kx)`
    pub gradient: Vec<T>,
}

pub(super) struct Composite<T> {
    pub model: Model<T>,
    pub smooth: Stack<T>,
    pub proximal: Proximal<T>,
    /// The inverse of the step.
    pub curvature: f64,
    is_quadratic: bool,
    /// The argument of the last prox.
    v: Vec<T>,
}

impl<T: Real> Composite<T> {
    /// Updates the image and the slope from `x`.
    pub fn observe(&mut self, at: &mut Iterate<T>) {
        self.smooth.apply(&mut self.model, &at.x, &mut at.image);
        self.update_slope(at);
    }

    pub fn update_slope(&mut self, at: &mut Iterate<T>) {
        self.smooth.gradient(&mut self.model, &at.image, &mut at.slope);
    }

    /// Updates the gradient from the slope.
    pub fn differentiate(&mut self, at: &mut Iterate<T>) {
        self.smooth.adjoint(&mut self.model, &at.slope, &mut at.gradient);
    }

    pub fn evaluate(&mut self, at: &Iterate<T>) -> Evaluation {
        self.smooth.evaluate(&mut self.model, &at.image) + self.proximal.evaluate(&mut self.model, &at.x)
    }

    /// `x ← prox(from − ∇f/curvature)`
    pub fn shrink(&mut self, from: &Iterate<T>, x: &mut [T]) {
        let step = 1.0 / self.curvature;
        vector::update2(&mut self.v, &from.x, &from.gradient, move |_, x, gradient| x - T::of(step) * gradient);
        self.proximal.prox(&mut self.model, &self.v, step, &from.x, x);
    }

    /// The mean curvature of `f` between two iterates; 0 if they differ by rounding alone.
    pub fn bend(&self, from: &Iterate<T>, to: &Iterate<T>) -> f64 {
        if vector::distance(&from.image, &to.image) <= 64.0 * T::ROUNDING * vector::norm(&from.image) {
            return 0.0;
        }
        let vectors = [&from.slope[..], &to.slope, &from.image, &to.image];
        let bend = vector::sum(vectors, |[a, b, c, d]| (b - a).wide() * (d - c).wide())
            / vector::distance(&from.x, &to.x).powi(2);
        if from.x == to.x { 0.0 } else { bend }
    }

    /// A proximal gradient step, shortened until the parabola that it minimises lies above `f`.
    pub fn backtrack(&mut self, from: &Iterate<T>, to: &mut Iterate<T>) {
        // The mean curvature bounds a quadratic exactly, and anything convex within a factor of two.
        let (caution, recovery) = if self.is_quadratic { (1.0, 1.0) } else { (2.0, 0.9) };
        self.curvature = (recovery * self.curvature).max(f64::MIN_POSITIVE.sqrt());
        for _ in 0..MOST_BACKTRACKS {
            self.shrink(from, &mut to.x);
            self.observe(to);
            let bend = caution * self.bend(from, to);
            if bend <= self.curvature * (1.0 + 1e-3) {
                break;
            }
            self.curvature = (1.1 * bend).min(4.0 * self.curvature);
        }
    }
}

/// Iterative shrinkage and thresholding.
pub(super) struct Ist;

impl<T: Real> Rule<T> for Ist {
    fn new(_: &mut Composite<T>, _: &mut Iterate<T>, _: Context) -> Self {
        Self
    }

    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        problem.backtrack(current, next);
        std::mem::swap(current, next);
        problem.differentiate(current);
    }
}

/// A rule under the driver.
pub(super) struct Descent<T> {
    problem: Composite<T>,
    rule: Box<dyn Rule<T>>,
    current: Iterate<T>,
    spare: Iterate<T>,
    judge: Judge,
    candidate: Point<T>,
    proven: Option<f64>,
}

impl<T: Real> Descent<T> {
    pub fn new<R: Rule<T> + 'static>(mut model: Model<T>, mut start: Point<T>, context: Context) -> Self {
        let (terms, direct) = (&context.program.terms, context.program.direct_term());
        let smooth = Stack::new(
            &model,
            (0..terms.len()).filter(|&index| terms[index].cost.is_smooth() && Some(index) != direct),
        );
        let is_quadratic = smooth.terms.iter().all(|(index, _)| terms[*index].cost.quadratic().is_some());
        let proximal = Proximal::new(&mut model, &smooth, context);
        model.make_feasible(&mut start);
        let x = start.variable().to_vec();
        let mut current = Iterate { image: smooth.zero_image(), slope: smooth.zero_image(), gradient: x.clone(), x };
        let mut problem = Composite { model, smooth, proximal, curvature: 1.0, is_quadratic, v: current.x.clone() };
        problem.observe(&mut current);
        problem.differentiate(&mut current);

        // The curvature along the gradient; at a stationary start, along anything.
        let mut spare = current.clone();
        let (length, size) =
            (vector::norm(&current.gradient), vector::norm(&current.x).max(vector::norm(&current.slope) * 1e-6));
        let reach = T::of(if size > 0.0 { 0.1 * size } else { 1.0 });
        vector::update(&mut spare.x, &current.gradient, move |x, gradient| {
            x - reach * if length > 0.0 { gradient / T::of(length) } else { T::ONE }
        });
        problem.observe(&mut spare);
        problem.curvature = Some(problem.bend(&current, &spare)).filter(|bend| bend.is_normal()).unwrap_or(1.0);

        let rule = Box::new(R::new(&mut problem, &mut current, context));
        Self { judge: Judge::new(&current.x), problem, rule, current, spare, candidate: start, proven: None }
    }
}

impl<T: Real> Iteration<T> for Descent<T> {
    fn step(&mut self) {
        self.rule.step(&mut self.problem, &mut self.current, &mut self.spare);
    }

    /// The tangents are to `f` at the anchor, and to `g` where a proximal step from there lands.
    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.step();
        let candidate = self.settle();
        let (problem, anchor, landing) =
            (&mut self.problem, self.rule.anchor().unwrap_or(&self.current), &mut self.spare.x);
        problem.shrink(anchor, landing);
        let (curvature, smooth) =
            (problem.curvature, problem.smooth.evaluate(&mut problem.model, &anchor.image).objective);
        let lift = vector::sum([&problem.v, landing, &anchor.x], |[v, landing, x]| {
            (v - landing).wide() * (x - landing).wide()
        });
        let height = smooth + problem.proximal.evaluate(&mut problem.model, landing).objective - problem.proximal.slack
            + curvature * lift;
        let slope = curvature * vector::distance(&anchor.x, landing).max(0.1 * T::ROUNDING * vector::norm(landing));
        self.proven = problem.proximal.lower_bound(
            &mut problem.model,
            smooth - vector::dot(&anchor.slope, &anchor.image),
            &anchor.gradient,
        );
        let force = vector::norm(&anchor.gradient).max(problem.smooth.largest_pull);
        let error = self.judge.error(
            iteration,
            Evidence { candidate, x: &self.current.x, height, slope, force, curvature, proven: self.proven },
        );
        self.judge.advance(iteration);
        Measurement { candidate, error, dual_residual: Some(slope), ..Measurement::default() }
    }

    fn settle(&mut self) -> Evaluation {
        let evaluation = self.problem.evaluate(&self.current);
        self.problem.model.propose(&self.current.x, evaluation, &mut self.candidate)
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    fn lower_bound(&mut self) -> Option<f64> {
        self.proven
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.problem.model
    }
}
