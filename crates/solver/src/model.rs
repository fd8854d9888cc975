//! A program built in one precision: what every algorithm works on.

use resolvent_numerics::{Real, vector};

use crate::cache::Precomputed;
use crate::function::{Function, Kind, Limits, SquaredDistance, Weights};
use crate::fused::{self, Fused};
use crate::operator::Chain;
use crate::plan::{Method, Splitting};
use crate::program::{Program, Role};

pub(crate) struct Model<T> {
    pub terms: Vec<Term<T>>,
    /// From the signal to the coefficients of a tight synthesis.
    pub frame: Option<Chain<T>>,
    /// The projection onto the constraints, where the variable is the signal.
    limits: Option<Box<dyn Function<T>>>,
    symmetric: bool,
    /// Whether a synthesised signal must stay clear of its lower limit, as Poisson rates must.
    strictly_above: bool,
    pub signal_len: usize,
    pub coefficient_len: usize,
    /// Two vectors as long as any term's argument; the second is empty if the splitting is lean.
    pub image: Vec<T>,
    pub scratch: Vec<T>,
    /// Operator calls that exact linear steps stood for.
    pub implied_calls: u64,
}

pub(crate) struct Term<T> {
    pub map: Chain<T>,
    pub function: Box<dyn Function<T>>,
    /// Of the function's argument.
    pub len: usize,
    pub on_coefficients: bool,
    pub is_fidelity: bool,
    /// Whether it is a constraint that no projection of the variable can enforce.
    is_loose_constraint: bool,
    pub absorbed: Option<Quadratic<T>>,
    /// In place of `map` and `function`, which are then empty.
    pub fused: Option<Box<dyn Fused<T>>>,
}

/// The weights of an absorbed term.
pub(crate) struct Quadratic<T> {
    scale: f64,
    each: Option<Vec<T>>,
}

#[derive(Clone, Default)]
pub(crate) struct Point<T> {
    pub signal: Vec<T>,
    /// Empty without a tight synthesis.
    pub coefficients: Vec<T>,
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Evaluation {
    pub objective: f64,
    /// The regularisers' part of it.
    pub regularisation: f64,
    /// The largest relative excess over a bound.
    pub violation: f64,
}

impl std::ops::Add for Evaluation {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let (objective, regularisation) =
            (self.objective + other.objective, self.regularisation + other.regularisation);
        Self { objective, regularisation, violation: self.violation.max(other.violation) }
    }
}

impl<T: Real> Point<T> {
    /// The coefficients if there are any, else the signal.
    pub fn variable(&self) -> &[T] {
        if self.coefficients.is_empty() { &self.signal } else { &self.coefficients }
    }

    pub fn variable_mut(&mut self) -> &mut [T] {
        if self.coefficients.is_empty() { &mut self.signal } else { &mut self.coefficients }
    }

    pub fn input_of(&self, term: &Term<T>) -> &[T] {
        if term.on_coefficients { &self.coefficients } else { &self.signal }
    }

    pub fn copy_from(&mut self, other: &Self) {
        vector::copy(&mut self.signal, &other.signal);
        vector::copy(&mut self.coefficients, &other.coefficients);
    }

    pub fn converted<U: Real>(&self) -> Point<U> {
        let convert = |values: &[T]| values.iter().map(|value| U::of(value.wide())).collect();
        Point { signal: convert(&self.signal), coefficients: convert(&self.coefficients) }
    }
}

impl<T: Real> Term<T> {
    fn new(term: &crate::program::Term, absorbed: bool, fuses: bool, precomputed: &Precomputed) -> Self {
        let fused = fuses.then(|| fused::build(term)).flatten();
        let absorbed = term.cost.quadratic().filter(|_| absorbed).map(|(_, weights)| Quadratic {
            scale: weights.scale,
            each: weights.each.as_ref().map(|_| weights.spread(&term.cost.space)),
        });
        let function: Box<dyn Function<T>> = match term.cost.quadratic().filter(|_| absorbed.is_some()) {
            _ if fused.is_some() => Limits::between([0.0; 2]).build(),
            Some((Some(data), &Weights { scale, each: None })) => {
                Box::new(SquaredDistance { data: data.clone(), scale })
            }
            _ => term.cost.build(),
        };
        Self {
            map: Chain::new(if fused.is_some() { &[] } else { &term.stages }, precomputed),
            function,
            len: if fused.is_some() { 0 } else { term.cost.space.len() },
            fused,
            on_coefficients: term.on_coefficients,
            is_fidelity: term.observed().is_some(),
            is_loose_constraint: matches!(term.role, Role::Constraint) && !term.stages.is_empty(),
            absorbed,
        }
    }

