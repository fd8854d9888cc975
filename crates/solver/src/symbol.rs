//! The eigenvalues of circulant Gram matrices.

use std::f64::consts::PI;
use std::sync::Arc;

use resolvent_numerics::Real;
use resolvent_numerics::fft::Frequencies;

use crate::cache::Precomputed;
use crate::gram::mean;
use crate::operator::{Kernel, WaveletBank};

/// A function of frequency.
#[derive(Clone)]
pub(crate) enum Symbol {
    Kernel(Kernel),
    /// Forward differences with these spacings.
    Differences(Vec<f64>),
    /// An undecimated wavelet frame without its approximation band.
    Details(WaveletBank),
    /// Weights on k-space in C order, as the data has it.
    Samples {
        values: Arc<Vec<f64>>,
        per_channel: bool,
        centred: bool,
    },
    /// About what projecting along this many angles and back does.
    Ramp(usize),
}

impl Symbol {
    pub fn mean(&self) -> f64 {
        match self {
            Self::Kernel(kernel) => kernel.values.summary().sum_of_squares,
            Self::Differences(spacing) => spacing.iter().map(|step| 2.0 / (step * step)).sum(),
            Self::Details(_) => 1.0,
            Self::Samples { values, .. } => mean(values),
            Self::Ramp(angles) => *angles as f64,
        }
    }

    fn is_even(&self) -> bool {
        match self {
            Self::Kernel(kernel) => !kernel.values.is_complex(),
            Self::Samples { .. } => false,
            Self::Differences(_) | Self::Details(_) | Self::Ramp(_) => true,
        }
    }

    fn evaluate<T: Real>(&self, frequencies: &Frequencies, precomputed: &Precomputed) -> Vec<f64> {
        let angle = |axis: usize, index: usize| 2.0 * PI * index as f64 / frequencies.grid[axis] as f64;
        let chord = |axis: usize, index: usize| (2.0 * (angle(axis, index) / 2.0).sin()).powi(2);
        match self {
            Self::Kernel(kernel) => {
                let spectrum = kernel.spectrum::<T>(frequencies, precomputed);
                spectrum.iter().map(|gain| gain.re.wide().powi(2) + gain.im.wide().powi(2)).collect()
            }
            Self::Differences(spacing) => {
                frequencies.tabulate(0.0, |axis, index| chord(axis, index) / spacing[axis].powi(2), |a, b| a + b)
            }
            Self::Details(bank) => {
                let passed =
                    frequencies.tabulate(1.0, |axis, index| bank.approximation_gain(angle(axis, index)), |a, b| a * b);
                // The constant is all approximation; rounding must not say otherwise.
                passed
                    .iter()
                    .enumerate()
                    .map(|(index, gain)| if index == 0 { 0.0 } else { (1.0 - gain).max(0.0) })
                    .collect()
            }
            Self::Samples { values, centred, .. } => {
                let positions =
                    frequencies.positions(|index, len| if *centred { (index + len / 2) % len } else { index });
                values.chunks(positions.len()).flat_map(|plane| positions.iter().map(|&at| plane[at])).collect()
            }
            Self::Ramp(angles) => {
                let lowest = PI / frequencies.grid[0] as f64;
                let squares = frequencies.tabulate(0.0, chord, |a, b| a + b);
                squares.iter().map(|square| 2.0 * *angles as f64 / square.sqrt().max(lowest)).collect()
            }
        }
    }
}

/// The product of `symbols` at every frequency, for one channel or for each, from kernel spectra in precision `T`.
pub(crate) fn eigenvalues<T: Real>(
    symbols: &[Symbol],
    frequencies: &Frequencies,
    precomputed: &Precomputed,
) -> Vec<f64> {
    if frequencies.real && !symbols.iter().all(Symbol::is_even) {
        return seen_by_a_real_signal::<T>(symbols, frequencies, precomputed);
    }
    let factors = symbols.iter().map(|symbol| symbol.evaluate::<T>(frequencies, precomputed));
    let product = factors.reduce(|a, b| {
        let (mut long, short) = if a.len() >= b.len() { (a, b) } else { (b, a) };
        long.iter_mut().zip(short.iter().cycle()).for_each(|(value, factor)| *value *= factor);
        long
    });
    product.unwrap_or_else(|| vec![1.0; frequencies.count()])
}

/// A real signal has the same power at `k` and `−k`, so it sees the mean of the two.
fn seen_by_a_real_signal<T: Real>(symbols: &[Symbol], half: &Frequencies, precomputed: &Precomputed) -> Vec<f64> {
    let whole = Frequencies::new(&half.grid, false);
    let positions = whole.positions(|index, _| index);
    let (direct, mirrored) = (half.positions(|index, _| index), half.positions(|index, len| (len - index) % len));
    let mut on_grid = vec![0.0; positions.len()];
    let mut values = Vec::new();
    for plane in eigenvalues::<T>(symbols, &whole, precomputed).chunks(positions.len()) {
        positions.iter().zip(plane).for_each(|(&at, &value)| on_grid[at] = value);
        values.extend(direct.iter().zip(&mirrored).map(|(&at, &opposite)| (on_grid[at] + on_grid[opposite]) / 2.0));
    }
    values
}
