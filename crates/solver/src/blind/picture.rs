//! What the kernel is estimated from: one grey crop of the data, with a range of about 1.

use super::plane::Plane;
use crate::error::Result;
use crate::layout::Layout;
use crate::{Observation, Operator};

/// A crop's side, unless the kernel needs more. More pixels would cost time and tell little more.
const CROP_SIDE: usize = 512;
const CROP_IN_KERNELS: usize = 5;
/// Crops are compared on tiles of this side, by differences over a lag at which blurred edges still show.
const TILE: usize = 32;
const LAG: usize = 4;
/// The share of the pixels at each end that does not count towards the range.
const TAIL: f64 = 0.005;
/// In ranges. Squares of anything larger would drown the rest in single precision.
const BRIGHTEST: f64 = 100.0;
/// No blur leaves a pixel this share of the range beyond all its neighbours, and the identity would explain one best.
const SPIKE: f32 = 0.2;
/// The pixels around a saturated patch that are left out with it, unless under this share of the data would remain.
const FRINGE: usize = 2;
const LEAST_LEFT: f64 = 0.3;
/// The share of the channels that must be observed at a pixel.
const MOST_CHANNELS: f64 = 0.9;
/// A coarse pixel is observed if its sources are this much as often observed as the crop's.
const COARSE_SHARE: f32 = 0.7;
/// What a scale holds at once, for each pixel of its grid.
const LEVEL_BYTES: usize = 96;

pub(super) struct Picture {
    plane: Plane,
    /// The standard deviation.
    pub noise: f32,
}

impl Picture {
    /// `None` if it is flat.
    pub fn of(
        observation: &Observation,
        layout: &Layout,
        kernel: [usize; 2],
        is_clipped: bool,
    ) -> Result<Option<Self>> {
        let grid = layout.grid();
        let whole = [grid[0], grid[1]];
        let grey = grey(&observed(observation, layout)?, whole[0] * whole[1]);
        let shape = crop_shape(whole, kernel);
        let [top, left] = busiest_corner(&grey, whole, shape);
        let rows = grey.chunks_exact(whole[1]).skip(top).take(shape[0]);
        let crop: Vec<f64> = rows.flat_map(|row| row[left..left + shape[1]].iter().copied()).collect();
        let Some([low, high]) = range(&crop) else { return Ok(None) };
        let values = crop.iter().map(|&value| ((value - low) / (high - low)).clamp(-BRIGHTEST, BRIGHTEST) as f32);
        let plane = without_spikes(&Plane { shape, values: values.collect() });
        let plane = if is_clipped { without_fringes(plane) } else { plane };
        Ok(Some(Self { noise: noise(&plane), plane }))
    }

    pub fn shrunk(&self, scale: f32) -> Plane {
        let Plane { shape, values } = &self.plane;
        if scale >= 1.0 {
            return self.plane.clone();
        }
        let seen = values.iter().filter(|value| !value.is_nan()).count() as f32 / values.len() as f32;
        self.plane.averaged(shape.map(|len| ((len as f32 * scale) as usize).max(1)), scale, COARSE_SHARE * seen)
    }
}

/// The estimate's peak memory, for data of so many `entries` on this `grid`.
pub(super) fn bytes(entries: usize, grid: [usize; 2], kernel: [usize; 2]) -> usize {
    let crop = crop_shape(grid, kernel);
    (16 * entries + 16 * grid[0] * grid[1]).max(LEVEL_BYTES * (crop[0] + kernel[0]) * (crop[1] + kernel[1]))
}

fn crop_shape(whole: [usize; 2], kernel: [usize; 2]) -> [usize; 2] {
    [0_usize, 1].map(|axis| whole[axis].min(CROP_SIDE.max(CROP_IN_KERNELS * kernel[axis])))
}

/// The data, channel by channel, with NaN wherever a mask or a weight of 0 leaves it out.
fn observed(observation: &Observation, layout: &Layout) -> Result<Vec<f64>> {
    let mut values = layout.import_parts(&observation.data);
    let masks = observation.operators.iter().filter_map(|operator| match operator {
        Operator::Mask(mask) => Some(mask),
        _ => None,
    });
    for flags in masks.chain(&observation.weights).filter_map(|array| array.views().next()) {
        for (value, flag) in values.iter_mut().zip(layout.spread("/observations/0", flags)?) {
            *value = if flag == 0.0 { f64::NAN } else { *value };
        }
    }
    Ok(values)
}

/// The mean over channels, each less its own mean so that a gap in one leaves no step.
fn grey(values: &[f64], pixels: usize) -> Vec<f64> {
    let (mut sums, mut counts, mut channels) = (vec![0.0_f64; pixels], vec![0_u32; pixels], 0_u32);
    for channel in values.chunks_exact(pixels) {
        let seen = || channel.iter().copied().filter(|value| !value.is_nan());
        let mean = seen().sum::<f64>() / seen().count() as f64;
        channels += u32::from(!mean.is_nan());
        for ((sum, count), &value) in sums.iter_mut().zip(&mut counts).zip(channel) {
            if !value.is_nan() {
                *sum += value - mean;
                *count += 1;
            }
        }
    }
    for (sum, count) in sums.iter_mut().zip(counts.into_iter().map(f64::from)) {
        *sum = if count >= MOST_CHANNELS * f64::from(channels) { *sum / count } else { f64::NAN };
    }
    sums
}

