//! Yang and Zhang's alternating direction methods for ℓ1 problems, with `λ` for their `−y`.
//!
//! Their updates of `r` and of `y` for each model are all the prox of the fidelity, so one step serves all eight. They
//! start from the paper's parameters, which assume `AA* = I` and a weight of 1, rescaled for any other.

use resolvent_numerics::{Real, vector};

use super::{Context, Rule, State};
use crate::function::Kind;
use crate::program::{Program, Role};

/// The paper's runs end before this; a run that does not needs another penalty.
const ADAPTS_FROM: u64 = 100;

/// `‖b‖₁/m` over the regulariser's mean weight and `‖A‖`.
fn typical_datum(program: &Program, gain: f64) -> f64 {
    let (mut sum, mut count, mut weight) = (0.0, 0.0, 1.0);
    for term in &program.terms {
        match (&term.role, &term.cost.kind) {
            (Role::Fidelity(observed), _) => {
                let (real, imaginary) = observed.data.split_at(term.cost.space.entries());
                sum = real
                    .iter()
                    .enumerate()
                    .map(|(at, real)| real.hypot(imaginary.get(at).copied().unwrap_or(0.0)))
                    .sum();
                count = observed.seen.as_ref().map_or(real.len() as f64, |seen| seen.iter().sum());
            }
            (Role::Regulariser, Kind::Entrywise { weights, .. }) => weight = weights.mean(),
            _ => {}
        }
    }
    Some(sum / count / weight / gain.sqrt()).filter(|typical| typical.is_normal()).unwrap_or(1.0)
}

/// ```text
/// z ← prox(Ax + λ/β) of f/β                       (their b − r)
/// x ← shrink(x − τA*(Ax − z + λ/β), τ/β)
/// λ ← λ + γβ(Ax − z)
/// ```
pub(in crate::algorithm) struct PrimalAdm<T> {
    lambda: Vec<T>,
    gamma: f64,
}

impl<T: Real> Rule<T> for PrimalAdm<T> {
    const DUALISES_REGULARISERS: bool = false;
    const ADAPTS_FROM: u64 = ADAPTS_FROM;

    fn new(state: &mut State<T>, Context { program, settings, .. }: Context) -> Self {
        state.steps[0] = settings.penalty.unwrap_or(2.0 / (typical_datum(program, state.gains[0]) * state.gains[0]));
        Self { lambda: state.multiplier.clone(), gamma: settings.relaxation.unwrap_or(1.199) }
    }

    fn step(&mut self, state: &mut State<T>) {
        // It converges for τ‖A‖² + γ < 2.
        let (step, advance) = ((1.999 - self.gamma).max(1e-3) / state.curvature(), T::of(self.gamma * state.steps[0]));
        vector::copy(&mut state.multiplier, &self.lambda);
        state.ascend(None);
        vector::update2(&mut state.v, &state.x, &state.pulled, move |_, x, pull| x - T::of(step) * pull);
        state.shrink(step);
        vector::update2(&mut self.lambda, &state.image, &state.z, move |lambda, image, z| {
            lambda + advance * (image - z)
        });
    }

    fn penalty(&self, state: &State<T>) -> f64 {
        state.steps[0]
    }
}

/// ```text
/// s ← shrink(x − βA*λ, β)                         (their x + β(A*y − z), with z the projection)
/// λ ← prox(λ + As/(β‖A‖²)) of f*/(β‖A‖²)
/// x ← x + γ(s − x − βA*(λ − λ⁻))
/// ```
///
/// The step in `λ` is exact for orthonormal rows, and linearised for any others. The answer is `s`, which has the limit
/// of `x` but is sparse and within the constraints all along.
pub(in crate::algorithm) struct DualAdm<T> {
    x: Vec<T>,
    gamma: f64,
}

impl<T: Real> Rule<T> for DualAdm<T> {
    const DUALISES_REGULARISERS: bool = false;
    const ADAPTS_FROM: u64 = ADAPTS_FROM;

    fn new(state: &mut State<T>, Context { program, settings, .. }: Context) -> Self {
        state.steps[0] = 1.0 / (settings.penalty.unwrap_or(typical_datum(program, state.gains[0])) * state.gains[0]);
        Self { x: state.x.clone(), gamma: settings.relaxation.unwrap_or(1.618) }
    }

    fn step(&mut self, state: &mut State<T>) {
        let (step, gamma) = (self.penalty(state), T::of(self.gamma));
        let beta = T::of(step);
        vector::update2(&mut state.v, &self.x, &state.pulled, move |_, x, pull| x - beta * pull);
        state.shrink(step);
        state.ascend(None);
        vector::update2(&mut self.x, &state.x, &state.v, move |x, s, v| x + gamma * (s - v));
        vector::add_scaled(&mut self.x, -self.gamma * step, &state.pulled);
    }

    fn penalty(&self, state: &State<T>) -> f64 {
        1.0 / state.curvature()
    }
}
