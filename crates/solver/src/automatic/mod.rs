//! Chooses the weights, or the noise level, that a problem leaves open, by scoring rough solves at trial weights.

mod blend;
mod emphasis;
mod first_guess;
mod holdout;
mod observed;
mod probe;
mod quiet_blocks;
mod risk;
mod search;

use std::time::Instant;

use blend::Blend;
use holdout::Holdout;
use probe::Probe;
use search::Search;

use crate::cache::Precomputed;
use crate::error::{Error, Result};
use crate::function::{Kind, LossKind};
use crate::lower::{self, Initial};
use crate::model::Point;
use crate::program::{Program, Role};
use crate::solve::{Run, Silent, Task};
use crate::{Algorithm, Criterion, Fidelity, Formulation, Misfit, Observer, Problem, Settings, Stop, Trial, Warning};

/// A score barely changes once the objective is this near its optimum.
const TRIAL_TOLERANCE: f64 = 1e-3;
const TRIAL_ITERATIONS: u64 = 400;
/// The search leaves the rest of a time limit to the solve itself.
const TIME_SHARE: f64 = 0.75;
/// With less than this share of its entries observed, the data counts as masked.
const FULL: f64 = 0.9;
/// With less than this share, the errors in the holes outweigh the others.
const MOSTLY_FULL: f64 = 0.5;
/// Held-out samples of a signal that is seen directly do not show the noise that the others keep. So a heavier weight
/// is preferred until the score rises faster than this power of it.
const TILT: f64 = 0.05;
/// A score that changes by less than this share in two steps has levelled out. The others are mostly the noise itself,
/// and so far flatter than a held-out one.
const LEVEL_IF_HELD_OUT: f64 = 5e-4;
const LEVEL: f64 = 1e-5;
/// An estimate of the noise below this share of the data is rounding, and no solve could meet it.
const LEAST_MISFIT: f64 = 1e-6;

pub(crate) struct Chosen {
    /// With nothing left open.
    pub problem: Problem,
    pub start: Option<Initial>,
    pub warnings: Vec<Warning>,
    pub operator_calls: u64,
    /// The expected `2F` at the true signal, where the search estimates it.
    pub squared_noise: Option<f64>,
}

pub(crate) fn is_needed(problem: &Problem) -> bool {
    match problem.formulation {
        Formulation::Penalised => problem.regularisers.iter().any(|regulariser| regulariser.is_automatic),
        formulation => formulation == Formulation::Constrained(Misfit::Estimated),
    }
}

pub(crate) fn check(problem: &Problem) -> Result<()> {
    let has_samples = problem.observations.iter().all(|observation| observation.fidelity != Fidelity::Covariance);
    match problem.regularisers.iter().position(|regulariser| regulariser.is_automatic) {
        Some(index) if !has_samples && is_needed(problem) => Err(Error::incompatible(
            &format!("/regulariser/{index}/weight"),
            "a covariance matrix has no samples to judge a weight on; give `weight` as a number, near √(log p / n) for \
             p correlations of n samples",
        )),
        _ => Ok(()),
    }
}

/// Solves one program at any multiple of its open weights.
struct Trials<'a, 'o> {
    /// For each term, the weight that a factor of 1 stands for, if it is open.
    bases: Vec<Option<f64>>,
    settings: Settings,
    run: Run<'a>,
    observer: &'o mut dyn Observer,
    is_interrupted: bool,
}

impl Trials<'_, '_> {
    fn solve(&mut self, program: &Program, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>> {
        let mut program = program.clone();
        for (term, base) in program.terms.iter_mut().zip(&self.bases) {
            base.iter().for_each(|base| term.cost.scale(base * factor));
        }
        let task = Task::of_program(program, self.settings.clone())?;
        // An active set solves a batch of columns in each iteration, so a cut would leave some unsolved.
        let is_batched = task.plan.algorithm == Algorithm::ActiveSet;
        let limit = self.run.iterations + if is_batched { self.settings.max_iterations } else { TRIAL_ITERATIONS };
        let solved = self.run.solve(&task, start.cloned().map(Initial::Variable), limit, &mut Silent(self.observer))?;
        self.is_interrupted |= matches!(solved.stop, Stop::Cancelled | Stop::TimeLimit);
        Ok(solved.point)
    }
}

/// A way to tell how well a weight would predict new data.
trait Scorer {
    fn criterion(&self) -> Criterion;
    /// Makes the trial at this factor, and returns its solution.
    fn try_factor(&mut self, trials: &mut Trials, factor: f64, start: Option<&Point<f64>>) -> Result<Point<f64>>;
    /// Of all trials so far, in order, on the scale of `2F` for one new real number. A later trial may change the
    /// earlier ones.
    fn scores(&self) -> Vec<f64>;
    /// The expected `2F` at the true signal, as one trial estimates it.
    fn squared_noise(&self, _trial: usize) -> Option<f64> {
        None
    }
    /// The best weight for the signal over the one that scores best.
    fn shade(&self) -> f64 {
        1.0
    }
    /// Its own, besides those of the solves.
    fn operator_calls(&self) -> u64;
}

/// All data under one loss, which a risk estimate is known for.
fn shared_loss(program: &Program) -> Option<LossKind> {
    let mut losses = program.terms.iter().filter(|term| term.observed().is_some()).map(|term| match term.cost.kind {
        Kind::Entrywise { loss: loss @ (LossKind::Squared | LossKind::Poisson(_)), .. } => Some(loss),
        _ => None,
    });
    let first = losses.next()??;
    losses.all(|loss| loss == Some(first)).then_some(first)
}

fn scorer_for<'a>(program: &'a Program, seeks_noise: bool, precomputed: &Precomputed) -> Box<dyn Scorer + 'a> {
    let (seen_share, is_direct) = (observed::seen_share(program), observed::is_direct(program));
    match shared_loss(program) {
        Some(loss) if seeks_noise || seen_share >= FULL => Box::new(Probe::new(program, loss, precomputed)),
        Some(loss) if is_direct && seen_share >= MOSTLY_FULL => Box::new(Blend::new(
            Probe::new(program, loss, precomputed),
            Holdout::new(program, 0.0, precomputed),
            seen_share,
        )),
        None if is_direct => Box::new(Holdout::new(program, TILT, precomputed)),
        _ => Box::new(Holdout::new(program, 0.0, precomputed)),
    }
}

