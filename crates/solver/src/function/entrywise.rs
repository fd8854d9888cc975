//! `Σ w·loss(z, y)` over real entries. An entry of weight zero is free.

use resolvent_numerics::{Real, vector};

use super::cost::Terms;
use super::loss::{Loss, Typical};
use super::separable::{PerEntry, Rows, RowsMut, Separable};

pub(super) struct Entrywise<T, L> {
    loss: L,
    data: PerEntry<T>,
    weights: PerEntry<T>,
    /// In one dimension, the prox within a range is the clipped prox.
    lower: T,
    upper: T,
}

impl Terms<'_> {
    pub fn data<T: Real>(&self) -> PerEntry<T> {
        self.data.map_or_else(|| PerEntry::uniform(T::ZERO), |data| PerEntry::each(vector::narrowed(data)))
    }

    pub fn weights<T: Real>(&self) -> PerEntry<T> {
        match self.weights.each {
            Some(_) => PerEntry::each(self.weights.spread(self.space)),
            None => PerEntry::uniform(T::of(self.weights.scale)),
        }
    }
}

impl<T: Real, L: Loss> Entrywise<T, L> {
    pub fn new(loss: L, terms: &Terms) -> Self {
        let (lower, upper) = (T::at_least(terms.range[0]), -T::at_least(-terms.range[1]));
        Self { loss, data: terms.data(), weights: terms.weights(), lower, upper }
    }

    #[inline(always)]
    fn block<'a, 'b: 'a>(&'a self, first: usize, values: Rows<'b, T>) -> [&'a [T]; 3] {
        [values.row(0), self.data.block(first, values.columns()), self.weights.block(first, values.columns())]
    }
}

/// The loss's stiffness times the mean weight, from each entry's weight, residual and datum.
pub(super) fn mean_stiffness(loss: impl Loss, entries: impl Iterator<Item = [f64; 3]>) -> f64 {
    let [mut count, mut weights, mut residuals, mut squares, mut data] = [0.0; 5];
    for [weight, residual, datum] in entries.filter(|[weight, ..]| *weight > 0.0) {
        count += 1.0;
        weights += weight;
        residuals += residual.abs();
        squares += residual * residual;
        data += datum.abs();
    }
    let datum = data / count;
    weights / count * loss.stiffness(Typical { residual: (squares / residuals).max(0.1 * datum), datum })
}

impl<T: Real, L: Loss> Separable<T> for Entrywise<T, L> {
    fn rows(&self) -> usize {
        1
    }

    #[inline(always)]
    fn prox(&self, first: usize, v: Rows<'_, T>, step: T, mut z: RowsMut<'_, T>) {
        let ([v, data, weights], loss, lower, upper) = (self.block(first, v), self.loss, self.lower, self.upper);
        for (((z, &v), &y), &weight) in z.row(0).iter_mut().zip(v).zip(data).zip(weights) {
            let t = step * weight;
            *z = (if t > T::ZERO { loss.prox(v, y, t) } else { v }).raised_to(lower).lowered_to(upper);
        }
    }

    #[inline(always)]
    fn value(&self, first: usize, z: Rows<'_, T>) -> f64 {
        let loss = self.loss;
        vector::sum_inline(
            self.block(first, z),
            |[z, y, w]| if w > T::ZERO { w.wide() * loss.value(z, y) } else { 0.0 },
        )
    }

    #[inline(always)]
    fn gradient(&self, first: usize, z: Rows<'_, T>, mut out: RowsMut<'_, T>) {
        let ([z, data, weights], loss) = (self.block(first, z), self.loss);
        for (((out, &z), &y), &weight) in out.row(0).iter_mut().zip(z).zip(data).zip(weights) {
            *out = if weight > T::ZERO { weight * loss.slope(z, y) } else { T::ZERO };
        }
    }

    fn stiffness(&self, z: &[T]) -> Option<f64> {
        let entry = |(index, &z): (usize, &T)| {
            [self.weights.at(index), z - self.data.at(index), self.data.at(index)].map(T::wide)
        };
        Some(mean_stiffness(self.loss, z.iter().enumerate().map(entry)))
    }

    fn polar(&self, first: usize, multiplier: Rows<'_, T>) -> Option<f64> {
        let (slope, curvature) = self.loss.conjugate()?;
        let [multiplier, data, weights] = self.block(first, multiplier);
        // Where `z ≥ y` is enforced, the conjugate of |z − y| allows any negative multiplier.
        let size = |mu: T, y: T| if curvature == 0.0 && self.lower >= y { mu.raised_to(T::ZERO) } else { mu.abs() };
        let entries = multiplier.iter().zip(data).zip(weights);
        let largest = entries.map(|((&mu, &y), &weight)| size(mu, y) / weight).fold(T::ZERO, T::raised_to).wide();
        largest.is_finite().then_some(largest / slope)
    }

    fn conjugate(&self, first: usize, multiplier: Rows<'_, T>) -> f64 {
        let curvature = self.loss.conjugate().map_or(f64::INFINITY, |(_, curvature)| curvature);
        vector::sum_inline(self.block(first, multiplier), |entry| {
            let [mu, y, weight] = entry.map(T::wide);
            if weight > 0.0 { mu * y + 0.5 * curvature * mu * mu / weight } else { 0.0 }
        })
    }
}
