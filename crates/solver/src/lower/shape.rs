//! The unknown's shape, worked back from the data's.

use super::{chain, convolution};
use crate::error::{Error, Result};
use crate::layout::Layout;
use crate::{Boundary, Observation, Operator, Problem};

const MOST_AXES: usize = 16;

pub(super) fn resolve_axis(path: &str, axis: isize, axes: usize) -> Result<usize> {
    let resolved = if axis < 0 { axes.checked_add_signed(axis) } else { Some(axis as usize) };
    resolved.filter(|&resolved| resolved < axes).ok_or_else(|| {
        Error::invalid(
            path,
            format!(
                "there is no axis {axis} in {axes} dimensions; give one from {} to {}",
                -(axes as isize),
                axes as isize - 1
            ),
        )
    })
}

fn layout_of(shape: Vec<usize>, channel_axis: Option<isize>, complex: bool) -> Result<Layout> {
    let leading = channel_axis.map(|axis| resolve_axis("/channel_axis", axis, shape.len())).transpose()?;
    Ok(Layout { shape, leading: leading.into_iter().collect(), complex })
}

/// The layout of a solution whose shape is stated.
pub(super) fn given(shape: &[usize], channel_axis: Option<isize>, complex: bool) -> Result<Layout> {
    if !(1..=MOST_AXES).contains(&shape.len()) {
        return Err(Error::shape("/shape", format!("`shape` is {shape:?}; give 1 to {MOST_AXES} sizes")));
    }
    let layout = layout_of(shape.to_vec(), channel_axis, complex)?;
    layout.check_size("/shape").map(|()| layout)
}

/// The signal's layout and margins.
pub(super) fn signal(problem: &Problem, complex: bool) -> Result<(Layout, Vec<[usize; 2]>)> {
    let observations =
        || problem.observations.iter().enumerate().map(|(index, seen)| (format!("/observations/{index}"), seen));
    for (path, observation) in observations() {
        let shape = observation.data.shape();
        if !(1..=MOST_AXES).contains(&shape.len()) || shape.contains(&0) {
            let message =
                format!("the data has shape {shape:?}; give it 1 to {MOST_AXES} dimensions and at least one entry");
            return Err(Error::shape(&format!("{path}/data"), message));
        }
        for (index, operator) in observation.operators.iter().enumerate() {
            chain::check(operator).map_err(|error| error.within(&format!("{path}/operator/{index}")))?;
        }
    }
    let solution = match &problem.shape {
        Some(shape) => given(shape, problem.channel_axis, complex)?,
        None => {
            let guesses =
                |operator: &Operator| matches!(operator, Operator::Downsample(_) | Operator::PartialTransform(_));
            let rank =
                |seen: &Observation| (seen.operators.iter().any(guesses), std::cmp::Reverse(seen.data.shape().len()));
            let (path, surest) = observations().min_by_key(|(_, seen)| rank(seen)).expect("there is an observation");
            inferred(surest, problem.channel_axis, complex, &path)?
        }
    };
    solution.check_size("/shape")?;
    let mut widest: Vec<[usize; 2]> = Vec::new();
    for (path, observation) in observations() {
        let own = margins(&observation.operators, solution.grid().len(), &path)?;
        widest.resize(widest.len().max(own.len()), [0; 2]);
        widest.iter_mut().zip(own).for_each(|(widest, own)| *widest = [widest[0].max(own[0]), widest[1].max(own[1])]);
    }
    Ok((extended(&solution, &widest)?, widest))
}

pub(super) fn extended(solution: &Layout, margins: &[[usize; 2]]) -> Result<Layout> {
    let mut grid = solution.grid();
    grid.iter_mut().zip(margins).for_each(|(len, [before, after])| *len += before + after);
    let signal = solution.with_grid(&grid);
    signal.check_size("/shape").map(|()| signal)
}

/// How far a chain's convolution with an unknown boundary reaches before and after a sample; empty if it has none.
pub(super) fn margins(operators: &[Operator], axes: usize, path: &str) -> Result<Vec<[usize; 2]>> {
    let mut found = Vec::new();
    for (index, operator) in operators.iter().enumerate() {
        let Operator::Convolution(convolution) = operator else { continue };
        if convolution.boundary == Boundary::Unknown {
            let path = format!("{path}/operator/{index}");
            if !found.is_empty() {
                let message = "a chain has one convolution with an unknown boundary at most; merge the two kernels, or give one another `boundary`";
                return Err(Error::incompatible(&format!("{path}/boundary"), message));
            }
            found = convolution::reach(convolution, axes).map_err(|error| error.within(&path))?;
        }
    }
    Ok(found)
}

