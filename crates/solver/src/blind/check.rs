//! What a blind problem must be, and what it adds to the plan.

use super::{picture, sought};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::{Domain, Fidelity, KernelEstimate, Observation, Operator, Plan, Problem, Warning};

const DATA: &str = "/observations/0/data";
const KERNEL: &str = "/observations/0/operator/0/kernel";
const LEAST_SIDE: usize = 8;

/// Checks all that needs no layout, and marks saturated entries as missing. An ordinary problem is left as it is.
pub(crate) fn screened(problem: &Problem) -> Result<Problem> {
    check_place(problem)?;
    let mut screened = problem.clone();
    let Some((_, options)) = sought(problem) else { return Ok(screened) };
    let observation = &problem.observations[0];
    check_observation(observation)?;
    check_options(options)?;
    if problem.domain == Some(Domain::Complex) {
        return Err(Error::incompatible("/domain", "a kernel is estimated for a real image only; leave `domain` out"));
    }
    if let Some(level) = options.saturation {
        let values = observation.data.real_part();
        if values.iter().any(|&value| value >= level) && !values.iter().any(|&value| value < level) {
            let message =
                format!("all the data is at or above a `saturation` of {level}; give the level in the data's units");
            return Err(Error::invalid(&format!("{KERNEL}/estimate/saturation"), message));
        }
        screened.observations[0].data =
            observation.data.map_parts(|part| part.mapv(|value| if value >= level { f64::NAN } else { value }));
    }
    Ok(screened)
}

/// For a chain that comes without data.
pub(crate) fn check_known(operators: &[Operator]) -> Result<()> {
    let is_blind = |operator: &Operator| matches!(operator, Operator::Convolution(blur) if blur.estimate.is_some());
    let Some(index) = operators.iter().position(is_blind) else { return Ok(()) };
    let message = "a kernel is estimated from a job's data, so it cannot be registered; state this operator in the job";
    Err(Error::incompatible(&format!("/operator/{index}/kernel"), message))
}

fn check_place(problem: &Problem) -> Result<()> {
    for (seen, observation) in problem.observations.iter().enumerate() {
        for (index, operator) in observation.operators.iter().enumerate() {
            let message = match operator {
                Operator::Convolution(convolution) if convolution.estimate.is_none() => continue,
                Operator::Convolution(_) if problem.observations.len() > 1 => {
                    "a kernel is estimated from one observation only; estimate it in a job of its own, and give that \
                     job's `kernel` here"
                }
                Operator::Convolution(_) if index > 0 => {
                    "only the first operator's kernel can be estimated; put this convolution first, with nothing but \
                     masks after it"
                }
                _ => continue,
            };
            return Err(Error::incompatible(&format!("/observations/{seen}/operator/{index}/kernel"), message));
        }
    }
    Ok(())
}

fn check_observation(observation: &Observation) -> Result<()> {
    let keeps_image = |operator: &Operator| matches!(operator, Operator::Identity | Operator::Mask(_));
    if let Some(index) = observation.operators.iter().skip(1).position(|operator| !keeps_image(operator)) {
        return Err(Error::incompatible(
            &format!("/observations/0/operator/{}", index + 1),
            "a kernel is estimated from the blurred image itself, so only masks may follow it; remove this operator, or \
             give the kernel as an array",
        ));
    }
    if observation.data.is_complex() {
        let message = "a kernel is estimated from real data only; give the magnitude, or the kernel as an array";
        return Err(Error::incompatible(DATA, message));
    }
    match observation.fidelity {
        Fidelity::Gaussian | Fidelity::L1 | Fidelity::Huber { .. } | Fidelity::Poisson { .. } => Ok(()),
        _ => Err(Error::incompatible(
            "/observations/0/fidelity",
            "under this fidelity the data is not a blurred image, so no kernel can be estimated from it; use \
             `gaussian`, `l1`, `huber` or `poisson`",
        )),
    }
}

fn check_options(options: &KernelEstimate) -> Result<()> {
    if !(0.0..1.0).contains(&options.sparsity) {
        let message = format!(
            "`sparsity` is {}; it is a share of the kernel's peak, so give 0 or more and below 1",
            options.sparsity
        );
        return Err(Error::invalid(&format!("{KERNEL}/estimate/sparsity"), message));
    }
    if options.saturation.is_some_and(f64::is_nan) {
        return Err(Error::invalid(&format!("{KERNEL}/estimate/saturation"), "`saturation` is NaN; give a number"));
    }
    Ok(())
}

/// Checks a blind problem's sizes against its `solution`, and adds its memory and its warning to the plan.
pub(crate) fn plan(problem: &Problem, solution: &Layout, plan: &mut Plan) -> Result<()> {
    let Some((convolution, options)) = sought(problem) else { return Ok(()) };
    let (data, kernel, grid) = (problem.observations[0].data.shape(), convolution.kernel.shape(), solution.grid());
    if solution.shape != data {
        let message =
            format!("with an estimated kernel the solution has the data's shape, {data:?}; leave `shape` out");
        return Err(Error::shape("/shape", message));
    }
    let (&[height, width], &[rows, columns]) = (&grid[..], kernel) else {
        let message = format!(
            "a kernel is estimated for images only, and this data has the spatial shape {grid:?}; give the kernel as an \
             array, or set `channel_axis` if one axis of three holds colours or frames"
        );
        return Err(Error::shape(KERNEL, message));
    };
    if height < LEAST_SIDE.max(2 * rows) || width < LEAST_SIDE.max(2 * columns) {
        let message = format!(
            "an image of {grid:?} is too small to estimate a kernel of {kernel:?} from; each side must be at least \
             {LEAST_SIDE}, and twice the kernel's, so give a smaller `shape` or a larger image"
        );
        return Err(Error::shape(&format!("{KERNEL}/estimate/shape"), message));
    }
    // The estimate's buffers are freed before the restoration starts, but the data without its saturated entries stays.
    let own_data = if options.saturation.is_some() { 8 * solution.entries() } else { 0 };
    let estimating = picture::bytes(solution.entries(), [height, width], [rows, columns]);
    plan.memory_bytes = plan.memory_bytes.max(estimating as u64) + own_data as u64;
    let message = "blind deconvolution is not convex, and the kernel is a local estimate that may be wrong; `converged` \
                   means only that the image was solved for that kernel, so look at the output `kernel`";
    plan.warnings.push(Warning { code: "not_convex", message: message.into() });
    Ok(())
}
