//! Before a denoiser's solve: total variation finds a start and the noise, which set the denoiser's strength.

use resolvent_numerics::vector;

use super::feasibility::Silent;
use super::task::{Run, Solved, Task};
use super::{Prepared, prepare};
use crate::automatic;
use crate::error::{Error, Result};
use crate::function::Kind;
use crate::lower;
use crate::program::{Program, Term};
use crate::readout::Readout;
use crate::{
    Form, Formulation, Norm, Observer, Precision, Problem, Regulariser, Settings, TotalVariation, Warning, usual_range,
};

const PILOT_TOLERANCE: f64 = 1e-3;
const PILOT_ITERATIONS: u64 = 400;
/// Under a blur the best weight is lower, by this power of the share of the frequencies that pass.
const BLUR_POWER: f64 = 0.23;
const LEAST_SHARE: f64 = 3e-3;
/// The bounds on the last noise level, as shares of the image's range.
const LEVELS: [f64; 2] = [0.01, 0.25];
/// Each round's level over the last.
const ROUNDS: [f64; 6] = [1.3, 1.2, 1.1, 1.0, 1.0, 1.0];
/// Data without noise is taken to have this much, as a share of what the last level stands for.
const LEAST_VARIANCE: f64 = 1e-3;

fn position(problem: &Problem) -> Option<usize> {
    let is_denoiser =
        |regulariser: &Regulariser| matches!(regulariser.norm, Norm::Denoiser(_)) && regulariser.weight > 0.0;
    problem.regularisers.iter().position(is_denoiser)
}

/// Refuses what has no meaning beside a denoiser, and settles the precision.
pub(super) fn check(problem: &Problem, settings: &mut Settings) -> Result<Option<Warning>> {
    let Some(index) = position(problem) else { return Ok(None) };
    let others = || problem.regularisers.iter().enumerate().filter(|(other, _)| *other != index);
    let refusals = [
        (
            problem.formulation != Formulation::Penalised,
            "/formulation",
            "a denoiser has no value to minimise or bound; use `penalised`",
        ),
        (
            others().any(|(_, other)| matches!(other.norm, Norm::Denoiser(_))),
            "/regulariser",
            "there are two denoisers; keep one",
        ),
        (
            others().any(|(_, other)| other.form == Form::Synthesis),
            "/regulariser",
            "a denoiser acts on the image; put the other regulariser in analysis form",
        ),
        (
            settings.path.is_some(),
            "/solver/path",
            "a denoiser's result depends on its start, so it has no path; post a job for each weight",
        ),
        (
            settings.continuation == Some(true),
            "/solver/continuation",
            "a denoiser has a continuation of its own; leave it out",
        ),
        (settings.debias, "/solver/debias", "a denoiser leaves no zeros to refit around; leave it out"),
        (
            problem.observations.iter().any(|seen| seen.fidelity == crate::Fidelity::Covariance),
            "/regulariser",
            "a covariance matrix is not an image; use `l1`",
        ),
    ];
    if let Some((_, path, message)) = refusals.into_iter().find(|(is_refused, ..)| *is_refused) {
        return Err(Error::incompatible(path, message));
    }
    // The denoiser takes nearly all the time, and a change of precision would start its rounds again.
    settings.precision.get_or_insert(Precision::Double);
    let message = "a denoiser makes the problem not convex: `converged` means that the iteration has settled with the \
                   denoiser's choices frozen, and `objective` is the fidelity alone";
    Ok(Some(Warning { code: "not_convex", message: message.into() }))
}

