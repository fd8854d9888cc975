use std::sync::Arc;

use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use rustdct::{DctPlanner, TransformType2And3};
use rustfft::{Fft, FftDirection, FftPlanner};

use crate::dense::{self, Product};

/// `f32` or `f64`.
pub trait Real:
    num_traits::Float + num_traits::NumAssign + rustdct::DctNum + bytemuck::Pod + Default + std::iter::Sum
{
    const ZERO: Self;
    const ONE: Self;
    /// The spacing of numbers near one.
    const ROUNDING: f64;

    fn of(value: f64) -> Self;
    fn wide(self) -> f64;
    /// The least number that is not below `value`.
    fn at_least(value: f64) -> Self;
    /// The same values without a copy, if this type is `f64`.
    fn borrow_wide(values: &[f64]) -> Option<&[Self]>;

    fn multiply(product: Product<'_, Self>, out: &mut [Self]);
    fn plan_complex(len: usize, direction: FftDirection) -> Arc<dyn Fft<Self>>;
    fn plan_real(len: usize) -> (Arc<dyn RealToComplex<Self>>, Arc<dyn ComplexToReal<Self>>);
    fn plan_cosine(len: usize) -> Arc<dyn TransformType2And3<Self>>;

    /// Unlike `max`, this keeps a NaN in `self` and compiles to one instruction.
    #[inline(always)]
    fn raised_to(self, floor: Self) -> Self {
        if self < floor { floor } else { self }
    }

    #[inline(always)]
    fn lowered_to(self, ceiling: Self) -> Self {
        if self > ceiling { ceiling } else { self }
    }
}

macro_rules! real {
    ($type:ty, $borrow:expr) => {
        impl Real for $type {
            const ZERO: Self = 0.0;
            const ONE: Self = 1.0;
            const ROUNDING: f64 = <$type>::EPSILON as f64;

            #[inline(always)]
            fn of(value: f64) -> Self {
                value as $type
            }

            #[inline(always)]
            fn wide(self) -> f64 {
                self as f64
            }

            fn at_least(value: f64) -> Self {
                let nearest = Self::of(value);
                if nearest.wide() < value { nearest.next_up() } else { nearest }
            }

            fn borrow_wide(values: &[f64]) -> Option<&[Self]> {
                $borrow(values)
            }

            fn multiply(product: Product<'_, Self>, out: &mut [Self]) {
                dense::multiply(product, out)
            }

            fn plan_complex(len: usize, direction: FftDirection) -> Arc<dyn Fft<Self>> {
                FftPlanner::new().plan_fft(len, direction)
            }

            fn plan_real(len: usize) -> (Arc<dyn RealToComplex<Self>>, Arc<dyn ComplexToReal<Self>>) {
                let mut planner = RealFftPlanner::new();
                (planner.plan_fft_forward(len), planner.plan_fft_inverse(len))
            }

            fn plan_cosine(len: usize) -> Arc<dyn TransformType2And3<Self>> {
                DctPlanner::new().plan_dct2(len)
            }
        }
    };
}

real!(f32, |_| None);
real!(f64, Some);
