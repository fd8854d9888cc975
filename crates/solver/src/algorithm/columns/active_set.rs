//! Many nonnegative fits to one small matrix, each solved exactly on its Gram matrix. A step does a batch of them.

use std::ops::Range;
use std::sync::Arc;

use resolvent_numerics::{Real, dense, parallel, vector};

use super::Lasso;
use super::nonnegative::Solver;
use crate::algorithm::{Context, Iteration, Measurement};
use crate::model::{Evaluation, Model, Point};

/// A fidelity below this share of `‖Y‖²` is lost in the Gram form's cancellation, and is summed from the residuals.
const LEAST_SHARE: f64 = 1e-6;

pub(in crate::algorithm) struct ActiveSet<T> {
    model: Model<T>,
    lasso: Lasso,
    gram: Arc<Vec<f64>>,
    /// The problems before this are solved.
    done: usize,
    last_iteration: u64,
    /// One batch's `(AᵀY)ᵀ`, then its solutions, a problem a row.
    batch: Vec<f64>,
    totals: Totals,
    candidate: Point<T>,
}

#[derive(Clone, Copy, Default)]
struct Totals {
    /// `½‖Ax − y‖² − ½‖y‖²`
    fit: f64,
    norm: f64,
    /// On the simplex, the most that any vertex's direction could gain.
    gap: f64,
    failures: usize,
}

fn added(a: Totals, b: Totals) -> Totals {
    Totals { fit: a.fit + b.fit, norm: a.norm + b.norm, gap: a.gap + b.gap, failures: a.failures + b.failures }
}

/// The problems from `first` on, one for each row of `batch`.
fn solve(lasso: &Lasso, gram: &[f64], first: usize, batch: &mut [f64]) -> Totals {
    let size = lasso.matrix.columns;
    dense::correlate(&lasso.matrix.dense(), size, &lasso.data, first..first + batch.len() / size, batch);
    let (mut solver, mut totals) = (Solver::new(gram, lasso.sums_to_one), Totals::default());
    for (problem, b) in (first..).zip(batch.chunks_exact_mut(size)) {
        let weight = |entry: usize| lasso.weight(entry * lasso.count + problem);
        if lasso.weights.scale > 0.0 {
            b.iter_mut().enumerate().for_each(|(entry, b)| *b -= weight(entry));
        }
        totals.failures += usize::from(!solver.solve(b));
        for &entry in &solver.free {
            let (x, weight) = (solver.x[entry], weight(entry));
            totals.fit -= x * ((b[entry] + solver.descent[entry]) / 2.0 + weight);
            totals.norm += x * weight;
        }
        totals.gap += solver.descent.iter().copied().fold(f64::NEG_INFINITY, f64::raised_to) - solver.level();
        b.copy_from_slice(&solver.x);
    }
    totals
}

impl<T: Real> ActiveSet<T> {
    pub fn new(model: Model<T>, mut start: Point<T>, Context { program, settings, precomputed, .. }: Context) -> Self {
        let lasso = Lasso::of(program).expect("it fits");
        // Until its batch comes, a problem's answer is 0.
        start.signal.fill(T::ZERO);
        Self {
            gram: lasso.matrix.gram(precomputed),
            done: 0,
            last_iteration: settings.max_iterations,
            batch: Vec::new(),
            totals: Totals::default(),
            candidate: start,
            model,
            lasso,
        }
    }

    /// From the residuals themselves.
    fn evaluate(&self) -> Evaluation {
        let (lasso, x) = (&self.lasso, vector::widened(&self.candidate.signal));
        let part = |problems: Range<usize>| {
            dense::squared_residual(&lasso.matrix.dense(), lasso.matrix.columns, &x, &lasso.data, problems)
        };
        let fidelity = parallel::reduce(0..lasso.count, 256, &part, |left, right| left + right) / 2.0;
        let norm: f64 = x.iter().enumerate().map(|(entry, x)| lasso.weight(entry) * x).sum();
        Evaluation { objective: lasso.scale * (fidelity + norm), regularisation: lasso.scale * norm, violation: 0.0 }
    }
}

impl<T: Real> Iteration<T> for ActiveSet<T> {
    fn step(&mut self) {
        let (size, count, mut batch) = (self.lasso.matrix.columns, self.lasso.count, std::mem::take(&mut self.batch));
        let problems = self.done..count.min(self.done + self.lasso.batch());
        batch.resize(problems.len() * size, 0.0);
        if !problems.is_empty() {
            let work = |first: usize, batch: &mut [f64], _: &mut [f64]| solve(&self.lasso, &self.gram, first, batch);
            let totals = parallel::row_pairs(
                (&mut batch, size),
                (&mut [], 0),
                problems.clone(),
                (self.lasso.batch() / 24).max(8),
                &work,
                added,
            );
            parallel::chunks(&mut self.candidate.signal, count, &|start, row| {
                row[problems.clone()]
                    .iter_mut()
                    .zip(batch[start / count..].iter().step_by(size))
                    .for_each(|(out, &x)| *out = T::of(x));
            });
            self.totals = added(self.totals, totals);
        }
        // All the batches together apply the adjoint once.
        self.model.implied_calls += u64::from(self.done == 0);
        (self.done, self.batch) = (problems.end, batch);
    }

    fn measured_step(&mut self, iteration: u64) -> Measurement {
        self.step();
        let (Totals { fit, norm, gap, failures }, scale) = (self.totals, self.lasso.scale);
        let (all, is_done) = (self.lasso.data.sum_of_squares() / 2.0, self.done == self.lasso.count);
        let mut candidate =
            Evaluation { objective: scale * (all + fit + norm), regularisation: scale * norm, violation: 0.0 };
        if is_done && (all + fit < LEAST_SHARE * all || T::ROUNDING > f64::EPSILON) {
            candidate = self.evaluate();
        } else if !is_done && self.lasso.sums_to_one {
            // Zeros are off the simplex, which matters only if the solve ends here.
            candidate = if iteration >= self.last_iteration {
                self.settle()
            } else {
                Evaluation { violation: 1.0, ..candidate }
            };
        }
        let is_solved = is_done && failures == 0;
        let error = match (is_solved, is_done && self.lasso.sums_to_one) {
            (true, _) => 0.0,
            (false, true) => scale * gap,
            (false, false) => candidate.objective,
        };
        Measurement { candidate, error, is_proven: true, is_stalled: is_done && !is_solved, ..Measurement::default() }
    }

    /// On the simplex, a problem that was not reached gets equal shares.
    fn settle(&mut self) -> Evaluation {
        let share = if self.lasso.sums_to_one { 1.0 / self.lasso.matrix.columns as f64 } else { 0.0 };
        self.candidate.signal.chunks_mut(self.lasso.count).for_each(|row| row[self.done..].fill(T::of(share)));
        self.evaluate()
    }

    fn candidate(&self) -> &Point<T> {
        &self.candidate
    }

    fn lower_bound(&mut self) -> Option<f64> {
        let (Totals { fit, norm, gap, .. }, all) = (self.totals, self.lasso.data.sum_of_squares() / 2.0);
        let is_known = self.lasso.sums_to_one && self.done == self.lasso.count && all + fit >= LEAST_SHARE * all;
        is_known.then(|| self.lasso.scale * (all + fit + norm - gap.max(0.0) - 64.0 * f64::EPSILON * all))
    }

    fn model(&mut self) -> &mut Model<T> {
        &mut self.model
    }

    fn may_finish(&self) -> bool {
        self.done + self.lasso.batch() >= self.lasso.count
    }
}
