//! A solve from end to end: planning, running, raising the precision, and explaining infeasibility.

use std::time::Instant;

use resolvent_numerics::{Real, parallel};

use crate::algorithm::{Admm, Algorithm, Driver, Exit};
use crate::cache::Precomputed;
use crate::error::{Error, ErrorKind, Result};
use crate::function::Kind;
use crate::lower::{self, Initial};
use crate::model::Model;
use crate::plan::Splitting;
use crate::program::Program;
use crate::readout::Readout;
use crate::{Cache, Observer, Operator, Outcome, Plan, Precision, Problem, Progress, Settings, Stop, Warning};

/// A checked and planned problem.
pub struct Prepared {
    program: Program,
    splitting: Splitting,
    settings: Settings,
    initial: Option<Initial>,
    plan: Plan,
}

/// Checks a problem and plans its solve, in a few passes over the data and with no precomputation.
pub fn prepare(problem: &Problem, settings: &Settings) -> std::result::Result<Prepared, Error> {
    settings.check()?;
    let program = lower::lower(problem)?;
    let initial = settings.initial.as_ref().map(|initial| lower::initial(initial, &program)).transpose()?;
    let splitting = Splitting::choose(&program);
    let plan = Plan::new(&program, &splitting, settings);
    Ok(Prepared { program, splitting, settings: settings.clone(), initial, plan })
}

/// Checks a chain of operators, and with a `cache`, fills it with what solves on them will need.
///
/// Kernel spectra depend on the solution's `shape`; without one, only matrices are factored.
pub fn precompute(
    operators: &[Operator],
    shape: Option<&[usize]>,
    cache: Option<&Cache>,
) -> std::result::Result<(), Error> {
    let stages = lower::chain_alone(operators, shape)?;
    if let Some(cache) = cache {
        let precomputed = Precomputed::new(cache);
        stages.iter().for_each(|stage| stage.precompute(&precomputed));
    }
    Ok(())
}

impl Prepared {
    pub fn plan(&self) -> &Plan {
        &self.plan
    }

    /// How a solve ended is in its [`Outcome`]; it fails only if it is infeasible or overflows.
    pub fn solve(&self, cache: &Cache, observer: &mut dyn Observer) -> std::result::Result<Outcome, Error> {
        let precomputed = Precomputed::new(cache);
        let mut run = Run {
            prepared: self,
            precomputed: &precomputed,
            started: Instant::now(),
            iterations: 0,
            operator_calls: 0,
        };
        let mut initial = self.initial.clone();
        if self.plan.precision == Precision::Single {
            match run.attempt::<f32>(initial.take(), observer)? {
                Attempt::Finished(outcome) => return Ok(*outcome),
                Attempt::NeedsPrecision(reached) => initial = reached,
            }
        }
        match run.attempt::<f64>(initial, observer)? {
            Attempt::Finished(outcome) => Ok(*outcome),
            Attempt::NeedsPrecision(_) => Err(Error::diverged()),
        }
    }
}

enum Attempt {
    Finished(Box<Outcome>),
    NeedsPrecision(Option<Initial>),
}

struct Run<'a> {
    prepared: &'a Prepared,
    precomputed: &'a Precomputed<'a>,
    started: Instant,
    /// Spent in earlier attempts.
    iterations: u64,
    operator_calls: u64,
}

