//! Frank and Wolfe's method on a norm's ball: each step brings in the one atom that the gradient favours most.
//!
//! The plain method's error falls only as 1/k. So on the ℓ1 ball a step moves mass from the worst atom in use to the
//! new one (the pairwise variant), and on the nuclear ball it reweighs within the span of those in use and the new one.

use resolvent_numerics::span::Span;
use resolvent_numerics::{Real, vector};

use super::{Composite, Context, Iterate, Rule};
use crate::function::Kind;

const SEARCH_STEPS: usize = 20;

pub(in crate::algorithm) struct FrankWolfe<T> {
    atoms: Atoms<T>,
    /// Of the unweighted norm.
    radius: f64,
    /// The image where a step would end.
    far_image: Vec<T>,
}

enum Atoms<T> {
    /// Signed or complex unit vectors, with each entry's weight.
    Entries(Vec<T>),
    RankOne(Span),
}

impl<T: Real> Rule<T> for FrankWolfe<T> {
    fn new(problem: &mut Composite<T>, start: &mut Iterate<T>, Context { program, .. }: Context) -> Self {
        let ball = &program.terms[program.direct_term().expect("it fits")].cost;
        let limit = ball.bound().map_or(0.0, |bound| bound.limit);
        // From 0 the iterate has no more atoms than it has taken steps; only a start inside the ball is kept.
        if problem.evaluate(start).violation > 1e-9 {
            start.x.fill(T::ZERO);
            problem.observe(start);
            problem.differentiate(start);
        }
        let (atoms, radius) = match ball.bounded().map(|norm| norm.kind) {
            Some(Kind::Singular { rows, weight, .. }) => {
                (Atoms::RankOne(Span::of(&vector::widened(&start.x), rows)), limit / weight)
            }
            _ => (Atoms::Entries(program.direct_weights()[..ball.space.entries()].to_vec()), limit),
        };
        Self { atoms, radius, far_image: start.image.clone() }
    }

    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        match &mut self.atoms {
            Atoms::Entries(weights) => exchange_entries(weights, self.radius, current, &mut next.x),
            Atoms::RankOne(span) => {
                span.descend(&current.x, &current.gradient, 1.0 / problem.curvature, self.radius, &mut next.x)
            }
        }
        problem.observe(next);
        if let (Atoms::RankOne(_), bend) = (&self.atoms, problem.bend(current, next)) {
            problem.curvature = bend.max(0.8 * problem.curvature).max(f64::MIN_POSITIVE.sqrt());
        }
        let share = T::of(self.search(problem, current, next));
        if share < T::ONE {
            vector::update(&mut next.x, &current.x, move |next, x| x + share * (next - x));
        }
        std::mem::swap(current, next);
        problem.differentiate(current);
    }
}

impl<T: Real> FrankWolfe<T> {
    /// The share of the way to `next` at which `f` is least, by false position on its derivative, which is exact for a
    /// quadratic. It leaves the image and the slope there in `next`.
    fn search(&mut self, problem: &mut Composite<T>, from: &Iterate<T>, next: &mut Iterate<T>) -> f64 {
        vector::copy(&mut self.far_image, &next.image);
        let derivative = |slope: &[T]| {
            vector::sum([slope, &self.far_image, &from.image], |[slope, far, near]| slope.wide() * (far - near).wide())
        };
        let (mut low, mut high, mut share) =
            ((0.0, derivative(&from.slope).min(0.0)), (1.0, derivative(&next.slope)), 1.0);
        let small = -1e-3 * low.1;
        for _ in 0..if high.1 > 0.0 { SEARCH_STEPS } else { 0 } {
            share = Some(low.0 + (high.0 - low.0) * low.1 / (low.1 - high.1))
                .filter(|share| *share > low.0 || low.1 == 0.0)
                .unwrap_or((low.0 + high.0) / 2.0);
            vector::update2(&mut next.image, &from.image, &self.far_image, move |_, near, far| {
                near + T::of(share) * (far - near)
            });
            problem.update_slope(next);
            let here = derivative(&next.slope);
            if here.abs() <= small || low.1 == 0.0 {
                break;
            }
            // Halving the end that stays keeps it from sticking (the Illinois rule).
            (low, high) = if here < 0.0 {
                ((share, here), (high.0, high.1 / 2.0))
            } else {
                ((low.0, low.1 / 2.0), (share, here))
            };
        }
        share
    }
}

/// Moves all the mass of the worst atom in use to the best atom. Unspent budget counts as an atom at the origin.
fn exchange_entries<T: Real>(weights: &[T], radius: f64, at: &Iterate<T>, out: &mut [T]) {
    let len = weights.len();
    let entry =
        |values: &[T], index: usize| [values[index].wide(), values.get(len + index).map_or(0.0, |part| part.wide())];
    let modulus = |[real, imaginary]: [f64; 2]| (real * real + imaginary * imaginary).sqrt();
    let (mut best, mut worst, mut spent) = ((0, 0.0), (None, f64::NEG_INFINITY, 0.0), 0.0);
    for (index, weight) in weights.iter().map(|weight| weight.wide()).enumerate() {
        let (x, gradient) = (entry(&at.x, index), entry(&at.gradient, index));
        let (mass, appeal) = (weight * modulus(x), modulus(gradient) / weight);
        let cost = (x[0] * gradient[0] + x[1] * gradient[1]) / mass;
        best = if appeal > best.1 { (index, appeal) } else { best };
        worst = if mass > 0.0 && cost > worst.1 { (Some(index), cost, mass) } else { worst };
        spent += mass;
    }
    if radius - spent > 64.0 * T::ROUNDING * radius && worst.1 < 0.0 {
        worst = (None, 0.0, radius - spent);
    }
    vector::copy(out, &at.x);
    worst.0.into_iter().for_each(|index| out[index..].iter_mut().step_by(len).for_each(|part| *part = T::ZERO));
    let length = if best.1 > 0.0 { worst.2 / (best.1 * weights[best.0].wide().powi(2)) } else { 0.0 };
    (best.0..out.len()).step_by(len).for_each(|part| out[part] -= T::of(length) * at.gradient[part]);
}
