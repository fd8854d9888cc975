//! Beck and Teboulle's FISTA with backtracking, and O'Donoghue and Candès's restart when momentum opposes the step.

use resolvent_numerics::{Real, vector};

use super::{Composite, Context, Iterate, Rule};

pub(in crate::algorithm) struct Fista<T> {
    /// The extrapolated point.
    y: Iterate<T>,
    t: f64,
}

impl<T: Real> Rule<T> for Fista<T> {
    fn new(_: &mut Composite<T>, start: &mut Iterate<T>, _: Context) -> Self {
        Self { y: start.clone(), t: 1.0 }
    }

    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        problem.backtrack(&self.y, next);
        if vector::sum([&self.y.x, &next.x, &current.x], |[y, next, x]| (y - next).wide() * (next - x).wide()) > 0.0 {
            self.t = 1.0;
        }
        let t = (1.0 + (1.0 + 4.0 * self.t * self.t).sqrt()) / 2.0;
        let momentum = T::of((std::mem::replace(&mut self.t, t) - 1.0) / t);
        let extrapolate = move |_, next: T, current: T| next + momentum * (next - current);
        vector::update2(&mut self.y.x, &next.x, &current.x, extrapolate);
        vector::update2(&mut self.y.image, &next.image, &current.image, extrapolate);
        problem.update_slope(&mut self.y);
        problem.differentiate(&mut self.y);
        std::mem::swap(current, next);
    }

    fn anchor(&self) -> Option<&Iterate<T>> {
        Some(&self.y)
    }
}
