//! What ADMM measures of a split, summed in the same pass that updates it.

use resolvent_numerics::{Real, vector};

use crate::sketch::{Sketch, WIDTH, signs};

/// How much a pass measures.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Depth {
    Nothing,
    /// Residuals and sketches, which the penalty needs.
    Movement,
    /// Also the function at `z`.
    Value,
    /// Also the function at `Hx`.
    BothValues,
}

/// One split's update: `v ← v + α(Hx − z)`, `z ← prox(v)` of `g/ρ`, and then `ρ(2z − v)` for the linear step.
#[derive(Clone, Copy)]
pub(crate) struct Pass {
    pub relaxation: f64,
    pub penalty: f64,
    pub depth: Depth,
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Tally {
    /// `‖Hx − z‖²`
    pub primal: f64,
    /// `‖λ − μ‖²/ρ²`, where `μ` is the linear step's own multiplier.
    pub dual: f64,
    /// `⟨λ, Hx − z⟩/ρ`
    pub coupling: f64,
    /// The function at `z` and at `Hx`.
    pub values: [f64; 2],
    /// Of `z` and `λ/ρ`.
    pub sketches: [Sketch; 2],
}

/// `None` where nothing was measured, so that a plain pass moves no sketches about.
pub(crate) fn merged(left: Option<Tally>, right: Option<Tally>) -> Option<Tally> {
    let (left, right) = (left?, right?);
    Some(Tally {
        primal: left.primal + right.primal,
        dual: left.dual + right.dual,
        coupling: left.coupling + right.coupling,
        values: [0, 1].map(|at| left.values[at] + right.values[at]),
        sketches: [0, 1].map(|at| left.sketches[at] + right.sketches[at]),
    })
}

/// One task's running sums, a lane for each entry of a run. A task adds few enough runs for the working precision.
pub(crate) struct Sums<T> {
    lanes: [[T; WIDTH]; 5],
    overshoot: T,
    pub values: [f64; 2],
}

impl<T: Real> Sums<T> {
    #[inline(always)]
    pub fn new(pass: Pass) -> Option<Self> {
        (pass.depth > Depth::Nothing).then(|| Self {
            lanes: [[T::ZERO; WIDTH]; 5],
            overshoot: T::of(pass.relaxation - 1.0),
            values: [0.0; 2],
        })
    }

    /// Adds the entries from `start` on: `Hx`, `z` before and after the update, and the new `v`.
    #[inline(always)]
    pub fn add(&mut self, start: usize, [image, before, z, v]: [&[T]; 4]) {
        let ([primal, dual, coupling, of_z, of_multiplier], overshoot) = (&mut self.lanes, self.overshoot);
        for first in (0..image.len()).step_by(WIDTH) {
            let (len, signs) = (WIDTH.min(image.len() - first), signs(start + first));
            let (image, before, z, v) =
                (&image[first..][..len], &before[first..][..len], &z[first..][..len], &v[first..][..len]);
            for at in 0..len {
                let (residual, multiplier, sign) = (image[at] - z[at], v[at] - z[at], T::of(f64::from(signs[at])));
                let change = overshoot * (image[at] - before[at]) - (z[at] - before[at]);
                primal[at] += residual * residual;
                dual[at] += change * change;
                coupling[at] += multiplier * residual;
                of_z[at] += sign * z[at];
                of_multiplier[at] += sign * multiplier;
            }
        }
    }

    #[inline(always)]
    pub fn finish(&self) -> Tally {
        let total = |at: usize| vector::sum_inline([&self.lanes[at]], |[sum]| sum.wide());
        let sketches = [3, 4].map(|at| Sketch(self.lanes[at].map(T::wide)));
        Tally { primal: total(0), dual: total(1), coupling: total(2), values: self.values, sketches }
    }
}
