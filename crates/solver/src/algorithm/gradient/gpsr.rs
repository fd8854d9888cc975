//! Figueiredo, Nowak and Wright's monotone GPSR-BB: gradient projection on `x = u − v` with `u, v ≥ 0`, then an exact
//! search along the projected step.

use resolvent_numerics::{Real, vector};

use super::{Composite, Context, Iterate, Rule};

pub(in crate::algorithm) struct Gpsr<T> {
    weights: Vec<T>,
    is_nonnegative: bool,
    /// The steps in `u` and in `v`.
    up: Vec<T>,
    down: Vec<T>,
}

impl<T: Real> Rule<T> for Gpsr<T> {
    fn new(_: &mut Composite<T>, start: &mut Iterate<T>, Context { program, .. }: Context) -> Self {
        Self {
            weights: program.direct_weights(),
            is_nonnegative: program.limits.is_some(),
            up: start.x.clone(),
            down: start.x.clone(),
        }
    }

    /// Their common part only costs, so `u` and `v` are always the positive and negative parts of `x`.
    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        let step = T::of(1.0 / problem.curvature);
        for (change, sign) in [(&mut self.up, T::ONE), (&mut self.down, -T::ONE)] {
            let is_held = self.is_nonnegative && sign < T::ZERO;
            vector::update2(change, &self.weights, &current.gradient, move |_, weight, gradient| {
                -step * (weight + sign * gradient)
            });
            vector::update(change, &current.x, move |change, x| {
                if is_held { T::ZERO } else { change.raised_to(-(sign * x).raised_to(T::ZERO)) }
            });
        }
        vector::update2(&mut next.x, &self.up, &self.down, |_, up, down| up - down);
        let descent = -vector::dot(&next.x, &current.gradient)
            - vector::dot(&self.weights, &self.up)
            - vector::dot(&self.weights, &self.down);
        vector::add_scaled(&mut next.x, 1.0, &current.x);
        problem.observe(next);
        let bent = problem.bend(current, next) * vector::distance(&current.x, &next.x).powi(2);
        if bent > descent {
            let share = T::of((descent / bent).max(0.0));
            vector::update(&mut next.x, &current.x, move |next, x| x + share * (next - x));
            vector::update(&mut next.image, &current.image, move |next, image| image + share * (next - image));
            problem.update_slope(next);
        }
        let curvature = bent / (vector::norm(&self.up).powi(2) + vector::norm(&self.down).powi(2));
        problem.curvature = if curvature.is_normal() { curvature } else { problem.curvature };
        std::mem::swap(current, next);
        problem.differentiate(current);
    }
}
