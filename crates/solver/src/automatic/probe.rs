//! Measures a fit's degrees of freedom, `d = Σ ∂(Ax)ᵢ/∂yᵢ`, by a second solve on slightly disturbed data.
//!
//! For counts it is `d = Σ yᵢ ∂log(Ax)ᵢ/∂yᵢ`.

use resolvent_numerics::vector;

use super::emphasis::Emphasis;
use super::observed::{self, Observation, sign};
use super::risk::{Figures, Noise, Risk};
use super::{Scorer, Trials, knob, quiet_blocks};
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
/// The least rate that is believed, as a share of its count.
const LEAST_RATE: f64 = 1e-3;

pub(super) struct Probe<'a> {
    program: &'a Program,
    observations: Vec<Observation>,
    /// Of Poisson data.
    background: Option<f64>,
    /// The observed real numbers.
    count: f64,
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
        let emphasis = if has_emphasis { Emphasis::new(program, &mut observations) } else { None };
        let (mut readers, mut emphasised_count) = (Vec::new(), count as f64);
        if let Some(emphasis) = &emphasis {
            emphasised_count = 0.0;
            for probe in 0..probes {
                let plain = signs(&observations, probe);
                let lifted = emphasis.apply(&mut observations, &plain);
                emphasised_count += vector::dot(&lifted, &lifted) / probes as f64;
                readers.push(emphasis.apply(&mut observations, &lifted));
            }
        }
        let (count, unknowns) = (count as f64, program.variable().space().len() as f64);
        let risk = Risk::new(noise(program, &observations, background.is_some()), count, unknowns >= count);
        Self { program, observations, background, count, emphasis, readers, emphasised_count, probes, risk }
    }

    /// The change to one datum, for whitened residuals of this size.
    fn nudge(&self, datum: f64, weight: f64, deviation: f64) -> f64 {
        let size = deviation / weight.sqrt();
        if self.background.is_some() { (size * datum.sqrt()).min(datum / 2.0) } else { size }
    }

    fn rate(&self, image: f64, datum: f64) -> f64 {
        (image + self.background.unwrap_or(0.0)).max(LEAST_RATE * datum).max(f64::MIN_POSITIVE)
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
        let data = self.over_seen(|at, datum, weight| datum + signs[at] * self.nudge(datum, weight, deviation));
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
            let signs = signs(&self.observations, probe);
            let point = trials.solve(&self.disturbed(&signs, deviation), factor, start)?.point;
            let after = self.predict(&point);
            let slopes = self.over_seen(|at, datum, weight| {
                let change = match self.background {
                    Some(_) => datum * (self.rate(after[at], datum) / self.rate(before[at], datum)).ln(),
                    None => after[at] - before[at],
                };
                let nudge = self.nudge(datum, weight, deviation);
                if nudge > 0.0 { change / nudge } else { 0.0 }
            });
            let plain = vector::dot(&signs, &slopes) / self.count;
            shares[0] += plain;
            shares[1] += match self.readers.get(probe) {
                Some(reader) => vector::dot(reader, &slopes) / self.emphasised_count,
                None => plain,
            };
        }
        Ok(shares.map(|sum| sum / self.probes as f64))
    }
}

/// One probe's, end to end; 0 where nothing is observed.
fn signs(observations: &[Observation], probe: usize) -> Vec<f64> {
    let mut signs = Vec::new();
    for observation in observations {
        let first = signs.len();
        signs.resize(first + observation.data.len(), 0.0);
        for (at, _) in observation.seen() {
            signs[first + at] = sign(probe, first + at);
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

fn noise(program: &Program, observations: &[Observation], is_poisson: bool) -> Noise {
    if is_poisson {
        let are_whole = observations.iter().all(|observation| {
            observation.seen().all(|(at, weight)| weight == 1.0 && observation.data[at].fract() == 0.0)
        });
        return Noise::Counts { are_whole };
    }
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
        let start = start.filter(|_| knob("K_WARM", 1.0) > 0.0);
        let fit = trials.solve(self.program, factor, start)?;
        if trials.is_interrupted {
            return Ok(fit.point);
        }
        let images = self.predict(&fit.point);
        let residuals = self.over_seen(|at, datum, weight| match self.background {
            Some(_) => (datum - self.rate(images[at], datum)) * (weight / self.rate(images[at], datum)).sqrt(),
            None => (datum - images[at]) * weight.sqrt(),
        });
        let square = vector::dot(&residuals, &residuals) / self.count;
        let emphasised_square = match &self.emphasis {
            Some(emphasis) => {
                vector::norm(&emphasis.apply(&mut self.observations, &residuals)).powi(2) / self.emphasised_count
            }
            None => square,
        };
        drop(residuals);
        let [freedom, emphasised_freedom] = if self.probes == 0 {
            [fit.point.signal.iter().filter(|&&value| value != 0.0).count() as f64 / self.count; 2]
        } else if square == 0.0 {
            [1.0; 2]
        } else {
            self.freedom(trials, factor, start, &images, knob("K_DELTA", DISTURBANCE) * square.sqrt())?
        };
        let deviance = 2.0 * fit.misfit / self.count;
        self.risk.add(Figures { deviance, square, freedom, emphasised_square, emphasised_freedom });
        Ok(fit.point)
    }

    fn scores(&self) -> Vec<f64> {
        self.risk.scores()
    }

    fn squared_noise(&self, trial: usize) -> Option<f64> {
        self.risk.variance(trial).map(|variance| self.count * variance)
    }

    fn operator_calls(&self) -> u64 {
        self.observations.iter().map(Observation::calls).sum()
    }
}
