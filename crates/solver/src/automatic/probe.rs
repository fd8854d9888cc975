//! Scores that charge a fit for its degrees of freedom, `d = Σ ∂(Ax)ᵢ/∂yᵢ`, which a second solve on slightly disturbed
//! data measures. None needs the noise level.
//!
//! Gaussian data gets generalised cross-validation, `(2F/m)/(1 − d/m)²`. Counts get Stein's estimate of the
//! Kullback–Leibler risk, `(F + φd)/m`, with `d = Σ yᵢ ∂log(Ax)ᵢ/∂yᵢ` and `φ` the detector's gain.

use super::observed::{self, Observation, sign};
use super::{Scorer, Trials, knob};
use crate::Criterion;
use crate::cache::Precomputed;
use crate::error::Result;
use crate::function::{Kind, LossKind};
use crate::model::Point;
use crate::program::Program;

/// The disturbance, in residuals: large enough to stand out from a rough solve's error.
const DISTURBANCE: f64 = 0.3;
/// Few data need several probes, for about this many signs in all.
const SIGNS: usize = 4096;
const MOST_PROBES: usize = 8;
/// A fit with more degrees of freedom than this share of the data has too little left to be judged on.
const MOST_FREEDOM: f64 = 0.95;

pub(super) struct Probe<'a> {
    program: &'a Program,
    observations: Vec<Observation>,
    /// Of Poisson data.
    background: Option<f64>,
    /// The observed real numbers.
    count: f64,
    are_whole_counts: bool,
    trials: Vec<Figures>,
}

#[derive(Clone, Copy)]
struct Figures {
    misfit: f64,
    /// `2F`, or Pearson's χ².
    squares: f64,
    freedom: f64,
}

impl<'a> Probe<'a> {
    pub fn new(program: &'a Program, loss: LossKind, precomputed: &Precomputed) -> Self {
        let observations = observed::all(program, precomputed);
        let background = if let LossKind::Poisson(background) = loss { Some(background) } else { None };
        let count = observations.iter().map(|observation| observation.seen().count()).sum::<usize>() as f64;
        let are_whole_counts = observations.iter().all(|observation| {
            observation.seen().all(|(at, weight)| weight == 1.0 && observation.data[at].fract() == 0.0)
        });
        Self { program, observations, background, count, are_whole_counts, trials: Vec::new() }
    }

    /// A real lasso has as many degrees of freedom as nonzeros.
    fn counted_freedom(&self, point: &Point<f64>) -> Option<f64> {
        let [_, norm] = &self.program.terms[..] else { return None };
        let is_lasso = matches!(norm.cost.kind, Kind::Entrywise { loss: LossKind::Absolute, .. })
            && norm.stages.is_empty()
            && self.program.limits.is_none_or(|limits| limits.lower == 0.0 && limits.upper == f64::INFINITY)
            && self.program.synthesis.is_none()
            && !self.program.signal.complex
            && self.background.is_none();
        // Among many columns or pixels, a rough solve has too many stray nonzeros.
        let is_exact = crate::algorithm::Lasso::of(self.program).is_some_and(|lasso| lasso.count == 1)
            || self.program.terms[0].stages.is_empty();
        (is_lasso && is_exact).then(|| point.signal.iter().filter(|&&value| value != 0.0).count() as f64)
    }

    /// The change to one datum, for residuals of this variance.
    fn nudge(&self, datum: f64, weight: f64, variance: f64) -> f64 {
        let size = knob("K_DELTA", DISTURBANCE) * (variance / weight).sqrt();
        if self.background.is_some() { (size * datum.sqrt()).min(datum / 2.0) } else { size }
    }

    fn rate(&self, image: f64, datum: f64) -> f64 {
        (image + self.background.unwrap_or(0.0)).max(1e-3 * datum).max(f64::MIN_POSITIVE)
    }

