//! Errors against a spec's `reference`.

use resolvent_solver::{Array, Operator, Plan, Problem};
use resolvent_spec::{ApiError, Code, Quality};

use crate::failure::{Failure, Result};

pub(crate) struct Reference {
    truth: Array,
    peak: f64,
    /// Of the truth itself.
    size: Errors,
    /// Of the data, where it is a picture of the solution.
    of_data: Option<Errors>,
}

/// Sums over the entries that the truth has.
#[derive(Clone, Copy, Default)]
struct Errors {
    count: f64,
    squares: f64,
    moduli: f64,
}

fn entries(array: &Array) -> impl Iterator<Item = [f64; 2]> {
    let imaginary = array.imaginary_part().unwrap_or_default().iter().chain(std::iter::repeat(&0.0));
    array.real_part().iter().zip(imaginary).map(|(&real, &imaginary)| [real, imaginary])
}

fn is_known(entry: &[f64; 2]) -> bool {
    !(entry[0] + entry[1]).is_nan()
}

/// A missing entry of the estimate counts as 0.
fn errors(truth: &Array, estimate: impl Iterator<Item = [f64; 2]>) -> Errors {
    let mut sums = Errors::default();
    for (truth, estimate) in entries(truth).zip(estimate).filter(|(truth, _)| is_known(truth)) {
        let estimate = if is_known(&estimate) { estimate } else { [0.0; 2] };
        let square = (truth[0] - estimate[0]).powi(2) + (truth[1] - estimate[1]).powi(2);
        sums = Errors { count: sums.count + 1.0, squares: sums.squares + square, moduli: sums.moduli + square.sqrt() };
    }
    sums
}

impl Reference {
    pub fn new(truth: Option<Array>, peak: Option<f64>, problem: &Problem, plan: &Plan) -> Result<Option<Self>> {
        if let Some(peak) = peak.filter(|&peak| peak <= 0.0 || truth.is_none()) {
            let detail = format!("`reference_peak` is {peak}; give a number above 0, beside a `reference`");
            return Err(ApiError::invalid("/reference_peak", detail).into());
        }
        let Some(truth) = truth else { return Ok(None) };
        if truth.shape() != plan.solution_shape {
            let detail = format!(
                "`reference` has shape {:?} and the solution {:?}; make them equal",
                truth.shape(),
                plan.solution_shape
            );
            return Err(Failure::new(Code::ShapeMismatch, detail).at("/reference"));
        }
        let heights =
            || entries(&truth).map(|[real, imaginary]| if truth.is_complex() { real.hypot(imaginary) } else { real });
        let peak = peak
            .unwrap_or_else(|| heights().fold(f64::NEG_INFINITY, f64::max) - heights().fold(f64::INFINITY, f64::min));
        let changes_domain = |operator: &Operator| {
            matches!(operator, Operator::Fourier(_) | Operator::PartialTransform(_) | Operator::Radon(_))
        };
        let of_data = match &problem.observations[..] {
            [seen]
                if seen.data.shape() == truth.shape()
                    && seen.data.is_complex() == plan.is_complex
                    && !seen.operators.iter().any(changes_domain) =>
            {
                Some(errors(&truth, entries(&seen.data)))
            }
            _ => None,
        };
        Ok(Some(Self { size: errors(&truth, std::iter::repeat([0.0; 2])), truth, peak, of_data }))
    }

    pub fn quality(&self, solution: &Array) -> Quality {
        let Errors { count, squares, moduli } = errors(&self.truth, entries(solution));
        let finite = |figure: f64| figure.is_finite().then_some(figure);
        let decibels = |ratio: f64| finite(10.0 * ratio.log10());
        let mut quality = Quality::default();
        quality.psnr = decibels(self.peak * self.peak * count / squares);
        quality.isnr = self.of_data.and_then(|of_data| decibels(of_data.squares / squares));
        (quality.mse, quality.mae) = (finite(squares / count), finite(moduli / count));
        quality.relative_error = finite((squares / self.size.squares).sqrt());
        quality
    }
}
