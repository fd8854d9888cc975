//! One problem at one weight, solved by one algorithm, in as much precision as it turns out to need.

use std::time::Instant;

use resolvent_numerics::{Real, parallel};

use super::feasibility;
use crate::algorithm::{Context, Driver, Exit, Iteration};
use crate::cache::Precomputed;
use crate::error::{Error, Result};
use crate::lower::{self, Initial};
use crate::model::{Model, Point};
use crate::plan::Splitting;
use crate::program::Program;
use crate::readout::Readout;
use crate::start::Scale;
use crate::{Algorithm, LinearSolve, Observer, Plan, Precision, Problem, Progress, Settings, Stop};

pub(crate) struct Task {
    pub program: Program,
    splitting: Splitting,
    pub settings: Settings,
    pub plan: Plan,
    /// The factor by which continuation has raised the regularisers. Progress is reported without it.
    pub overweight: f64,
}

impl Task {
    pub fn new(problem: &Problem, settings: Settings) -> Result<Self> {
        Self::of_program(lower::lower(problem, settings.memory_limit)?, settings)
    }

    pub fn of_program(program: Program, settings: Settings) -> Result<Self> {
        let algorithm = Algorithm::choose(&program, &settings)?;
        let splitting = Splitting::for_algorithm(&program, algorithm);
        let mut plan = Plan::new(&program, algorithm, &splitting, &settings);
        if settings.algorithm.is_none() && algorithm == Algorithm::CoordinateDescent {
            // It may hand over to ADMM.
            plan.memory_bytes = plan
                .memory_bytes
                .max(Plan::new(&program, Algorithm::Admm, &Splitting::choose(&program), &settings).memory_bytes);
        }
        Ok(Self { plan, program, splitting, settings, overweight: 1.0 })
    }
}

pub(crate) struct Solved {
    pub stop: Stop,
    pub point: Point<f64>,
    /// At the point, with the gap.
    pub progress: Progress,
    pub residual_norm: f64,
    /// The fidelities' part of the objective.
    pub misfit: f64,
    pub algorithm: Algorithm,
    pub linear_solve: LinearSolve,
    pub precision: Precision,
}

/// What the tasks of one solve share.
#[derive(Clone, Copy)]
pub(crate) struct Run<'a> {
    pub precomputed: &'a Precomputed<'a>,
    pub started: Instant,
    pub iterations: u64,
    pub operator_calls: u64,
    /// Of the first task; a warm start says nothing of it.
    scale: Option<Scale>,
}

enum Attempt {
    Finished(Box<Solved>),
    NeedsPrecision(Option<Initial>),
}

impl<'a> Run<'a> {
    pub fn new(precomputed: &'a Precomputed<'a>) -> Self {
        Self { precomputed, started: Instant::now(), iterations: 0, operator_calls: 0, scale: None }
    }

    /// Stops once the run as a whole has made `iteration_limit` iterations.
    pub fn solve(
        &mut self,
        task: &Task,
        mut initial: Option<Initial>,
        iteration_limit: u64,
        observer: &mut dyn Observer,
    ) -> Result<Solved> {
        if task.plan.precision == Precision::Single {
            match self.attempt::<f32>(task, initial.take(), iteration_limit, observer)? {
                Attempt::Finished(solved) => return Ok(*solved),
                Attempt::NeedsPrecision(reached) => initial = reached,
            }
        }
        match self.attempt::<f64>(task, initial, iteration_limit, observer)? {
            Attempt::Finished(solved) => Ok(*solved),
            Attempt::NeedsPrecision(_) => Err(Error::diverged()),
        }
    }

