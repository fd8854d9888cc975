//! Patch-based denoisers for plug-and-play ADMM, and the training of their priors.
//!
//! Each takes the last two axes of its grid for an image that wraps round, so that every pixel is in as many patches.

mod collaborative;
mod dictionary;
mod mixture;
mod samples;
#[cfg(test)]
mod tests;
mod tiling;

pub use collaborative::Collaborative;
pub use dictionary::{Dictionary, DictionaryDenoiser};
pub use mixture::{Mixture, MixtureDenoiser};
pub use samples::{Examples, Training};

/// Why an array is no prior, or images cannot be trained on. The text names the cause and the mend.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

/// The sides that a patch may have.
const SIDES: std::ops::RangeInclusive<usize> = 3..=12;
const MOST_PARTS: usize = 1024;

/// The side of a patch of so many pixels.
fn side_of(pixels: usize) -> Option<usize> {
    Some(pixels.isqrt()).filter(|side| side * side == pixels && SIDES.contains(side))
}

/// `A·B`, or `Aᵀ·B`, of row-major matrices; `columns` are those of `A`.
fn multiply(a: &[f32], columns: usize, transposed: bool, b: &[f32], out: &mut [f32]) {
    use resolvent_numerics::{Real, dense::Product};
    f32::multiply(Product { matrix: a, columns, transposed, x: b }, out);
}

/// The results of `work` on each index, which the cores share.
fn each<R: Send>(count: usize, work: impl Fn(usize) -> R + Sync) -> Vec<R> {
    let mut results: Vec<Option<R>> = (0..count).map(|_| None).collect();
    resolvent_numerics::parallel::chunks(&mut results, 1, &|index, result| result[0] = Some(work(index)));
    results.into_iter().flatten().collect()
}
