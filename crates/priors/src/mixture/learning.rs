//! Expectation–maximisation, from clean images or from the one being restored.

use resolvent_numerics::parallel;

use super::weighing::{Members, Weigher};
use super::{Component, Mixture};
use crate::samples::Sampler;
use crate::tiling::dot;
use crate::{Error, Examples, Training, each, multiply};

/// The noise that even a clean image is taken to have: about one level in 255.
pub(super) const CLEAN_VARIANCE: f32 = 1.5e-5;
/// The patches that one core weighs at a time.
const SHARE: usize = 4096;

/// For each component, the sum of its patches' weights, and of their weighted outer products.
#[derive(Clone)]
pub(super) struct Moments(Vec<(f32, Vec<f32>)>);

impl Moments {
    pub fn of(patches: &[f32], size: usize, members: &Members) -> Self {
        let of_component = |members: &Vec<(u32, f32)>| {
            let scaled = |&(patch, weight): &(u32, f32)| {
                patches[patch as usize * size..][..size].iter().map(move |value| weight.sqrt() * value)
            };
            let (rows, mut squares): (Vec<f32>, _) =
                (members.iter().flat_map(scaled).collect(), vec![0.0; size * size]);
            if !rows.is_empty() {
                multiply(&rows, size, true, &rows, &mut squares);
            }
            (members.iter().map(|(_, weight)| weight).sum(), squares)
        };
        Self(members.iter().map(of_component).collect())
    }

    /// `share` times these, and the others.
    fn blended(mut self, share: f32, other: &Self) -> Self {
        for ((count, squares), (other_count, other_squares)) in self.0.iter_mut().zip(&other.0) {
            *count = share * *count + other_count;
            squares.iter_mut().zip(other_squares).for_each(|(square, other)| *square = share * *square + other);
        }
        self
    }

    /// Over so many parts of the patches, which the cores share.
    pub fn sum(parts: usize, of_part: impl Fn(usize) -> Self + Sync) -> Self {
        parallel::reduce(0..parts, 1, &|part| of_part(part.start), |first, second| first.blended(1.0, &second))
    }
}

impl Mixture {
    /// The mixture that these moments suggest, if each of its own components counts as `trust` patches. Patches that
    /// have had noise of this variance removed get their posterior's covariance back.
    pub(super) fn updated(&self, Moments(moments): &Moments, variance: f32, trust: f32) -> Self {
        let (size, count) = (self.size(), self.components.len());
        let total = moments.iter().map(|(members, _)| members).sum::<f32>() + trust * count as f32;
        let components = each(count, |index| {
            let (before, (members, squares)) = (&self.components[index], &moments[index]);
            let doubt = |value: f32| value * variance / (value + variance);
            let mut covariance = before.matrix(size, |value| trust * value + members * doubt(value));
            covariance
                .iter_mut()
                .zip(squares)
                .for_each(|(entry, square)| *entry = (*entry + square) / (members + trust));
            Component::new((members + trust * count as f32 * before.weight) / total, &covariance, size)
        });
        Self { side: self.side, components }
    }

    /// `report` gets each round's number and its mean log-likelihood a pixel, up to a constant.
    pub fn train(
        examples: Examples,
        training: &Training,
        report: &mut (dyn FnMut(usize, f64) + Send),
    ) -> Result<Self, Error> {
        let (mut sampler, side, count) = (Sampler::new(examples, training)?, training.side, training.parts);
        let (size, blank) =
            (side * side, Component { weight: 1.0 / count as f32, values: Vec::new(), vectors: Vec::new() });
        Ok(parallel::with_threads(usize::MAX, || {
            let patches = sampler.draw();
            let mut moments = Moments::of(&patches, size, &first_members(&patches, side, count));
            let mut mixture = Self { side, components: vec![blank; count] }.updated(&moments, 0.0, 1.0);
            for round in 1..=training.rounds {
                let (patches, weigher) = (sampler.draw(), Weigher::new(&mixture, CLEAN_VARIANCE));
                let parts: Vec<&[f32]> = patches.chunks(SHARE * size).collect();
                let weighed = each(parts.len(), |part| weigher.weigh(parts[part]));
                let fresh = Moments::sum(parts.len(), |part| Moments::of(parts[part], size, &weighed[part].0));
                // Early rounds forget, and so move quickly; late ones remember, and so rest on many patches.
                moments = moments.blended(0.9 * (round as f32 / training.rounds as f32).powi(2), &fresh);
                mixture = mixture.updated(&moments, 0.0, 1.0);
                let shared = parts
                    .iter()
                    .flat_map(|part| part.chunks(size))
                    .map(|patch| f64::from(dot(patch, patch)))
                    .sum::<f64>();
                let scores =
                    weighed.iter().map(|(_, score)| score).sum::<f64>() - 0.5 * shared / f64::from(CLEAN_VARIANCE);
                report(round, scores / patches.len() as f64);
            }
            mixture
        }))
    }
}

/// Sorts the patches by contrast and then by the direction of their edges. From a random start EM is far slower.
fn first_members(patches: &[f32], side: usize, count: usize) -> Members {
    let direction = |patch: &[f32]| {
        let inner = (0..side * (side - 1)).filter(|at| at % side < side - 1);
        let slopes = inner.map(|at| {
            (
                patch[at + 1] + patch[at + side + 1] - patch[at] - patch[at + side],
                patch[at + side] + patch[at + side + 1] - patch[at] - patch[at + 1],
            )
        });
        let (cosine, sine) = slopes.fold((0.0_f32, 0.0_f32), |sums, (across, down)| {
            (sums.0 + across * across - down * down, sums.1 + 2.0 * across * down)
        });
        sine.atan2(cosine)
    };
    let mut described: Vec<(f32, f32, u32)> = patches
        .chunks(side * side)
        .zip(0..)
        .map(|(patch, index)| (dot(patch, patch), direction(patch), index))
        .collect();
    described.sort_by(|first, second| first.0.total_cmp(&second.0));
    // Strong edges differ most from one another, so they get more than their share of the components.
    let (len, directions) = (described.len(), count.isqrt());
    let start = |component: usize| ((1.0 - (1.0 - component as f64 / count as f64).powf(1.5)) * len as f64) as usize;
    for first in (0..count).step_by(directions) {
        described[start(first)..start(count.min(first + directions))]
            .sort_by(|first, second| first.1.total_cmp(&second.1));
    }
    (0..count)
        .map(|component| described[start(component)..start(component + 1)].iter().map(|patch| (patch.2, 1.0)).collect())
        .collect()
}
