//! Measures a fit's degrees of freedom, `d = Σ ∂(Ax)ᵢ/∂yᵢ`, by a second solve on slightly disturbed data.
//!
//! Counts weigh each entry by its variance, which is the count. There the derivative stands for the loss of one whole
//! count, which changes a fit to a few counts far more. So such entries do lose one, now and then, and otherwise gain a
//! little to make up.

use resolvent_numerics::vector;

use super::emphasis::Emphasis;
use super::observed::{self, Observation, scattered, sign};
use super::risk::{Figures, Noise, Risk};
use super::{Scorer, Trials, quiet_blocks};
use crate::Criterion;
use crate::cache::Precomputed;
use crate::error::Result;
use crate::function::{Kind, LossKind};
use crate::model::Point;
use crate::program::{Program, Role};

/// The disturbance, in residuals: large enough to stand out from a rough solve's error.
const DISTURBANCE: f64 = 0.2;
/// Few data need several probes, for about this many signs in all.
const SIGNS: usize = 4096;
const MOST_PROBES: usize = 8;
/// The chance that one count is taken away, in an entry with few of them.
const THINNING: f64 = 0.1;
/// What a blur all but erases counts in the signal's error and not in the score, and does best at a lighter weight.
const SHADE: f64 = 0.85;

pub(super) struct Probe<'a> {
    program: &'a Program,
    observations: Vec<Observation>,
    /// Of Poisson data.
    background: Option<f64>,
    /// What one count adds to an entry; 0 if the data is not made of whole counts.
    quantum: f64,
    /// The observed real numbers.
    count: f64,
    /// The whitened noise's sum of squares, at a variance or a gain of 1.
    total: f64,
    emphasis: Option<Emphasis>,
    /// For each probe, what the change in the whitened prediction is multiplied by to give the emphasised share of
    /// freedom. Empty without an emphasis.
    readers: Vec<Vec<f64>>,
    /// The emphasised sum of squares of a noise of variance 1.
    emphasised_count: f64,
    probes: usize,
    risk: Risk,
}

impl<'a> Probe<'a> {
    pub fn new(program: &'a Program, loss: LossKind, precomputed: &Precomputed) -> Self {
        let mut observations = observed::all(program, precomputed);
        let background = if let LossKind::Poisson(background) = loss { Some(background) } else { None };
        let count = observations.iter().map(|observation| observation.seen().count()).sum::<usize>();
        let probes = if counts_nonzeros(program) { 0 } else { (SIGNS / count).clamp(1, MOST_PROBES) };
        let has_emphasis = background.is_none() && probes > 0 && !observed::is_direct(program);
        let emphasis = if has_emphasis { Emphasis::new(program, &mut observations, precomputed) } else { None };
        let (mut readers, mut emphasised_count) = (Vec::new(), count as f64);
        if let Some(emphasis) = &emphasis {
            emphasised_count = 0.0;
            for probe in 0..probes {
                let plain = signs(&observations, 0.0, probe);
                let lifted = emphasis.apply(&mut observations, &plain);
                emphasised_count += vector::dot(&lifted, &lifted) / probes as f64;
                readers.push(emphasis.apply(&mut observations, &lifted));
            }
        }
        let (count, unknowns) = (count as f64, program.variable().space().len() as f64);
        let quantum = if background.is_some() { shared_quantum(&observations) } else { 0.0 };
        let noise = if background.is_some() { Noise::Counts(quantum) } else { gaussian_noise(program, &observations) };
        let sum: f64 = observations.iter().flat_map(|each| each.seen().map(move |(at, _)| each.data[at])).sum();
        let total = if background.is_some() && sum > 0.0 { sum } else { count };
        let risk = Risk::new(noise, count, unknowns >= count);
        Self {
            program,
            observations,
            background,
            quantum,
            count,
            total,
            emphasis,
            readers,
            emphasised_count,
            probes,
            risk,
        }
    }

