//! FFTs, dense algebra and vector passes under the Resolvent solver.
//!
//! This crate exists so that the heavy generic code of its dependencies is compiled once. It is an
//! implementation detail of `resolvent-solver`, which is the interface to program against.
#![doc(hidden)]

pub mod dct;
pub mod dense;
pub mod fft;
pub mod filter;
pub mod leading;
pub mod parallel;
mod real;
mod scratch;
pub mod span;
pub mod vector;

pub use num_complex::Complex;
pub use real::Real;
pub use scratch::with_scratch;

/// Runs `pass` compiled for the widest SIMD that this processor has.
///
/// Mark the closure `#[inline(always)]`: otherwise it is compiled apart, for the baseline instruction set.
#[inline(always)]
pub fn simd<R>(pass: impl FnOnce() -> R) -> R {
    pulp::Arch::new().dispatch(pass)
}
