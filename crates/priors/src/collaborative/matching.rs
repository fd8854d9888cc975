//! For reference blocks on a lattice, the most alike blocks nearby.

use resolvent_numerics::simd;

use super::transform::{GROUP, SIDE};
use crate::tiling::Tiling;

/// Between reference blocks.
const STEP: usize = 3;
/// How far a match may lie, on each axis.
const REACH: usize = 16;
/// The offsets on one axis that are compared at once.
const OFFSETS: usize = 2 * REACH;

/// The corners of a group's blocks in a window, the reference first.
pub(super) type Corners = [u32; GROUP];

pub(super) fn tiling(grid: &[usize]) -> Tiling {
    Tiling::new(grid, [REACH, REACH + SIDE], 11 * STEP)
}

pub(super) fn groups(tiling: &Tiling, band: usize, image: &[f32]) -> Vec<Corners> {
    let (window, stride) = (tiling.window(band, image), tiling.stride());
    let rows = (0..tiling.bands[band].rows).step_by(STEP);
    let references =
        rows.flat_map(|row| (0..tiling.width).step_by(STEP).map(move |column| (row + REACH) * stride + column + REACH));
    references
        .map(|reference| {
            simd(
                #[inline(always)]
                || nearest(&window, stride, reference),
            )
        })
        .collect()
}

#[inline(always)]
fn nearest(window: &[f32], stride: usize, reference: usize) -> Corners {
    let mut best = [(f32::INFINITY, reference as u32); GROUP];
    best[0].0 = -1.0;
    for first in (0..OFFSETS).map(|row| reference + row * stride - REACH * (stride + 1)) {
        let mut distances = [0.0_f32; OFFSETS];
        for offset in (0..SIDE).flat_map(|row| (0..SIDE).map(move |column| row * stride + column)) {
            let own = window[reference + offset];
            for (distance, other) in distances.iter_mut().zip(&window[first + offset..][..OFFSETS]) {
                *distance += (other - own) * (other - own);
            }
        }
        for (corner, distance) in (first..).zip(distances) {
            if distance < best[GROUP - 1].0 && corner != reference {
                let place = best.partition_point(|(known, _)| *known <= distance);
                best[place..].rotate_right(1);
                best[place] = (distance, corner as u32);
            }
        }
    }
    best.map(|(_, corner)| corner)
}