    /// The change to one datum, for whitened residuals of this size.
    fn nudge(&self, datum: f64, weight: f64, deviation: f64) -> f64 {
        let size = deviation / weight.sqrt();
        match (self.background, odds_of_loss(datum, self.quantum)) {
            (None, _) => size,
            (Some(_), Some(odds)) => self.quantum * odds.sqrt(),
            (Some(_), None) => (size * datum.sqrt()).max(self.quantum).min(datum / 2.0),
        }
    }

    /// The predictions of all the observations, end to end.
    fn predict(&mut self, point: &Point<f64>) -> Vec<f64> {
        let mut images = Vec::new();
        for observation in &mut self.observations {
            images.append(&mut observation.predict(&point.signal));
        }
        images
    }

    /// `value(place, datum, weight)` where the data is observed and 0 elsewhere, end to end.
    fn over_seen(&self, value: impl Fn(usize, f64, f64) -> f64) -> Vec<f64> {
        let mut values = Vec::new();
        for observation in &self.observations {
            let (first, data) = (values.len(), &observation.data[..]);
            values.resize(first + data.len(), 0.0);
            for (at, weight) in observation.seen() {
                values[first + at] = value(first + at, data[at], weight);
            }
        }
        values
    }

    fn disturbed(&self, signs: &[f64], deviation: f64) -> Program {
        let least = if self.background.is_some() { 0.0 } else { f64::NEG_INFINITY };
        let data =
            self.over_seen(|at, datum, weight| (datum + signs[at] * self.nudge(datum, weight, deviation)).max(least));
        let (mut program, mut first) = (self.program.clone(), 0);
        for observation in &self.observations {
            let len = observation.data.len();
            observation.replace_data(&mut program, data[first..first + len].to_vec());
            first += len;
        }
        program
    }

    /// The degrees of freedom as a share of the data, plain and emphasised, of the fit that predicts `before`.
    fn freedom(
        &mut self,
        trials: &mut Trials,
        factor: f64,
        start: Option<&Point<f64>>,
        before: &[f64],
        deviation: f64,
    ) -> Result<[f64; 2]> {
        let mut shares = [0.0_f64; 2];
        for probe in 0..self.probes {
            if trials.is_interrupted {
                break;
            }
            let signs = signs(&self.observations, self.quantum, probe);
            let point = trials.solve(&self.disturbed(&signs, deviation), factor, start)?;
            let after = self.predict(&point);
            let slopes = self.over_seen(|at, datum, weight| {
                let change = (after[at] - before[at]) * if self.background.is_some() { datum } else { 1.0 };
                let nudge = self.nudge(datum, weight, deviation);
                if nudge > 0.0 { change / nudge } else { 0.0 }
            });
            // The rare losses of whole counts may number more or fewer than expected.
            let drawn = signs.iter().filter(|&&value| value != 0.0).count() as f64;
            let excess = if drawn > 0.0 { vector::dot(&signs, &signs) / drawn } else { 1.0 };
            let plain = vector::dot(&signs, &slopes) / excess / self.total;
            shares[0] += plain;
            shares[1] += match self.readers.get(probe) {
                Some(reader) => vector::dot(reader, &slopes) / self.emphasised_count,
                None => plain,
            };
        }
        Ok(shares.map(|sum| sum / self.probes as f64))
    }
}

/// That an entry loses a count, if it has so few that this is less likely than not.
fn odds_of_loss(datum: f64, quantum: f64) -> Option<f64> {
    let chance = THINNING * datum / quantum;
    (quantum > 0.0 && chance < 0.5).then_some(chance / (1.0 - chance))
}

/// One probe's draws of mean 0 and variance 1, end to end; 0 where nothing is observed, or no count is to be lost.
fn signs(observations: &[Observation], quantum: f64, probe: usize) -> Vec<f64> {
    let mut signs = Vec::new();
    for observation in observations {
        let first = signs.len();
        signs.resize(first + observation.data.len(), 0.0);
        for (at, _) in observation.seen() {
            signs[first + at] = match odds_of_loss(observation.data[at], quantum) {
                Some(odds) if scattered(probe, first + at) < odds / (1.0 + odds) => -1.0 / odds.sqrt(),
                Some(odds) => odds.sqrt(),
                None => sign(probe, first + at),
            };
        }
    }
    signs
}

