//! `w·P + ρI` for an orthogonal projection `P`, whose inverse is `P/(w + ρ) + (I − P)/ρ`.

use resolvent_numerics::{Real, vector};

use super::{Inverse, reciprocal};
use crate::cache::Precomputed;
use crate::gram::Pattern;
use crate::operator::Chain;
use crate::plan::Splitting;
use crate::program::Program;

pub(super) struct Projection<T> {
    /// The term whose Gram matrix is a multiple of `P`.
    term: usize,
    map: Chain<T>,
    /// `P = H*·diag(kept)·H`
    kept: Vec<T>,
    image: Vec<T>,
    scales: Vec<f64>,
    inside: f64,
    outside: f64,
    /// The offset's parts inside and outside the range of `P`.
    offsets: Option<[Vec<T>; 2]>,
}

impl<T: Real> Projection<T> {
    pub fn new(program: &Program, splitting: &Splitting, precomputed: &Precomputed) -> Self {
        let is_projection = |gram: &crate::gram::Gram| matches!(gram.pattern, Pattern::Projection(_));
        let term = splitting.grams.iter().position(is_projection).expect("the planner found a projection");
        let (cost, scale) = (&program.terms[term].cost, splitting.grams[term].scale);
        let mut kept = match cost.quadratic().filter(|_| splitting.absorbed[term]) {
            Some((_, weights)) => weights.spread(&cost.space),
            None => vec![T::ONE; cost.space.len()],
        };
        vector::map(&mut kept, move |weight| weight / T::of(scale));
        Self {
            term,
            map: Chain::new(&program.terms[term].stages, precomputed),
            image: vec![T::ZERO; kept.len()],
            kept,
            scales: splitting.grams.iter().map(|gram| gram.scale).collect(),
            inside: 0.0,
            outside: 0.0,
            offsets: None,
        }
    }

    fn project(&mut self, x: &[T], out: &mut [T]) {
        self.map.apply(x, &mut self.image);
        vector::update(&mut self.image, &self.kept, |value, kept| value * kept);
        self.map.adjoint(&self.image, out);
    }
}

impl<T: Real> Inverse<T> for Projection<T> {
    fn reweigh(&mut self, weights: &[f64]) {
        let others =
            (0..weights.len()).filter(|&term| term != self.term).map(|term| weights[term] * self.scales[term]).sum();
        self.outside = reciprocal(others);
        self.inside = reciprocal(others + weights[self.term] * self.scales[self.term]);
    }

    fn set_offset(&mut self, mut offset: Vec<T>) {
        let mut inside = vec![T::ZERO; offset.len()];
        self.project(&offset, &mut inside);
        vector::add_scaled(&mut offset, -1.0, &inside);
        if vector::norm(&offset) <= 1e2 * T::ROUNDING * vector::norm(&inside) {
            offset.fill(T::ZERO);
        }
        self.offsets = Some([inside, offset]);
    }

    fn solve(&mut self, b: &[T], x: &mut [T]) {
        let (inside, outside) = (T::of(self.inside), T::of(self.outside));
        self.project(b, x);
        vector::update(x, b, move |projected, b| inside * projected + outside * (b - projected));
        if let Some([within, without]) = &self.offsets {
            vector::update2(x, within, without, move |x, within, without| x + inside * within + outside * without);
        }
    }

    fn mean(&self) -> f64 {
        self.inside
    }
}
