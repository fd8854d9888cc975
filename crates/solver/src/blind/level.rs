//! One scale of the pyramid: the alternation between a cartoon of the image and the kernel that blurs it into the data.
//!
//! The grid is larger than the data. The data beyond the edges and in the holes is unknown, and each step takes the
//! last prediction for it. That majorises the misfit over the observed pixels, and keeps every solve a division.

use resolvent_numerics::Complex;

use super::fit;
use super::grid::{Grid, Spectrum};
use super::plane::Plane;

/// Half-quadratic splitting doubles its coupling up to this, where the edges have stopped changing.
const LAST_COUPLING: f32 = 8.0;
/// Beyond this coupling the image barely moves, and so neither does its prediction.
const LAST_REFILL: f32 = 1.0;

pub(super) struct Level {
    grid: Grid,
    /// The data's own shape, in the grid's first corner.
    shape: [usize; 2],
    /// NaN where it is unknown.
    data: Vec<f32>,
    /// The data, and the prediction where it is unknown.
    filled: Vec<f32>,
    laplacian: Vec<f32>,
}

pub(super) struct Step {
    /// `None` if the image had no edges at this weight.
    pub kernel: Option<Plane>,
    /// The misfit plus the weighted count of edges, before the kernel changed.
    pub objective: f64,
}

impl Level {
    pub fn new(image: &Plane, kernel: [usize; 2]) -> Self {
        let shape @ [height, width] = image.shape;
        let grid = Grid::holding([height + kernel[0] + 3, width + kernel[1] + 3]);
        let data =
            Plane::from_fn(
                grid.shape,
                |row, column| {
                    if row < height && column < width { image.at(row, column) } else { f32::NAN }
                },
            );
        // Ramps join opposite edges, so that the first prediction wraps round without a step.
        let ramp = |axis: usize, index: usize, last: f32, first: f32| {
            last + (first - last) * (index + 1 - shape[axis]) as f32 / (grid.shape[axis] + 1 - shape[axis]) as f32
        };
        let whole = image.filled();
        let tall = Plane::from_fn([grid.shape[0], width], |row, column| match row < height {
            true => whole.at(row, column),
            false => ramp(0, row, whole.at(height - 1, column), whole.at(0, column)),
        });
        let filled = Plane::from_fn(grid.shape, |row, column| match column < width {
            true => tall.at(row, column),
            false => ramp(1, column, tall.at(row, width - 1), tall.at(row, 0)),
        });
        let laplacian = grid.laplacian();
        Self { grid, shape, data: data.values, filled: filled.values, laplacian }
    }

    /// Finds the image for `kernel` at this `weight` on its count of edges, and then a better kernel for that image.
    pub fn alternate(&mut self, kernel: &Plane, weight: f32) -> Step {
        let transfer = self.grid.transfer(kernel);
        let (mut edges, predicted) = self.sharpen(&transfer, weight);
        // Edges outside the data, and across its rim, are guesses.
        let ([height, width], stride) = (self.shape, self.grid.shape[1]);
        for (part, [rows, columns]) in edges.iter_mut().zip([[height - 1, width], [height, width - 1]]) {
            part[rows * stride..].fill(0.0);
            part.chunks_exact_mut(stride).for_each(|row| row[columns..].fill(0.0));
        }
        let count = edges[0].iter().zip(&edges[1]).filter(|&(&down, &across)| down != 0.0 || across != 0.0).count();
        let errors = self.data.iter().zip(&predicted).map(|(&seen, &predicted)| f64::from(seen - predicted));
        let misfit: f64 = errors.filter(|error| !error.is_nan()).map(|error| error * error).sum();
        let blurred = self.grid.differences(&self.data);
        Step {
            kernel: fit::refitted(&mut self.grid, kernel, &transfer, &edges, &blurred),
            objective: misfit + f64::from(weight) * count as f64,
        }
    }

    /// Minimises `‖h∗x − y‖² + weight·‖Dx‖₀` by half-quadratic splitting. Returns the edges `Dx`, and `h∗x`.
    fn sharpen(&mut self, transfer: &[Complex<f32>], weight: f32) -> ([Vec<f32>; 2], Vec<f32>) {
        let (mut image, mut coupling) = (self.filled.clone(), 2.0 * weight);
        let mut pull = self.pull(transfer);
        let mut refills = false;
        loop {
            let gathered = self.grid.gathered(&self.edges(&image, weight / coupling));
            let mut spectrum: Spectrum = self.grid.forward(&gathered).to_vec();
            for (((value, &pull), gain), &rough) in spectrum.iter_mut().zip(&pull).zip(transfer).zip(&self.laplacian) {
                *value = (pull + *value * coupling) * (gain.norm_sqr() + coupling * rough).recip();
            }
            image = self.grid.inverse(spectrum.iter().copied());
            if 2.0 * coupling >= LAST_COUPLING {
                return (self.edges(&image, weight / coupling), self.grid.convolved(&spectrum, transfer));
            }
            coupling *= 2.0;
            if refills && coupling < LAST_REFILL {
                let predicted = self.grid.convolved(&spectrum, transfer);
                for ((filled, &seen), predicted) in self.filled.iter_mut().zip(&self.data).zip(predicted) {
                    *filled = if seen.is_nan() { predicted } else { seen };
                }
                pull = self.pull(transfer);
            }
            // Every other round is enough, and saves two transforms.
            refills = !refills;
        }
    }

    /// The spectrum of `H*y`.
    fn pull(&mut self, transfer: &[Complex<f32>]) -> Spectrum {
        self.grid.forward(&self.filled).iter().zip(transfer).map(|(&value, gain)| value * gain.conj()).collect()
    }

    /// The differences, where their squared length passes `threshold`.
    fn edges(&self, image: &[f32], threshold: f32) -> [Vec<f32>; 2] {
        let [mut down, mut across] = self.grid.differences(image);
        for (down, across) in down.iter_mut().zip(&mut across) {
            let keep = if *down * *down + *across * *across > threshold { 1.0_f32 } else { 0.0 };
            *down *= keep;
            *across *= keep;
        }
        [down, across]
    }
}
