//! One job, from its stored spec to its result. It blocks.

use std::time::Duration;

use resolvent_formats as formats;
use resolvent_solver::{self as solver, Outcome, Precision};
use resolvent_spec::{CacheUse, Job, JobResult, Json, PathPoint, State, Stop};
use resolvent_store::{Blob, Lease};

use super::Pool;
use super::preview::Previewer;
use super::reporter::Reporter;
use crate::arrays::blob_of;
use crate::failure::{Failure, Result};
use crate::resolve::{self, ResolvedJob};

/// The job in its final state, and its outputs.
pub(super) fn solve(pool: &Pool, lease: &Lease) -> Result<(Job, Vec<Blob>)> {
    let (service, spec) = (&pool.service, || Json::from_value(&lease.job.spec));
    let resolved =
        service.handover.take(lease.job.id).map_or_else(|| resolve::job(service, &spec(), Vec::new()), Ok)?;
    let previewer = (resolved.spec.solver.preview == Some(true)).then(|| Previewer::new(resolved.channel_axis));
    let mut reporter =
        Reporter { pool, lease, reference: resolved.reference.as_ref(), previewer, last: (0, Duration::ZERO), sent: 0 };
    let outcome = resolved.prepared.solve(&service.cache, &mut reporter).map_err(|error| {
        let pointer = spec().locate(&error.path);
        Failure::from(error).at(pointer)
    })?;
    let outputs =
        outcome.outputs.iter().map(|(name, array)| output(name, array, outcome.precision, resolved.channel_axis));
    let outputs = outputs.collect::<Result<Vec<Blob>>>()?;

    let (mut job, mut result) = (Job::clone(&lease.job), result(&outcome, &resolved));
    result.outputs =
        outcome.outputs.iter().zip(&outputs).map(|((name, _), blob)| ((*name).to_owned(), blob.info.clone())).collect();
    result.seconds.queue =
        job.started_at.map_or(0.0, |started| started.duration_since(job.created_at).as_secs_f64().max(0.0));
    job.state = if result.stop == Stop::Cancelled { State::Cancelled } else { State::Succeeded };
    job.plan = resolve::plan(outcome.algorithm, outcome.linear_solve, outcome.precision, job.plan.memory_bytes);
    job.warnings.extend(outcome.warnings.iter().map(resolve::warning));
    job.result = Some(result);
    Ok((job, outputs))
}

fn output(name: &str, array: &solver::Array, precision: Precision, channel_axis: Option<usize>) -> Result<Blob> {
    let pack = if precision == Precision::Single { formats::Array::rounded_to_f32 } else { formats::Array::from_f64 };
    let packed = pack(array.shape().to_vec(), array.real_part(), array.imaginary_part())?;
    let channel_axis = match name {
        "solution" | "extended" | "debiased" => channel_axis,
        "path" => channel_axis.map(|axis| axis + 1),
        _ => None,
    };
    Ok(blob_of(&packed.with_channel_axis(channel_axis)))
}

fn result(outcome: &Outcome, resolved: &ResolvedJob) -> JobResult {
    let finite = |figure: f64| figure.is_finite().then_some(figure);
    let mut result = JobResult::default();
    result.stop = stop(outcome.stop);
    for solved in &outcome.path {
        let mut point = PathPoint::default();
        (point.weight, point.stop, point.iterations) = (solved.weight, stop(solved.stop), solved.iterations);
        (point.objective, point.residual_norm) = (finite(solved.objective), finite(solved.residual_norm));
        result.path.push(point);
    }
    result.cache = match outcome.cache {
        solver::CacheUse::Hit => CacheUse::Hit,
        solver::CacheUse::Miss => CacheUse::Miss,
        solver::CacheUse::None => CacheUse::None,
    };
    (result.iterations, result.operator_calls) = (outcome.iterations, outcome.operator_calls);
    (result.objective, result.residual_norm, result.gap) =
        (finite(outcome.objective), finite(outcome.residual_norm), outcome.gap);
    (result.weights, result.epsilon) = (outcome.weights.clone(), outcome.epsilon);
    (result.seconds.precompute, result.seconds.solve) =
        (outcome.precompute_time.as_secs_f64(), outcome.solve_time.as_secs_f64());
    result.quality =
        resolved.reference.as_ref().zip(outcome.output("solution")).map(|(truth, solution)| truth.quality(solution));
    result
}

fn stop(stop: solver::Stop) -> Stop {
    match stop {
        solver::Stop::Converged => Stop::Converged,
        solver::Stop::MaxIterations => Stop::MaxIterations,
        solver::Stop::TimeLimit => Stop::TimeLimit,
        _ => Stop::Cancelled,
    }
}
