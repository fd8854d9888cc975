//! A filter on the data that lifts what the operator all but loses.
//!
//! The weight that best predicts the data is not the one that best recovers the signal, whose errors lie mostly where
//! the operator is weak. So residuals are judged after `(B + ε)^(−1/2)`, where `B` is `AA*` with a norm of 1. For a
//! blur that is a filter by FFT. Any other operator gets `1 + c(1 − B)ᴷ` in its place, which needs only its products.

use resolvent_numerics::{Complex, vector};

use super::observed::{Observation, sign};
use crate::cache::{Precomputed, SharedFft};
use crate::layout::Space;
use crate::operator::{Action, Kernel};
use crate::program::Program;

/// `ε`
const WEAKEST: f64 = 1e-3;
/// `c` and `K`.
const LIFT: f64 = 2.0;
const DEGREE: usize = 3;
/// The power method for the norm stops once a step adds less than this share.
const SETTLED: f64 = 0.05;
const MOST_POWERS: usize = 12;
/// Of the power method's start, which is otherwise constant: the leading eigenvector of a blur.
const RIPPLE: f64 = 0.2;

/// Acts on the whitened data of all the observations, end to end, and is its own adjoint.
pub(super) enum Emphasis {
    Spectral {
        space: Space,
        fft: SharedFft<f64>,
        gains: Vec<f64>,
    },
    /// `norm` is that of `AA*`.
    Polynomial {
        unknowns: usize,
        norm: f64,
    },
}

impl Emphasis {
    /// `None` if the operator is 0.
    pub fn new(program: &Program, observations: &mut [Observation], precomputed: &Precomputed) -> Option<Self> {
        if observations.len() == 1
            && let Some((last, earlier)) = program.terms[observations[0].index].stages.split_last()
            && let Action::Convolution(kernel) = &last.action
            && earlier.iter().all(|stage| matches!(stage.action, Action::Gather(_)))
        {
            return Self::spectral(kernel, &last.input, precomputed);
        }
        let unknowns = program.variable().space().len();
        gram_norm(observations, unknowns).map(|norm| Self::Polynomial { unknowns, norm })
    }

    fn spectral(kernel: &Kernel, space: &Space, precomputed: &Precomputed) -> Option<Self> {
        let spectrum = kernel.spectrum::<f64>(&space.frequencies(), precomputed);
        let mut gains: Vec<f64> = spectrum.iter().map(|value| value.re * value.re + value.im * value.im).collect();
        let (peak, pixels) = (gains.iter().copied().fold(0.0_f64, f64::max), space.pixels() as f64);
        for gain in &mut gains {
            *gain = 1.0 / (pixels * (*gain / peak + WEAKEST).sqrt());
        }
        let fft: SharedFft<f64> = precomputed.shared_fft(space.frequencies());
        peak.is_normal().then_some(Self::Spectral { space: space.clone(), fft, gains })
    }

    pub fn apply(&self, observations: &mut [Observation], values: &[f64]) -> Vec<f64> {
        let mut lifted = values.to_vec();
        match self {
            Self::Spectral { space, fft, gains } => {
                let multiply = |start: usize, spectrum: &mut [Complex<f64>]| {
                    for (value, &gain) in spectrum.iter_mut().zip(&gains[start..]) {
                        *value = Complex::new(gain * value.re, gain * value.im);
                    }
                };
                for channel in 0..space.channels {
                    let out = space.planes_mut(lifted.as_mut_slice(), channel);
                    fft.lock().filter(space.planes(values, channel), &multiply, out);
                }
            }
            Self::Polynomial { unknowns, norm } => {
                for _ in 0..DEGREE {
                    let image = gram(observations, *unknowns, &lifted);
                    vector::add_scaled(&mut lifted, -1.0 / *norm, &image);
                }
                vector::update(&mut lifted, values, |weak: f64, value: f64| value + LIFT * weak);
            }
        }
        lifted
    }
}

/// `AA*`, of the whitened operators.
fn gram(observations: &mut [Observation], unknowns: usize, values: &[f64]) -> Vec<f64> {
    let (mut signal, mut first) = (vec![0.0; unknowns], 0);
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

fn gram_norm(observations: &mut [Observation], unknowns: usize) -> Option<f64> {
    let len: usize = observations.iter().map(|observation| observation.data.len()).sum();
    let mut direction: Vec<f64> = (0..len).map(|at| 1.0 + RIPPLE * sign(0, at)).collect();
    let mut norm = 0.0_f64;
    for _ in 0..MOST_POWERS {
        let image = gram(observations, unknowns, &direction);
        let (size, before) = (vector::norm(&image), norm);
        norm = size / vector::norm(&direction);
        if !norm.is_normal() || norm <= (1.0 + SETTLED) * before {
            break;
        }
        direction = image.iter().map(|value| value / size).collect();
    }
    norm.is_normal().then_some(norm)
}
