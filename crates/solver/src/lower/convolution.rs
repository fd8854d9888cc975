//! Every boundary as a periodic convolution between a padding and a crop.

use resolvent_numerics::Complex;
use resolvent_numerics::fft::friendly_size;

use super::chain::Builder;
use crate::error::{Error, Result, check_finite};
use crate::operator::{Action, Kernel};
use crate::{Array, Boundary, Convolution, Warning};

/// A kernel whose sum is this near to 1 gets no warning: it is 1 but for single-precision rounding.
const NEAR_ONE: f64 = 1e-6;

fn sum_of(kernel: &Array) -> Complex<f64> {
    Complex::new(kernel.real_part().iter().sum(), kernel.imaginary_part().map_or(0.0, |part| part.iter().sum()))
}

pub(super) fn check(convolution: &Convolution) -> Result<()> {
    check_finite("/kernel", &convolution.kernel)?;
    let (shape, centre) = (convolution.kernel.shape(), convolution.centre_indices());
    if centre.len() != shape.len() || centre.iter().zip(shape).any(|(index, len)| index >= len) {
        let message = format!(
            "`centre` is {centre:?}, which is not in a kernel of shape {shape:?}; give one index for each axis, from 0"
        );
        return Err(Error::invalid("/centre", message));
    }
    if convolution.kernel.summary().largest == 0.0 {
        return Err(Error::invalid(
            "/kernel",
            "the kernel is all zeros, so the data says nothing of the signal; check the file",
        ));
    }
    if convolution.is_normalised() && sum_of(&convolution.kernel).norm() <= 1e-12 * convolution.moduli().sum::<f64>() {
        return Err(Error::invalid(
            "/normalise",
            "the kernel sums to 0, so it cannot be normalised; set `normalise` to false",
        ));
    }
    Ok(())
}

/// How far the kernel reaches before and after a sample, on each of `axes` spatial axes.
pub(super) fn reach(convolution: &Convolution, axes: usize) -> Result<Vec<[usize; 2]>> {
    let shape = convolution.kernel.shape();
    if shape.len() != axes || axes == 0 {
        let mend = match shape.len() {
            len if len + 1 == axes => ", or set `channel_axis` if one of them holds colours or frames",
            len if len == axes + 1 => ", or set `channel_axis` to null if the data's channels are really slices",
            _ => "",
        };
        let message = format!(
            "the kernel has shape {shape:?}, but the signal has {axes} spatial axes; give the kernel as many{mend}"
        );
        return Err(Error::shape("/kernel", message));
    }
    Ok(shape.iter().zip(convolution.centre_indices()).map(|(len, centre)| [len - 1 - centre, centre]).collect())
}

pub(super) fn add(builder: &mut Builder, convolution: &Convolution) -> Result<()> {
    let whole = builder.grid("a convolution")?;
    let [corner, grid] = builder.window.take().unwrap_or_else(|| [vec![0; whole.len()], whole]);
    let reach = reach(convolution, grid.len())?;
    let kernel =
        Kernel { values: normalised(convolution, &mut builder.warnings), centre: convolution.centre_indices() };
    builder.warnings.extend(super::mistakes::off_centre(convolution));
    if kernel.values.is_complex() {
        builder.promote()?;
    }
    let span = |axis: usize| reach[axis][0] + reach[axis][1];
    let mut output = grid.clone();
    match convolution.boundary {
        Boundary::Periodic => return builder.push_in_place(Action::Convolution(kernel)),
        Boundary::Unknown => {
            if (0..grid.len()).any(|axis| grid[axis] <= span(axis)) {
                let message = format!(
                    "the kernel has shape {:?}, but its input only {grid:?}; give another `boundary`",
                    kernel.values.shape()
                );
                return Err(Error::shape("/kernel", message));
            }
            output.iter_mut().enumerate().for_each(|(axis, len)| *len -= span(axis));
        }
        Boundary::Reflect | Boundary::Zero => {
            let padded: Vec<usize> = (0..grid.len()).map(|axis| friendly_size(grid[axis] + span(axis))).collect();
            builder.regrid(&padded, |axis, index| {
                let (position, len) = (index as isize - reach[axis][0] as isize, grid[axis] as isize);
                let folded = position.rem_euclid(2 * len);
                let reflects = convolution.boundary == Boundary::Reflect && index < grid[axis] + span(axis);
                (reflects || (0..len).contains(&position)).then_some(folded.min(2 * len - 1 - folded) as usize)
            })?;
        }
    }
    builder.push_in_place(Action::Convolution(kernel))?;
    builder.regrid(&output, |axis, index| Some(corner[axis] + reach[axis][0] + index))
}

fn normalised(convolution: &Convolution, warnings: &mut Vec<Warning>) -> Array {
    let (kernel, sum, is_normalised) = (&convolution.kernel, sum_of(&convolution.kernel), convolution.is_normalised());
    if convolution.normalise.is_none() && (sum - 1.0).norm() > NEAR_ONE {
        let sum = if kernel.is_complex() { format!("{sum:.6}") } else { format!("{}", sum.re as f32) };
        warnings.push(match is_normalised {
            true => Warning {
                code: "kernel_normalised",
                message: format!("the kernel sums to {sum}, and was divided by that; set `normalise` to false to keep its scale"),
            },
            false => Warning {
                code: "kernel_not_normalised",
                message: format!("the kernel sums to {sum}, and was left as it is because it is far from positive; set `normalise` to choose"),
            },
        });
    }
    if !is_normalised || sum == Complex::ONE {
        return kernel.clone();
    }
    let mut parts = kernel.views();
    match (parts.next(), parts.next(), sum.inv()) {
        (Some(real), Some(imaginary), by) => {
            Array::of(&real * by.re - &imaginary * by.im, Some(&real * by.im + &imaginary * by.re))
        }
        _ => kernel.map_parts(|part| &part / sum.re),
    }
}
