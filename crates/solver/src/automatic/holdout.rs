//! Scores a weight by the fidelity on samples that the fit did not see.

use super::observed::{self, Observation, scattered};
use super::{Scorer, Trials};
use crate::Criterion;
use crate::cache::Precomputed;
use crate::error::Result;
use crate::function::Cost;
use crate::model::Point;
use crate::operator::Action;
use crate::program::Program;

/// The share of the samples in one fold.
const SHARE: f64 = 0.1;
/// Few samples need several folds, for about this many held out in all.
const HELD: f64 = 400.0;
const MOST_FOLDS: usize = 5;
/// The largest Fourier samples are never held out: nothing predicts them, and their errors would drown the rest.
const KEPT_FREQUENCIES: f64 = 0.05;
/// A predicted rate of 0 would make one count cost without limit, so it is raised to this share of the count, or of
/// the mean count if that is less.
const LEAST_RATE: f64 = 0.05;

pub(super) struct Holdout {
    observations: Vec<Observation>,
    /// Each a program without some samples, and for each observation the cost of those samples alone.
    folds: Vec<(Program, Vec<Cost>)>,
    /// The real numbers held out, in all folds.
    held: f64,
    /// The score is divided by this power of the weight.
    tilt: f64,
    scores: Vec<f64>,
}

impl Holdout {
    pub fn new(program: &Program, tilt: f64, precomputed: &Precomputed) -> Self {
        let observations = observed::all(program, precomputed);
        let eligible: Vec<Vec<usize>> = observations.iter().map(|observation| eligible(program, observation)).collect();
        let count = eligible.iter().map(Vec::len).sum::<usize>() as f64;
        let folds = ((HELD / SHARE / count).ceil() as usize).clamp(1, MOST_FOLDS);
        // With the most folds, every sample is in one.
        let share = if folds == MOST_FOLDS { 1.0 / MOST_FOLDS as f64 } else { SHARE };
        let mut held = 0.0;
        let fold = |fold: usize| {
            let (mut training, mut costs) = (program.clone(), Vec::new());
            for (observation, eligible) in observations.iter().zip(&eligible) {
                let mut is_held = vec![false; observation.entries];
                let bound = |fold: usize| (fold as f64 * share * eligible.len() as f64).round() as usize;
                // One sample has to stay.
                let chosen = if eligible.len() > 1 { &eligible[bound(fold)..bound(fold + 1)] } else { &[] };
                chosen.iter().for_each(|&at| is_held[at] = true);
                held += (chosen.len() * observation.data.len() / observation.entries) as f64;
                training.terms[observation.index] = observation.keeping(program, |at| !is_held[at]);
                costs.push(observation.keeping(program, |at| is_held[at]).cost);
            }
            (training, costs)
        };
        let folds = (0..folds).map(fold).collect();
        Self { folds, observations, held, tilt, scores: Vec::new() }
    }
}

/// The entries that may be held out, shuffled.
fn eligible(program: &Program, observation: &Observation) -> Vec<usize> {
    let mut entries: Vec<usize> = (0..observation.entries).filter(|&at| observation.weight(at) > 0.0).collect();
    let term = &program.terms[observation.index];
    let has = |wanted: fn(&Action) -> bool| term.stages.iter().any(|stage| wanted(&stage.action));
    // A scanner's coils share their frequencies, so they lose them together.
    let places =
        if has(|action| matches!(action, Action::Coils(_))) { term.cost.pixels() } else { observation.entries };
    if has(|action| matches!(action, Action::Fourier { .. } | Action::Cosine | Action::Hadamard)) {
        let mut sizes = vec![0.0_f64; places];
        for (at, part) in observation.data.iter().enumerate() {
            sizes[at % places] += part * part;
        }
        entries.sort_by(|&a, &b| sizes[a % places].total_cmp(&sizes[b % places]));
        entries.truncate(entries.len() - (KEPT_FREQUENCIES * entries.len() as f64) as usize);
    }
    entries.sort_by_cached_key(|&at| scattered(observation.index, at % places).to_bits());
    entries
}

impl Scorer for Holdout {
    fn criterion(&self) -> Criterion {
        Criterion::HeldOut
    }

    fn try_factor(&mut self, trials: &mut Trials, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>> {
        let (mut sum, mut first) = (0.0, None);
        for (index, (training, costs)) in self.folds.iter().enumerate() {
            // The start has seen the other folds' samples.
            let point = trials.solve(training, factor, start.filter(|_| index == 0))?;
            for (observation, cost) in self.observations.iter_mut().zip(costs) {
                let mut image = observation.predict(&point.signal);
                if let Some(background) = cost.poisson_background() {
                    let mean = observation.data.iter().sum::<f64>() / observation.entries as f64;
                    let least = |count: f64| LEAST_RATE * count.min(mean) - background;
                    image
                        .iter_mut()
                        .zip(observation.data.iter())
                        .for_each(|(rate, &count)| *rate = rate.max(least(count)));
                }
                sum += cost.build::<f64>().value(&image);
            }
            first.get_or_insert(point);
            if trials.is_interrupted {
                break;
            }
        }
        self.scores.push(2.0 * sum / self.held.max(1.0) / factor.powf(self.tilt));
        Ok(first.unwrap_or_default())
    }

    fn scores(&self) -> Vec<f64> {
        self.scores.clone()
    }

    fn operator_calls(&self) -> u64 {
        self.observations.iter().map(Observation::calls).sum()
    }
}
