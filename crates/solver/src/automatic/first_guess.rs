//! Where the search starts: at a weight under which a regulariser costs about as much as the noise does.

use resolvent_numerics::vector;

use super::observed::{self, Observation, sign};
use crate::cache::Precomputed;
use crate::function::Kind;
use crate::model::Model;
use crate::operator::Action;
use crate::plan::Splitting;
use crate::program::{Program, Role, Term};
use crate::solve::{Run, range_of_weights};

/// A regulariser's cost over the noise's, at the best weights of photographs that are not blurred.
const BALANCE: f64 = 3.5;
const BALANCE_OF_VARIATION: f64 = 1.35;
/// For one that also pays for the image's mean.
const BALANCE_WITH_MEAN: f64 = 50.0;
/// Data with no sign of noise is taken to have this share of its size.
const LEAST_NOISE: f64 = 1e-3;
/// The share of its roughness that is taken for noise, in data whose neighbours are unrelated.
const NOISE_IN_MIXTURES: f64 = 0.3;
/// The median of `|a − 2b + c|` for independent standard normal numbers.
const MEDIAN_ROUGHNESS: f64 = 1.652;
/// Entries that the noise is judged on.
const SAMPLE: usize = 20_000;

pub(super) struct FirstGuess {
    /// For each term, a factor on it.
    pub weights: Vec<f64>,
    /// Whether that is half the weight that zeroes the solution.
    pub is_ceiling: bool,
    /// `2F` at the true signal, for Gaussian data.
    pub squared_noise: f64,
    /// Of the whitened data.
    pub squared_size: f64,
    /// False if no weight could change the solution, as for data that is all 0.
    pub has_signal: bool,
}

pub(super) fn first_guess(program: &Program, precomputed: &Precomputed) -> FirstGuess {
    let (mut noise, mut squared_size, mut sharpest) = (0.0, 0.0, 0.0_f64);
    for observation in observed::all(program, precomputed) {
        noise += cost_of_noise(program, &observation);
        squared_size += observation.seen().map(|(at, weight)| weight * observation.data[at].powi(2)).sum::<f64>();
        sharpest = sharpest.max(sharpness(&program.terms[observation.index]));
    }
    let balanced: Vec<f64> = values_at_start(program, precomputed)
        .iter()
        .zip(&program.terms)
        .map(|(value, term)| balance(program, term) * sharpest * noise / value)
        .collect();
    let regularisers: Vec<usize> =
        (0..balanced.len()).filter(|&index| matches!(program.terms[index].role, Role::Regulariser)).collect();
    let range = if regularisers.len() == 1 { range_of_weights(program, &mut Run::new(precomputed)) } else { None };
    let ceiling = range.filter(|range| range.is_normal()).map(|range| range.abs() / 2.0);
    let is_ceiling = ceiling.is_some() && !has_telling_roughness(program);
    let weight = |&balanced: &f64| match ceiling {
        Some(ceiling) if is_ceiling || !balanced.is_normal() || ceiling < balanced => ceiling,
        _ if balanced.is_normal() => balanced.abs(),
        _ => 1.0,
    };
    FirstGuess {
        weights: balanced.iter().map(weight).collect(),
        is_ceiling,
        squared_noise: 2.0 * noise,
        squared_size,
        has_signal: ceiling.is_some() || regularisers.iter().any(|&index| balanced[index].is_normal()),
    }
}

/// Of each term, where a solve would start.
fn values_at_start(program: &Program, precomputed: &Precomputed) -> Vec<f64> {
    let mut model = Model::<f64>::new(program, &Splitting::none(program), precomputed);
    let start = model.start(program, None);
    let mut values = Vec::new();
    for term in &mut model.terms {
        let (input, image) = (start.input_of(term), &mut model.image[..term.len]);
        term.map.apply(input, image);
        values.push(term.function.value(image));
    }
    values
}

fn balance(program: &Program, term: &Term) -> f64 {
    match term.cost.kind {
        Kind::Variation { .. } => BALANCE_OF_VARIATION,
        _ if term.stages.is_empty() && (program.synthesis.is_some() || term.cost.quadratic().is_some()) => {
            BALANCE_WITH_MEAN
        }
        _ => BALANCE,
    }
}

/// The share of the noise's size that an observation's blurs let back through to the signal.
fn sharpness(term: &Term) -> f64 {
    let mut share = 1.0;
    for stage in &term.stages {
        if let Action::Convolution(kernel) = &stage.action {
            let taps: &[f64] = kernel.values.real_part();
            let ratio = vector::norm(taps) / taps.iter().map(|tap| tap.abs()).sum::<f64>();
            share *= if ratio.is_normal() { ratio } else { 1.0 };
        }
    }
    share
}

fn mixes(term: &Term) -> bool {
    term.stages.iter().any(|stage| {
        matches!(stage.action, Action::Matrix(_) | Action::Hadamard | Action::Cosine | Action::Fourier { .. })
    })
}

/// Whether the data is a smooth image. A sparse or low-rank signal, or its mixture, is as rough as its noise.
fn has_telling_roughness(program: &Program) -> bool {
    let is_mixed = program.terms.iter().any(|term| term.observed().is_some() && mixes(term));
    program.synthesis.is_some() || !(is_mixed || observed::is_direct(program))
}

/// The fidelity at the true signal.
fn cost_of_noise(program: &Program, observation: &Observation) -> f64 {
    let (term, data) = (&program.terms[observation.index], &observation.data);
    let seen: Vec<f64> = observation.seen().map(|(at, _)| data[at]).collect();
    let size = vector::norm(&seen) / (seen.len() as f64).sqrt();
    // Neighbours in an image, or in a spectrum's weakest half, differ by little but their noise.
    let sampled = seen.windows(3).step_by((seen.len() / SAMPLE) | 1);
    let mut roughness: Vec<f64> = sampled.map(|three| (three[0] - 2.0 * three[1] + three[2]).abs()).collect();
    roughness.sort_by(f64::total_cmp);
    let share = if mixes(term) { NOISE_IN_MIXTURES } else { 1.0 };
    let median = roughness.get(roughness.len() / 2);
    let sigma = median.map_or(size / 10.0, |median| share * median / MEDIAN_ROUGHNESS).max(LEAST_NOISE * size);
    if term.cost.poisson_background().is_some() {
        let mean = seen.iter().sum::<f64>() / seen.len() as f64;
        // Among sparse counts most neighbours are equal, and one count is the noise.
        let gain = (sigma * sigma / mean).max(observation.quantum());
        return gain * observation.seen().map(|(_, weight)| weight).sum::<f64>() / 2.0;
    }
    let disturbed: Vec<f64> = data.iter().enumerate().map(|(at, datum)| datum + sigma * sign(0, at)).collect();
    term.cost.build::<f64>().value(&disturbed)
}
