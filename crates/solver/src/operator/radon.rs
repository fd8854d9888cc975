//! Parallel-beam projections: each ray sums bilinear samples of the image, one pixel apart.

use resolvent_numerics::{Real, parallel};

use super::LinearMap;

/// Back-projection adds up this many groups of angles, each in an image of its own.
const GROUPS: usize = 4;

pub(super) struct Radon<T> {
    geometry: Geometry,
    /// Images with a border of zeros, so that samples need no bounds of their own.
    bordered: Vec<T>,
}

struct Geometry {
    /// The sine and cosine of each angle.
    directions: Vec<(f64, f64)>,
    size: usize,
    detectors: usize,
}

impl Geometry {
    /// One border pixel before and two after, for a sample that rounds onto the edge.
    fn side(&self) -> usize {
        self.size + 3
    }

    /// Calls `visit(index, across, down)` with each sample's upper left pixel and its fractional offsets from that.
    #[inline(always)]
    fn trace<T: Real>(&self, angle: usize, detector: usize, mut visit: impl FnMut(usize, T, T)) {
        let (sine, cosine) = self.directions[angle];
        let (offset, centre) = (detector as f64 - (self.detectors / 2) as f64, (self.size / 2 + 1) as f64);
        let (column, row) = (centre + cosine * offset, centre - sine * offset);
        let edge = (self.size + 1) as f64;
        let inside = |start: f64, step: f64| match step.abs() > 1e-12 {
            true => ((-start / step).min((edge - start) / step), (-start / step).max((edge - start) / step)),
            false if start > 0.0 && start < edge => (f64::NEG_INFINITY, f64::INFINITY),
            false => (1.0, 0.0),
        };
        let (across, down) = (inside(column, sine), inside(row, cosine));
        for step in across.0.max(down.0).ceil() as i32..=across.1.min(down.1).floor() as i32 {
            let (x, y) = (column + sine * f64::from(step), row + cosine * f64::from(step));
            let (left, top) = (x as i32, y as i32);
            visit(top as usize * self.side() + left as usize, T::of(x - f64::from(left)), T::of(y - f64::from(top)));
        }
    }
}

impl<T: Real> Radon<T> {
    pub fn new(degrees: &[f64], size: usize, detectors: usize) -> Self {
        let geometry = Geometry {
            directions: degrees.iter().map(|angle| angle.to_radians().sin_cos()).collect(),
            size,
            detectors,
        };
        Self { bordered: vec![T::ZERO; GROUPS * geometry.side().pow(2)], geometry }
    }
}

impl<T: Real> LinearMap<T> for Radon<T> {
    fn apply(&mut self, x: &[T], out: &mut [T]) {
        let geometry = &self.geometry;
        let (size, side, detectors) = (geometry.size, geometry.side(), geometry.detectors);
        for (x, out) in x.chunks(size * size).zip(out.chunks_mut(geometry.directions.len() * detectors)) {
            let image = &mut self.bordered[..side * side];
            image.fill(T::ZERO);
            image
                .chunks_mut(side)
                .skip(1)
                .zip(x.chunks(size))
                .for_each(|(to, from)| to[1..=size].copy_from_slice(from));
            let image = &*image;
            parallel::chunks(out, detectors, &|start, projection| {
                for (detector, out) in projection.iter_mut().enumerate() {
                    let mut sum = T::ZERO;
                    geometry.trace(start / detectors, detector, |at, across: T, down: T| {
                        let pixels = &image[at..at + side + 2];
                        let upper = pixels[0] + across * (pixels[1] - pixels[0]);
                        let lower = pixels[side] + across * (pixels[side + 1] - pixels[side]);
                        sum += upper + down * (lower - upper);
                    });
                    *out = sum;
                }
            });
        }
    }

    fn adjoint(&mut self, z: &[T], out: &mut [T]) {
        let geometry = &self.geometry;
        let (size, side, detectors) = (geometry.size, geometry.side(), geometry.detectors);
        for (z, out) in z.chunks(geometry.directions.len() * detectors).zip(out.chunks_mut(size * size)) {
            parallel::chunks(&mut self.bordered, side * side, &|start, image| {
                image.fill(T::ZERO);
                for (angle, projection) in z.chunks(detectors).enumerate().skip(start / (side * side)).step_by(GROUPS) {
                    for (detector, &value) in projection.iter().enumerate() {
                        geometry.trace(angle, detector, |at, across: T, down: T| {
                            let (pixels, lower) = (&mut image[at..at + side + 2], down * value);
                            for (row, share) in [(0, value - lower), (side, lower)] {
                                pixels[row] += share - across * share;
                                pixels[row + 1] += across * share;
                            }
                        });
                    }
                }
            });
            out.fill(T::ZERO);
            for image in self.bordered.chunks(side * side) {
                for (to, from) in out.chunks_mut(size).zip(image.chunks(side).skip(1)) {
                    to.iter_mut().zip(&from[1..]).for_each(|(to, &from)| *to += from);
                }
            }
        }
    }
}
