//! Where the search starts: at a weight under which a regulariser costs about as much as the noise does.

use super::observed::{self, Observation, sign};
use crate::cache::Precomputed;
use crate::model::Model;
use crate::operator::Action;
use crate::plan::Splitting;
use crate::program::{Program, Role};
use crate::solve::{Run, range_of_weights};

/// The regulariser's share of the cost, at the best weights of photographs.
const BALANCE: f64 = 0.5;
/// Data with no sign of noise is taken to have this share of its size.
const LEAST_NOISE: f64 = 1e-3;
/// Entries that the noise is judged on.
const SAMPLE: usize = 20_000;

pub(super) struct FirstGuess {
    /// For each term, a factor on it.
    pub weights: Vec<f64>,
    /// Whether that is just below the weight that zeroes the solution.
    pub is_ceiling: bool,
    /// `2F` at the true signal, for Gaussian data.
    pub squared_noise: f64,
    /// False if no weight could change the solution, as for data that is all 0.
    pub has_signal: bool,
}

pub(super) fn first_guess(program: &Program, precomputed: &Precomputed) -> FirstGuess {
    let noise: f64 =
        observed::all(program, precomputed).iter().map(|observation| cost_of_noise(program, observation)).sum();
    let mut model = Model::<f64>::new(program, &Splitting::none(program), precomputed);
    let start = model.start(program, None);
    let value = |term: &mut crate::model::Term<f64>| {
        let image = &mut model.image[..term.len];
        term.map.apply(start.input_of(term), image);
        term.function.value(image)
    };
    let mut weights: Vec<f64> = model.terms.iter_mut().map(value).map(|value| BALANCE * noise / value).collect();
    drop(model);
    let regularisers: Vec<usize> =
        (0..weights.len()).filter(|&index| matches!(program.terms[index].role, Role::Regulariser)).collect();
    let has_signal = regularisers.iter().any(|&index| weights[index].is_normal());
    // Behind a matrix, roughness says nothing of the noise.
    let ceiling = (regularisers.len() == 1 && !is_imaging(program))
        .then(|| range_of_weights(program, &mut Run::new(precomputed)))
        .flatten();
    let ceiling = ceiling.filter(|ceiling| ceiling.is_normal());
    weights.iter_mut().for_each(|weight| {
        *weight = ceiling
            .map(|ceiling| ceiling / 2.0)
            .or(Some(*weight).filter(|weight| weight.is_normal()))
            .unwrap_or(1.0)
            .abs()
    });
    FirstGuess {
        weights,
        is_ceiling: ceiling.is_some(),
        squared_noise: 2.0 * noise,
        has_signal: has_signal || ceiling.is_some(),
    }
}

fn mixes(action: &Action) -> bool {
    matches!(action, Action::Matrix(_) | Action::Hadamard | Action::Cosine | Action::Fourier { .. })
}

fn is_imaging(program: &Program) -> bool {
    let stages = program.terms.iter().filter(|term| term.observed().is_some()).flat_map(|term| &term.stages);
    program.synthesis.is_some() || !stages.into_iter().any(|stage| mixes(&stage.action))
}

/// The fidelity at the true signal.
fn cost_of_noise(program: &Program, observation: &Observation) -> f64 {
    let (term, data) = (&program.terms[observation.index], &observation.data);
    let seen: Vec<usize> = observation.seen().map(|(at, _)| at).collect();
    let size = (seen.iter().map(|&at| data[at] * data[at]).sum::<f64>() / seen.len() as f64).sqrt();
    let sampled = seen.windows(3).step_by((seen.len() / SAMPLE) | 1);
    // Neighbours in an image, or in a spectrum's weakest half, differ by little but their noise.
    let mut roughness: Vec<f64> =
        sampled.map(|three| (data[three[0]] - 2.0 * data[three[1]] + data[three[2]]).abs()).collect();
    roughness.sort_by(f64::total_cmp);
    let share = if term.stages.iter().any(|stage| mixes(&stage.action)) { 0.3 } else { 1.0 };
    let sigma = roughness
        .get(roughness.len() / 2)
        .map_or(0.1 * size, |median| share * median / (0.6745 * 6_f64.sqrt()))
        .max(LEAST_NOISE * size);
    if term.cost.poisson_background().is_some() {
        let (weight, mean) = (
            observation.seen().map(|(_, weight)| weight).sum::<f64>(),
            seen.iter().map(|&at| data[at]).sum::<f64>() / seen.len() as f64,
        );
        // Among sparse counts most neighbours are equal, and one count is the noise.
        let quantum = seen.iter().map(|&at| data[at]).filter(|&count| count > 0.0).fold(f64::INFINITY, f64::min);
        return weight
            * (sigma * sigma / mean).max(quantum.min(mean).min(if seen.iter().any(|&at| data[at] == 0.0) {
                f64::INFINITY
            } else {
                0.0
            }))
            / 2.0;
    }
    let disturbed: Vec<f64> = data.iter().enumerate().map(|(at, datum)| datum + sigma * sign(0, at)).collect();
    term.cost.build::<f64>().value(&disturbed)
}
