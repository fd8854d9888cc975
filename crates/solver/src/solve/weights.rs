//! Solves at other weights on the way to the problem's own: a path, whose points are kept, or continuation.

use ndarray::Axis;
use resolvent_numerics::vector;

use super::Prepared;
use super::task::{Run, Solved, Task};
use crate::algorithm::Stack;
use crate::error::{Error, Result};
use crate::function::Kind;
use crate::lower::Initial;
use crate::model::Model;
use crate::operator::Action;
use crate::plan::Splitting;
use crate::program::{Program, Role};
use crate::readout::Readout;
use crate::{Array, Formulation, Observer, Path, PathPoint, Problem, Settings, Stop};

/// What the weight falls by between stages of continuation, and how well each is solved.
const STAGE_RATIO: f64 = 3.0;
const STAGE_TOLERANCE: f64 = 2e-3;
const STAGE_ITERATIONS: u64 = 200;
const MOST_STAGES: usize = 24;
/// Stands in for the ratio of the weight that zeroes the solution to the problem's own, where that has no formula.
const ASSUMED_RANGE: f64 = 100.0;

/// Where the solves at other weights have led.
pub(super) struct Approach {
    pub initial: Option<Initial>,
    /// For the run as a whole.
    pub iteration_limit: u64,
    /// The problem's own solve, if it was on the path.
    pub solved: Option<Solved>,
    pub path: Vec<PathPoint>,
    pub stacked: Option<Array>,
}

/// Also adds a path's outputs to the plan's memory.
pub(super) fn check(problem: &Problem, task: &mut Task) -> Result<()> {
    let asked = [("path", task.settings.path.is_some()), ("continuation", task.settings.continuation == Some(true))];
    let has_weight = problem.formulation == Formulation::Penalised
        && problem.regularisers.first().is_some_and(|first| first.weight > 0.0);
    match asked.iter().filter(|(_, is_asked)| *is_asked).collect::<Vec<_>>()[..] {
        [_, _] => {
            return Err(Error::incompatible("/solver/continuation", "a `path` is its own continuation; leave one out"));
        }
        [(name, _)] if !has_weight => {
            let message = format!(
                "`{name}` varies the weight, so it needs `penalised` and a first regulariser with a weight above 0"
            );
            return Err(Error::incompatible(&format!("/solver/{name}"), message));
        }
        _ => {}
    }
    let count = task.settings.path.as_ref().map_or(0, Path::len) as u64;
    task.plan.memory_bytes += 24 * count * task.program.signal.space().len() as u64;
    Ok(())
}

pub(super) fn approach(prepared: &Prepared, run: &mut Run, observer: &mut dyn Observer) -> Result<Approach> {
    let Task { program, settings, plan, .. } = &prepared.task;
    let initial = prepared.initial.clone();
    let mut approach =
        Approach { initial, iteration_limit: settings.max_iterations, solved: None, path: Vec::new(), stacked: None };
    let would_creep = plan.algorithm.gains_from_continuation() && approach.initial.is_none() && is_compressive(program);
    if let Some(path) = &settings.path {
        follow_path(prepared, path, &mut approach, run, observer)?;
    } else if settings.continuation.unwrap_or(would_creep && prepared.problem.formulation == Formulation::Penalised) {
        let range =
            range_of_weights(program, run).unwrap_or(if settings.continuation.is_some() { ASSUMED_RANGE } else { 0.0 });
        let stages = std::iter::successors(Some(range / 2.0), |factor| Some(factor / STAGE_RATIO));
        for factor in stages.take_while(|&factor| factor > 1.5).take(MOST_STAGES) {
            let mut problem = prepared.problem.clone();
            problem.regularisers.iter_mut().for_each(|regulariser| regulariser.weight *= factor);
            let mut task = Task::new(
                &problem,
                Settings { tolerance: settings.tolerance.max(STAGE_TOLERANCE), ..settings.clone() },
            )?;
            task.overweight = factor;
            // The last iteration is left for the problem itself, so that its answer is one of its own iterates.
            let limit = (run.iterations + STAGE_ITERATIONS).min(settings.max_iterations - 1);
            let solved = run.solve(&task, approach.initial.take(), limit, observer)?;
            approach.initial = Some(Initial::Variable(solved.point));
            if matches!(solved.stop, Stop::Cancelled | Stop::TimeLimit) || run.iterations + 1 >= settings.max_iterations
            {
                break;
            }
        }
    }
    Ok(approach)
}

