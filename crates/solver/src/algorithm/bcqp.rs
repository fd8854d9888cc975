//! Figueiredo's BCQP-ADMM: the lasso in `x = x₊ − x₋`, as a quadratic program over `u = (x₊, x₋) ≥ 0`.
//!
//! ```text
//! z ← argmin quadratic(z) + μ/2 ‖z − u − d‖²
//! u ← max(0, αz + (1 − α)u − d)
//! d ← d + u − (αz + (1 − α)u⁻)
//! ```
//!
//! In `z`, the halves' sum separates from their difference, and that is ADMM's linear step with the penalty `μ/2`.

use resolvent_numerics::{Real, vector};

use super::judge::{Evidence, Judge};
use super::proximal::Proximal;
use super::{Context, Iteration, Measurement, Stack};
use crate::error::Result;
use crate::model::{Evaluation, Model, Point};
use crate::normal::LinearStep;

/// The paper's `μ₀`, here relative to the operator's mean gain, and its `α`, `δ`, `ξ` and `γ`.
const FIRST_PENALTY: f64 = 0.1;
const RELAXATION: f64 = 1.8;
const PERIOD: u64 = 10;
const IMBALANCE: f64 = 10.0;
const GROWTH: f64 = 2.0;

pub(super) struct Bcqp<T> {
    model: Model<T>,
    linear: LinearStep<T>,
    proximal: Proximal<T>,
    term: usize,
    weights: Vec<T>,
    u: [Vec<T>; 2],
    d: [Vec<T>; 2],
    right_side: Point<T>,
    /// `z₊ − z₋`
    difference: Point<T>,
    candidate: Point<T>,
    /// `z₊ + z₋` during a step.
    work: Vec<T>,
    penalty: f64,
    /// The operator's mean gain, which gives the two residuals the same units; `None` if the penalty is fixed.
    gain: Option<f64>,
    relaxation: f64,
    steps: u64,
    /// `‖z − u‖` and `μ‖u − u⁻‖`
    residuals: [f64; 2],
    judge: Judge,
    proven: Option<f64>,
}

impl<T: Real> Bcqp<T> {
    pub fn new(mut model: Model<T>, start: Point<T>, context: Context) -> Result<Self> {
        let Context { program, splitting, settings, precomputed, .. } = context;
        let term = program.direct_term().expect("it fits");
        let gain: f64 =
            (0..model.terms.len()).filter(|&index| index != term).map(|index| splitting.grams[index].mean()).sum();
        let (x, gain) = (start.variable(), if gain.is_normal() { gain } else { 1.0 });
        let fidelities = Stack::new(&model, (0..model.terms.len()).filter(|&index| index != term));
        let mut bcqp = Self {
            linear: LinearStep::new(program, splitting, &mut model, precomputed, context.threads)?,
            proximal: Proximal::new(&mut model, &fidelities, context),
            term,
            weights: program.direct_weights(),
            u: [T::ONE, -T::ONE].map(|sign| x.iter().map(|&x| (sign * x).raised_to(T::ZERO)).collect()),
            d: [(); 2].map(|()| vec![T::ZERO; x.len()]),
            right_side: model.zero_point(),
            candidate: model.zero_point(),
            work: x.to_vec(),
            penalty: settings.penalty.unwrap_or(FIRST_PENALTY * gain),
            gain: settings.penalty.is_none().then_some(gain),
            relaxation: settings.relaxation.unwrap_or(RELAXATION),
            steps: 0,
            residuals: [0.0; 2],
            judge: Judge::new(x),
            proven: None,
            difference: start,
            model,
        };
        bcqp.linear.reweigh([(term, bcqp.penalty / 2.0)].into_iter());
        Ok(bcqp)
    }

    /// Balances the residuals. Later changes come ever more seldom, so that the penalty settles.
    fn adapt_penalty(&mut self) {
        let (Some(gain), [primal, dual]) = (self.gain, self.residuals) else { return };
        if !self.steps.is_multiple_of(PERIOD * (1 + self.steps / 500).next_power_of_two()) {
            return;
        }
        let factor = match (gain * primal > IMBALANCE * dual, dual > IMBALANCE * gain * primal) {
            (true, _) => GROWTH,
            (_, true) => 1.0 / GROWTH,
            _ => return,
        };
        self.penalty *= factor;
        self.d.iter_mut().for_each(|d| vector::map(d, move |d| d / T::of(factor)));
        self.linear.reweigh([(self.term, self.penalty / 2.0)].into_iter());
    }

