//! Where a solve starts, and the scale that its rounding is judged on.

use std::cell::LazyCell;

use resolvent_numerics::{Real, vector};

use crate::function::{Kind, LossKind};
use crate::lower::Initial;
use crate::model::{Model, Point};
use crate::operator::Action;
use crate::program::Program;

impl<T: Real> Model<T> {
    /// The given start or a first guess, with its coefficients.
    pub fn start(&mut self, program: &Program, initial: Option<Initial>) -> Point<T> {
        let mut point = Point { signal: Vec::new(), coefficients: vec![T::ZERO; self.coefficient_len] };
        match initial {
            Some(Initial::Variable(given)) => return given.converted(),
            Some(Initial::Coefficients(coefficients)) => {
                point = Point { signal: vec![T::ZERO; self.signal_len], coefficients: vector::narrowed(&coefficients) };
                self.frame.iter_mut().for_each(|frame| frame.adjoint(&point.coefficients, &mut point.signal));
                return point;
            }
            Some(Initial::Signal(signal)) => point.signal = vector::narrowed(&signal),
            None if self.terms.is_empty() => point.signal = vec![T::ZERO; self.signal_len],
            None => point.signal = self.first_guess(program),
        }
        self.frame.iter_mut().for_each(|frame| frame.apply(&point.signal, &mut point.coefficients));
        point
    }

    /// A first guess of the right scale: the best constant, then the best step along the residual's back-projection.
    fn first_guess(&mut self, program: &Program) -> Vec<T> {
        let mut guess = vec![T::ZERO; self.signal_len];
        let stages = || program.terms.iter().filter(|term| term.observed().is_some()).flat_map(|term| &term.stages);
        let mixes = |action: &Action| {
            matches!(action, Action::Matrix(_) | Action::Cosine | Action::Hadamard | Action::Adjoint(_))
        };
        let mut misfits: Vec<Misfit<T>> = program.terms.iter().enumerate().filter_map(Misfit::new).collect();
        let mut direction = vec![T::ONE; self.signal_len];
        if !program.signal.complex && !program.symmetric && !stages().any(|stage| mixes(&stage.action)) {
            self.descend(&mut misfits, &direction, &mut guess);
        }
        direction.fill(T::ZERO);
        for (index, Misfit { term, residual, .. }) in misfits.iter().enumerate() {
            match index {
                0 => self.terms[*term].map.adjoint(residual, &mut direction),
                _ => self.terms[*term].map.add_adjoint(residual, &mut direction, &mut self.scratch),
            }
        }
        self.descend(&mut misfits, &direction, &mut guess);
        guess
    }

    /// Moves `guess` along `direction` to the least squared misfit.
    fn descend(&mut self, misfits: &mut [Misfit<T>], direction: &[T], guess: &mut [T]) {
        let (mut slope, mut curvature, mut targets) = (0.0, 0.0, 0.0);
        for misfit in misfits.iter_mut() {
            self.terms[misfit.term].map.apply(direction, &mut misfit.image);
            misfit.seen.iter().for_each(|seen| vector::update(&mut misfit.image, seen, |value, seen| value * seen));
            slope += vector::dot(&misfit.image, &misfit.residual);
            curvature += vector::norm(&misfit.image).powi(2);
            targets += vector::norm(&misfit.residual).powi(2);
        }
        // A direction that explains nothing may be one that the operator all but annihilates.
        let length = slope / curvature;
        let gain: f64 = misfits.iter().map(|misfit| misfit.gain).sum();
        if slope * length > 1e-6 * targets && curvature > 1e-6 * gain * vector::norm(direction).powi(2) {
            vector::add_scaled(guess, length, direction);
            misfits.iter_mut().for_each(|misfit| vector::add_scaled(&mut misfit.residual, -length, &misfit.image));
        }
    }

    /// On a rough signal of the size of `point`.
    pub fn objective_scale(&mut self, program: &Program, point: &Point<T>) -> Scale {
        if self.terms.is_empty() {
            let squares = program
                .terms
                .iter()
                .filter_map(|term| term.cost.quadratic())
                .filter_map(|(data, weights)| Some(weights.scale * data?.sum_of_squares()));
            return Scale { quadratic: squares.sum(), linear: 0.0 };
        }
        let rough = LazyCell::new(|| {
            let mut rough = point.clone();
            let factors = [1.3, -0.9, 0.7, -1.1, -0.5, 1.0, -0.8].map(T::of).into_iter().cycle();
            rough.signal.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
            rough
        });
        let mut scale = Scale::default();
        for (term, stated) in self.terms.iter_mut().zip(&program.terms) {
            let image = &mut self.image[..term.len];
            let size = match stated.observed() {
                Some(observed) => {
                    image.fill(T::ZERO);
                    term.function.stiffness(image).unwrap_or(0.0) * observed.target.sum_of_squares()
                }
                None if matches!(stated.cost.kind, Kind::Limits(_)) => 0.0,
                None if term.fused.is_some() => rough_norm(stated, &point.signal),
                None => {
                    let input = rough.input_of(term);
                    term.map.apply(input, image);
                    term.function.value(image)
                }
            };
            let is_square =
                matches!(stated.cost.kind, Kind::Entrywise { loss: LossKind::Squared | LossKind::Huber(_), .. });
            *(if is_square { &mut scale.quadratic } else { &mut scale.linear }) +=
                if size.is_finite() { size } else { 0.0 };
        }
        scale
    }
}

/// About what a fused term costs on a rough signal of this size, without the pass that it would take to know.
fn rough_norm<T: Real>(term: &crate::program::Term, signal: &[T]) -> f64 {
    let gain = match &term.cost.kind {
        Kind::Variation { weight, .. } => weight * term.gram(false).mean().sqrt(),
        // A frame spreads the signal's energy over its bands.
        Kind::Entrywise { weights, .. } => 2.0 * weights.scale,
        _ => 0.0,
    };
    gain * vector::sum([signal], |[value]| value.abs().wide())
}

/// The size of the objective's terms, which its rounding is relative to.
#[derive(Clone, Copy, Default)]
pub(crate) struct Scale {
    /// Of those that are squares near their least.
    pub quadratic: f64,
    pub linear: f64,
}

/// One observation's unweighted residual, while a first guess is made.
struct Misfit<T> {
    term: usize,
    residual: Vec<T>,
    image: Vec<T>,
    seen: Option<Vec<T>>,
    gain: f64,
}

impl<T: Real> Misfit<T> {
    fn new((term, stated): (usize, &crate::program::Term)) -> Option<Self> {
        let observed = stated.observed()?;
        let len = observed.target.len();
        let flags = |seen: &std::sync::Arc<Vec<f64>>| {
            seen.iter().cycle().take(len).map(|&seen| T::of(f64::from(seen > 0.0))).collect()
        };
        let (residual, seen) = (vector::narrowed(&observed.target), observed.seen.as_ref().map(flags));
        Some(Self { term, residual, image: vec![T::ZERO; len], seen, gain: stated.gram(false).mean() })
    }
}
