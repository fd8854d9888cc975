//! The orthonormal transform of a group: a cosine transform of each block, and Haar's across the blocks.

use std::sync::LazyLock;

pub(super) const SIDE: usize = 8;
pub(super) const GROUP: usize = 16;

pub(super) type Block = [[f32; SIDE]; SIDE];
pub(super) type Group = [Block; GROUP];

/// The matrix, and its transpose.
pub(super) static COSINES: LazyLock<[Block; 2]> = LazyLock::new(|| {
    let entry = |frequency: usize, at: usize| {
        let scale = if frequency == 0 { 1.0 } else { 2.0 } / SIDE as f32;
        scale.sqrt() * (std::f32::consts::PI * frequency as f32 * (at as f32 + 0.5) / SIDE as f32).cos()
    };
    let matrix = |entry: &dyn Fn(usize, usize) -> f32| {
        std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column)))
    };
    [matrix(&entry), matrix(&|row, column| entry(column, row))]
});

#[inline(always)]
fn product(left: &Block, right: &Block) -> Block {
    let mut out = [[0.0; SIDE]; SIDE];
    for (out, left) in out.iter_mut().zip(left) {
        for (share, right) in left.iter().zip(right) {
            for (out, right) in out.iter_mut().zip(right) {
                *out += share * right;
            }
        }
    }
    out
}

/// Turns each pair of blocks that are `gap` apart into their sum and their difference. It is its own inverse.
#[inline(always)]
fn butterflies(group: &mut Group, gap: usize) {
    for pair in group.chunks_exact_mut(2 * gap) {
        let (first, second) = pair.split_at_mut(gap);
        for (first, second) in first[0].as_flattened_mut().iter_mut().zip(second[0].as_flattened_mut()) {
            (*first, *second) = (
                (*first + *second) * std::f32::consts::FRAC_1_SQRT_2,
                (*first - *second) * std::f32::consts::FRAC_1_SQRT_2,
            );
        }
    }
}

#[inline(always)]
pub(super) fn forward(group: &mut Group, [cosines, transposed]: &[Block; 2]) {
    for block in group.iter_mut() {
        *block = product(&product(cosines, block), transposed);
    }
    for level in 0..GROUP.ilog2() {
        butterflies(group, 1 << level);
    }
}

#[inline(always)]
pub(super) fn inverse(group: &mut Group, [cosines, transposed]: &[Block; 2]) {
    for level in (0..GROUP.ilog2()).rev() {
        butterflies(group, 1 << level);
    }
    for block in group.iter_mut() {
        *block = product(&product(transposed, block), cosines);
    }
}
