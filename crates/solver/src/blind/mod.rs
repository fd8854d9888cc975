//! Blind deconvolution: estimates a convolution's kernel from the data, so that the problem becomes an ordinary one.

mod check;
mod fit;
mod grid;
mod level;
mod picture;
mod plane;
mod pyramid;
mod taps;

use std::time::Instant;

pub(crate) use check::{check_known, plan, screened};
use picture::Picture;
use plane::Plane;

use crate::error::Result;
use crate::layout::Layout;
use crate::{
    Array, Centre, Convolution, KernelEstimate, Observer, Operator, Outcome, Problem, Settings, Stop, Warning,
};

/// The estimate leaves the rest of a time limit to the restoration.
const TIME_SHARE: f64 = 0.5;
/// A kernel with this much of its mass in one tap is no wider than a sharp photograph's own edges.
const SHARP_PEAK: f32 = 0.4;
/// With more of its mass than this in its outermost taps, a kernel was probably cut off.
const MOST_ON_RIM: f32 = 0.15;

pub(crate) struct Estimated {
    /// With the kernel in the placeholder's stead.
    pub problem: Problem,
    kernel: Array,
    is_cut_short: bool,
    doubt: Option<&'static str>,
}

/// The convolution to estimate, in the one place where it may stand.
fn sought(problem: &Problem) -> Option<(&Convolution, &KernelEstimate)> {
    match problem.observations.first()?.operators.first()? {
        Operator::Convolution(convolution) => Some((convolution, convolution.estimate.as_ref()?)),
        _ => None,
    }
}

/// `None` if the problem is not blind. `layout` is the data's.
pub(crate) fn estimate(
    problem: &Problem,
    layout: &Layout,
    settings: &Settings,
    started: Instant,
    observer: &dyn Observer,
) -> Result<Option<Estimated>> {
    let Some((convolution, options)) = sought(problem) else { return Ok(None) };
    let shape = [convolution.kernel.shape()[0], convolution.kernel.shape()[1]];
    let time_limit = settings.time_limit.map(|limit| limit.mul_f64(TIME_SHARE));
    let threads = || {
        let is_late = time_limit.is_some_and(|limit| started.elapsed() >= limit);
        (!is_late && !observer.is_cancelled()).then(|| observer.threads())
    };
    let picture = Picture::of(&problem.observations[0], layout, shape, options.saturation.is_some())?;
    let descent = picture.map(|picture| pyramid::descend(&picture, shape, options.sparsity as f32, &threads));
    let is_cut_short = descent.as_ref().is_some_and(|descent| descent.is_cut_short);
    let (kernel, doubt) = match descent.and_then(|descent| descent.kernel) {
        Some(kernel) => {
            let doubt = doubt(&kernel);
            (kernel, doubt)
        }
        None => (taps::identity(shape), Some("no edges were found to estimate the kernel from, so it is the identity")),
    };
    let kernel = match &convolution.centre {
        Centre::At(centre) => taps::centred(&kernel, [centre[0], centre[1]]),
        Centre::Middle | Centre::Peak => taps::centred(&kernel, shape.map(|len| len / 2)),
    };
    let sum: f64 = kernel.values.iter().map(|&tap| f64::from(tap)).sum();
    let widened =
        ndarray::Array2::from_shape_fn((shape[0], shape[1]), |(row, column)| f64::from(kernel.at(row, column)) / sum);
    let (kernel, mut problem) = (Array::real(widened.into_dyn()), problem.clone());
    problem.observations[0].operators[0] =
        Operator::Convolution(Convolution { kernel: kernel.clone(), estimate: None, ..convolution.clone() });
    Ok(Some(Estimated { problem, kernel, is_cut_short, doubt }))
}

fn doubt(kernel: &Plane) -> Option<&'static str> {
    if taps::peak(kernel) >= SHARP_PEAK {
        Some(
            "the estimated kernel is hardly wider than a pixel: the image is sharp already, or has too few strong edges",
        )
    } else if taps::mass_on_rim(kernel) > MOST_ON_RIM {
        Some("the estimated kernel reaches the edge of its `shape`, which may be too small for the blur")
    } else {
        None
    }
}

impl Estimated {
    /// The outcome of the blind problem, from that of [`Estimated::problem`].
    pub fn complete(self, mut outcome: Outcome) -> Outcome {
        outcome.outputs.push(("kernel", self.kernel));
        // The bound holds for this kernel only.
        outcome.gap = None;
        if self.is_cut_short && outcome.stop != Stop::Cancelled {
            outcome.stop = Stop::TimeLimit;
            let message = "the kernel's estimate used up its half of `time_limit` and is unfinished; raise \
                           `time_limit` for a better one";
            outcome.warnings.retain(|warning| warning.code != "time_limit");
            outcome.warnings.push(Warning { code: "time_limit", message: message.into() });
        } else if let Some(doubt) = self.doubt {
            let message = format!("{doubt}; look at the output `kernel` before trusting the solution");
            outcome.warnings.push(Warning { code: "kernel_uncertain", message });
        }
        outcome
    }
}
