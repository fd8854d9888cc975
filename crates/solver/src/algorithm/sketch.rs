//! A count sketch: 256 signed sums that keep the distance between two vectors to within about a tenth.
//!
//! The penalty and the stopping rule need only distances to earlier iterates, so those need not be stored.

use resolvent_numerics::parallel::{self, GRAIN};
use resolvent_numerics::{Real, simd};

const WIDTH: usize = 256;
/// Each window of iterations ends this many times later than the last.
const WINDOW_GROWTH: f64 = 1.4;

pub(super) fn next_window_end(iteration: u64) -> u64 {
    ((iteration as f64 * WINDOW_GROWTH) as u64).max(iteration + 2)
}

const fn mixed(index: usize) -> usize {
    let bits = (index as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    ((bits ^ (bits >> 31)).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 40) as usize
}

/// Each run of `WIDTH` entries takes its signs from its own place in this table.
static SIGNS: [f64; 5 * WIDTH] = {
    let mut signs = [1.0; 5 * WIDTH];
    let mut index = 0;
    while index < signs.len() {
        signs[index] = if mixed(index) & 64 == 0 { 1.0 } else { -1.0 };
        index += 1;
    }
    signs
};

#[derive(Clone, Copy)]
pub(super) struct Sketch([f64; WIDTH]);

impl Default for Sketch {
    fn default() -> Self {
        Self([0.0; WIDTH])
    }
}

impl Sketch {
    pub fn of_vector<T: Real>(x: &[T]) -> Self {
        Self::of(x, x, |x, _| x.wide())
    }

    /// Of the vector with entries `entry(a, b)`.
    pub fn of<T: Real>(a: &[T], b: &[T], entry: impl Fn(T, T) -> f64 + Sync + Copy) -> Self {
        let part = |range: std::ops::Range<usize>| {
            simd(
                #[inline(always)]
                || {
                    let mut sums = [0.0; WIDTH];
                    for (run, (a, b)) in a[range.clone()].chunks(WIDTH).zip(b[range.clone()].chunks(WIDTH)).enumerate()
                    {
                        let signs = &SIGNS[mixed(range.start / WIDTH + run) % (4 * WIDTH)..];
                        for (((sum, sign), &a), &b) in sums.iter_mut().zip(signs).zip(a).zip(b) {
                            *sum += sign * entry(a, b);
                        }
                    }
                    Self(sums)
                },
            )
        };
        parallel::reduce(0..a.len(), 4 * GRAIN, &part, |left, right| {
            Self(std::array::from_fn(|at| left.0[at] + right.0[at]))
        })
    }

    pub fn distance(&self, other: &Self) -> f64 {
        self.0.iter().zip(&other.0).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
    }
}

/// A vector's sketch now, and at the ends of the last few windows of iterations.
#[derive(Clone, Copy, Default)]
pub(super) struct Trail {
    pub now: Sketch,
    /// Latest first.
    past: [Sketch; 2],
}

impl Trail {
    pub fn starting_at(now: Sketch) -> Self {
        Self { now, past: [now; 2] }
    }

    pub fn in_this_window(&self) -> f64 {
        self.now.distance(&self.past[0])
    }

    /// The distance covered lately, which stands for the distance still to go.
    pub fn lately(&self) -> f64 {
        self.in_this_window().max(self.now.distance(&self.past[1]))
    }

    pub fn close_window(&mut self) {
        self.past = [self.now, self.past[0]];
    }
}
