//! A denoiser as a proximal map: the prox of `step·g` removes noise of variance `step·weight`.

use std::sync::Arc;

use resolvent_numerics::Real;

use super::Function;
use crate::layout::Space;
use crate::{Denoiser, Filter, usual_range};

/// Brightness and two colour differences, which unlike red, green and blue have little in common.
const OPPONENTS: [[f64; 3]; 3] = {
    let (a, b, c) = (0.577_350_269_189_625_8, std::f64::consts::FRAC_1_SQRT_2, 0.408_248_290_463_863);
    [[a, a, a], [b, 0.0, -b], [c, -2.0 * c, c]]
};
/// A channel with next to nothing in it is scaled as if its range were so many times the noise.
const LEAST_RANGE: f64 = 4.0;

#[derive(Clone)]
pub(crate) struct Plug {
    pub denoiser: Arc<dyn Denoiser>,
    pub guide: Option<Arc<Vec<f32>>>,
    pub weight: f64,
    /// The noise's standard deviation in each round of adaptation. The filter is frozen after the last.
    pub levels: Vec<f64>,
}

pub(super) struct Plugged {
    plug: Plug,
    space: Space,
    /// For each plane: its filter, and the middle and the width of its range.
    planes: Vec<(Box<dyn Filter>, [f64; 2])>,
    is_due: bool,
}

impl Plugged {
    pub fn new(plug: &Plug, space: &Space) -> Self {
        Self { plug: plug.clone(), space: space.clone(), planes: Vec::new(), is_due: true }
    }

    fn turn_colours(&self, values: &mut [f64], back: bool) {
        let pixels = self.space.pixels();
        for part in values.chunks_mut(3 * pixels).filter(|_| self.space.channels == 3) {
            for pixel in 0..pixels {
                let colour = [0, 1, 2].map(|channel| part[channel * pixels + pixel]);
                for row in 0..3 {
                    let share = |column: usize| if back { OPPONENTS[column][row] } else { OPPONENTS[row][column] };
                    part[row * pixels + pixel] = (0..3).map(|column| share(column) * colour[column]).sum();
                }
            }
        }
    }

    fn denoise(&mut self, values: &mut [f64], sigma: f64) {
        let pixels = self.space.pixels();
        self.turn_colours(values, false);
        if self.planes.is_empty() {
            let guide = self.plug.guide.as_ref().map(|guide| &guide[..]);
            let filters = self.plug.denoiser.filters(&self.space.grid, values.len() / pixels, guide);
            let least = LEAST_RANGE * self.plug.levels.last().unwrap_or(&sigma);
            let ranges = values.chunks(pixels).map(|plane| usual_range(plane.iter().copied()));
            self.planes = filters.into_iter().zip(ranges.map(|[middle, width]| [middle, width.max(least)])).collect();
        }
        let (is_due, mut out) = (std::mem::take(&mut self.is_due), vec![0.0; pixels]);
        for (plane, (filter, [middle, width])) in values.chunks_mut(pixels).zip(&mut self.planes) {
            let noisy: Vec<f32> = plane.iter().map(|value| ((value - *middle) / *width) as f32).collect();
            if is_due {
                filter.adapt(&noisy, (sigma / *width) as f32);
            }
            filter.apply(&noisy, &mut out);
            plane.iter_mut().zip(&out).for_each(|(value, &out)| *value = *middle + *width * f64::from(out));
        }
        self.turn_colours(values, true);
    }
}

impl<T: Real> Function<T> for Plugged {
    fn prox(&mut self, v: &[T], step: f64, z: &mut [T]) {
        let mut values = resolvent_numerics::vector::widened(v);
        self.denoise(&mut values, (step * self.plug.weight).sqrt());
        resolvent_numerics::vector::narrow(z, &values);
    }

    fn adapt(&mut self) {
        self.is_due = true;
    }

    fn stiffness(&mut self, _: &[T]) -> Option<f64> {
        self.plug.levels.first().map(|level| self.plug.weight / level.powi(2))
    }
}
