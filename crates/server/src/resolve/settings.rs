//! The spec's `solver` as the solver's settings. Defaults are written into the spec on the way.

use std::time::Duration;

use resolvent_solver::{self as solver, Settings};
use resolvent_spec::{Algorithm, ApiError, OrAuto, Path, Precision, Solver};

use super::inputs::Inputs;
use super::unsupported;
use crate::Config;
use crate::failure::Result;

pub(super) fn settings(stated: &mut Solver, inputs: &Inputs, config: &Config) -> Result<Settings> {
    let (mut settings, most) = (Settings::default(), config.max_iterations);
    settings.tolerance = *stated.tolerance.get_or_insert(settings.tolerance);
    settings.max_iterations = *stated.max_iterations.get_or_insert(settings.max_iterations.min(most) as usize) as u64;
    if settings.max_iterations > most {
        let detail =
            format!("`max_iterations` is {}, over the server's limit; give {most} or fewer", settings.max_iterations);
        return Err(ApiError::invalid("/solver/max_iterations", detail).into());
    }
    if let Some(seconds) = stated.time_limit.filter(|&seconds| seconds <= 0.0) {
        let detail = format!("`time_limit` is {seconds}; give seconds above 0");
        return Err(ApiError::invalid("/solver/time_limit", detail).into());
    }
    let asked = stated.time_limit.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    settings.time_limit = Some(asked.map_or(config.max_run_time, |asked| asked.min(config.max_run_time)));
    settings.precision = match stated.precision {
        Precision::Float32 => Some(solver::Precision::Single),
        Precision::Float64 => Some(solver::Precision::Double),
        _ => None,
    };
    [settings.penalty, settings.relaxation] =
        [stated.penalty, stated.relaxation].map(|value| value.and_then(OrAuto::given));
    settings.initial = inputs.optional(&stated.initial, "/solver/initial")?;
    settings.algorithm = match stated.algorithm {
        Algorithm::Auto => None,
        Algorithm::Salsa | Algorithm::CSalsa | Algorithm::Pidal | Algorithm::Sunsal => Some(solver::Algorithm::Admm),
        named => Some(solver::Algorithm::named(named.name()).ok_or_else(|| unsupported("/solver/algorithm"))?),
    };
    settings.path = match &stated.path {
        None => None,
        Some(Path::Weights(weights)) => Some(solver::Path::Weights(weights.clone())),
        Some(Path::Count(count)) => Some(solver::Path::Count(*count)),
        Some(_) => return Err(unsupported("/solver/path")),
    };
    (settings.continuation, settings.debias) = (stated.continuation.and_then(OrAuto::given), stated.debias);
    (settings.report_every, settings.memory_limit) =
        (stated.report_every.map(|every| every as u64), config.memory_bytes);
    Ok(settings)
}
