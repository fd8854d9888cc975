//! Scores that charge a fit for its degrees of freedom. With `r` the mean squared residual and `d` the degrees of
//! freedom as a share of the data:
//!
//! - Gaussian noise of unknown level gets generalised cross-validation, `r/(1 − d)²`, of the emphasised figures;
//! - Gaussian noise whose variance `σ²` has been measured gets Stein's estimate, `r + 2σ²d`;
//! - counts get Stein's estimate of the Kullback–Leibler risk, `2F/m + 2φd`, with `φ` the detector's gain.

use super::knob;
use crate::Criterion;

/// A fit with more degrees of freedom than this share of the data has too little left to be judged on.
const MOST_FREEDOM: f64 = 0.95;
/// As `d` grows, cross-validation takes the noise for less than it is. It is multiplied by `1 + CAUTION·d²`.
const CAUTION: f64 = 0.25;
/// Where the noise is uneven, the quietest blocks have the least. It is at least this share of what the residuals say.
const LEAST_MEASURED: f64 = 0.7;
/// Whole numbers that seem to have a gain below this are photon counts.
const LEAST_GAIN: f64 = 1.3;

#[derive(Clone, Copy)]
pub(super) enum Noise {
    Unknown,
    /// Its variance.
    Measured(f64),
    Counts {
        are_whole: bool,
    },
}

/// Of one fit, for each observed real number.
#[derive(Clone, Copy)]
pub(super) struct Figures {
    /// `2F`
    pub deviance: f64,
    /// Of the whitened residual, or for counts of Pearson's.
    pub square: f64,
    pub freedom: f64,
    pub emphasised_square: f64,
    pub emphasised_freedom: f64,
}

impl Figures {
    fn variance(self) -> f64 {
        self.emphasised_square / (1.0 - self.emphasised_freedom)
    }
}

pub(super) struct Risk {
    noise: Noise,
    /// A factor on `d`. Near an exact fit, so few residuals are left that they may all be small by chance.
    inflation: f64,
    trials: Vec<Figures>,
}

impl Risk {
    pub fn new(noise: Noise, count: f64, can_fit_exactly: bool) -> Self {
        let inflation = if can_fit_exactly { 1.0 + 1.0 / count.sqrt() } else { 1.0 };
        Self { noise, inflation, trials: Vec::new() }
    }

    pub fn add(&mut self, figures: Figures) {
        self.trials.push(figures);
    }

    pub fn criterion(&self) -> Criterion {
        match self.noise {
            Noise::Unknown => Criterion::CrossValidation,
            Noise::Measured(_) => Criterion::GaussianRisk,
            Noise::Counts { .. } => Criterion::PoissonRisk,
        }
    }

    fn cross_validation(&self, figures: Figures) -> f64 {
        let share = self.inflation * figures.emphasised_freedom;
        if share < MOST_FREEDOM {
            figures.emphasised_square / (1.0 - share).powi(2) * (1.0 + knob("K_CAUTION", CAUTION) * share * share)
        } else {
            f64::INFINITY
        }
    }

    /// As the fit that cross-validates best has it.
    fn residual_variance(&self) -> Option<f64> {
        let judged = self.trials.iter().copied().filter(|&figures| self.cross_validation(figures).is_finite());
        judged.min_by(|&a, &b| self.cross_validation(a).total_cmp(&self.cross_validation(b))).map(Figures::variance)
    }

    fn raised(&self, measured: f64) -> f64 {
        measured.max(knob("K_LEAST", LEAST_MEASURED) * self.residual_variance().unwrap_or(0.0))
    }

    pub fn scores(&self) -> Vec<f64> {
        let score = |&figures: &Figures| match self.noise {
            Noise::Measured(variance) => figures.square + 2.0 * self.raised(variance) * figures.freedom,
            Noise::Counts { are_whole } if self.cross_validation(figures).is_finite() => {
                let gain = self.residual_variance().filter(|&gain| !(are_whole && gain < LEAST_GAIN));
                figures.deviance + 2.0 * gain.unwrap_or(1.0) * figures.freedom
            }
            _ => self.cross_validation(figures),
        };
        self.trials.iter().map(score).collect()
    }

    /// Of Gaussian noise. It is never below this trial's mean squared residual, so a bound made from it can be met.
    pub fn variance(&self, trial: usize) -> Option<f64> {
        let figures = self.trials[trial];
        let variance = match self.noise {
            Noise::Measured(variance) => self.raised(variance),
            _ if self.cross_validation(figures).is_infinite() => return None,
            // Signal that is left in the residual raises either estimate.
            _ if figures.freedom < 1.0 => figures.variance().min(figures.square / (1.0 - figures.freedom)),
            _ => figures.variance(),
        };
        Some(variance.max(figures.square))
    }
}