    /// Leaves the right side as it was given.
    fn solve_for_difference(&mut self) {
        let ([up, down], [up_shift, down_shift], half) = (&self.u, &self.d, T::of(self.penalty / 2.0));
        self.right_side.signal.fill(T::ZERO);
        let b = self.right_side.variable_mut();
        vector::update2(b, up, down, |_, up, down| up - down);
        vector::update2(b, up_shift, down_shift, move |b, up, down| half * (b + (up - down)));
        let (b, x, spare) = (&mut self.right_side, &mut self.difference, &mut self.candidate.signal);
        self.linear.solve_point(&mut self.model, self.penalty / 2.0, (b, &mut []), x, spare);
    }
}

impl<T: Real> Iteration<T> for Bcqp<T> {
    fn step(&mut self) {
        self.adapt_penalty();
        self.solve_for_difference();
        let (alpha, threshold, half) = (T::of(self.relaxation), T::of(2.0 / self.penalty), T::of(0.5));
        vector::update2(&mut self.work, &self.u[0], &self.u[1], |_, up, down| up + down);
        vector::update2(&mut self.work, &self.d[0], &self.d[1], |sum, up, down| sum + up + down);
        vector::update(&mut self.work, &self.weights, move |sum, weight| sum - threshold * weight);
        let mut squares = [0.0; 2];
        for ((u, d), sign) in self.u.iter_mut().zip(&mut self.d).zip([T::ONE, -T::ONE]) {
            let z = &mut self.model.scratch[..u.len()];
            vector::update2(z, &self.work, self.difference.variable(), move |_, sum, difference| {
                half * (sum + sign * difference)
            });
            vector::update2(d, z, u, move |d, z, u| d - (u + alpha * (z - u)));
            squares[1] += vector::sum([u, d], |[u, d]| (u - (-d).raised_to(T::ZERO)).wide().powi(2));
            vector::update(u, d, |_, d| (-d).raised_to(T::ZERO));
            vector::map(d, |d| d.raised_to(T::ZERO));
            squares[0] += vector::distance(z, u).powi(2);
        }
        self.residuals = [squares[0].sqrt(), self.penalty * squares[1].sqrt()];
        self.steps += 1;
    }

    /// The linear step gives the fidelity's gradient at `z₊ − z₋` for nothing, as `b − μ/2·(z₊ − z₋)`.
    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.step();
        let candidate = self.settle();
        let fidelity = self.model.evaluate_terms(&self.difference, |term| term.is_fidelity).objective;
        let (x, gradient, curvature) = (self.difference.variable(), self.right_side.variable_mut(), self.penalty / 2.0);
        vector::add_scaled(gradient, -curvature, x);
        let is_exact = self.linear.residual().is_none();
        self.proven = self
            .proximal
            .lower_bound(&mut self.model, fidelity - vector::dot(gradient, x), gradient)
            .filter(|_| is_exact);
        // The norm's subgradient is the one at which a proximal gradient step from there lands.
        let subgradient =
            move |x: T, gradient: T, weight: T| (T::of(curvature) * x - gradient).raised_to(-weight).lowered_to(weight);
        let height = fidelity
            + vector::sum([x, gradient, &self.weights], move |[x, gradient, weight]| {
                subgradient(x, gradient, weight).wide() * x.wide()
            });
        let slope = vector::sum([x, gradient, &self.weights], move |[x, gradient, weight]| {
            (gradient + subgradient(x, gradient, weight)).wide().powi(2)
        });
        let (slope, force) = (slope.sqrt() + self.linear.residual().unwrap_or(0.0), vector::norm(gradient));
        let error = self
            .judge
            .error(iteration, Evidence { candidate, x, height, slope, force, curvature, proven: self.proven });
        self.judge.advance(iteration);
        let [primal_residual, dual_residual] = self.residuals.map(Some);
        Measurement {
            candidate,
            error,
            primal_residual,
            dual_residual,
            penalty: Some(self.penalty),
            ..Measurement::default()
        }
    }

    fn settle(&mut self) -> Evaluation {
        vector::update2(&mut self.work, &self.u[0], &self.u[1], |_, up, down| up - down);
        self.model.propose(&self.work, Evaluation::default(), &mut self.candidate);
        self.model.evaluate(&self.candidate)
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    fn lower_bound(&mut self) -> Option<f64> {
        self.proven
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.model
    }
}
