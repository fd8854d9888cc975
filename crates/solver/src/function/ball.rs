//! The set `‖√w(z − y)‖ ≤ ε`. An entry of weight zero is free.

use resolvent_numerics::{Real, vector};

use super::{Bound, Function, Weights};
use crate::layout::Space;

pub(super) struct Ball<T> {
    centre: Vec<T>,
    weights: Vec<T>,
    /// The weight of all entries that are not free, if they share one.
    shared_weight: Option<f64>,
    bound: Bound,
}

impl<T: Real> Ball<T> {
    pub fn new(space: &Space, centre: &[f64], weights: &Weights, bound: Bound) -> Self {
        let weights: Vec<T> = weights.spread(space);
        let largest = vector::largest_magnitude(&weights);
        let shared_weight = weights.iter().all(|weight| [0.0, largest].contains(&weight.wide())).then_some(largest);
        Self { centre: vector::narrowed(centre), weights, shared_weight, bound }
    }

    fn misfit(&self, z: &[T]) -> f64 {
        vector::sum([z, &self.centre, &self.weights], |[z, y, w]| w.wide() * (z - y).wide().powi(2)).sqrt()
    }

    /// The `t` at which `y + (v − y)/(1 + t·w)` is on the boundary. Newton's method on the misfit's reciprocal, which is
    /// concave, climbs straight to it.
    fn multiplier(&self, v: &[T], mut misfit: f64) -> f64 {
        let radius = self.bound.limit;
        if let Some(weight) = self.shared_weight {
            return (misfit / radius - 1.0) / weight;
        }
        let (vectors, mut t) = ([v, &self.centre[..], &self.weights[..]], 0.0);
        for _ in 0..50 {
            let slope =
                vector::sum(vectors, move |[v, y, w]| (w * (v - y)).wide().powi(2) / (1.0 + t * w.wide()).powi(3));
            t += (misfit / radius - 1.0) * misfit * misfit / slope;
            misfit = vector::sum(vectors, move |[v, y, w]| w.wide() * ((v - y).wide() / (1.0 + t * w.wide())).powi(2))
                .sqrt();
            if misfit <= radius * (1.0 + 1e-12) {
                break;
            }
        }
        t
    }
}

impl<T: Real> Function<T> for Ball<T> {
    fn prox(&mut self, v: &[T], _: f64, z: &mut [T]) {
        vector::copy(z, v);
        let misfit = self.misfit(v);
        if misfit > self.bound.limit {
            let t = if self.bound.limit == 0.0 { T::infinity() } else { T::of(self.multiplier(v, misfit)) };
            if let Some(weight) = self.shared_weight {
                let share = T::ONE / (T::ONE + t * T::of(weight));
                let pull = move |v: T, y: T, w: T| if w > T::ZERO { y + share * (v - y) } else { v };
                return vector::update2(z, &self.centre, &self.weights, pull);
            }
            let pull = move |v: T, y: T, w: T| if w > T::ZERO { y + (v - y) / (T::ONE + t * w) } else { v };
            vector::update2(z, &self.centre, &self.weights, pull);
        }
    }

    fn excess(&mut self, z: &[T]) -> f64 {
        self.bound.excess(self.misfit(z))
    }

    fn polar(&mut self, multiplier: &[T]) -> Option<f64> {
        multiplier.iter().zip(&self.weights).all(|(&mu, &weight)| weight > T::ZERO || mu == T::ZERO).then_some(0.0)
    }

    fn conjugate(&mut self, multiplier: &[T]) -> f64 {
        let square = |[mu, w]: [T; 2]| if w > T::ZERO { mu.wide().powi(2) / w.wide() } else { 0.0 };
        vector::dot(multiplier, &self.centre)
            + self.bound.limit * vector::sum([multiplier, &self.weights], square).sqrt()
    }
}