/// The corner of the crop with the most edges in both directions.
fn busiest_corner(grey: &[f64], whole: [usize; 2], crop: [usize; 2]) -> [usize; 2] {
    if crop == whole {
        return [0, 0];
    }
    let ([height, width], tiles) = (whole, whole.map(|len| len.div_ceil(TILE)));
    let mut energies = vec![[0.0_f64; 2]; tiles[0] * tiles[1]];
    for row in 0..height.saturating_sub(LAG) {
        for column in 0..width.saturating_sub(LAG) {
            let at = row * width + column;
            let tile = &mut energies[row / TILE * tiles[1] + column / TILE];
            for (energy, step) in tile.iter_mut().zip([grey[at + LAG * width] - grey[at], grey[at + LAG] - grey[at]]) {
                *energy += if step.is_nan() { 0.0 } else { step * step };
            }
        }
    }
    let scores: Vec<f64> = energies.iter().map(|&[down, across]| (down.sqrt() * across.sqrt()).sqrt()).collect();
    let (span, mut best) = (crop.map(|len| len.div_ceil(TILE)), (0.0_f64, [0_usize; 2]));
    for top in 0..=tiles[0] - span[0] {
        for left in 0..=tiles[1] - span[1] {
            let rows = scores.chunks_exact(tiles[1]).skip(top).take(span[0]);
            let score: f64 = rows.map(|row| row[left..left + span[1]].iter().sum::<f64>()).sum();
            if score > best.0 {
                best = (score, [top, left]);
            }
        }
    }
    [0_usize, 1].map(|axis| (best.1[axis] * TILE).min(whole[axis] - crop[axis]))
}

/// Without the tails, unless they are all that varies.
fn range(values: &[f64]) -> Option<[f64; 2]> {
    let mut sorted: Vec<f64> = values.iter().copied().filter(|value| !value.is_nan()).collect();
    sorted.sort_unstable_by(f64::total_cmp);
    let last = sorted.len().checked_sub(1)?;
    let between = |tail: usize| [sorted[tail], sorted[last - tail]];
    let (inner, outer) = (between((TAIL * last as f64) as usize), between(0));
    let is_dwarfed = inner[1] - inner[0] <= 1e-6 * (outer[1] - outer[0]);
    (outer[1] > outer[0]).then_some(if is_dwarfed { outer } else { inner })
}

/// With hot and dead pixels marked as missing.
fn without_spikes(plane: &Plane) -> Plane {
    let mut cleaned = plane.clone();
    for (index, value) in cleaned.values.iter_mut().enumerate() {
        let around = || plane.neighbours(index).map(|other| plane.values[other]);
        // `max` and `min` pass over NaN, and a comparison with it is false.
        let (highest, lowest) = (around().fold(f32::NAN, f32::max), around().fold(f32::NAN, f32::min));
        if *value > highest + SPIKE * highest.max(1.0) || *value < lowest - SPIKE {
            *value = f32::NAN;
        }
    }
    cleaned
}

/// With its solid holes widened. Beside a saturated patch lies the foot of an edge whose height is hidden, and a lower
/// edge with a narrower kernel would explain that just as well.
fn without_fringes(plane: Plane) -> Plane {
    let spread = |flags: &[bool]| -> Vec<bool> {
        (0..flags.len()).map(|index| flags[index] || plane.neighbours(index).any(|other| flags[other])).collect()
    };
    let seen: Vec<bool> = plane.values.iter().map(|value| !value.is_nan()).collect();
    let mut is_near: Vec<bool> = spread(&seen).into_iter().map(|has_data_nearby| !has_data_nearby).collect();
    for _ in 0..=FRINGE {
        is_near = spread(&is_near);
    }
    let values: Vec<f32> =
        plane.values.iter().zip(is_near).map(|(&value, is_near)| if is_near { f32::NAN } else { value }).collect();
    let count = |values: &[f32]| values.iter().filter(|value| !value.is_nan()).count() as f64;
    if count(&values) >= LEAST_LEFT * count(&plane.values) { Plane { shape: plane.shape, values } } else { plane }
}

/// From the median of the finest diagonal details, which a blurred image has little of.
fn noise(plane: &Plane) -> f32 {
    const MEDIAN_OF_NORMAL: f32 = 0.6745;
    let details = Plane::from_fn(plane.shape.map(|len| len - 1), |row, column| {
        let step = |row: usize| plane.at(row, column + 1) - plane.at(row, column);
        (step(row + 1) - step(row)).abs() / 2.0
    });
    let mut sizes: Vec<f32> = details.values.into_iter().filter(|size| !size.is_nan()).collect();
    let middle = sizes.len() / 2;
    if sizes.is_empty() { 0.0 } else { *sizes.select_nth_unstable_by(middle, f32::total_cmp).1 / MEDIAN_OF_NORMAL }
}
