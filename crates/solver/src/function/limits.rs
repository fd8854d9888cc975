//! The set of signals within a range, whose lines may have to sum to one.

use resolvent_numerics::Real;

use super::Function;
use super::separable::{BLOCK, Blocked, Rows, RowsMut, Separable};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Limits {
    pub lower: f64,
    pub upper: f64,
    /// The length of the leading axis, if every line along it sums to one.
    pub summed: Option<usize>,
}

impl Limits {
    pub fn between([lower, upper]: [f64; 2]) -> Self {
        Self { lower, upper, summed: None }
    }

    pub fn logarithm(self) -> Self {
        Self::between([self.lower.max(0.0).ln(), self.upper.ln()])
    }

    pub fn build<T: Real>(self) -> Box<dyn Function<T>> {
        // Rounded inwards, so that a narrower number still meets them.
        let (lower, upper) = (T::at_least(self.lower), -T::at_least(-self.upper));
        let upper_binds = self.summed.is_some_and(|len| self.upper < 1.0 - (len - 1) as f64 * self.lower || len == 1);
        Box::new(Blocked(Projection {
            lower,
            upper,
            summed: self.summed,
            upper_binds: upper_binds && upper.is_finite(),
        }))
    }
}

struct Projection<T> {
    lower: T,
    upper: T,
    summed: Option<usize>,
    upper_binds: bool,
}

impl<T: Real> Projection<T> {
    /// Each column's shift, by Michelot's iteration: drop the entries at the lower limit until none is left to drop.
    #[inline(always)]
    fn shifts_above_lower(&self, v: Rows<'_, T>, shifts: &mut [T]) {
        let (lower, rows) = (self.lower, self.rows());
        shifts.fill(T::neg_infinity());
        for _ in 0..=rows {
            let (mut sums, mut counts) = ([T::ZERO; BLOCK], [T::ZERO; BLOCK]);
            for row in 0..rows {
                for (((sum, count), &v), &shift) in sums.iter_mut().zip(&mut counts).zip(v.row(row)).zip(&*shifts) {
                    let is_free = v - shift > lower;
                    *sum += if is_free { v } else { lower };
                    *count += if is_free { T::ONE } else { T::ZERO };
                }
            }
            let mut moved = false;
            for ((shift, &sum), &count) in shifts.iter_mut().zip(&sums).zip(&counts) {
                let next = if count > T::ZERO { (sum - T::ONE) / count } else { *shift };
                moved |= next > *shift;
                *shift = shift.raised_to(next);
            }
            if !moved {
                break;
            }
        }
    }

    /// Each column's shift by bisection, which two limits need.
    #[inline(always)]
    fn shifts_between_limits(&self, v: Rows<'_, T>, shifts: &mut [T]) {
        let (rows, share) = (self.rows(), T::of(1.0 / self.rows() as f64));
        let (mut low, mut high) = ([T::infinity(); BLOCK], [T::neg_infinity(); BLOCK]);
        for row in 0..rows {
            for ((low, high), &v) in low.iter_mut().zip(&mut high).zip(v.row(row)) {
                (*low, *high) = (low.lowered_to(v - share), high.raised_to(v - share));
            }
        }
        for _ in 0..8 - T::ROUNDING.log2() as i32 {
            let mut sums = [T::ZERO; BLOCK];
            shifts
                .iter_mut()
                .zip(&low)
                .zip(&high)
                .for_each(|((shift, &low), &high)| *shift = (low + high) * T::of(0.5));
            for row in 0..rows {
                for ((sum, &v), &shift) in sums.iter_mut().zip(v.row(row)).zip(&*shifts) {
                    *sum += (v - shift).raised_to(self.lower).lowered_to(self.upper);
                }
            }
            for (((low, high), &sum), &shift) in low.iter_mut().zip(&mut high).zip(&sums).zip(&*shifts) {
                (*low, *high) = if sum > T::ONE { (shift, *high) } else { (*low, shift) };
            }
        }
    }
}

impl<T: Real> Separable<T> for Projection<T> {
    fn rows(&self) -> usize {
        self.summed.unwrap_or(1)
    }

    #[inline(always)]
    fn prox(&self, _: usize, v: Rows<'_, T>, _: T, mut z: RowsMut<'_, T>) {
        let (mut shifts, lower, upper) = ([T::ZERO; BLOCK], self.lower, self.upper);
        if self.upper_binds {
            self.shifts_between_limits(v, &mut shifts[..v.columns()]);
        } else if self.summed.is_some() {
            self.shifts_above_lower(v, &mut shifts[..v.columns()]);
        }
        for row in 0..self.rows() {
            for ((z, &v), &shift) in z.row(row).iter_mut().zip(v.row(row)).zip(&shifts) {
                *z = (v - shift).raised_to(lower).lowered_to(upper);
            }
        }
    }

    fn polar(&self, _: usize, _: Rows<'_, T>) -> Option<f64> {
        (self.lower.is_finite() && (self.summed.is_some() || self.upper.is_finite())).then_some(0.0)
    }

    fn conjugate(&self, _: usize, multiplier: Rows<'_, T>) -> f64 {
        let (lower, upper) = (self.lower.wide(), self.upper.wide());
        let Some(rows) = self.summed else {
            return multiplier.row(0).iter().map(|mu| (mu.wide() * lower).max(mu.wide() * upper)).sum();
        };
        let mut largest = [T::neg_infinity(); BLOCK];
        let mut at_lower = 0.0;
        for row in 0..rows {
            for (largest, &mu) in largest.iter_mut().zip(multiplier.row(row)) {
                *largest = largest.raised_to(mu);
                at_lower += lower * mu.wide();
            }
        }
        at_lower + (1.0 - rows as f64 * lower) * largest[..multiplier.columns()].iter().map(|mu| mu.wide()).sum::<f64>()
    }
}
