//! Several terms as one function `f` of one operator `K` on the variable, which in a synthesis is the coefficients.

use std::ops::Range;

use resolvent_numerics::{Real, vector};

use super::Context;
use crate::gram::Pattern;
use crate::model::{Evaluation, Model};
use crate::symbol;

pub(crate) struct Stack<T> {
    /// Each term's index in the model, and its part of an image.
    pub terms: Vec<(usize, Range<usize>)>,
    /// The synthesised signal; empty without a frame.
    signal: Vec<T>,
    /// The norm of the largest term of the last adjoint, where there are several.
    pub largest_pull: f64,
}

impl<T: Real> Stack<T> {
    pub fn new(model: &Model<T>, indices: impl Iterator<Item = usize>) -> Self {
        let mut end = 0;
        let place = |index: usize| {
            end += model.terms[index].len;
            (index, end - model.terms[index].len..end)
        };
        let signal = vec![T::ZERO; if model.frame.is_some() { model.signal_len } else { 0 }];
        Self { terms: indices.map(place).collect(), signal, largest_pull: 0.0 }
    }

    pub fn zero_image(&self) -> Vec<T> {
        vec![T::ZERO; self.terms.last().map_or(0, |(_, range)| range.end)]
    }

    pub fn apply(&mut self, model: &mut Model<T>, x: &[T], image: &mut [T]) {
        model.frame.iter_mut().filter(|_| !self.terms.is_empty()).for_each(|frame| frame.adjoint(x, &mut self.signal));
        let signal = if model.frame.is_some() { &self.signal } else { x };
        self.terms.iter().for_each(|(index, range)| model.terms[*index].map.apply(signal, &mut image[range.clone()]));
    }

    pub fn adjoint(&mut self, model: &mut Model<T>, image: &[T], out: &mut [T]) {
        let sum = if model.frame.is_some() { &mut self.signal } else { &mut *out };
        self.largest_pull = 0.0;
        if let [(index, _)] = self.terms[..] {
            model.terms[index].map.adjoint(image, sum);
        } else {
            sum.fill(T::ZERO);
            for (index, range) in &self.terms {
                let pull = &mut model.scratch[..sum.len()];
                model.terms[*index].map.adjoint(&image[range.clone()], pull);
                self.largest_pull = self.largest_pull.max(vector::norm(pull));
                vector::add_scaled(sum, 1.0, pull);
            }
        }
        model.frame.iter_mut().for_each(|frame| frame.apply(&self.signal, out));
    }

    pub fn evaluate(&self, model: &mut Model<T>, image: &[T]) -> Evaluation {
        let mut evaluation = Evaluation::default();
        for (index, range) in &self.terms {
            model.terms[*index].add_to(&mut evaluation, &image[range.clone()], &mut model.scratch);
        }
        evaluation
    }

    pub fn gradient(&self, model: &mut Model<T>, image: &[T], slope: &mut [T]) {
        for (index, range) in &self.terms {
            model.terms[*index].function.gradient(&image[range.clone()], &mut slope[range.clone()]);
        }
    }

    /// `λ ← prox of σf* at λ + σ·image`, with a `σ` for each term. By Moreau's identity that also gives the `z` at
    /// which the new `λ` is a subgradient of `f`.
    pub fn ascend(&self, model: &mut Model<T>, image: &[T], steps: &[f64], multiplier: &mut [T], z: &mut [T]) {
        for ((index, range), &step) in self.terms.iter().zip(steps) {
            let (v, z, sigma) = (&mut multiplier[range.clone()], &mut z[range.clone()], T::of(step));
            vector::update(v, &image[range.clone()], move |multiplier, image| image + multiplier / sigma);
            model.terms[*index].function.prox(v, 1.0 / step, z);
            vector::update(v, z, move |v, z| sigma * (v - z));
        }
    }

    /// `f(z) + ⟨λ, image − z⟩`: the tangent at `z`, which is below `f` everywhere.
    pub fn tangent(&self, model: &mut Model<T>, image: &[T], multiplier: &[T], z: &[T]) -> f64 {
        self.evaluate(model, z).objective
            + vector::sum([image, multiplier, z], |[image, multiplier, z]| multiplier.wide() * (image - z).wide())
    }

    /// Each term's `‖H‖²`, or a little more.
    pub fn gains(&self, model: &mut Model<T>, context: Context) -> Vec<f64> {
        self.terms.iter().map(|&(index, _)| gain(model, index, context).max(f64::MIN_POSITIVE.sqrt())).collect()
    }
}

fn gain<T: Real>(model: &mut Model<T>, index: usize, Context { program, precomputed, .. }: Context) -> f64 {
    let gram = program.terms[index].gram(false);
    if !gram.exact || gram.matrix.is_some() {
        return gain_by_power_iteration(model, index);
    }
    gram.scale
        * match &gram.pattern {
            Pattern::Uniform | Pattern::Projection(_) => 1.0,
            Pattern::Diagonal { values, .. } => vector::largest_magnitude(values),
            Pattern::Circulant(symbols) => vector::largest_magnitude(&symbol::eigenvalues::<T>(
                symbols,
                &program.variable().space().frequencies(),
                precomputed,
            )),
        }
}

fn gain_by_power_iteration<T: Real>(model: &mut Model<T>, index: usize) -> f64 {
    /// The estimate rises to the gain from below, and slowly where the largest singular values crowd together.
    const MARGIN: f64 = 1.1;
    let (term, mut gain) = (&mut model.terms[index], 0.0);
    let mut x: Vec<T> =
        (0..model.signal_len).map(|at| T::of(((at as f64 + 1.0).powi(2) * 0.618_034).fract() - 0.4)).collect();
    for round in 0..60 {
        let (image, length) = (&mut model.image[..term.len], T::of(vector::norm(&x)));
        vector::map(&mut x, move |x| x / length);
        term.map.apply(&x, image);
        term.map.adjoint(image, &mut x);
        let before = std::mem::replace(&mut gain, vector::norm(&x));
        if gain - before <= 1e3 * T::ROUNDING * gain {
            return gain;
        }
        if round >= 12 && gain - before <= 1e-3 * gain {
            break;
        }
    }
    MARGIN * gain
}
