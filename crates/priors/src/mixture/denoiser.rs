//! The mean of each patch's posterior, Σ βₖ Cₖ(Cₖ + σ²I)⁻¹ patch, averaged where patches overlap. With the weights β
//! frozen it is symmetric, with eigenvalues between 0 and 1, and so the prox of a convex quadratic.

use std::sync::Arc;

use resolvent_numerics::simd;
use resolvent_solver::{Denoiser, Filter};

use super::Mixture;
use super::learning::{CLEAN_VARIANCE, Moments};
use super::weighing::{Members, Weigher};
use crate::tiling::{Patches, Tiling};
use crate::{each, multiply};

/// The patches that each of a given prior's components counts as, against those of the image, and the same when the
/// prior is only where learning from the data starts.
const TRUST: [f32; 2] = [200.0, 20.0];
/// A filter for faint noise lets a flat patch outweigh a busy one where they overlap, which gains 0.2 dB. The weights
/// need the true noise, so they see this many times its variance, and as many times what the filter removes.
const COARSENING: f32 = 4.5;
const ROUNDS_ON_A_GUIDE: usize = 8;
const BATCH: usize = 128;

#[derive(Clone, Debug)]
pub struct MixtureDenoiser {
    prior: Arc<Mixture>,
    /// `None` if the prior stays as it is.
    trust: Option<f32>,
}

impl MixtureDenoiser {
    /// If it `adapts`, each round also moves the mixture towards the patches of the image itself.
    pub fn new(prior: Arc<Mixture>, adapts: bool) -> Self {
        Self { prior, trust: adapts.then_some(TRUST[0]) }
    }

    /// Learns from the image, or from the guide, and only starts from this mixture.
    pub fn learning_from(start: Arc<Mixture>) -> Self {
        Self { prior: start, trust: Some(TRUST[1]) }
    }
}

#[derive(Clone)]
struct MixtureFilter {
    settings: MixtureDenoiser,
    tiling: Tiling,
    mixture: Arc<Mixture>,
    /// For each band.
    members: Arc<Vec<Members>>,
    is_guided: bool,
    /// For each component, what a patch is multiplied by.
    matrices: Vec<Vec<f32>>,
}

impl Denoiser for MixtureDenoiser {
    fn filters(&self, grid: &[usize], channels: usize, guide: Option<&[f32]>) -> Vec<Box<dyn Filter>> {
        let (settings, tiling, mixture) = (self.clone(), Tiling::of_patches(grid, self.prior.side), self.prior.clone());
        let mut filter = MixtureFilter {
            settings,
            tiling,
            mixture,
            members: Arc::default(),
            is_guided: guide.is_some(),
            matrices: Vec::new(),
        };
        if let Some(guide) = guide {
            filter.weigh(guide, CLEAN_VARIANCE);
            for &trust in self.trust.iter().cycle().take(ROUNDS_ON_A_GUIDE) {
                filter.learn(guide, 0.0, trust);
                filter.weigh(guide, CLEAN_VARIANCE);
            }
        }
        (0..channels).map(|_| Box::new(filter.clone()) as Box<dyn Filter>).collect()
    }

    fn strength(&self) -> f64 {
        0.7
    }

    fn stiffness(&self) -> f64 {
        8.0
    }

    fn bytes(&self, pixels: usize) -> usize {
        64 * pixels + 16 * self.prior.components.len() * self.prior.size().pow(2)
    }
}

impl MixtureFilter {
    fn patches(&self) -> Patches {
        Patches { side: self.mixture.side, stride: self.tiling.stride() }
    }

    fn centred(&self, band: usize, image: &[f32]) -> Vec<f32> {
        self.patches().centred(&self.tiling.window(band, image), self.tiling.corners(band))
    }

    fn weigh(&mut self, image: &[f32], variance: f32) {
        let weigher = Weigher::new(&self.mixture, variance.max(CLEAN_VARIANCE / 10.0));
        self.members = Arc::new(each(self.tiling.bands.len(), |band| weigher.weigh(&self.centred(band, image)).0));
    }

    /// From an image that has had noise of this variance removed.
    fn learn(&mut self, denoised: &[f32], variance: f32, trust: f32) {
        let of_band =
            |band: usize| Moments::of(&self.centred(band, denoised), self.mixture.size(), &self.members[band]);
        self.mixture =
            Arc::new(self.settings.prior.updated(&Moments::sum(self.members.len(), of_band), variance, trust));
    }

    fn filter_band(&self, band: usize, noisy: &[f32]) -> Vec<f32> {
        let (window, patches, size, width) =
            (self.tiling.window(band, noisy), self.patches(), self.mixture.size(), self.tiling.width as u32);
        let (mut sums, mut rows, mut filtered) =
            (vec![0.0; window.len()], vec![0.0; BATCH * size], vec![0.0; BATCH * size]);
        let corner = |patch: u32| (patch / width) as usize * patches.stride + (patch % width) as usize;
        for (members, matrix) in self.members[band].iter().zip(&self.matrices) {
            for batch in members.chunks(BATCH) {
                let (rows, filtered) = (&mut rows[..batch.len() * size], &mut filtered[..batch.len() * size]);
                simd(
                    #[inline(always)]
                    || {
                        for (&(patch, _), row) in batch.iter().zip(rows.chunks_mut(size)) {
                            patches.read(&window, corner(patch), row);
                        }
                    },
                );
                multiply(rows, size, false, matrix, filtered);
                simd(
                    #[inline(always)]
                    || {
                        for (&(patch, weight), row) in batch.iter().zip(filtered.chunks(size)) {
                            patches.add(&mut sums, corner(patch), row, weight / size as f32);
                        }
                    },
                );
            }
        }
        sums
    }
}

impl Filter for MixtureFilter {
    fn adapt(&mut self, noisy: &[f32], sigma: f32) {
        let (variance, size) = ((sigma * sigma).max(1e-12), self.mixture.size());
        if self.matrices.is_empty() && !self.is_guided {
            self.weigh(noisy, variance);
        } else if !self.is_guided {
            let mut denoised = vec![0.0; noisy.len()];
            self.apply(noisy, &mut denoised);
            if let Some(trust) = self.settings.trust {
                self.learn(&denoised, variance, trust);
            }
            denoised.iter_mut().zip(noisy).for_each(|(value, noisy)| *value += COARSENING * (noisy - *value));
            self.weigh(&denoised, COARSENING * variance);
        }
        self.matrices = each(self.mixture.components.len(), |index| {
            let mut matrix = self.mixture.components[index].matrix(size, |value| value / (value + variance));
            // A patch's mean passes as it is.
            matrix.iter_mut().for_each(|entry| *entry += 1.0 / size as f32);
            matrix
        });
    }

    fn apply(&mut self, noisy: &[f32], out: &mut [f32]) {
        self.tiling.add_up(out, |band| self.filter_band(band, noisy));
    }
}
