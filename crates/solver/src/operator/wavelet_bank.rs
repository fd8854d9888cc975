use resolvent_numerics::Complex;
use resolvent_numerics::Real;
use resolvent_numerics::filter::AxisFilter;

use super::wavelet_filters::LOW_PASS;

/// An orthonormal pair of filters, applied for some levels.
#[derive(Clone)]
pub(crate) struct WaveletBank {
    low: &'static [f64],
    pub levels: usize,
}

impl WaveletBank {
    /// The low-pass and high-pass filters of one level of the undecimated frame.
    pub fn undecimated<T: Real>(&self, grid: &[usize], axis: usize, level: usize) -> [AxisFilter<T>; 2] {
        let spread = |(shift, weight): (isize, f64)| (shift << level, weight * std::f64::consts::FRAC_1_SQRT_2);
        self.taps().map(|taps| AxisFilter::new(grid, axis, &taps.into_iter().map(spread).collect::<Vec<_>>()))
    }

    pub fn new(family: &str, levels: usize) -> Option<Self> {
        let family = if family == "haar" { "db1" } else { family };
        LOW_PASS.iter().find(|(name, _)| *name == family).map(|&(_, low)| Self { low, levels })
    }

    /// The low-pass and high-pass taps as (shift, weight), aligned as PyWavelets aligns them.
    pub fn taps(&self) -> [Vec<(isize, f64)>; 2] {
        let shifts = (0..self.low.len()).map(|index| (self.low.len() / 2) as isize - index as isize);
        let high = self.low.iter().rev().zip([-1.0, 1.0].iter().cycle()).map(|(weight, sign)| sign * weight);
        [shifts.clone().zip(self.low.iter().copied()).collect(), shifts.zip(high).collect()]
    }

    /// The share of the power at this angular frequency that reaches the undecimated approximation, along one axis.
    pub fn approximation_gain(&self, angle: f64) -> f64 {
        let gain = |level: usize| {
            let turn = |(index, &weight): (usize, &f64)| Complex::from_polar(weight, angle * (index << level) as f64);
            self.low.iter().enumerate().map(turn).sum::<Complex<f64>>().norm_sqr() / 2.0
        };
        (0..self.levels).map(gain).product()
    }
}