/// The problem with every weight chosen, the denoiser's levels set, and a start; `None` if it has no denoiser.
pub(super) fn lead(prepared: &Prepared, run: &mut Run, observer: &mut dyn Observer) -> Result<Option<Prepared>> {
    let Some(index) = position(&prepared.problem) else { return Ok(None) };
    let (stated, settings) = (&prepared.problem.regularisers[index], &prepared.task.settings);
    let Norm::Denoiser(denoising) = &stated.norm else { return Ok(None) };
    let mut problem = prepared.problem.clone();
    problem.regularisers[index] = Regulariser::automatic(Norm::TotalVariation(TotalVariation::default()));
    let rough = Settings {
        tolerance: PILOT_TOLERANCE,
        time_limit: settings.time_limit,
        memory_limit: settings.memory_limit,
        ..Settings::default()
    };
    let chosen = automatic::choose(&problem, &rough, (run.precomputed, run.started), observer)?;
    let (pilot, mut pilot_run) = (Task::new(&chosen.problem, rough)?, *run);
    let solved = pilot_run.solve(&pilot, chosen.start, PILOT_ITERATIONS, &mut Silent(observer))?;
    run.operator_calls = chosen.operator_calls + pilot_run.operator_calls;

    let readout = Readout { program: &pilot.program, precomputed: run.precomputed, precision: solved.precision };
    let outputs = readout.outputs(solved.point.clone());
    let image = &outputs.iter().find(|(name, _)| *name == "extended").unwrap_or(&outputs[0]).1;
    let start = lower::initial(image, &prepared.task.program)?;
    let [_, range] = usual_range(solved.point.signal.iter().copied());
    let (range, curvature) = (normal_or(range, 1.0), normal_or(curvature(&pilot.program, &solved), 1.0));
    let variance = chosen.squared_noise.unwrap_or(2.0 * solved.misfit) / observed_count(&pilot.program);
    let least = LEAST_VARIANCE * curvature * (LEVELS[0] * range).powi(2);
    let weight = if stated.is_automatic {
        stated.weight
            * denoising.denoiser.strength()
            * passed_share(&pilot.program, &solved).powf(BLUR_POWER)
            * variance.max(least)
    } else {
        stated.weight
    };

    let mut problem = chosen.problem;
    problem.regularisers[index] = Regulariser { weight, is_automatic: false, ..stated.clone() };
    let mut led = prepare(&problem, settings)?;
    for term in &mut led.task.program.terms {
        if let Kind::Denoiser(plug) = &mut term.cost.kind {
            plug.levels = levels(weight, denoising.denoiser.stiffness() * curvature, range, settings.penalty);
        }
    }
    led.initial = led.initial.or(Some(start));
    Ok(Some(led))
}

fn normal_or(value: f64, fallback: f64) -> f64 {
    if value.is_normal() { value } else { fallback }
}

fn levels(weight: f64, last_penalty: f64, range: f64, fixed_penalty: Option<f64>) -> Vec<f64> {
    match fixed_penalty {
        Some(penalty) => vec![(weight / penalty).sqrt(); ROUNDS.len()],
        None => ROUNDS
            .map(|factor| factor * (weight / last_penalty).sqrt().clamp(LEVELS[0] * range, LEVELS[1] * range))
            .to_vec(),
    }
}

fn seen_share(term: &Term) -> Option<f64> {
    Some(term.observed()?.seen.as_ref().map_or(1.0, |seen| crate::gram::mean(seen)))
}

fn observed_count(program: &Program) -> f64 {
    program.terms.iter().filter_map(|term| Some(seen_share(term)? * term.cost.space.len() as f64)).sum()
}

/// The operators' mean gain over their gain on an image, which lies at the low frequencies.
fn passed_share(program: &Program, at: &Solved) -> f64 {
    let mean_gain: f64 =
        program.terms.iter().filter_map(|term| Some(seen_share(term)? * term.gram(false).mean())).sum();
    let squares: f64 = program.terms.iter().filter_map(|term| Some(term.observed()?.target.sum_of_squares())).sum();
    normal_or(mean_gain * vector::norm(&at.point.signal).powi(2) / squares, 1.0).clamp(LEAST_SHARE, 1.0)
}

/// The mean eigenvalue of the fidelities' Hessian. Any loss but the square counts as the square that costs as much.
fn curvature(program: &Program, at: &Solved) -> f64 {
    let of_term = |term: &Term| {
        let share = seen_share(term)?;
        let steepness = term
            .cost
            .quadratic()
            .map_or(share * 2.0 * at.misfit / at.residual_norm.powi(2), |(_, weights)| weights.mean());
        Some(steepness * term.gram(false).mean())
    };
    program.terms.iter().filter_map(of_term).sum()
}