    /// From the fit that `images` predict, to one on disturbed data.
    fn freedom(
        &mut self,
        trials: &mut Trials,
        (factor, stream): (f64, usize),
        start: Option<&Point<f64>>,
        images: &[Vec<f64>],
        variance: f64,
    ) -> Result<f64> {
        let mut disturbed = self.program.clone();
        let stream_of = |observation: &Observation| stream * 64 + observation.index;
        for observation in &self.observations {
            let mut data = observation.data.to_vec();
            observation.seen().for_each(|(at, weight)| {
                data[at] += sign(stream_of(observation), at) * self.nudge(data[at], weight, variance)
            });
            observation.replace_data(&mut disturbed, data);
        }
        let point = trials.solve(&disturbed, factor, start)?.point;
        let mut freedom = 0.0;
        for (index, before) in images.iter().enumerate() {
            let after = self.observations[index].predict(&point);
            let observation = &self.observations[index];
            for (at, weight) in observation.seen() {
                let datum = observation.data[at];
                let change = match self.background {
                    Some(_) => datum * (self.rate(after[at], datum) / self.rate(before[at], datum)).ln(),
                    None => after[at] - before[at],
                };
                let nudge = self.nudge(datum, weight, variance);
                freedom += if nudge > 0.0 { sign(stream_of(observation), at) * change / nudge } else { 0.0 };
            }
        }
        Ok(freedom)
    }

    fn variance(&self, figures: Figures) -> f64 {
        figures.squares / (self.count - figures.freedom)
    }

    fn cross_validation(&self, figures: Figures) -> f64 {
        let share = figures.freedom / self.count;
        if share < MOST_FREEDOM { figures.squares / self.count / (1.0 - share).powi(2) } else { f64::INFINITY }
    }

    /// 1 for photon counts; for data in a detector's own units, the variance over the mean at the best fit.
    fn gain(&self) -> f64 {
        let best = self.trials.iter().min_by(|a, b| self.cross_validation(**a).total_cmp(&self.cross_validation(**b)));
        best.map(|figures| self.variance(*figures))
            .filter(|gain| !(self.are_whole_counts && *gain < 1.3))
            .unwrap_or(1.0)
    }
}

impl Scorer for Probe<'_> {
    fn criterion(&self) -> Criterion {
        if self.background.is_some() { Criterion::PoissonRisk } else { Criterion::CrossValidation }
    }

    fn try_factor(&mut self, trials: &mut Trials, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>> {
        // Both solves start alike, so that what they leave undone cancels.
        let start = start.filter(|_| knob("K_WARM", 1.0) > 0.0);
        let fit = trials.solve(self.program, factor, start)?;
        let images: Vec<Vec<f64>> =
            self.observations.iter_mut().map(|observation| observation.predict(&fit.point)).collect();
        let squares = self.observations.iter().zip(&images).flat_map(|(observation, image)| {
            observation.seen().map(|(at, weight)| match (observation.data[at], self.background) {
                (count, Some(_)) => {
                    weight * (count - self.rate(image[at], count)).powi(2) / self.rate(image[at], count)
                }
                (datum, None) => weight * (datum - image[at]).powi(2),
            })
        });
        let squares: f64 = squares.sum();
        let probes = (SIGNS / self.count as usize).clamp(1, MOST_PROBES);
        let freedom = match self.counted_freedom(&fit.point) {
            Some(freedom) => freedom,
            None if squares == 0.0 => self.count,
            None => {
                let variance = squares / self.count;
                let each = (0..probes).map(|stream| self.freedom(trials, (factor, stream), start, &images, variance));
                each.sum::<Result<f64>>()? / probes as f64
            }
        };
        self.trials.push(Figures { misfit: fit.misfit, squares, freedom });
        Ok(fit.point)
    }

    fn scores(&self) -> Vec<f64> {
        let gain = self.gain();
        let score = |&figures: &Figures| match (self.background, self.cross_validation(figures)) {
            (Some(_), finite) if finite.is_finite() => (figures.misfit + gain * figures.freedom) / self.count,
            (_, score) => score,
        };
        self.trials.iter().map(score).collect()
    }

    fn squared_noise(&self, trial: usize) -> Option<f64> {
        let figures = self.trials[trial];
        self.cross_validation(figures).is_finite().then(|| self.count * self.variance(figures))
    }
}
