//! Periodic forward differences, ordered as part, direction, channel, pixel.

use resolvent_numerics::Real;
use resolvent_numerics::filter::AxisFilter;

use super::LinearMap;
use crate::layout::Space;

pub(super) struct Gradient<T> {
    space: Space,
    differences: Vec<AxisFilter<T>>,
    adjoints: Vec<AxisFilter<T>>,
}

impl<T: Real> Gradient<T> {
    pub fn new(spacing: &[f64], space: &Space) -> Self {
        let along =
            |(axis, step): (usize, &f64)| AxisFilter::new(&space.grid, axis, &[(0, -1.0 / step), (1, 1.0 / step)]);
        let differences: Vec<_> = spacing.iter().enumerate().map(along).collect();
        Self { space: space.clone(), adjoints: differences.iter().map(AxisFilter::adjoint).collect(), differences }
    }
}

impl<T: Real> LinearMap<T> for Gradient<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let entries = self.space.entries();
        for (x, out) in x.chunks(entries).zip(out.chunks_mut(self.differences.len() * entries)) {
            self.differences.iter().zip(out.chunks_mut(entries)).for_each(|(difference, out)| difference.apply(x, out));
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        let entries = self.space.entries();
        for (z, out) in z.chunks(self.adjoints.len() * entries).zip(out.chunks_mut(entries)) {
            AxisFilter::apply_sum(self.adjoints.iter().zip(z.chunks(entries)), out);
        }
    }

    /// The adjoint ignores a constant along a line, so the last entry can be subtracted from all.
    fn unwrap_multiplier(&self, multiplier: &mut [T]) {
        let grid = &self.space.grid;
        for (layer, axis) in multiplier.chunks_mut(self.space.entries()).zip((0..grid.len()).cycle()) {
            let stride: usize = grid[axis + 1..].iter().product();
            for slab in layer.chunks_mut(grid[axis] * stride) {
                let (inside, last) = slab.split_at_mut((grid[axis] - 1) * stride);
                inside.iter_mut().zip(last.iter().cycle()).for_each(|(value, &last)| *value -= last);
                last.fill(T::ZERO);
            }
        }
    }
}
