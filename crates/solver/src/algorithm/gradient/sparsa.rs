//! Wright, Nowak and Figueiredo's SpaRSA: IST with Barzilai and Borwein's step, and a nonmonotone safeguard.

use resolvent_numerics::{Real, vector};

use super::{Composite, Context, Iterate, MOST_BACKTRACKS, Rule};

const SUFFICIENT_DECREASE: f64 = 0.01;

pub(in crate::algorithm) struct Sparsa {
    /// The latest objectives; a step must improve on the worst of them.
    recent: [f64; 6],
}

impl<T: Real> Rule<T> for Sparsa {
    fn new(problem: &mut Composite<T>, start: &mut Iterate<T>, _: Context) -> Self {
        // Outside a budget the objective is really infinite.
        let start = problem.evaluate(start);
        Self { recent: [if start.violation > 0.0 { f64::MAX } else { start.objective }; 6] }
    }

    fn step(&mut self, problem: &mut Composite<T>, current: &mut Iterate<T>, next: &mut Iterate<T>) {
        let worst = self.recent.into_iter().fold(0.0, f64::max);
        self.recent.rotate_right(1);
        for _ in 0..MOST_BACKTRACKS {
            problem.shrink(current, &mut next.x);
            problem.observe(next);
            self.recent[0] = problem.evaluate(next).objective;
            let decrease =
                SUFFICIENT_DECREASE * problem.curvature / 2.0 * vector::distance(&current.x, &next.x).powi(2);
            // A step that is short for the curvature can fail only by rounding or an inexact prox.
            if self.recent[0] <= worst - decrease || 2.0 * problem.bend(current, next) <= problem.curvature {
                break;
            }
            problem.curvature *= 2.0;
        }
        problem.curvature =
            Some(problem.bend(current, next)).filter(|bend| bend.is_normal()).unwrap_or(problem.curvature);
        std::mem::swap(current, next);
        problem.differentiate(current);
    }
}
