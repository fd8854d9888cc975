//! What is known of any kernel: it sums to 1, its faint strays are noise, and its position is a convention.

use super::plane::Plane;

/// Beside a strong tap, a tap is kept down to this share of the threshold, so that a stroke keeps its soft sides.
const FRINGE: f32 = 0.2;
/// A connected piece needs this share of the mass, in multiples of the sparsity.
const LEAST_PIECE: f32 = 0.6;

pub(super) fn identity(shape: [usize; 2]) -> Plane {
    Plane::from_fn(shape, |row, column| if [row, column] == shape.map(|len| len / 2) { 1.0 } else { 0.0 })
}

/// A slight blur. The identity would be a poor start, since the data itself then explains the data.
pub(super) fn blob(shape: [usize; 2]) -> Plane {
    let height = |axis: usize, index: usize| 2_usize.saturating_sub(index.abs_diff(shape[axis] / 2)) as f32;
    normalised(&Plane::from_fn(shape, |row, column| height(0, row) * height(1, column)))
}

pub(super) fn normalised(kernel: &Plane) -> Plane {
    let sum: f32 = kernel.values.iter().sum();
    if sum.is_normal() { kernel.map(|tap| tap / sum) } else { identity(kernel.shape) }
}

pub(super) fn peak(kernel: &Plane) -> f32 {
    kernel.values.iter().copied().fold(0.0, f32::max)
}

/// On the axes that are long enough to have an inside.
pub(super) fn mass_on_rim(kernel: &Plane) -> f32 {
    let [height, width] = kernel.shape;
    let is_end = |index: usize, len: usize| len >= 5 && (index == 0 || index == len - 1);
    let rim = (0..height * width).filter(|&index| is_end(index / width, height) || is_end(index % width, width));
    rim.map(|index| kernel.values[index]).sum()
}

/// Without the taps below `sparsity` times the peak and the light pieces that are left, and normalised.
pub(super) fn pruned(kernel: &Plane, sparsity: f32) -> Plane {
    let threshold = sparsity * peak(kernel);
    let is_strong = |index: usize| kernel.values[index] >= threshold;
    let mut kept = kernel.clone();
    for (index, tap) in kept.values.iter_mut().enumerate() {
        let is_fringe = *tap >= FRINGE * threshold && kernel.neighbours(index).any(is_strong);
        if !is_strong(index) && !is_fringe {
            *tap = 0.0;
        }
    }
    let pieces = pieces(&kept);
    let masses: Vec<f32> =
        pieces.iter().map(|piece| piece.iter().map(|&index| kept.values[index]).sum::<f32>()).collect();
    let least = (LEAST_PIECE * sparsity * masses.iter().sum::<f32>()).min(masses.iter().copied().fold(0.0, f32::max));
    for (piece, &mass) in pieces.iter().zip(&masses) {
        if mass < least {
            piece.iter().for_each(|&index| kept.values[index] = 0.0);
        }
    }
    normalised(&kept)
}

/// The flat indices of each connected set of positive taps.
fn pieces(kernel: &Plane) -> Vec<Vec<usize>> {
    let mut is_free: Vec<bool> = kernel.values.iter().map(|&tap| tap > 0.0).collect();
    let mut pieces = Vec::new();
    for seed in 0..is_free.len() {
        let (mut piece, mut waiting) = (Vec::new(), vec![seed]);
        while let Some(index) = waiting.pop() {
            if std::mem::take(&mut is_free[index]) {
                piece.push(index);
                waiting.extend(kernel.neighbours(index));
            }
        }
        if !piece.is_empty() {
            pieces.push(piece);
        }
    }
    pieces
}

/// A normalised kernel, moved by whole taps to bring its centroid as near to `centre` as it can without losing any.
pub(super) fn centred(kernel: &Plane, centre: [usize; 2]) -> Plane {
    let shape @ [height, width] = kernel.shape;
    let [down, across] = [0_usize, 1].map(|axis| {
        let (mut centroid, mut first, mut last) = (0.0_f32, shape[axis] - 1, 0_usize);
        for (index, &tap) in kernel.values.iter().enumerate().filter(|&(_, &tap)| tap > 0.0) {
            let at = if axis == 0 { index / width } else { index % width };
            (centroid, first, last) = (centroid + tap * at as f32, first.min(at), last.max(at));
        }
        ((centre[axis] as f32 - centroid).round() as isize).clamp(-(first as isize), (shape[axis] - 1 - last) as isize)
    });
    Plane::from_fn(shape, |row, column| match (row.checked_add_signed(-down), column.checked_add_signed(-across)) {
        (Some(row), Some(column)) if row < height && column < width => kernel.at(row, column),
        _ => 0.0,
    })
}
