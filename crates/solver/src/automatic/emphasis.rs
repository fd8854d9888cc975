//! A filter on the data that lifts what the operator all but loses.
//!
//! The weight that best predicts the data is not the one that best recovers the signal, whose errors lie mostly where
//! the operator is weak. So residuals are judged after `1 + c(1 − B)ᴷ`, where `B` is `AA*` with a norm of 1. It stands
//! for `(B + ε)^(−1/2)`, and asks nothing of the operator but its products.

use resolvent_numerics::vector;

use super::knob;
use super::observed::{Observation, sign};
use crate::program::Program;

/// `c` and `K`.
const LIFT: f64 = 2.0;
const DEGREE: usize = 3;
/// The power method for the norm stops once a step adds less than this share.
const SETTLED: f64 = 0.05;
const MOST_POWERS: usize = 12;
/// Of the power method's start, which is otherwise constant: the leading eigenvector of a blur.
const RIPPLE: f64 = 0.2;

/// Acts on the whitened data of all the observations, end to end.
pub(super) struct Emphasis {
    unknowns: usize,
    /// Of `AA*`.
    norm: f64,
}

impl Emphasis {
    /// `None` if the operator is 0.
    pub fn new(program: &Program, observations: &mut [Observation]) -> Option<Self> {
        let mut emphasis = Self { unknowns: program.variable().space().len(), norm: 0.0 };
        let len: usize = observations.iter().map(|observation| observation.data.len()).sum();
        let mut direction: Vec<f64> = (0..len).map(|at| 1.0 + RIPPLE * sign(0, at)).collect();
        for _ in 0..MOST_POWERS {
            let image = emphasis.gram(observations, &direction);
            let (size, before) = (vector::norm(&image), emphasis.norm);
            emphasis.norm = size / vector::norm(&direction);
            if !emphasis.norm.is_normal() {
                return None;
            }
            if emphasis.norm <= (1.0 + SETTLED) * before {
                break;
            }
            direction = image.iter().map(|value| value / size).collect();
        }
        Some(emphasis)
    }

    fn gram(&self, observations: &mut [Observation], values: &[f64]) -> Vec<f64> {
        let (mut signal, mut first) = (vec![0.0; self.unknowns], 0);
        for observation in observations.iter_mut() {
            let len = observation.data.len();
            observation.add_whitened_adjoint(&values[first..first + len], &mut signal);
            first += len;
        }
        let mut images = Vec::with_capacity(values.len());
        for observation in observations.iter_mut() {
            let mut image = observation.predict(&signal);
            observation.whiten(&mut image);
            images.append(&mut image);
        }
        images
    }

    pub fn apply(&self, observations: &mut [Observation], values: &[f64]) -> Vec<f64> {
        let (mut weak, lift) = (values.to_vec(), knob("K_LIFT", LIFT));
        for _ in 0..knob("K_DEGREE", DEGREE as f64) as usize {
            let image = self.gram(observations, &weak);
            vector::add_scaled(&mut weak, -1.0 / self.norm, &image);
        }
        weak.iter().zip(values).map(|(weak, value)| value + lift * weak).collect()
    }
}
