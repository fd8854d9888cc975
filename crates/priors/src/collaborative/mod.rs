//! Block matching and collaborative filtering, after Dabov, Foi, Katkovnik and Egiazarian (2007): a hard threshold on
//! groups of like blocks gives a pilot, and the pilot gives the groups and the gains of a Wiener filter. Those are what
//! is frozen. The blocks overlap unevenly, so the frozen filter is not symmetric.

mod matching;
mod transform;

use std::sync::Arc;

use matching::Corners;
use resolvent_numerics::simd;
use resolvent_solver::{Denoiser, Filter};
use transform::{COSINES, GROUP, Group, SIDE};

use crate::each;
use crate::tiling::{Patches, Tiling, dot};

/// In standard deviations of the noise.
const THRESHOLD: f32 = 2.7;
/// A Kaiser window with β = 2, which weighs a block's middle above its edges.
const TAPER: [f32; SIDE] = [0.4387, 0.6813, 0.8768, 0.9858, 0.9858, 0.8768, 0.6813, 0.4387];

#[derive(Clone, Copy, Debug, Default)]
pub struct Collaborative;

#[derive(Clone)]
struct CollaborativeFilter {
    tiling: Tiling,
    /// For each band.
    groups: Arc<Vec<Vec<Corners>>>,
    is_guided: bool,
    pilot: Vec<f32>,
    variance: f32,
    /// The sum of the weights on each pixel, once it is known.
    coverage: Vec<f32>,
}

impl Denoiser for Collaborative {
    fn filters(&self, grid: &[usize], channels: usize, guide: Option<&[f32]>) -> Vec<Box<dyn Filter>> {
        let (tiling, is_guided) = (matching::tiling(grid), false);
        let mut filter = CollaborativeFilter {
            tiling,
            groups: Arc::default(),
            is_guided,
            pilot: Vec::new(),
            variance: 0.0,
            coverage: Vec::new(),
        };
        if let Some(guide) = guide {
            filter.match_blocks(guide);
            filter.is_guided = true;
        }
        (0..channels).map(|_| Box::new(filter.clone()) as Box<dyn Filter>).collect()
    }

    fn stiffness(&self) -> f64 {
        1.2
    }

    fn bytes(&self, pixels: usize) -> usize {
        64 * pixels
    }
}

fn flat(group: &mut Group) -> &mut [f32] {
    group.as_flattened_mut().as_flattened_mut()
}

impl CollaborativeFilter {
    fn match_blocks(&mut self, image: &[f32]) {
        if !self.is_guided {
            self.groups = Arc::new(each(self.tiling.bands.len(), |band| matching::groups(&self.tiling, band, image)));
        }
    }

    /// Multiplies each coefficient by the `gain` of the pilot's, and adds the blocks up. A group that keeps more noise
    /// weighs less. An empty `coverage` is filled.
    fn shrink(
        &self,
        noisy: &[f32],
        pilot: &[f32],
        gain: impl Fn(f32) -> f32 + Sync,
        out: &mut [f32],
        coverage: &mut Vec<f32>,
    ) {
        let (tiling, needs_coverage, cosines) = (&self.tiling, coverage.is_empty(), &*COSINES);
        let (patches, taper) =
            (Patches { side: SIDE, stride: tiling.stride() }, TAPER.map(|down| TAPER.map(|across| down * across)));
        let bands = each(tiling.bands.len(), |band| {
            let windows = [noisy, pilot].map(|image| tiling.window(band, image));
            let (mut sums, mut weights) = (vec![0.0; windows[0].len()], vec![0.0; windows[0].len()]);
            let mut pair: [Group; 2] = [[[[0.0; SIDE]; SIDE]; GROUP]; 2];
            simd(
                #[inline(always)]
                || {
                    for corners in &self.groups[band] {
                        for (group, window) in pair.iter_mut().zip(&windows) {
                            for (block, &corner) in group.iter_mut().zip(corners) {
                                patches.read(window, corner as usize, block.as_flattened_mut());
                            }
                            transform::forward(group, cosines);
                        }
                        let [group, gains] = &mut pair;
                        let gains = flat(gains);
                        gains.iter_mut().for_each(|coefficient| *coefficient = gain(*coefficient));
                        // The group's mean passes as it is.
                        gains[0] = 1.0;
                        flat(group).iter_mut().zip(&*gains).for_each(|(coefficient, gain)| *coefficient *= gain);
                        transform::inverse(group, cosines);
                        let weight = 1.0 / dot(gains, gains);
                        for (block, &corner) in group.iter_mut().zip(corners) {
                            block
                                .as_flattened_mut()
                                .iter_mut()
                                .zip(taper.as_flattened())
                                .for_each(|(value, taper)| *value *= taper);
                            patches.add(&mut sums, corner as usize, block.as_flattened(), weight);
                            if needs_coverage {
                                patches.add(&mut weights, corner as usize, taper.as_flattened(), weight);
                            }
                        }
                    }
                },
            );
            (sums, weights)
        });
        tiling.add_up(out, |band| bands[band].0.clone());
        if needs_coverage {
            coverage.resize(out.len(), 0.0);
            tiling.add_up(coverage, |band| bands[band].1.clone());
        }
        out.iter_mut().zip(coverage).for_each(|(value, weight)| *value /= *weight);
    }
}

impl Filter for CollaborativeFilter {
    fn adapt(&mut self, noisy: &[f32], sigma: f32) {
        let (mut pilot, threshold) = (vec![0.0; noisy.len()], THRESHOLD * sigma);
        // After the first round, the last pilot's groups are better than the noisy image's.
        if self.groups.is_empty() {
            self.match_blocks(noisy);
        }
        self.shrink(noisy, noisy, |coefficient| f32::from(coefficient.abs() > threshold), &mut pilot, &mut Vec::new());
        self.match_blocks(&pilot);
        (self.pilot, self.variance, self.coverage) = (pilot, (sigma * sigma).max(f32::MIN_POSITIVE), Vec::new());
    }

    fn apply(&mut self, noisy: &[f32], out: &mut [f32]) {
        let (variance, mut coverage) = (self.variance, std::mem::take(&mut self.coverage));
        self.shrink(
            noisy,
            &self.pilot,
            |coefficient| coefficient * coefficient / (coefficient * coefficient + variance),
            out,
            &mut coverage,
        );
        self.coverage = coverage;
    }
}
