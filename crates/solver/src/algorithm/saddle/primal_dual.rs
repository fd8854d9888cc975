//! Chambolle and Pock's method, with a dual step for each term:
//!
//! ```text
//! x⁺ ← prox(x − τK*λ) of τg
//! λ⁺ ← prox(λ + σK(2x⁺ − x)) of σf*
//! ```

use resolvent_numerics::{Real, vector};

use super::{Context, Rule, State};

/// The primal step, as a share of the longest stable one.
const CAUTION: f64 = 0.99;

pub(in crate::algorithm) struct PrimalDual<T> {
    /// `K(2x⁺ − x)`
    extrapolated: Vec<T>,
}

impl<T: Real> Rule<T> for PrimalDual<T> {
    const DUALISES_REGULARISERS: bool = true;
    const ADAPTS_FROM: u64 = 8;

    fn new(state: &mut State<T>, context: Context) -> Self {
        context.settings.penalty.into_iter().for_each(|sigma| state.steps.fill(sigma));
        Self { extrapolated: state.image.clone() }
    }

    fn step(&mut self, state: &mut State<T>) {
        let tau = CAUTION / state.curvature();
        vector::copy(&mut self.extrapolated, &state.image);
        vector::update2(&mut state.v, &state.x, &state.pulled, move |_, x, pull| x - T::of(tau) * pull);
        state.shrink(tau);
        vector::update(&mut self.extrapolated, &state.image, |old, new| new + (new - old));
        state.ascend(Some(&self.extrapolated));
    }

    fn penalty(&self, state: &State<T>) -> f64 {
        state.steps[0]
    }
}
