//! The noise in an image, from the high frequencies of its quietest blocks.
//!
//! Blocks are ranked by their low frequencies alone. White noise is independent between the two halves of a block's
//! cosine transform, so the ranking does not bias the estimate. Noise may grow with brightness, or be clipped at
//! either end, so dark, middling and bright blocks each give an estimate, and the median counts.

use std::array::from_fn;
use std::f64::consts::PI;

use super::observed::Observation;
use crate::layout::Space;

const SIDE: usize = 8;
/// The share of the blocks that count as quiet.
const QUIET: f64 = 0.1;
const BRIGHTNESSES: usize = 3;
const LEAST_BLOCKS: usize = 1000;
const MOST_BLOCKS: usize = 6000;

type Block = [[f64; SIDE]; SIDE];

/// Of one block: its constant, and the mean squares of its other low frequencies and of its high ones.
struct Energies {
    brightness: f64,
    low: f64,
    high: f64,
}

/// Of one whitened real number. `None` if there are too few whole blocks that show any noise.
pub(super) fn variance(observation: &Observation, space: &Space) -> Option<f64> {
    let [.., rows, columns] = space.grid[..] else { return None };
    let (down, across) = (rows.checked_sub(SIDE)? + 1, columns.checked_sub(SIDE)? + 1);
    let places = observation.data.len() / (rows * columns) * down * across;
    let (basis, mut energies) = (cosines(), Vec::<Energies>::new());
    for place in (0..places).step_by((places / MOST_BLOCKS) | 1) {
        let corner = (place / (down * across) * rows + place / across % down) * columns + place % across;
        let indices: [[usize; SIDE]; SIDE] = from_fn(|row| from_fn(|column| corner + row * columns + column));
        let weights: Block = indices.map(|row| row.map(|at| observation.weight(at)));
        let block: Block = indices.map(|row| row.map(|at| observation.data[at]));
        if weights.as_flattened().contains(&0.0) || is_noiseless(&block) {
            continue;
        }
        let weight = weights.as_flattened().iter().sum::<f64>() / (SIDE * SIDE) as f64;
        let spectrum = transformed(&basis, &transformed(&basis, &block));
        let [low, high] = halves(&spectrum);
        energies.push(Energies { brightness: spectrum[0][0], low: weight * low, high: weight * high });
    }
    if energies.len() < LEAST_BLOCKS {
        return None;
    }
    energies.sort_by(|a, b| a.brightness.total_cmp(&b.brightness));
    let size = energies.len().div_ceil(BRIGHTNESSES);
    let mut estimates: Vec<f64> = energies.chunks_mut(size).map(of_quietest).collect();
    estimates.sort_by(f64::total_cmp);
    Some(estimates[estimates.len() / 2])
}

/// Whether most neighbours are equal, as in saturation, padding or a drawing.
fn is_noiseless(block: &Block) -> bool {
    let equal = block.iter().flat_map(|row| row.windows(2)).filter(|pair| pair[0] == pair[1]).count();
    2 * equal > SIDE * (SIDE - 1)
}

fn of_quietest(blocks: &mut [Energies]) -> f64 {
    let quiet = (QUIET * blocks.len() as f64).ceil() as usize;
    blocks.sort_by(|a, b| a.low.total_cmp(&b.low));
    blocks[..quiet].iter().map(|block| block.high).sum::<f64>() / quiet as f64
}

/// The orthonormal transform of type II, one frequency to a row.
fn cosines() -> Block {
    let side = SIDE as f64;
    from_fn(|frequency| {
        let size = if frequency == 0 { (1.0 / side).sqrt() } else { (2.0 / side).sqrt() };
        from_fn(|at| size * (PI * frequency as f64 * (at as f64 + 0.5) / side).cos())
    })
}

/// Along each row, and then transposed.
fn transformed(basis: &Block, block: &Block) -> Block {
    basis.map(|wave| block.map(|row| wave.iter().zip(&row).map(|(a, b)| a * b).sum::<f64>()))
}

/// The mean squares of the low frequencies, without the constant, and of the high ones.
fn halves(spectrum: &Block) -> [f64; 2] {
    let (mut sums, mut counts) = ([0.0_f64; 2], [0.0_f64; 2]);
    for (index, value) in spectrum.as_flattened().iter().enumerate().skip(1) {
        let half = usize::from(index / SIDE + index % SIDE >= SIDE);
        sums[half] += value * value;
        counts[half] += 1.0;
    }
    [sums[0] / counts[0], sums[1] / counts[1]]
}