/// A real lasso has as many degrees of freedom as nonzeros.
fn counts_nonzeros(program: &Program) -> bool {
    let [fidelity, norm] = &program.terms[..] else { return false };
    let is_lasso = fidelity.cost.quadratic().is_some()
        && matches!(norm.cost.kind, Kind::Entrywise { loss: LossKind::Absolute, .. })
        && norm.stages.is_empty()
        && program.limits.is_none_or(|limits| limits.lower == 0.0 && limits.upper == f64::INFINITY)
        && program.limits.is_none_or(|limits| limits.summed.is_none())
        && program.synthesis.is_none()
        && !program.signal.complex;
    // Among many columns or pixels, a rough solve has too many stray nonzeros.
    let is_exact = crate::algorithm::Lasso::of(program).is_some_and(|lasso| lasso.count == 1);
    is_lasso && (is_exact || fidelity.stages.is_empty())
}

/// Weights on the entries would give each a gain of its own.
fn shared_quantum(observations: &[Observation]) -> f64 {
    let is_unweighted = observations.iter().all(|observation| observation.seen().all(|(_, weight)| weight == 1.0));
    if is_unweighted { observations.iter().map(Observation::quantum).fold(f64::INFINITY, f64::min) } else { 0.0 }
}

fn gaussian_noise(program: &Program, observations: &[Observation]) -> Noise {
    // A regulariser on differences or on a transform says that the signal is smooth in places.
    let is_smooth = program.synthesis.is_some()
        || program.terms.iter().any(|term| matches!(term.role, Role::Regulariser) && !term.stages.is_empty());
    match observations {
        [image] if is_smooth && observed::is_direct(program) => {
            let space = &program.terms[image.index].cost.space;
            quiet_blocks::variance(image, space).map_or(Noise::Unknown, Noise::Measured)
        }
        _ => Noise::Unknown,
    }
}

impl Scorer for Probe<'_> {
    fn criterion(&self) -> Criterion {
        self.risk.criterion()
    }

    fn try_factor(&mut self, trials: &mut Trials, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>> {
        // Both solves start alike, so that what they leave undone cancels.
        let fit = trials.solve(self.program, factor, start)?;
        if trials.is_interrupted {
            return Ok(fit);
        }
        let images = self.predict(&fit);
        let background = self.background.unwrap_or(0.0);
        let residuals = self.over_seen(|at, datum, weight| (datum - images[at] - background) * weight.sqrt());
        let square = vector::dot(&residuals, &residuals) / self.total;
        let emphasised_square = match &self.emphasis {
            Some(emphasis) => {
                vector::norm(&emphasis.apply(&mut self.observations, &residuals)).powi(2) / self.emphasised_count
            }
            None => square,
        };
        drop(residuals);
        let [freedom, emphasised_freedom] = if self.probes == 0 {
            [fit.signal.iter().filter(|&&value| value != 0.0).count() as f64 / self.count; 2]
        } else if square == 0.0 {
            [1.0; 2]
        } else {
            self.freedom(trials, factor, start, &images, DISTURBANCE * square.sqrt())?
        };
        self.risk.add(Figures { square, freedom, emphasised_square, emphasised_freedom });
        Ok(fit)
    }

    fn scores(&self) -> Vec<f64> {
        self.risk.scores()
    }

    fn squared_noise(&self, trial: usize) -> Option<f64> {
        self.risk.variance(trial).map(|variance| self.count * variance)
    }

    fn shade(&self) -> f64 {
        if matches!(self.emphasis, Some(Emphasis::Spectral { .. })) { SHADE } else { 1.0 }
    }

    fn operator_calls(&self) -> u64 {
        self.observations.iter().map(Observation::calls).sum()
    }
}
