//! A denoiser in the place of a regulariser's proximal map. `resolvent-priors` has three.

use std::fmt::Debug;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use crate::Array;

/// It gets one channel at a time: images in C order on a grid of two or more axes, scaled to a range of about 1.
pub trait Denoiser: Debug + Send + Sync + RefUnwindSafe {
    /// One for each channel. `guide` is a sharp image on the same grid, whose structure they should follow.
    fn filters(&self, grid: &[usize], channels: usize, guide: Option<&[f32]>) -> Vec<Box<dyn Filter>>;
    /// What one filter holds, for so many pixels.
    fn bytes(&self, pixels: usize) -> usize;

    /// Its best weight for plain denoising, over the noise's variance.
    fn strength(&self) -> f64 {
        1.0
    }

    /// Its best ADMM penalty, over the fidelities' mean curvature.
    fn stiffness(&self) -> f64 {
        1.5
    }
}

/// A denoiser split in two, so that ADMM can freeze its choices and then converge.
pub trait Filter: Send {
    /// Makes every choice that depends on the image, for noise of this standard deviation.
    fn adapt(&mut self, noisy: &[f32], sigma: f32);
    /// A linear map, with eigenvalues between 0 and 1.
    fn apply(&mut self, noisy: &[f32], out: &mut [f32]);
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Denoising {
    pub denoiser: Arc<dyn Denoiser>,
    /// Of the solution's spatial shape.
    pub guide: Option<Array>,
}

impl Denoising {
    pub fn new(denoiser: Arc<dyn Denoiser>) -> Self {
        Self { denoiser, guide: None }
    }
}

/// The middle and the width of the range that holds nearly all the values. A denoiser sees them scaled by these.
pub fn usual_range(values: impl ExactSizeIterator<Item = f64>) -> [f64; 2] {
    const SAMPLE: usize = 100_000;
    let stride = (values.len() / SAMPLE) | 1;
    let mut sample: Vec<f64> = values.step_by(stride).filter(|value| value.is_finite()).collect();
    sample.sort_unstable_by(f64::total_cmp);
    let (Some(least), Some(most)) = (sample.first(), sample.last()) else { return [0.0; 2] };
    let tail = sample.len() / 500;
    let (low, high) = (sample[tail], sample[sample.len() - 1 - tail]);
    // A few points on a flat ground are all outliers.
    [(low + high) / 2.0, (high - low).max((most - least) / 4.0)]
}
