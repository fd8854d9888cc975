//! The prox of `g(x) = direct(x) + Σ inner(Hx)`.
//!
//! Inner terms, such as total variation, take accelerated ascent on their multipliers, started from the last prox's.

use resolvent_numerics::{Real, vector};

use super::{Context, Stack};
use crate::model::{Evaluation, Model};

/// Inner iterations between checks. The first is enough for an orthonormal transform.
const ROUNDS: [usize; 7] = [1, 3, 4, 6, 8, 12, 16];
/// The inner gap allowed, as a share of what the outer step is sure to gain.
const INEXACTNESS: f64 = 0.3;

pub(super) struct Proximal<T> {
    pub direct: Option<usize>,
    inner: Stack<T>,
    /// `Σ ‖H‖²`
    gain: f64,
    steps: Vec<f64>,
    multiplier: Vec<T>,
    ahead: Vec<T>,
    z: Vec<T>,
    image: Vec<T>,
    pulled: Vec<T>,
    /// How far the last prox's tangent is below `g` at its result.
    pub slack: f64,
}

impl<T: Real> Proximal<T> {
    /// Of the terms that are not in `others`.
    pub fn new(model: &mut Model<T>, others: &Stack<T>, context: Context) -> Self {
        let direct = context.program.direct_term();
        let is_inner = |index: &usize| Some(*index) != direct && others.terms.iter().all(|(other, _)| other != index);
        let inner = Stack::new(model, (0..model.terms.len()).filter(is_inner));
        let steps = inner.gains(model, context);
        let [multiplier, ahead, z, image] = [(); 4].map(|()| inner.zero_image());
        let pulled = vec![T::ZERO; if steps.is_empty() { 0 } else { model.variable_len() }];
        Self { direct, inner, gain: steps.iter().sum(), steps, multiplier, ahead, z, image, pulled, slack: 0.0 }
    }

    /// `x ← argmin step·g(x) + ½‖x − v‖²`. It need only be accurate beside its distance from `last`.
    pub fn prox(&mut self, model: &mut Model<T>, v: &[T], step: f64, last: &[T], x: &mut [T]) {
        if self.steps.is_empty() {
            return direct_prox(self.direct, model, v, step, x);
        }
        self.steps.fill(1.0 / (step * self.gain));
        vector::copy(&mut self.ahead, &self.multiplier);
        let mut count = 0.0;
        for round in ROUNDS {
            for _ in 0..round {
                self.respond(model, true, v, step, x);
                self.inner.ascend(model, &self.image, &self.steps, &mut self.ahead, &mut self.z);
                std::mem::swap(&mut self.ahead, &mut self.multiplier);
                let momentum = T::of(count / (count + 3.0));
                vector::update(&mut self.ahead, &self.multiplier, move |old, new| new + momentum * (new - old));
                count += 1.0;
            }
            self.respond(model, false, v, step, x);
            let value = self.inner.evaluate(model, &self.image).objective;
            self.slack = (value - self.inner.tangent(model, &self.image, &self.multiplier, &self.z)).max(0.0);
            if self.slack <= (INEXACTNESS * vector::distance(x, last).powi(2) / step).max(16.0 * T::ROUNDING * value) {
                break;
            }
        }
    }

    /// The best `x` for the multipliers, or for those ahead of them, and its image.
    fn respond(&mut self, model: &mut Model<T>, ahead: bool, v: &[T], step: f64, x: &mut [T]) {
        self.inner.adjoint(model, if ahead { &self.ahead } else { &self.multiplier }, &mut self.pulled);
        vector::update(&mut self.pulled, v, move |pull, v| v - T::of(step) * pull);
        direct_prox(self.direct, model, &self.pulled, step, x);
        self.inner.apply(model, x, &mut self.image);
    }

    pub fn evaluate(&mut self, model: &mut Model<T>, x: &[T]) -> Evaluation {
        self.inner.apply(model, x, &mut self.image);
        let mut evaluation = self.inner.evaluate(model, &self.image);
        self.direct.iter().for_each(|&index| model.terms[index].add_to(&mut evaluation, x, &mut model.scratch));
        evaluation
    }

    /// A proven bound on `min f + g`, from the tangent `intercept + ⟨gradient, x⟩` of an `f` that is never negative.
    /// Scaling the tangent down keeps it below `f`, and brings its slope into the domain of `g*`.
    pub fn lower_bound(&mut self, model: &mut Model<T>, intercept: f64, gradient: &[T]) -> Option<f64> {
        let function = &mut model.terms[self.direct.filter(|_| self.steps.is_empty())?].function;
        let multiplier = &mut model.scratch[..gradient.len()];
        vector::update(multiplier, gradient, |_, slope| -slope);
        let share = 1.0 / function.polar(multiplier)?.max(1.0);
        vector::map(multiplier, move |slope| T::of(share) * slope);
        Some(share * intercept - function.conjugate(multiplier)).filter(|bound| bound.is_finite())
    }
}

fn direct_prox<T: Real>(direct: Option<usize>, model: &mut Model<T>, v: &[T], step: f64, x: &mut [T]) {
    match direct {
        Some(index) => model.terms[index].function.prox(v, step, x),
        None => vector::copy(x, v),
    }
}