/// Whether one sparsity or rank penalty must settle what the data leaves open.
fn is_compressive(program: &Program) -> bool {
    let mixes = |action: &Action| {
        matches!(action, Action::Matrix(_) | Action::Hadamard | Action::Cosine | Action::Fourier { .. })
    };
    let is_partial = |term: &crate::program::Term| {
        term.observed()
            .is_some_and(|observed| observed.seen.is_some() || term.stages.iter().any(|stage| mixes(&stage.action)))
    };
    let regularisers = program.terms.iter().filter(|term| matches!(term.role, Role::Regulariser)).count();
    regularisers == 1 && program.terms.iter().any(is_partial)
}

/// The factor on the first regulariser at which the solution becomes 0: the dual norm of the gradient there.
pub(crate) fn range_of_weights(program: &Program, run: &mut Run) -> Option<f64> {
    let index = program.terms.iter().position(|term| matches!(term.role, Role::Regulariser))?;
    let fidelities = || (0..program.terms.len()).filter(|&index| program.terms[index].observed().is_some());
    let term = &program.terms[index];
    let is_norm =
        term.cost.is_convex() && term.cost.quadratic().is_none() && !matches!(term.cost.kind, Kind::Variation { .. });
    if !is_norm || !term.stages.is_empty() || !fidelities().all(|index| program.terms[index].cost.is_smooth()) {
        return None;
    }
    let mut model = Model::<f64>::new(program, &Splitting::none(program), run.precomputed);
    let mut stack = Stack::new(&model, fidelities());
    let (mut slope, mut gradient) = (stack.zero_image(), vec![0.0; model.variable_len()]);
    stack.gradient(&mut model, &stack.zero_image(), &mut slope);
    stack.adjoint(&mut model, &slope, &mut gradient);
    vector::map(&mut gradient, |slope| -slope);
    run.operator_calls += model.operator_calls();
    let term = &mut model.terms[index];
    (term.len == gradient.len()).then(|| term.function.polar(&gradient)).flatten().filter(|range| range.is_finite())
}

fn follow_path(
    prepared: &Prepared,
    path: &Path,
    approach: &mut Approach,
    run: &mut Run,
    observer: &mut dyn Observer,
) -> Result<()> {
    let (own, Task { program, settings, .. }) = (prepared.problem.regularisers[0].weight, &prepared.task);
    let weights = match path {
        Path::Weights(weights) => weights.clone(),
        Path::Count(count) => {
            let range = range_of_weights(program, run).filter(|&range| range > 1.0).unwrap_or(ASSUMED_RANGE);
            (0..*count).rev().map(|left| own * range.powf(left as f64 / (count - 1).max(1) as f64)).collect()
        }
    };
    // From the heaviest down, since each solution is then a good start for the next.
    let mut order: Vec<usize> = (0..weights.len()).collect();
    order.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    let (mut points, mut start) = (Vec::new(), approach.initial.clone());
    for index in order {
        let (mut problem, weight, first) = (prepared.problem.clone(), weights[index], run.iterations);
        problem.regularisers[0].weight = weight;
        let task = Task::new(&problem, settings.clone())?;
        let solved = run.solve(&task, start.take(), first.saturating_add(settings.max_iterations), observer)?;
        start = Some(Initial::Variable(solved.point.clone()));
        if weight >= own || points.is_empty() || solved.stop == Stop::Cancelled {
            approach.initial = start.clone();
        }
        if solved.stop == Stop::Cancelled {
            approach.solved = None;
            return Ok(());
        }
        let (iterations, objective) = (run.iterations - first, solved.progress.objective);
        let solution =
            Readout { program, precomputed: run.precomputed, precision: task.plan.precision }.solution(&solved.point);
        points.push((
            index,
            PathPoint { weight, stop: solved.stop, iterations, objective, residual_norm: solved.residual_norm },
            solution,
        ));
        approach.solved = if weight == own { Some(solved) } else { approach.solved.take() };
    }
    points.sort_by_key(|(index, ..)| *index);
    let stacked = |part: usize| {
        ndarray::stack(
            Axis(0),
            &points.iter().filter_map(|(.., solution)| solution.views().nth(part)).collect::<Vec<_>>(),
        )
        .ok()
    };
    approach.stacked = stacked(0).map(|real| Array::of(real, stacked(1)));
    approach.path = points.into_iter().map(|(_, point, _)| point).collect();
    approach.iteration_limit = run.iterations.saturating_add(settings.max_iterations);
    Ok(())
}
