//! The transform of eight columns at once, one in each SIMD lane, so that no axis is ever transposed.

use std::array::from_fn;
use std::f64::consts::TAU;
use std::sync::Arc;

use rustfft::{Fft, FftDirection};

use super::unit::{LANES, Lanes, Unit, with_unit};
use crate::{Complex, Real};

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
        with_unit(
            #[inline(always)]
            |unit| {
                if span == 1 {
                    for block in rows.as_chunks_mut::<RADIX>().0 {
                        butterfly(unit, block, 1, &roots, None);
                    }
                    return;
                }
                for block in rows.chunks_exact_mut(RADIX * span) {
                    for (at, twiddles) in self.twiddles.as_chunks::<RADIX>().0.iter().enumerate() {
                        butterfly(unit, &mut block[at..=at + (RADIX - 1) * span], span, &roots, Some(twiddles));
                    }
                }
            },
        )
    }
}

/// Transforms every `span`-th row in place.
#[inline(always)]
fn butterfly<T: Real, const RADIX: usize>(
    unit: Unit,
    rows: &mut [Lanes<T>],
    span: usize,
    roots: &[Complex<T>; RADIX],
    twiddles: Option<&[Complex<T>; RADIX]>,
) {
    macro_rules! put {
        ($leg:expr, $value:expr) => {{
            let value = $value;
            rows[$leg * span] = if let Some(twiddles) = twiddles { unit.turned(value, twiddles[$leg]) } else { value };
        }};
    }
    let first = rows[0];
    if RADIX == 2 {
        rows[0] = unit.plus(first, rows[span]);
        put!(RADIX - 1, unit.minus(first, rows[span]));
    } else if RADIX == 4 {
        let (second, third, fourth) = (rows[span], rows[2 * span], rows[3 * span]);
        let (even, odd) = (unit.plus(first, third), unit.plus(second, fourth));
        let [ahead, behind] = unit.crossed(unit.minus(first, third), unit.minus(second, fourth));
        rows[0] = unit.plus(even, odd);
        put!(RADIX / 4, ahead);
        put!(RADIX / 2, unit.minus(even, odd));
        put!(RADIX - 1, behind);
    } else {
        // Opposite inputs share a cosine and a sine, and so do opposite outputs.
        let (mut pairs, mut total) = ([first; RADIX], first);
        for leg in 1..RADIX / 2 + 1 {
            let (ahead, behind) = (rows[leg * span], rows[(RADIX - leg) * span]);
            (pairs[leg], pairs[RADIX - leg]) = (unit.plus(ahead, behind), unit.minus(ahead, behind));
            total = unit.plus(total, pairs[leg]);
        }
        rows[0] = total;
        for frequency in 1..RADIX / 2 + 1 {
            let (mut cosines, mut sines) = (first, [[T::ZERO; LANES]; 2]);
            for leg in 1..RADIX / 2 + 1 {
                let root = roots[frequency * leg % RADIX];
                cosines = unit.plus(cosines, unit.scaled(pairs[leg], root.re));
                sines = unit.plus(sines, unit.scaled(pairs[RADIX - leg], root.im));
            }
            let [behind, ahead] = unit.crossed(cosines, sines);
            put!(frequency, ahead);
            put!(RADIX - frequency, behind);
        }
    }
}
