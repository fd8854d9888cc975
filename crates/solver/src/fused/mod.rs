//! The commonest regularisers with their operator and their prox in one pass, a line of the image at a time.
//!
//! Their images are several times the signal's size, and apart, the passes would spend their time moving those through
//! memory. Here only `v` is stored.

mod frame;
mod grid;
#[cfg(test)]
mod tests;
mod variation;

use resolvent_numerics::Real;

use crate::function::{Edges, Kind, LossKind, Weights};
use crate::operator::{Action, Stage};
use crate::program::Term;
use crate::tally::{Pass, Tally};

/// A shorter line does not repay the work of starting on it.
const SHORTEST_LINE: usize = 32;

/// A norm of `Hx`, with the state of its ADMM split, which starts at `v = z = 0`.
pub(crate) trait Fused<T>: Send {
    /// First multiplies `v − z` by `ratio`, the old penalty over the new. Writes `ρH*(2z − v)` to `out`, or adds it.
    fn update(&mut self, x: &[T], pass: Pass, ratio: f64, out: &mut [T], adds: bool) -> Option<Tally>;
    fn value(&mut self, x: &[T]) -> f64;
    /// For the multiplier `μ = ρ(Hx − 2z + v)` that a linear step implies: its dual norm, and `⟨μ, Hx⟩`.
    fn dual(&mut self, x: &[T], penalty: f64) -> [f64; 2];
}

enum Recipe<'a> {
    Variation(&'a Stage, &'a [f64], f64, &'a Edges),
    Frame(&'a Stage, &'a crate::operator::WaveletBank, f64),
}

fn recipe(term: &Term) -> Option<Recipe<'_>> {
    let [stage] = &term.stages[..] else { return None };
    if stage.input.grid.len() < 2 || stage.input.grid.last() < Some(&SHORTEST_LINE) {
        return None;
    }
    match (&stage.action, &term.cost.kind) {
        (Action::Gradient(spacing), Kind::Variation { weight, isotropic: true, edges }) => {
            Some(Recipe::Variation(stage, spacing, *weight, edges))
        }
        (
            Action::Frame { bank, approximation: false },
            Kind::Entrywise { loss: LossKind::Absolute, weights: Weights { scale, each: None }, .. },
        ) if stage.input.parts == 1 => Some(Recipe::Frame(stage, bank, *scale)),
        _ => None,
    }
}

/// The numbers that a fused term holds; `None` if this one cannot be fused.
pub(crate) fn size(term: &Term) -> Option<usize> {
    recipe(term).map(|recipe| match recipe {
        Recipe::Variation(stage, ..) => stage.output.len() + stage.input.pixels(),
        Recipe::Frame(stage, bank, _) => {
            stage.output.len() + (bank.levels + 2 * stage.input.grid.len() - 3) * stage.input.len()
        }
    })
}

pub(crate) fn build<T: Real>(term: &Term) -> Option<Box<dyn Fused<T>>> {
    Some(match recipe(term)? {
        Recipe::Variation(stage, spacing, weight, edges) => {
            Box::new(variation::Variation::new(&stage.input, spacing, weight, edges))
        }
        Recipe::Frame(stage, bank, weight) => Box::new(frame::Frame::new(&stage.input, bank, weight)),
    })
}
