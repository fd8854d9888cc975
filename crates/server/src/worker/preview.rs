//! Small pictures of the estimate, for a spec with `solver.preview`.

use std::ops::Range;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use resolvent_solver::{Array, Progress};
use resolvent_spec::Preview;

const LONGEST_SIDE: usize = 96;
const LONGEST_LINE: usize = 512;

const LEAST_PAUSE: Duration = Duration::from_millis(100);
/// In a long solve the pause is this share of the time so far, so that `MOST` last for half a day.
const PAUSE_SHARE: f64 = 0.3;
/// The pause is also this many times what the last preview took, since that reads out the whole iterate.
const PAUSE_PER_COST: u32 = 30;
const MOST: u32 = 48;

pub(super) struct Previewer {
    channel_axis: Option<usize>,
    /// The solve's time at which the next is due.
    next: Duration,
    made: u32,
}

impl Previewer {
    pub fn new(channel_axis: Option<usize>) -> Self {
        Self { channel_axis, next: Duration::ZERO, made: 0 }
    }

    pub fn if_due(&mut self, reached: &Progress, solution: &mut dyn FnMut() -> Array) -> Option<Preview> {
        let is_due = reached.is_last || (reached.elapsed >= self.next && self.made + 1 < MOST);
        if !is_due {
            return None;
        }
        let began = Instant::now();
        let made = preview(&solution(), self.channel_axis);
        let pause = LEAST_PAUSE.max(reached.elapsed.mul_f64(PAUSE_SHARE)).max(began.elapsed() * PAUSE_PER_COST);
        (self.next, self.made) = (reached.elapsed + pause, self.made + 1);
        made
    }
}

#[derive(Clone, Copy)]
struct Axis {
    size: usize,
    stride: usize,
}

impl Axis {
    const POINT: Self = Self { size: 1, stride: 0 };

    /// Runs of `step` indices, of which the last may be short.
    fn bins(self, step: usize) -> impl Iterator<Item = Range<usize>> {
        (0..self.size).step_by(step).map(move |start| start..self.size.min(start + step))
    }
}

/// The part of an array that is shown: its last two spatial axes, at the middle of the others.
struct Slice {
    start: usize,
    rows: Axis,
    columns: Axis,
    colours: Axis,
}

impl Slice {
    fn of(shape: &[usize], channel_axis: Option<usize>) -> Self {
        let mut slice = Self { start: 0, rows: Axis::POINT, columns: Axis::POINT, colours: Axis::POINT };
        let mut stride = 1;
        for (index, &size) in shape.iter().enumerate().rev() {
            let (axis, is_channel) = (Axis { size, stride }, channel_axis == Some(index));
            if is_channel && size == 3 {
                slice.colours = axis;
            } else if !is_channel && slice.columns.size == 1 {
                slice.columns = axis;
            } else if !is_channel && slice.rows.size == 1 {
                slice.rows = axis;
            } else {
                slice.start += size / 2 * stride;
            }
            stride *= size;
        }
        if slice.rows.size == 1 {
            slice.start += slice.colours.size / 2 * slice.colours.stride;
        }
        slice
    }
}

/// `None` for an iterate that has overflowed.
fn preview(array: &Array, channel_axis: Option<usize>) -> Option<Preview> {
    let (real, imaginary) = (array.real_part(), array.imaginary_part());
    if real.is_empty() {
        return None;
    }
    let Slice { start, rows, columns, colours } = Slice::of(array.shape(), channel_axis);
    let height = |offset: usize| -> f64 {
        let index = start + offset;
        imaginary.map_or(real[index], |imaginary| real[index].hypot(imaginary[index]))
    };
    let mut values: Vec<f64> = Vec::new();
    if rows.size == 1 {
        // A mean would flatten the spikes of a sparse signal.
        let larger = |kept: f64, value: f64| if kept.abs() > value.abs() { kept } else { value };
        for bin in columns.bins(columns.size.div_ceil(LONGEST_LINE)) {
            values.push(bin.map(|column| height(column * columns.stride)).fold(0.0, larger));
        }
        return quantised(vec![values.len()], &values);
    }
    let step = rows.size.max(columns.size).div_ceil(LONGEST_SIDE);
    for down in rows.bins(step) {
        for across in columns.bins(step) {
            for colour in 0..colours.size {
                let mut sum = 0.0_f64;
                for row in down.clone() {
                    let first = row * rows.stride + colour * colours.stride;
                    sum += across.clone().map(|column| height(first + column * columns.stride)).sum::<f64>();
                }
                values.push(sum / (down.len() * across.len()) as f64);
            }
        }
    }
    let mut shape = vec![rows.size.div_ceil(step), columns.size.div_ceil(step)];
    if colours.size > 1 {
        shape.push(colours.size);
    }
    quantised(shape, &values)
}

fn quantised(shape: Vec<usize>, values: &[f64]) -> Option<Preview> {
    if !values.iter().all(|value| value.is_finite()) {
        return None;
    }
    let low = values.iter().copied().fold(f64::INFINITY, f64::min);
    let high = values.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let width = if high > low { high - low } else { 1.0 };
    let bytes: Vec<u8> = values.iter().map(|&value| ((value - low) / width * 255.0).round() as u8).collect();
    let mut made = Preview::default();
    (made.shape, made.low, made.high) = (shape, low, high);
    made.base64 = STANDARD.encode(bytes);
    Some(made)
}
