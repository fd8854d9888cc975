//! Each patch is projected onto the few atoms that explain it down to the noise. With those frozen it is a mean of
//! projections, and so the prox of a convex quadratic.

use std::sync::Arc;

use resolvent_numerics::simd;
use resolvent_solver::{Denoiser, Filter};

use super::Dictionary;
use super::pursuit::Pursuit;
use crate::each;
use crate::tiling::{Patches, Tiling, centre, dot};

const SIDE: usize = 8;
const ATOMS: usize = 255;
/// What is left of a patch, over the noise level. ADMM's iterate holds less noise than its level says.
const ERROR: f32 = 0.7;
/// The patches that a round of learning looks at.
const SAMPLE: usize = 30_000;
/// A guide is coded as if its noise were this share of its range.
const GUIDE_ERROR: f32 = 0.005;

#[derive(Clone, Debug)]
pub struct DictionaryDenoiser {
    start: Arc<Dictionary>,
    adapts: bool,
}

impl DictionaryDenoiser {
    /// If it `adapts`, each round also refits the atoms to the patches of the image itself.
    pub fn new(dictionary: Arc<Dictionary>, adapts: bool) -> Self {
        Self { start: dictionary, adapts }
    }

    /// Starts from cosines.
    pub fn without_prior(adapts: bool) -> Self {
        Self::new(Arc::new(Dictionary::of_cosines(SIDE, ATOMS)), adapts)
    }
}

#[derive(Clone)]
struct DictionaryFilter {
    dictionary: Arc<Dictionary>,
    adapts: bool,
    is_guided: bool,
    tiling: Tiling,
    /// For each band, each patch's count of atoms and then those atoms.
    supports: Arc<Vec<Vec<u16>>>,
}

impl Denoiser for DictionaryDenoiser {
    fn filters(&self, grid: &[usize], channels: usize, guide: Option<&[f32]>) -> Vec<Box<dyn Filter>> {
        let (dictionary, tiling) = (self.start.clone(), Tiling::of_patches(grid, self.start.side));
        let mut filter =
            DictionaryFilter { dictionary, adapts: self.adapts, is_guided: false, tiling, supports: Arc::default() };
        if let Some(guide) = guide {
            (0..if self.adapts { 8 } else { 1 }).for_each(|_| filter.adapt(guide, GUIDE_ERROR));
            filter.is_guided = true;
        }
        (0..channels).map(|_| Box::new(filter.clone()) as Box<dyn Filter>).collect()
    }

    fn strength(&self) -> f64 {
        1.5
    }

    fn stiffness(&self) -> f64 {
        2.0
    }

    fn bytes(&self, pixels: usize) -> usize {
        48 * pixels + 4 * SAMPLE.min(pixels) * self.start.size() + 24 * self.start.count().pow(2)
    }
}

impl DictionaryFilter {
    fn patches(&self) -> Patches {
        Patches { side: self.dictionary.side, stride: self.tiling.stride() }
    }

    fn filter_band(&self, band: usize, noisy: &[f32]) -> Vec<f32> {
        let (window, patches, size) = (self.tiling.window(band, noisy), self.patches(), self.dictionary.size());
        let (mut sums, mut patch, mut supports) =
            (vec![0.0; window.len()], vec![0.0; size], self.supports[band].iter().copied());
        let (mut pursuit, atom_of) =
            (Pursuit::new(&self.dictionary), |atom: u16| &self.dictionary.atoms[usize::from(atom) * size..][..size]);
        simd(
            #[inline(always)]
            || {
                for corner in self.tiling.corners(band) {
                    patches.read(&window, corner, &mut patch);
                    let mean = centre(&mut patch);
                    pursuit.chosen.clear();
                    let count = supports.next().unwrap_or(0);
                    for atom in supports.by_ref().take(count.into()) {
                        pursuit.choose(atom, dot(atom_of(atom), &patch));
                    }
                    patch.fill(mean);
                    for (&atom, share) in pursuit.chosen.iter().zip(pursuit.shares()) {
                        patch.iter_mut().zip(atom_of(atom)).for_each(|(value, entry)| *value += share * entry);
                    }
                    patches.add(&mut sums, corner, &patch, 1.0 / size as f32);
                }
            },
        );
        sums
    }
}

impl Filter for DictionaryFilter {
    fn adapt(&mut self, noisy: &[f32], sigma: f32) {
        if self.is_guided {
            return;
        }
        let (tiling, patches, error) = (&self.tiling, self.patches(), ERROR * sigma);
        let of_band =
            |band: usize, step: usize| patches.centred(&tiling.window(band, noisy), tiling.corners(band).step_by(step));
        if self.adapts {
            let sample = each(tiling.bands.len(), |band| of_band(band, (noisy.len() / SAMPLE) | 1)).concat();
            self.dictionary = Arc::new(self.dictionary.refitted(&sample, error).0);
        }
        self.supports = Arc::new(each(tiling.bands.len(), |band| {
            let mut supports = Vec::new();
            Pursuit::new(&self.dictionary).code(&of_band(band, 1), error, |pursuit| {
                supports.push(pursuit.chosen.len() as u16);
                supports.extend(&pursuit.chosen);
            });
            supports
        }));
    }

    fn apply(&mut self, noisy: &[f32], out: &mut [f32]) {
        self.tiling.add_up(out, |band| self.filter_band(band, noisy));
    }
}
