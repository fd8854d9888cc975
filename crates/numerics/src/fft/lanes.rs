//! The transform of eight columns at once, one in each SIMD lane, so that no axis is ever transposed.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::{Fft, FftDirection};

use crate::{Complex, Real, simd};

pub const LANES: usize = 8;

/// The real and the imaginary parts of one row.
pub type Lanes<T> = [[T; LANES]; 2];

#[inline(always)]
fn plus<T: Real>(a: Lanes<T>, b: Lanes<T>) -> Lanes<T> {
    [from_fn(|lane| a[0][lane] + b[0][lane]), from_fn(|lane| a[1][lane] + b[1][lane])]
}

#[inline(always)]
fn minus<T: Real>(a: Lanes<T>, b: Lanes<T>) -> Lanes<T> {
    [from_fn(|lane| a[0][lane] - b[0][lane]), from_fn(|lane| a[1][lane] - b[1][lane])]
}

/// `[a − ib, a + ib]`
#[inline(always)]
fn crossed<T: Real>(a: Lanes<T>, b: Lanes<T>) -> [Lanes<T>; 2] {
    let (sum, difference) = (plus(a, [b[1], b[0]]), minus(a, [b[1], b[0]]));
    [[sum[0], difference[1]], [difference[0], sum[1]]]
}

#[inline(always)]
fn scaled<T: Real>(a: Lanes<T>, by: T) -> Lanes<T> {
    [from_fn(|lane| a[0][lane] * by), from_fn(|lane| a[1][lane] * by)]
}

#[inline(always)]
fn turned<T: Real>(a: Lanes<T>, by: Complex<T>) -> Lanes<T> {
    crossed(scaled(a, by.re), scaled(a, by.im))[1]
}

/// One stage of decimation in frequency.
struct Pass<T> {
    radix: usize,
    /// Rows between a butterfly's inputs.
    span: usize,
    /// For each butterfly of a block, `radix` factors.
    twiddles: Vec<Complex<T>>,
    roots: Vec<Complex<T>>,
}

pub struct LanePlan<T> {
    passes: Vec<Pass<T>>,
    /// For a length with a large prime factor, which is transformed a column at a time.
    by_column: Option<Arc<dyn Fft<T>>>,
    /// The row in which each frequency ends up.
    pub places: Vec<usize>,
}

impl<T: Real> LanePlan<T> {
    pub fn new(len: usize) -> Self {
        let root = |turns: f64| Complex::new(T::of((TAU * turns).cos()), T::of(-(TAU * turns).sin()));
        let (mut passes, mut block) = (Vec::new(), len);
        for radix in [4, 2, 3, 5, 7, 11, 13] {
            while block.is_multiple_of(radix) {
                let twiddles = (0..block).map(|at| root((at / radix * (at % radix)) as f64 / block as f64)).collect();
                block /= radix;
                passes.push(Pass {
                    radix,
                    span: block,
                    twiddles,
                    roots: (0..radix).map(|at| root(at as f64 / radix as f64)).collect(),
                });
            }
        }
        if block > 1 {
            return Self {
                passes: Vec::new(),
                by_column: Some(T::plan_complex(len, FftDirection::Forward)),
                places: (0..len).collect(),
            };
        }
        let place = |frequency: usize| {
            passes
                .iter()
                .fold((0, frequency), |(row, rest), pass| (row + rest % pass.radix * pass.span, rest / pass.radix))
                .0
        };
        Self { places: (0..len).map(place).collect(), passes, by_column: None }
    }

    pub fn len(&self) -> usize {
        self.places.len()
    }

    /// In rows.
    pub fn scratch_len(&self) -> usize {
        self.by_column.as_ref().map_or(0, |plan| self.len() + plan.get_inplace_scratch_len().div_ceil(LANES))
    }

    /// The forward transform. With the parts swapped before and after, it is the inverse.
    #[inline(never)]
    pub fn transform(&self, rows: &mut [Lanes<T>], scratch: &mut [Lanes<T>]) {
        if let Some(plan) = &self.by_column {
            let (columns, scratch) =
                bytemuck::cast_slice_mut::<_, Complex<T>>(scratch).split_at_mut(LANES * rows.len());
            for (lane, column) in columns.chunks_exact_mut(rows.len()).enumerate() {
                column
                    .iter_mut()
                    .zip(&*rows)
                    .for_each(|(value, row)| *value = Complex::new(row[0][lane], row[1][lane]));
            }
            plan.process_with_scratch(columns, scratch);
            for (lane, column) in columns.chunks_exact(rows.len()).enumerate() {
                rows.iter_mut()
                    .zip(column)
                    .for_each(|(row, value)| (row[0][lane], row[1][lane]) = (value.re, value.im));
            }
        }
        for pass in &self.passes {
            match pass.radix {
                2 => pass.run::<2>(rows),
                3 => pass.run::<3>(rows),
                4 => pass.run::<4>(rows),
                5 => pass.run::<5>(rows),
                7 => pass.run::<7>(rows),
                11 => pass.run::<11>(rows),
                _ => pass.run::<13>(rows),
            }
        }
    }
}

impl<T: Real> Pass<T> {
    fn run<const RADIX: usize>(&self, rows: &mut [Lanes<T>]) {
        let (roots, span): ([Complex<T>; RADIX], usize) = (from_fn(|at| self.roots[at]), self.span);
        simd(
            #[inline(always)]
            || {
                if span == 1 {
                    for block in rows.as_chunks_mut::<RADIX>().0 {
                        *block = butterfly(*block, &roots);
                    }
                    return;
                }
                for block in rows.chunks_exact_mut(RADIX * span) {
                    for (at, twiddles) in self.twiddles.as_chunks::<RADIX>().0.iter().enumerate() {
                        let mut inputs = [block[at]; RADIX];
                        for leg in 1..RADIX {
                            inputs[leg] = block[at + leg * span];
                        }
                        let outputs = butterfly(inputs, &roots);
                        block[at] = outputs[0];
                        for leg in 1..RADIX {
                            block[at + leg * span] = turned(outputs[leg], twiddles[leg]);
                        }
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn butterfly<T: Real, const RADIX: usize>(x: [Lanes<T>; RADIX], roots: &[Complex<T>; RADIX]) -> [Lanes<T>; RADIX] {
    let mut out = x;
    if RADIX == 2 {
        (out[0], out[RADIX - 1]) = (plus(x[0], x[RADIX - 1]), minus(x[0], x[RADIX - 1]));
    } else if RADIX == 4 {
        let (middle, last) = (RADIX / 2, RADIX - 1);
        let (even, odd) = (plus(x[0], x[middle]), plus(x[1], x[last]));
        (out[0], out[middle]) = (plus(even, odd), minus(even, odd));
        [out[1], out[last]] = crossed(minus(x[0], x[middle]), minus(x[1], x[last]));
    } else {
        // Opposite inputs share a cosine and a sine, and so do opposite outputs.
        for frequency in 1..=RADIX / 2 {
            let (mut cosines, mut sines) = (x[0], [[T::ZERO; LANES]; 2]);
            for leg in 1..=RADIX / 2 {
                let root = roots[frequency * leg % RADIX];
                cosines = plus(cosines, scaled(plus(x[leg], x[RADIX - leg]), root.re));
                sines = plus(sines, scaled(minus(x[leg], x[RADIX - leg]), root.im));
            }
            [out[RADIX - frequency], out[frequency]] = crossed(cosines, sines);
            out[0] = plus(out[0], plus(x[frequency], x[RADIX - frequency]));
        }
    }
    out
}
