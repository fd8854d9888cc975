//! The kernel's step: nonnegative least squares between the sharp edges and the data's differences.

use resolvent_numerics::Complex;

use super::grid::Grid;
use super::plane::Plane;

/// Relative to the edges' energy.
const RIDGE: f32 = 0.003;
const ITERATIONS: usize = 40;

/// A kernel of any sum that blurs `edges` into `blurred`, or `None` if there is none.
///
/// Where `blurred` is NaN the present kernel's prediction stands in, which acts as a proximal term. The sum is left
/// free because the edges have lost some contrast, and a kernel held to 1 would make up for that by narrowing.
pub(super) fn refitted(
    grid: &mut Grid,
    kernel: &Plane,
    transfer: &[Complex<f32>],
    edges: &[Vec<f32>; 2],
    blurred: &[Vec<f32>; 2],
) -> Option<Plane> {
    let mut power = vec![0.0_f32; transfer.len()];
    let mut cross = vec![Complex::new(0.0_f32, 0.0); transfer.len()];
    for (edges, blurred) in edges.iter().zip(blurred) {
        let sharp = grid.forward(edges).to_vec();
        let mut target = grid.convolved(&sharp, transfer);
        for (target, &seen) in target.iter_mut().zip(blurred) {
            *target = if seen.is_nan() { *target } else { seen };
        }
        for (((power, cross), sharp), &target) in
            power.iter_mut().zip(&mut cross).zip(&sharp).zip(grid.forward(&target))
        {
            *power += sharp.norm_sqr();
            *cross += sharp.conj() * target;
        }
    }
    let autocorrelation = grid.inverse(power.iter().map(|&power| Complex::new(power, 0.0)));
    let (correlation, energy) = (grid.inverse(cross.into_iter()), autocorrelation[0]);
    if !energy.is_normal() {
        return None;
    }
    let gram = grid.window(&autocorrelation, kernel.shape.map(|len| 2 * len - 1)).map(|value| value / energy);
    let right_side = grid.window(&correlation, kernel.shape).map(|value| value / energy);
    let fitted = projected_descent(&gram, &right_side, kernel);
    fitted.values.iter().sum::<f32>().is_normal().then_some(fitted)
}

/// FISTA on the normal equations. They are Toeplitz, so they need only a grid of twice the kernel's size.
fn projected_descent(gram: &Plane, right_side: &Plane, start: &Plane) -> Plane {
    let mut grid = Grid::holding(gram.shape);
    let gains: Vec<Complex<f32>> = grid.transfer(gram).iter().map(|gain| Complex::new(gain.re + RIDGE, 0.0)).collect();
    let step = gains.iter().map(|gain| gain.re).fold(RIDGE, f32::max).recip();
    let (mut kernel, mut ahead) = (start.clone(), start.clone());
    for iteration in 0..ITERATIONS {
        let spectrum = grid.transfer(&ahead);
        let product = grid.convolved(&spectrum, &gains);
        let (product, momentum) = (grid.window(&product, start.shape), iteration as f32 / (iteration + 3) as f32);
        let slopes = product.values.iter().zip(&right_side.values).map(|(&product, &wanted)| product - wanted);
        for ((tap, ahead), slope) in kernel.values.iter_mut().zip(&mut ahead.values).zip(slopes) {
            let next = (*ahead - step * slope).max(0.0);
            *ahead = next + momentum * (next - *tap);
            *tap = next;
        }
    }
    kernel
}
