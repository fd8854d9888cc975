//! ADMM's linear step: solving `Σ wⱼHⱼ*Hⱼ x = offset + b`.

mod conjugate_gradients;
mod low_rank;
mod projection;
mod spectral;
#[cfg(test)]
mod tests;

use conjugate_gradients::ConjugateGradients;
use low_rank::LowRank;
use projection::Projection;
use resolvent_numerics::{Real, parallel, vector};
use spectral::Spectral;

use crate::cache::Precomputed;
use crate::error::Result;
use crate::model::{Model, Point};
use crate::plan::{Method, Splitting};
use crate::program::Program;

/// The inverse, or where it is singular the pseudo-inverse, of a weighted sum of Gram matrices.
trait Inverse<T>: Send {
    fn reweigh(&mut self, weights: &[f64]);
    /// Keeps the constant part of the right side. It is far larger than the rest, whose digits it would swallow.
    fn set_offset(&mut self, offset: Vec<T>);
    fn solve(&mut self, b: &[T], x: &mut [T]);
    /// With `H*·filtered` added to `b`, for the convolution `H` that shares the transforms; `filtered` then gets `Hx`.
    fn solve_filtered(&mut self, b: &[T], _filtered: &mut [T], x: &mut [T]) {
        self.solve(b, x);
    }
    /// The mean eigenvalue of the inverse.
    fn mean(&self) -> f64;
}

pub(crate) struct LinearStep<T> {
    /// A preconditioner if the step is iterative.
    inverse: Box<dyn Inverse<T>>,
    iterative: Option<ConjugateGradients<T>>,
    /// One for each term: its penalty, or 1 if it is absorbed.
    weights: Vec<f64>,
    offset_norm: f64,
    /// The operator calls that one direct solve stands for.
    calls_per_solve: u64,
}

impl<T: Real> LinearStep<T> {
    pub fn new(
        program: &Program,
        splitting: &Splitting,
        model: &mut Model<T>,
        precomputed: &Precomputed,
        threads: usize,
    ) -> Result<Self> {
        let (space, grams) = (program.variable().space(), &splitting.grams);
        let mut inverse: Box<dyn Inverse<T>> = match splitting.method {
            Method::LowRank => Box::new(LowRank::new(grams, &space, precomputed)?),
            Method::None | Method::OnColumns => {
                unreachable!("only an algorithm that is planned with a linear step builds one")
            }
            Method::Projection => Box::new(Projection::new(program, splitting, precomputed)),
            Method::Spectral(basis) | Method::Iterative(basis) => {
                let mut spectral = Spectral::new(grams, basis, &space, precomputed)?;
                if let Some((_, kernel)) = splitting.shared_filter(program) {
                    spectral.share_transforms(kernel, precomputed);
                }
                Box::new(spectral)
            }
        };
        let offset = parallel::with_threads(threads, || model.absorbed_offset(program));
        let offset_norm = offset.as_deref().map_or(0.0, vector::norm);
        let mut iterative = None;
        if let Method::Iterative(_) = splitting.method {
            iterative =
                Some(ConjugateGradients::new(space.len(), offset, splitting.absorbed.iter().all(|&absorbed| absorbed)));
        } else if let Some(offset) = offset {
            parallel::with_threads(threads, || inverse.set_offset(offset));
        }
        let calls_per_solve =
            2 * model.terms.iter().filter(|term| term.is_fidelity && term.absorbed.is_some()).count() as u64;
        Ok(Self { inverse, iterative, weights: vec![1.0; grams.len()], offset_norm, calls_per_solve })
    }

    /// Sets the penalty of each listed term.
    pub fn reweigh(&mut self, penalties: impl Iterator<Item = (usize, f64)>) {
        penalties.for_each(|(term, penalty)| self.weights[term] = penalty);
        self.inverse.reweigh(&self.weights);
    }

    /// An iterative step starts from `x`.
    pub fn solve(&mut self, model: &mut Model<T>, b: &[T], x: &mut [T]) {
        match &mut self.iterative {
            Some(iterative) => {
                iterative.improve(&mut |x, out| model.apply_normal(&self.weights, x, out), &mut *self.inverse, b, x)
            }
            None => {
                model.implied_calls += self.calls_per_solve;
                self.inverse.solve(b, x);
            }
        }
    }

    /// In a synthesis, whose coefficients have this `penalty`, `T*T = I` turns the step on them into one on the signal
    /// (Woodbury's identity). That overwrites `b`'s signal and `spare`. `filtered` is empty unless a convolution shares
    /// the transforms.
    pub fn solve_point(
        &mut self,
        model: &mut Model<T>,
        penalty: f64,
        (b, filtered): (&mut Point<T>, &mut [T]),
        x: &mut Point<T>,
        spare: &mut [T],
    ) {
        if let Some(frame) = &mut model.frame {
            frame.adjoint(&b.coefficients, spare);
            vector::add_scaled(&mut b.signal, 1.0, spare);
        }
        if filtered.is_empty() {
            self.solve(model, &b.signal, &mut x.signal);
        } else {
            model.implied_calls += self.calls_per_solve + 2;
            self.inverse.solve_filtered(&b.signal, filtered, &mut x.signal);
        }
        if let Some(frame) = &mut model.frame {
            let step = T::of(1.0 / penalty);
            vector::update(spare, &x.signal, move |b, x| x - step * b);
            frame.apply(spare, &mut x.coefficients);
            vector::update(&mut x.coefficients, &b.coefficients, move |c, b| c + step * b);
        }
    }

    /// What the last solve left of the right side; `None` if solves are exact.
    pub fn residual(&self) -> Option<f64> {
        self.iterative.as_ref().map(ConjugateGradients::residual)
    }

    /// About how far the objective is raised by the offset's rounding, which no residual shows.
    pub fn rounding_error(&self) -> f64 {
        (2.0 * T::ROUNDING * self.offset_norm).powi(2) * self.inverse.mean()
    }
}

fn reciprocal(value: f64) -> f64 {
    if value > 0.0 { 1.0 / value } else { 0.0 }
}
