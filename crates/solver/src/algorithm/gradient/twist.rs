//! Bioucas-Dias and Figueiredo's monotone TwIST: `x⁺ = (1 − α)x⁻ + (α − β)x + βΓ(x)`, where `Γ` is the IST step,
//! which is taken instead whenever that would raise the objective.

use resolvent_numerics::{Real, vector};

use super::{Composite, Context, Iterate, Rule};

/// The smallest eigenvalue of `K*K` over the largest, as its authors advise for a severely ill-posed problem.
const EIGENVALUE_RATIO: f64 = 1e-4;

pub(in crate::algorithm) struct Twist<T> {
    before: Vec<T>,
    objective: f64,
    is_started: bool,
    /// Whether the prox makes exact zeros, which the two-step mixture should keep.
    keeps_zeros: bool,
}

impl<T: Real> Rule<T> for Twist<T> {
    fn new(problem: &mut Composite<T>, start: &mut Iterate<T>, context: Context) -> Self {
        // The mixture takes nearly four IST steps at once, so it needs the largest curvature, not the local one.
        let gains = problem.smooth.gains(&mut problem.model, context);
        let weights =
            problem.smooth.terms.iter().filter_map(|(index, _)| context.program.terms[*index].cost.quadratic());
        problem.curvature = weights.zip(gains).map(|((_, weights), gain)| weights.largest() * gain).sum();
        Self {
            before: start.x.clone(),
            objective: 0.0,
            is_started: false,
            keeps_zeros: problem.proximal.direct.is_some(),
        }
    }

    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        let rho = (1.0 - EIGENVALUE_RATIO) / (1.0 + EIGENVALUE_RATIO);
        let alpha = 2.0 / (1.0 + (1.0 - rho * rho).sqrt());
        let (alpha, beta, keeps_zeros) =
            (T::of(alpha), T::of(2.0 * alpha / (1.0 + EIGENVALUE_RATIO)), self.keeps_zeros);
        let mut objective = f64::INFINITY;
        if std::mem::replace(&mut self.is_started, true) {
            problem.shrink(current, &mut next.x);
            vector::update2(&mut next.x, &current.x, &self.before, move |shrunk, x, before| {
                if keeps_zeros && shrunk == T::ZERO {
                    shrunk
                } else {
                    before + alpha * (x - before) + beta * (shrunk - x)
                }
            });
            problem.model.restrict(&mut next.x);
            problem.observe(next);
            objective = problem.evaluate(next).objective;
        }
        if objective > self.objective {
            problem.backtrack(current, next);
            objective = problem.evaluate(next).objective;
        }
        self.objective = objective;
        vector::copy(&mut self.before, &current.x);
        std::mem::swap(current, next);
        problem.differentiate(current);
    }
}