pub(crate) fn choose(
    problem: &Problem,
    settings: &Settings,
    (precomputed, started): (&Precomputed, Instant),
    observer: &mut dyn Observer,
) -> Result<Chosen> {
    // The noise is what is left of the data by the best fit with all the weights in their proportions.
    let seeks_noise = problem.formulation != Formulation::Penalised;
    let program =
        lower::lower(&Problem { formulation: Formulation::Penalised, ..problem.clone() }, settings.memory_limit)?;
    let guess = first_guess::first_guess(&program, precomputed);
    let with_terms = (0..problem.regularisers.len()).filter(|&index| lower::adds_term(&problem.regularisers[index]));
    let terms = (0..program.terms.len()).filter(|&index| matches!(program.terms[index].role, Role::Regulariser));
    let is_open = |&(index, _): &(usize, usize)| seeks_noise || problem.regularisers[index].is_automatic;
    let open: Vec<(usize, usize)> = with_terms.zip(terms).filter(is_open).collect();
    let mut bases = vec![None; program.terms.len()];
    for &(_, term) in &open {
        bases[term] = Some(guess.weights[if seeks_noise { open[0].1 } else { term }] / open.len() as f64);
    }
    let weights_at = |factor: f64| {
        let mut weights: Vec<f64> = problem.regularisers.iter().map(|regulariser| regulariser.weight).collect();
        open.iter().for_each(|&(index, term)| weights[index] *= factor * bases[term].unwrap_or(1.0));
        weights
    };

    let mut scorer = scorer_for(&program, seeks_noise, precomputed);
    let is_ragged = guess.is_ceiling || shared_loss(&program).is_none();
    let level = if scorer.criterion() == Criterion::HeldOut { LEVEL_IF_HELD_OUT } else { LEVEL };
    let time_limit = settings.time_limit.map(|limit| limit.mul_f64(TIME_SHARE));
    let settings = Settings { tolerance: TRIAL_TOLERANCE, time_limit, ..Settings::default() };
    let mut run = Run::new(precomputed);
    run.started = started;
    let mut trials = Trials { bases: bases.clone(), settings, run, observer, is_interrupted: false };
    let (mut search, mut best) = (Search::new(guess.is_ceiling, is_ragged, level), None);
    while let Some(factor) = search.next().filter(|_| guess.has_signal && !open.is_empty() && !trials.is_interrupted) {
        let before = trials.run.iterations;
        let point = scorer.try_factor(&mut trials, factor, best.as_ref())?;
        if trials.is_interrupted {
            best.get_or_insert(point);
            break;
        }
        let scores = scorer.scores();
        let (score, iterations) = (scores[scores.len() - 1], trials.run.iterations - before);
        if search.record(factor, &scores) {
            best = Some(point);
        }
        let (weights, criterion) = (weights_at(factor), scorer.criterion());
        trials.observer.trial(&Trial { weights, criterion, score, iterations, elapsed: started.elapsed() });
    }

    let (mut problem, mut warnings) = (problem.clone(), Vec::new());
    let squared_noise = search.best().and_then(|trial| scorer.squared_noise(trial));
    if seeks_noise {
        let squares = squared_noise.unwrap_or(guess.squared_noise);
        let epsilon = squares.sqrt().max(LEAST_MISFIT * guess.squared_size.sqrt());
        problem.formulation = Formulation::Constrained(Misfit::Epsilon(epsilon));
    } else {
        let weights = weights_at(search.choice() * if search.best().is_some() { scorer.shade() } else { 1.0 });
        problem.regularisers.iter_mut().zip(weights).for_each(|(regulariser, weight)| regulariser.weight = weight);
    }
    problem.regularisers.iter_mut().for_each(|regulariser| regulariser.is_automatic = false);
    if let Some(doubt) =
        if trials.is_interrupted { Some("the search was stopped before its end") } else { search.doubt() }
    {
        let name = if seeks_noise { "noise" } else { "weight" };
        warnings.push(Warning {
            code: "choice_uncertain",
            message: format!("{doubt}; look at the result, and give `{name}` if it is poor"),
        });
    }
    let operator_calls = trials.run.operator_calls + scorer.operator_calls();
    Ok(Chosen { problem, start: best.map(Initial::Variable), warnings, operator_calls, squared_noise })
}
