//! The posterior weight of each component for each noisy patch, by matrix products over batches of patches.

use resolvent_numerics::simd;

use super::Mixture;
use crate::multiply;

const BATCH: usize = 256;
/// A direction whose variance is below this share of the noise's says next to nothing of the component.
const FAINT: f32 = 0.05;
/// A component with less than this share of the likeliest one's weight is left out.
const UNLIKELY: f32 = 0.1;

/// For each component, its patches and their weights. A patch's weights add up to 1.
pub(super) type Members = Vec<Vec<(u32, f32)>>;

/// With noise of variance s, log p(patch, k) = log αₖ − ½Σ log(1 + λ/s) + ½Σ (uᵀpatch)² λ/(s(λ + s)), and terms that
/// all components share.
pub(super) struct Weigher {
    size: usize,
    /// For each component, the constant, and the vectors scaled so that their products' squares add up to the rest.
    scores: Vec<(f32, Vec<f32>)>,
}

impl Weigher {
    pub fn new(mixture: &Mixture, variance: f32) -> Self {
        let size = mixture.size();
        let scores = mixture.components.iter().map(|component| {
            let values = || component.values.iter().take_while(|&&value| value > FAINT * variance);
            let gains = values().map(|value| (0.5 * value / (variance * (value + variance))).sqrt());
            let rows = component
                .vectors
                .chunks(size)
                .zip(gains)
                .flat_map(|(vector, gain)| vector.iter().map(move |entry| gain * entry));
            (
                component.weight.ln() - 0.5 * values().map(|value| (value / variance).ln_1p()).sum::<f32>(),
                rows.collect(),
            )
        });
        Self { size, scores: scores.collect() }
    }

    /// `patches` has one in each row. Also gives the sum of their scores under their likeliest components.
    pub fn weigh(&self, patches: &[f32]) -> (Members, f64) {
        let (size, mut members, mut total) = (self.size, vec![Vec::new(); self.scores.len()], 0.0);
        let (mut columns, mut products) = (vec![0.0; size * BATCH], vec![0.0; size * BATCH]);
        let (mut scores, least) = (vec![[0.0_f32; BATCH]; self.scores.len()], UNLIKELY.ln());
        for (first, batch) in (0..).step_by(BATCH).zip(patches.chunks(size * BATCH)) {
            for (column, patch) in batch.chunks(size).enumerate() {
                columns[column..].iter_mut().step_by(BATCH).zip(patch).for_each(|(entry, value)| *entry = *value);
            }
            let mut best = [f32::NEG_INFINITY; BATCH];
            for ((constant, rows), scores) in self.scores.iter().zip(&mut scores) {
                let products = &mut products[..rows.len() / size * BATCH];
                if !rows.is_empty() {
                    multiply(rows, size, false, &columns, products);
                }
                simd(
                    #[inline(always)]
                    || {
                        scores.fill(*constant);
                        for row in products.as_chunks::<BATCH>().0 {
                            scores.iter_mut().zip(row).for_each(|(score, product)| *score += product * product);
                        }
                        best.iter_mut()
                            .zip(&*scores)
                            .for_each(|(best, &score)| *best = if score > *best { score } else { *best });
                    },
                );
            }
            let (count, mut sums) = (batch.len() / size, [0.0; BATCH]);
            let before: Vec<usize> = members.iter().map(Vec::len).collect();
            for (members, scores) in members.iter_mut().zip(&scores) {
                for column in (0..count).filter(|&column| scores[column] - best[column] >= least) {
                    let weight = (scores[column] - best[column]).exp();
                    sums[column] += weight;
                    members.push((first + column as u32, weight));
                }
            }
            for (patch, weight) in members.iter_mut().zip(before).flat_map(|(members, before)| &mut members[before..]) {
                *weight /= sums[(*patch - first) as usize];
            }
            total += best[..count].iter().map(|&score| f64::from(score)).sum::<f64>();
        }
        (members, total)
    }
}