impl Run<'_> {
    fn attempt<T: Real>(&mut self, initial: Option<Initial>, observer: &mut dyn Observer) -> Result<Attempt> {
        let Prepared { program, splitting, settings, .. } = self.prepared;
        let readout = Readout { program, precomputed: self.precomputed };
        let (mut admm, mut driver) = self.set_up::<T>(program, splitting, settings, initial, observer)?;
        driver.may_raise_precision = settings.precision.is_none() && T::ROUNDING > f64::EPSILON;
        driver.watches_bounds = true;
        admm.model().implied_calls += self.operator_calls;
        let stop = loop {
            match driver.run(&mut admm, observer, &|point| readout.solution(point)) {
                Exit::Stopped(stop) => break stop,
                Exit::StuckOutsideBound | Exit::Sufficient => {
                    self.check_feasible(observer)?;
                    driver.watches_bounds = false;
                }
                Exit::NeedsPrecision => {
                    (self.iterations, self.operator_calls) = (driver.iteration, admm.model().operator_calls());
                    let finite = driver.best.filter(|(evaluation, _)| evaluation.objective.is_finite());
                    return Ok(Attempt::NeedsPrecision(finite.map(|(_, point)| Initial::Variable(point.converted()))));
                }
                Exit::Diverged => return Err(Error::diverged()),
            }
        };
        let (evaluation, point) = driver.best.take().ok_or_else(Error::diverged)?;
        if stop == Stop::MaxIterations && driver.watches_bounds && evaluation.violation > settings.tolerance {
            self.check_feasible(observer)?;
        }
        let (lower_bound, residual_norm) = parallel::with_threads(driver.threads(observer), || {
            // Outside a bound the objective may be below the optimum, by an amount that nothing here proves.
            let is_provable = evaluation.violation == 0.0 && stop != Stop::Cancelled;
            (is_provable.then(|| admm.lower_bound()).flatten(), admm.model().residual_norm(program, &point))
        });
        let gap = lower_bound.map(|bound| {
            let nearest_zero = 0_f64.clamp(bound.min(evaluation.objective), evaluation.objective.max(bound));
            driver.relative((evaluation.objective - bound).max(0.0), nearest_zero)
        });
        let gap = gap.filter(|&gap| gap <= 1e6);
        let operator_calls = admm.model().operator_calls();
        drop(admm);
        let outputs = readout.outputs(&point);
        if outputs.iter().any(|(_, array)| array.parts().flatten().any(|value| !value.is_finite())) {
            return Err(Error::diverged());
        }
        observer.progress(
            &Progress { gap, is_last: true, ..driver.progress(evaluation.objective, operator_calls) },
            &mut || outputs[0].1.clone(),
        );
        Ok(Attempt::Finished(Box::new(Outcome {
            stop,
            iterations: driver.iteration,
            operator_calls,
            objective: evaluation.objective,
            residual_norm,
            gap,
            precision: if T::ROUNDING > f64::EPSILON { Precision::Single } else { Precision::Double },
            cache: self.precomputed.outcome(),
            precompute_time: self.precomputed.time(),
            solve_time: self.started.elapsed().saturating_sub(self.precomputed.time()),
            outputs,
            warnings: unfinished(stop, &driver).into_iter().collect(),
        })))
    }

    fn set_up<'s, T: Real>(
        &self,
        program: &Program,
        splitting: &Splitting,
        settings: &'s Settings,
        initial: Option<Initial>,
        observer: &dyn Observer,
    ) -> Result<(Admm<T>, Driver<'s, T>)> {
        // The cache is asked on this thread: waiting for another solve's entry must not block the shared pool.
        let mut model = Model::<T>::new(program, splitting, self.precomputed);
        let stages = program.terms.iter().flat_map(|term| &term.stages);
        let entries = stages.map(|stage| stage.work()).fold(model.image.len(), usize::max);
        let mut driver = Driver::new(settings, self.started, self.iterations, entries);
        let (start, scale) = parallel::with_threads(driver.threads(observer), || {
            let start = model.start(program, initial);
            let scale = model.objective_scale(program, &start);
            (start, scale)
        });
        let admm = Admm::new(model, start, (program, splitting), settings, self.precomputed)?;
        driver.scale = scale;
        Ok((admm, driver))
    }

    /// Fails if the least that the bounded function can be is above its bound.
    fn check_feasible(&self, observer: &dyn Observer) -> Result<()> {
        let Prepared { program, settings, .. } = self.prepared;
        let bounded = program.terms.iter().find_map(|term| term.cost.bound().map(|bound| (term, bound)));
        let (Some((term, bound)), Some(least)) = (bounded, program.least_bounded()) else { return Ok(()) };
        let is_ball = matches!(term.cost.kind, Kind::Ball { .. });
        let slack = if settings.tolerance > 0.0 { settings.tolerance } else { 1e-6 };
        let search = Settings {
            tolerance: slack / 10.0,
            time_limit: settings.time_limit,
            max_iterations: 20_000,
            ..Settings::default()
        };
        let fresh = Run { iterations: 0, ..*self };
        let (mut admm, mut driver) =
            fresh.set_up::<f64>(&least, &Splitting::choose(&least), &search, None, observer)?;
        let reachable = bound.limit + slack * bound.scale;
        driver.sufficient = Some(if is_ball { reachable * reachable / 2.0 } else { reachable });
        let readout = Readout { program: &least, precomputed: self.precomputed };
        let exit = driver.run(&mut admm, &mut Silent(observer), &|point| readout.solution(point));
        let objective = driver.last.candidate.objective;
        let smallest = if is_ball { (2.0 * objective).sqrt() } else { objective };
        if exit != Exit::Stopped(Stop::Converged) || smallest <= reachable {
            return Ok(());
        }
        let (path, name, what) = match term.observed() {
            Some(_) => ("/formulation/epsilon", "epsilon", "misfit"),
            None => ("/formulation/delta", "delta", "value of the regulariser"),
        };
        let mend = if program.limits.is_some() { ", or loosen the constraints" } else { "" };
        let message = format!(
            "nothing meets `{name}` = {:.6e}: the smallest {what} that can be reached is {smallest:.6e}; raise `{name}` above that{mend}",
            bound.limit
        );
        Err(Error::new(ErrorKind::Infeasible, path, message))
    }
}

fn unfinished<T: Real>(stop: Stop, driver: &Driver<T>) -> Option<Warning> {
    let (code, limit) = match stop {
        Stop::MaxIterations => ("max_iterations", "`max_iterations`"),
        Stop::TimeLimit => ("time_limit", "`time_limit`"),
        Stop::Converged | Stop::Cancelled => return None,
    };
    let error = driver.estimated_error();
    let estimate =
        if error.is_normal() { format!(", with an estimated relative error of {error:.1e}") } else { String::new() };
    let message = format!(
        "stopped at {limit} before converging{estimate}; this is the best iterate, so raise {limit} for a better one"
    );
    Some(Warning { code, message })
}

/// Passes on cancelling and the cores, and reports no progress.
struct Silent<'a>(&'a dyn Observer);

impl Observer for Silent<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    fn threads(&self) -> usize {
        self.0.threads()
    }
}
