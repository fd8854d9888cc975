//! A regulariser's transform as stages.

use super::chain::Builder;
use crate::error::{Error, Result};
use crate::operator::{Action, Gather, WaveletBank};
use crate::program::Program;
use crate::{Form, Regulariser, Transform, Wavelet};

const MOST_LEVELS: usize = 16;
/// A level has 2^axes bands.
const MOST_AXES: usize = 6;

/// Returns which coefficients count, if not all do.
pub(super) fn add(
    builder: &mut Builder,
    transform: &Transform,
    regulariser: &Regulariser,
    program: &Program,
) -> Result<Option<Vec<f64>>> {
    match transform {
        Transform::Dct => builder.grid("`dct`").and_then(|_| builder.push_in_place(Action::Cosine)).map(|()| None),
        Transform::Matrix(matrix) => builder.matrix(matrix, true).map(|()| None),
        Transform::Wavelet(wavelet) => {
            let grid = builder.grid("a wavelet")?;
            let bank = bank_of(wavelet, &grid)?;
            let counts_all = wavelet.penalise_approximation.unwrap_or(regulariser.form == Form::Synthesis);
            if wavelet.decimated {
                return decimated(builder, bank, counts_all);
            }
            // Without its approximation the frame is circulant, not tight: free where there is an FFT solve anyway.
            let stages = || program.terms.iter().flat_map(|term| &term.stages);
            let is_filter =
                |action: &Action| matches!(action, Action::Convolution(_) | Action::Fourier { .. } | Action::Promotion);
            let has_fft_solve = stages()
                .any(|stage| !matches!(stage.action, Action::Promotion) && is_filter(&stage.action))
                && program
                    .terms
                    .iter()
                    .filter(|term| term.observed().is_some())
                    .flat_map(|term| &term.stages)
                    .all(|stage| is_filter(&stage.action));
            let approximation =
                counts_all || !has_fft_solve || regulariser.form == Form::Synthesis || regulariser.weights.is_some();
            let (bands, band) =
                (bank.levels * ((1 << grid.len()) - 1) + usize::from(approximation), builder.layout.entries());
            builder.push(Action::Frame { bank, approximation }, builder.layout.stacked(bands))?;
            Ok((approximation && !counts_all)
                .then(|| (0..bands * band).map(|index| f64::from(index >= band)).collect()))
        }
    }
}

fn bank_of(wavelet: &Wavelet, grid: &[usize]) -> Result<WaveletBank> {
    let levels = wavelet.levels_on(grid);
    if !(1..=MOST_LEVELS).contains(&levels) {
        let cause = if wavelet.levels.is_some() {
            format!("`levels` is {levels}")
        } else {
            format!("the spatial shape {grid:?} allows no level")
        };
        return Err(Error::invalid("/levels", format!("{cause}; give `levels` from 1 to {MOST_LEVELS}")));
    }
    if grid.len() > MOST_AXES {
        return Err(Error::shape(
            "",
            format!("a wavelet takes up to {MOST_AXES} spatial axes, and the shape is {grid:?}; use `tv`"),
        ));
    }
    WaveletBank::new(&wavelet.family, levels).ok_or_else(|| {
        let message = format!(
            "there is no wavelet family `{}`; use haar, db1 to db10, sym2 to sym10, or coif1 to coif5",
            wavelet.family
        );
        Error::invalid("/family", message)
    })
}

fn decimated(builder: &mut Builder, bank: WaveletBank, counts_all: bool) -> Result<Option<Vec<f64>>> {
    let (space, levels) = (builder.layout.space(), bank.levels);
    if space.grid.iter().any(|len| !len.is_multiple_of(1 << levels)) {
        let message = format!(
            "a decimated wavelet of {levels} levels needs sizes that {} divides, and the unknown's are {:?}, any margins included; \
             use fewer levels, or `decimated: false`",
            1 << levels,
            space.grid
        );
        return Err(Error::shape("/levels", message));
    }
    builder.push_in_place(Action::Decimated(bank))?;
    Ok((!counts_all).then(|| {
        let corner: Vec<usize> = space.grid.iter().map(|len| len >> levels).collect();
        let corner = Gather::along_axes(&space.grid, &corner, |_, index| Some(index));
        corner.scattered(&vec![1.0; space.channels * corner.sources.len()]).iter().map(|inside| 1.0 - inside).collect()
    }))
}