    /// This term's share of the evaluation at `image`, its operator's output.
    pub fn add_to(&mut self, evaluation: &mut Evaluation, image: &[T], scratch: &mut [T]) {
        let value = self.function.value(image);
        evaluation.objective += value;
        evaluation.regularisation += if self.is_fidelity { 0.0 } else { value };
        let mut excess = self.function.excess(image);
        if self.is_loose_constraint {
            self.function.prox(image, 1.0, &mut scratch[..self.len]);
            excess = vector::distance(image, &scratch[..self.len]) / vector::norm(image).max(f64::MIN_POSITIVE);
        }
        evaluation.violation = evaluation.violation.max(excess);
    }
}

impl<T: Real> Quadratic<T> {
    fn weigh(&self, values: &mut [T]) {
        let scale = T::of(self.scale);
        match &self.each {
            Some(each) => vector::update(values, each, |value, weight| value * weight),
            None if self.scale != 1.0 => vector::map(values, move |value| scale * value),
            None => {}
        }
    }
}

impl<T: Real> Model<T> {
    pub fn new(program: &Program, splitting: &Splitting, precomputed: &Precomputed) -> Self {
        let terms = program.terms.iter().zip(&splitting.absorbed).filter(|_| splitting.method != Method::OnColumns);
        let terms: Vec<Term<T>> =
            terms.map(|(term, &absorbed)| Term::new(term, absorbed, splitting.fuses(), precomputed)).collect();
        let signal_len = program.variable().space().len();
        let largest = terms.iter().map(|term| term.len.max(signal_len)).max().unwrap_or(0);
        let acts_on_signal = !program.varies_coefficients();
        let counts_photons = |term: &crate::program::Term| {
            matches!(term.cost.unbounded().kind, Kind::Entrywise { loss: crate::function::LossKind::Poisson(_), .. })
        };
        Self {
            terms,
            frame: program.tight_synthesis().map(|synthesis| Chain::new(&synthesis.analysis, precomputed)),
            limits: program.signal_limits().filter(|_| acts_on_signal).map(|limits| limits.build()),
            symmetric: program.symmetric,
            strictly_above: program.terms.iter().any(counts_photons),
            signal_len,
            coefficient_len: program.tight_synthesis().map_or(0, |synthesis| synthesis.coefficients.space().len()),
            image: vec![T::ZERO; largest],
            scratch: vec![T::ZERO; if splitting.is_lean(program) { 0 } else { largest }],
            implied_calls: 0,
        }
    }

    pub fn zero_point(&self) -> Point<T> {
        Point { signal: vec![T::ZERO; self.signal_len], coefficients: vec![T::ZERO; self.coefficient_len] }
    }

    pub fn variable_len(&self) -> usize {
        if self.frame.is_some() { self.coefficient_len } else { self.signal_len }
    }

    /// Projects the variable onto the constraints, where it is the signal.
    pub fn restrict(&mut self, x: &mut [T]) {
        if let (Some(limits), None) = (&mut self.limits, &self.frame) {
            let before = &mut self.scratch[..x.len()];
            vector::copy(before, x);
            limits.prox(before, 1.0, x);
        }
    }

    /// Makes `point` from a variable that has this evaluation and, unless it is a synthesis's, meets the constraints.
    pub fn propose(&mut self, variable: &[T], evaluation: Evaluation, point: &mut Point<T>) -> Evaluation {
        vector::copy(point.variable_mut(), variable);
        let Some(frame) = &mut self.frame else { return evaluation };
        frame.adjoint(variable, &mut point.signal);
        self.make_feasible(point);
        if self.is_unrestricted() { evaluation } else { self.evaluate(point) }
    }

    pub fn operator_calls(&self) -> u64 {
        self.implied_calls + self.terms.iter().filter(|term| term.is_fidelity).map(|term| term.map.calls).sum::<u64>()
    }

    /// Whether [`Model::make_feasible`] changes nothing.
    pub fn is_unrestricted(&self) -> bool {
        self.limits.is_none() && !self.symmetric
    }

    /// `Σ H*Wy` over the absorbed terms that have data.
    pub fn absorbed_offset(&mut self, program: &Program) -> Option<Vec<T>> {
        let mut offset: Option<Vec<T>> = None;
        for (term, stated) in self.terms.iter_mut().zip(&program.terms) {
            let (Some(quadratic), Some((Some(data), _))) = (&term.absorbed, stated.cost.quadratic()) else { continue };
            let weighted = &mut self.image[..term.len];
            vector::narrow(weighted, data);
            quadratic.weigh(weighted);
            match &mut offset {
                Some(offset) => term.map.add_adjoint(weighted, offset, &mut self.scratch),
                None => term.map.adjoint(weighted, offset.insert(vec![T::ZERO; self.signal_len])),
            }
        }
        offset
    }

