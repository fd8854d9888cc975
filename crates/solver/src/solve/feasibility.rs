//! Tells a bound that nothing meets from one that is only slow to reach.

use super::task::{Run, Task};
use crate::algorithm::Exit;
use crate::error::{Error, ErrorKind, Result};
use crate::function::Kind;
use crate::readout::Readout;
use crate::{Algorithm, Observer, Precision, Settings, Stop};

/// Fails if the least that the bounded function can be is above its bound. Returns the operator calls that it took.
pub(super) fn check(Task { program, settings, .. }: &Task, run: &Run, observer: &mut dyn Observer) -> Result<u64> {
    let bounded = program.terms.iter().find_map(|term| term.cost.bound().map(|bound| (term, bound)));
    let (Some((term, bound)), Some(least)) = (bounded, program.least_bounded()) else { return Ok(0) };
    let is_ball = matches!(term.cost.kind, Kind::Ball { .. });
    let slack = if settings.tolerance > 0.0 { settings.tolerance } else { 1e-6 };
    let search = Settings {
        algorithm: Some(Algorithm::Admm),
        tolerance: slack / 10.0,
        time_limit: settings.time_limit,
        precision: Some(Precision::Double),
        ..Settings::default()
    };
    let (search, mut fresh) = (Task::of_program(least, search)?, Run::new(run.precomputed));
    fresh.started = run.started;
    let (mut algorithm, mut driver) = fresh.set_up::<f64>(&search, None, observer)?;
    let reachable = bound.limit + slack * bound.scale;
    (driver.sufficient, driver.iteration_limit) =
        (Some(if is_ball { reachable * reachable / 2.0 } else { reachable }), 20_000);
    let readout = Readout { program: &search.program, precomputed: run.precomputed, precision: Precision::Double };
    let exit = driver.run(&mut *algorithm, &mut Silent(observer), &|point| readout.solution(point));
    let objective = driver.last.candidate.objective;
    let smallest = if is_ball { (2.0 * objective).sqrt() } else { objective };
    if exit != Exit::Stopped(Stop::Converged) || smallest <= reachable {
        return Ok(algorithm.model().operator_calls());
    }
    let (path, name, what) = match term.observed() {
        Some(_) => ("/formulation/epsilon", "ε", "misfit"),
        None => ("/formulation/delta", "δ", "value of the regulariser"),
    };
    let (limit, mend) = (bound.limit, if program.limits.is_some() { ", or loosen the constraints" } else { "" });
    let message = format!(
        "nothing meets {name} = {limit:.6e}: the smallest {what} that can be reached is {smallest:.6e}; raise the bound above that{mend}"
    );
    Err(Error::new(ErrorKind::Infeasible, path, message))
}

/// Passes on cancelling and the cores, and reports no progress.
pub(crate) struct Silent<'a>(pub &'a mut dyn Observer);

impl Observer for Silent<'_> {
    fn is_cancelled(&self) -> bool {
        self.0.is_cancelled()
    }

    fn threads(&self) -> usize {
        self.0.threads()
    }
}