    fn attempt<T: Real>(
        &mut self,
        task: &Task,
        initial: Option<Initial>,
        iteration_limit: u64,
        observer: &mut dyn Observer,
    ) -> Result<Attempt> {
        let Task { program, settings, .. } = task;
        let readout = Readout { program, precomputed: self.precomputed, precision: task.plan.precision };
        let (mut algorithm, mut driver) = self.set_up::<T>(task, initial, observer)?;
        driver.may_raise_precision = settings.precision.is_none() && T::ROUNDING > f64::EPSILON;
        (driver.watches_bounds, driver.iteration_limit) = (true, iteration_limit);
        let stop = loop {
            let exit = driver.run(&mut *algorithm, observer, &|point| readout.solution(point));
            (self.iterations, self.operator_calls) = (driver.iteration, algorithm.model().operator_calls());
            match exit {
                Exit::Stopped(stop) => break stop,
                Exit::StuckOutsideBound | Exit::Sufficient => {
                    algorithm.model().implied_calls += feasibility::check(task, self, observer)?;
                    driver.watches_bounds = false;
                }
                Exit::NeedsPrecision => {
                    let finite = driver.best.filter(|(evaluation, _)| evaluation.objective.is_finite());
                    return Ok(Attempt::NeedsPrecision(finite.map(|(_, point)| Initial::Variable(point.converted()))));
                }
                Exit::NeedsAdmm => {
                    drop(algorithm);
                    let reached = driver.best.map(|(_, point)| Initial::Variable(point.converted()));
                    let settings = Settings { algorithm: Some(Algorithm::Admm), ..settings.clone() };
                    let task = Task { overweight: task.overweight, ..Task::of_program(program.clone(), settings)? };
                    return self
                        .solve(&task, reached, iteration_limit, observer)
                        .map(|solved| Attempt::Finished(Box::new(solved)));
                }
                Exit::Diverged => return feasibility::check(task, self, observer).and(Err(Error::diverged())),
            }
        };
        let (evaluation, point) = driver.best.take().ok_or_else(Error::diverged)?;
        if stop == Stop::MaxIterations && driver.watches_bounds && evaluation.violation > settings.tolerance.max(1e-2) {
            algorithm.model().implied_calls += feasibility::check(task, self, observer)?;
        }
        let (lower_bound, residual_norm) = parallel::with_threads(driver.threads(observer), || {
            // Outside a bound the objective may be below the optimum, by an amount that nothing here proves.
            let is_provable = evaluation.violation == 0.0 && stop != Stop::Cancelled;
            (
                is_provable.then(|| algorithm.lower_bound()).flatten(),
                algorithm.model().residual_norm(program, &point, evaluation),
            )
        });
        let gap = lower_bound.map(|bound| {
            let nearest_zero = 0_f64.clamp(bound.min(evaluation.objective), evaluation.objective.max(bound));
            driver.relative((evaluation.objective - bound).max(0.0), nearest_zero)
        });
        self.operator_calls = algorithm.model().operator_calls();
        drop(algorithm);
        Ok(Attempt::Finished(Box::new(Solved {
            stop,
            point: point.converted(),
            progress: Progress {
                gap: gap.filter(|&gap| gap <= 1e6),
                ..driver.progress(evaluation, self.operator_calls)
            },
            residual_norm,
            misfit: evaluation.objective - evaluation.regularisation,
            algorithm: task.plan.algorithm,
            linear_solve: task.plan.linear_solve,
            precision: if T::ROUNDING > f64::EPSILON { Precision::Single } else { Precision::Double },
        })))
    }

    pub fn set_up<'t, T: Real>(
        &mut self,
        task: &'t Task,
        initial: Option<Initial>,
        observer: &dyn Observer,
    ) -> Result<(Box<dyn Iteration<T>>, Driver<'t, T>)> {
        let Task { program, splitting, settings, plan, overweight } = task;
        // The cache is asked on this thread: waiting for another solve's entry must not block the shared pool.
        let mut model = Model::<T>::new(program, splitting, self.precomputed);
        model.implied_calls = self.operator_calls;
        let stages = program.terms.iter().flat_map(|term| &term.stages);
        let entries = stages.map(|stage| stage.work()).fold(model.variable_len(), usize::max);
        let mut driver = Driver::new(settings, self.started, self.iterations, entries);
        let threads = driver.threads(observer);
        let start = parallel::with_threads(threads, || {
            let guess = (initial.is_none() || self.scale.is_none()).then(|| model.start(program, None));
            guess.iter().for_each(|guess| _ = self.scale.get_or_insert_with(|| model.objective_scale(program, guess)));
            guess.filter(|_| initial.is_none()).unwrap_or_else(|| model.start(program, initial))
        });
        (driver.scale, driver.overweight) = (self.scale.unwrap_or_default(), *overweight);
        Ok((
            plan.algorithm.start(
                model,
                start,
                Context { program, splitting, settings, precomputed: self.precomputed, threads },
            )?,
            driver,
        ))
    }
}