    /// `out = Σ wⱼHⱼ*Hⱼ x`, in which a term on the coefficients counts as the identity.
    pub fn apply_normal(&mut self, weights: &[f64], x: &[T], out: &mut [T]) {
        out.fill(T::ZERO);
        for (term, &weight) in self.terms.iter_mut().zip(weights) {
            if term.on_coefficients {
                vector::add_scaled(out, weight, x);
                continue;
            }
            let (image, back) = (&mut self.image[..term.len], &mut self.scratch[..x.len()]);
            term.map.apply(x, image);
            term.absorbed.iter().for_each(|quadratic| quadratic.weigh(image));
            term.map.adjoint(image, back);
            vector::add_scaled(out, weight, back);
        }
    }

    pub fn evaluate(&mut self, point: &Point<T>) -> Evaluation {
        self.evaluate_terms(point, |_| true)
    }

    pub fn evaluate_terms(&mut self, point: &Point<T>, chosen: fn(&Term<T>) -> bool) -> Evaluation {
        let mut evaluation = Evaluation::default();
        for term in self.terms.iter_mut().filter(|term| chosen(term)) {
            let image = &mut self.image[..term.len];
            let input = point.input_of(term);
            if let Some(value) = term.fused.as_mut().map(|fused| fused.value(input)) {
                evaluation = evaluation + Evaluation { objective: value, regularisation: value, violation: 0.0 };
                continue;
            }
            term.map.apply(input, image);
            term.add_to(&mut evaluation, image, &mut self.scratch);
        }
        evaluation
    }

    /// Moves `point` the least that makes it meet the constraints exactly.
    pub fn make_feasible(&mut self, point: &mut Point<T>) {
        if self.is_unrestricted() {
            return;
        }
        let (signal, before) = (&mut point.signal, &mut self.scratch[..self.signal_len]);
        vector::copy(before, signal);
        if let Some(limits) = &mut self.limits {
            limits.prox(before, 1.0, signal);
        }
        if self.symmetric {
            let size = signal.len().isqrt();
            for (row, column) in (0..size).flat_map(|row| (0..row).map(move |column| (row, column))) {
                let mean = (signal[row * size + column] + signal[column * size + row]) * T::of(0.5);
                (signal[row * size + column], signal[column * size + row]) = (mean, mean);
            }
        }
        if let Some(frame) = &mut self.frame {
            // Synthesis reproduces the signal only to the accuracy of the wavelet filters.
            let accuracy = if self.strictly_above { (4.0 * T::ROUNDING).max(1e-10) } else { 0.0 };
            let clearance = T::of(accuracy * vector::largest_magnitude(signal));
            vector::update(before, signal, move |before, after| after - before + clearance);
            let correction = &mut self.image[..self.coefficient_len];
            frame.apply(before, correction);
            vector::add_scaled(&mut point.coefficients, 1.0, correction);
        }
    }

    /// `‖Ax − y‖` over the observed entries.
    pub fn residual_norm(&mut self, program: &Program, point: &Point<T>, at: Evaluation) -> f64 {
        // A plain Gaussian fidelity has already summed it, unless the regularisers have swallowed its digits.
        let (fidelity, mut fidelities) =
            (at.objective - at.regularisation, program.terms.iter().filter(|term| term.observed().is_some()));
        if let (Some((_, Weights { scale, each: None })), None) =
            (fidelities.next().and_then(|term| term.cost.quadratic()), fidelities.next())
            && (fidelity >= 1e-6 * at.objective || self.terms.is_empty())
        {
            return (2.0 * fidelity.max(0.0) / scale).sqrt();
        }
        let mut squares = 0.0;
        for (term, stated) in self.terms.iter_mut().zip(&program.terms) {
            let Some(observed) = stated.observed() else { continue };
            let image = &mut self.image[..term.len];
            term.map.apply(&point.signal, image);
            let predicted = image.iter().map(|z| if program.logarithmic { z.wide().exp() } else { z.wide() });
            let residuals = predicted.zip(observed.data.iter()).map(|(z, y)| (z - y).powi(2));
            squares += match &observed.seen {
                Some(seen) => {
                    residuals.zip(seen.iter().cycle()).filter(|(_, seen)| **seen > 0.0).map(|(square, _)| square).sum()
                }
                None => residuals.sum::<f64>(),
            };
        }
        squares.sqrt()
    }
}