/// The solution's layout, without margins.
fn inferred(observation: &Observation, channel_axis: Option<isize>, complex: bool, path: &str) -> Result<Layout> {
    let mut shape = observation.data.shape().to_vec();
    // What an unknown boundary has added on the way back.
    let mut added: Vec<[usize; 2]> = Vec::new();
    // Several sizes downsample to the same one, so a matrix before that knows better.
    let mut is_guessed = false;
    for (index, operator) in observation.operators.iter().enumerate().rev() {
        let within = |error: Error| error.within(&format!("{path}/operator/{index}"));
        let layout = |shape: &[usize]| layout_of(shape.to_vec(), channel_axis, complex);
        match operator {
            Operator::Identity | Operator::Mask(_) => {}
            Operator::Matrix(matrix) => {
                let ([rows, columns], axis) =
                    (matrix.checked_shape("/matrix").map_err(within)?, layout(&shape)?.main_axis());
                if shape[axis] != rows && !is_guessed {
                    let message = format!(
                        "the matrix has shape [{rows}, {columns}], but its output has shape {shape:?}, with {} along axis {axis}; \
                         give the matrix that many rows, or set `channel_axis` to the axis that it acts along",
                        shape[axis]
                    );
                    return Err(within(Error::shape("/matrix", message)));
                }
                shape[axis] = columns;
            }
            Operator::Convolution(convolution) if convolution.boundary == Boundary::Unknown && added.is_empty() => {
                let output = layout(&shape)?;
                added = convolution::reach(convolution, output.grid().len()).map_err(within)?;
                shape = extended(&output, &added)?.shape;
            }
            Operator::Convolution(_) => {}
            Operator::Downsample(factors) => {
                let output = layout(&shape)?;
                let factors = chain::per_axis("/factor", factors, output.grid().len()).map_err(within)?;
                let grid: Vec<usize> =
                    output.grid().iter().zip(factors).map(|(len, factor)| len.saturating_mul(factor)).collect();
                (shape, is_guessed) = (output.with_grid(&grid).shape, true);
            }
            Operator::Fourier(fourier) if fourier.sensitivities.is_some() => {
                if shape.len() < 2 {
                    let message =
                        format!("the data has shape {shape:?}; with sensitivities, put the coils on a first axis");
                    return Err(within(Error::shape("/sensitivities", message)));
                }
                shape.remove(0);
            }
            Operator::Fourier(_) => {}
            Operator::PartialTransform(partial)
                if shape.iter().product::<usize>() != partial.rows.len() && !is_guessed =>
            {
                let message = format!(
                    "there are {} `rows` for an output of shape {shape:?}; give one for each entry",
                    partial.rows.len()
                );
                return Err(within(Error::shape("/rows", message)));
            }
            Operator::PartialTransform(partial) => shape = vec![partial.size],
            Operator::Radon(radon) => {
                let output = layout(&shape)?;
                let &[views, detectors] = &output.grid()[..] else {
                    return Err(within(Error::shape(
                        "",
                        format!("the data has shape {shape:?}; give `radon` angles × detectors"),
                    )));
                };
                if views != radon.angles.len() && !is_guessed {
                    let mend = if detectors == radon.angles.len() {
                        "transpose it to angles × detectors"
                    } else {
                        "give one angle for each row"
                    };
                    let message =
                        format!("there are {} angles for a sinogram of shape {shape:?}; {mend}", radon.angles.len());
                    return Err(within(Error::shape("/angles", message)));
                }
                shape = output.with_grid(&[radon.size.unwrap_or(detectors); 2]).shape;
            }
        }
    }
    let signal = layout_of(shape, channel_axis, complex)?;
    let mut grid = signal.grid();
    grid.iter_mut().zip(added).for_each(|(len, [before, after])| *len = len.saturating_sub(before + after));
    Ok(signal.with_grid(&grid))
}
