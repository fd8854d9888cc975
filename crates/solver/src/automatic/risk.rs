//! Scores that charge a fit for its degrees of freedom. With `r` the mean squared residual and `d` the degrees of
//! freedom as a share of the data:
//!
//! - Gaussian noise of unknown level gets generalised cross-validation, `r/(1 − d)²`, of the emphasised figures;
//! - Gaussian noise whose variance `σ²` has been measured gets Stein's estimate, `r + 2σ²d`;
//! - counts get its Poisson counterpart, `r + 2φd`, with `r` over the mean count and `φ` the detector's gain.

use crate::Criterion;

/// A fit with more degrees of freedom than this share of the data has too little left to be judged on.
const MOST_FREEDOM: f64 = 0.95;
/// As `d` grows, cross-validation takes the noise for less than it is. It is multiplied by `1 + CAUTION·d²`.
const CAUTION: f64 = 0.4;
/// Where the noise is uneven, the quietest blocks have the least. It is at least this share of what the residuals say.
const LEAST_MEASURED: f64 = 0.7;
/// Counts that seem to have a gain below this many quanta have a gain of one quantum.
const LEAST_GAIN: f64 = 1.3;

#[derive(Clone, Copy)]
pub(super) enum Noise {
    Unknown,
    /// Its variance.
    Measured(f64),
    /// In whole multiples of this quantum, if it is not 0.
    Counts(f64),
}

/// Of one fit, for each observed real number.
#[derive(Clone, Copy)]
pub(super) struct Figures {
    /// Of the whitened residual, and for counts over their mean.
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
            Noise::Counts(_) => Criterion::PoissonRisk,
        }
    }

    fn cross_validation(&self, figures: Figures) -> f64 {
        let share = self.inflation * figures.emphasised_freedom;
        if share < MOST_FREEDOM {
            figures.emphasised_square / (1.0 - share).powi(2) * (1.0 + CAUTION * share * share)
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
        measured.max(LEAST_MEASURED * self.residual_variance().unwrap_or(0.0))
    }

    pub fn scores(&self) -> Vec<f64> {
        let score = |&figures: &Figures| match self.noise {
            Noise::Measured(variance) => figures.square + 2.0 * self.raised(variance) * figures.freedom,
            Noise::Counts(quantum) if self.cross_validation(figures).is_finite() => {
                let gain = self.residual_variance().filter(|&gain| gain >= LEAST_GAIN * quantum);
                figures.square + 2.0 * gain.unwrap_or(quantum) * figures.freedom
            }
            _ => self.cross_validation(figures),
        };
        self.trials.iter().map(score).collect()
    }

    /// For counts, the gain. It is never below this trial's mean squared residual, so a bound made from it can be met.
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
