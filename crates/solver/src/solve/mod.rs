//! A solve from end to end: any path or continuation, the problem itself, then any debiasing.

mod debias;
mod feasibility;
mod pilot;
mod task;
mod weights;

pub(crate) use feasibility::Silent;
pub(crate) use task::{Run, Task};
pub(crate) use weights::range_of_weights;

use crate::automatic;
use crate::blind;
use crate::cache::Precomputed;
use crate::error::Error;
use crate::lower::{self, Initial};
use crate::readout::Readout;
use crate::{Cache, Observer, Operator, Outcome, Plan, Problem, Settings, Stop};

/// A checked and planned problem.
pub struct Prepared {
    problem: Problem,
    task: Task,
    initial: Option<Initial>,
}

/// Checks a problem and plans its solve, in a few passes over the data and with no precomputation.
pub fn prepare(problem: &Problem, settings: &Settings) -> Result<Prepared, Error> {
    settings.check()?;
    let problem = &blind::screened(problem)?;
    let mut settled = settings.clone();
    let caveat = pilot::check(problem, &mut settled)?;
    let mut task = Task::new(problem, settled)?;
    task.plan.warnings.extend(caveat);
    weights::check(problem, &mut task)?;
    automatic::check(problem)?;
    if automatic::is_needed(problem) || task.program.plug().is_some() {
        task.plan.memory_bytes += crate::memory::of_search(&task.program);
        task.plan.epsilon = None;
    }
    blind::plan(problem, &task.program.solution(), &mut task.plan)?;
    if settings.debias {
        debias::check(&task.program)?;
    }
    let initial = settings.initial.as_ref().map(|initial| lower::initial(initial, &task.program)).transpose()?;
    Ok(Prepared { problem: problem.clone(), task, initial })
}

/// Checks a chain of operators, and with a `cache`, fills it with what solves on them will need.
///
/// Kernel spectra depend on the solution's `shape` and its channel axis; without one, only matrices are factored.
pub fn precompute(
    operators: &[Operator],
    shape: Option<(&[usize], Option<isize>)>,
    cache: Option<&Cache>,
) -> Result<(), Error> {
    blind::check_known(operators)?;
    let stages = lower::chain_alone(operators, shape)?;
    if let Some(cache) = cache {
        let precomputed = Precomputed::new(cache);
        stages.iter().for_each(|stage| stage.precompute(&precomputed));
    }
    Ok(())
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        &self.task.plan
    }

    /// How a solve ended is in its [`Outcome`]; it fails only if it is infeasible or overflows.
    pub fn solve(&self, cache: &Cache, observer: &mut dyn Observer) -> Result<Outcome, Error> {
        let precomputed = Precomputed::new(cache);
        let (run, settings) = (Run::new(&precomputed), &self.task.settings);
        match blind::estimate(&self.problem, &self.task.program.solution(), settings, run.started, &*observer)? {
            Some(estimated) => {
                let outcome = prepare(&estimated.problem, settings)?.solve_with_known_operators(run, observer)?;
                Ok(estimated.complete(outcome))
            }
            None => self.solve_with_known_operators(run, observer),
        }
    }

    fn solve_with_known_operators(&self, mut run: Run, observer: &mut dyn Observer) -> Result<Outcome, Error> {
        if let Some(led) = pilot::lead(self, &mut run, observer)? {
            return led.solve_as_stated(run, observer);
        }
        if !automatic::is_needed(&self.problem) {
            return self.solve_as_stated(run, observer);
        }
        let chosen = automatic::choose(&self.problem, &self.task.settings, (run.precomputed, run.started), observer)?;
        let mut prepared = prepare(&chosen.problem, &self.task.settings)?;
        prepared.initial = prepared.initial.or(chosen.start);
        run.operator_calls = chosen.operator_calls;
        let mut outcome = prepared.solve_as_stated(run, observer)?;
        outcome.warnings.extend(chosen.warnings);
        Ok(outcome)
    }

    fn solve_as_stated(&self, mut run: Run, observer: &mut dyn Observer) -> Result<Outcome, Error> {
        let (precomputed, program) = (run.precomputed, &self.task.program);
        let approach = weights::approach(self, &mut run, observer)?;
        let mut solved = match approach.solved {
            Some(solved) => solved,
            None => run.solve(&self.task, approach.initial, approach.iteration_limit, observer)?,
        };
        let readout = Readout { program, precomputed, precision: solved.precision };
        let debiased = (self.task.settings.debias && solved.stop != Stop::Cancelled).then(|| {
            let (started, limit) = (run.started, self.task.settings.time_limit);
            let interruption = || match observer.is_cancelled() {
                true => Some(Stop::Cancelled),
                false => limit.filter(|&limit| started.elapsed() >= limit).map(|_| Stop::TimeLimit),
            };
            let point = debias::debias(program, &solved.point, &mut run, &|| interruption().is_some());
            solved.stop = interruption().unwrap_or(solved.stop);
            point
        });
        let mut outputs = readout.outputs(std::mem::take(&mut solved.point));
        outputs.extend(debiased.map(|point| ("debiased", readout.solution(&point))));
        outputs.extend(approach.stacked.map(|stacked| ("path", stacked)));
        if outputs.iter().any(|(_, array)| !array.is_finite()) {
            return Err(Error::diverged());
        }
        let progress = crate::Progress {
            iteration: run.iterations,
            operator_calls: run.operator_calls,
            is_last: true,
            ..solved.progress
        };
        observer.progress(&progress, &mut || outputs[0].1.clone());
        let stop = approach
            .path
            .iter()
            .map(|point| point.stop)
            .fold(solved.stop, |stop, other| if stop == Stop::Converged { other } else { stop });
        Ok(Outcome {
            stop,
            iterations: run.iterations,
            weights: self.problem.regularisers.iter().map(|regulariser| regulariser.weight).collect(),
            epsilon: program.epsilon,
            operator_calls: run.operator_calls,
            objective: progress.objective,
            residual_norm: solved.residual_norm,
            gap: progress.gap,
            algorithm: solved.algorithm,
            linear_solve: solved.linear_solve,
            precision: solved.precision,
            cache: precomputed.outcome(),
            precompute_time: precomputed.time(),
            solve_time: run.started.elapsed().saturating_sub(precomputed.time()),
            outputs,
            path: approach.path,
            warnings: stop.warning(progress.estimated_error.filter(|_| stop == solved.stop)).into_iter().collect(),
        })
    }
}
