use std::f64::consts::TAU;

use super::*;

/// Every radix, a large prime, strips that end part-way, and axes of one entry.
const GRIDS: [&[usize]; 12] = [
    &[1],
    &[9],
    &[10],
    &[1, 5],
    &[6, 1],
    &[32, 3],
    &[30, 37],
    &[77, 9],
    &[26, 17],
    &[19, 33],
    &[4, 15, 18],
    &[3, 17, 2, 5],
];

#[test]
fn transforms_match_the_definition_and_invert() {
    for (grid, is_real) in GRIDS.into_iter().flat_map(|grid| [(grid, true), (grid, false)]) {
        let (len, frequencies) = (grid.iter().product::<usize>(), Frequencies::new(grid, is_real));
        let wave =
            |len: usize, pitch: f64| (0..len).map(|at| (pitch * (at * at) as f64 + 1.0).sin()).collect::<Vec<f64>>();
        let (real, imaginary) = (wave(len, 0.7), wave(if is_real { 0 } else { len }, 1.3));
        let mut fft = Fft::new(Arc::new(FftPlan::new(frequencies.clone())));
        fft.forward([&real, &imaginary]);

        let turns = |mut a: usize, mut b: usize| {
            let along = |&side: &usize| {
                let turns = (a % side * (b % side)) as f64 / side as f64;
                (a, b) = (a / side, b / side);
                turns
            };
            grid.iter().rev().map(along).sum::<f64>()
        };
        for (found, frequency) in fft.spectrum.iter().zip(frequencies.positions(|index, _| index)) {
            let term = |at: usize| {
                Complex::new(real[at], imaginary.get(at).copied().unwrap_or(0.0))
                    * Complex::cis(-TAU * turns(at, frequency))
            };
            assert!((found - (0..len).map(term).sum::<Complex<f64>>()).norm() < 1e-9, "{grid:?}");
        }
        let mut back = [real.clone(), imaginary.clone()];
        fft.inverse(&|_, _| {}, back.each_mut().map(Vec::as_mut_slice));
        assert!(
            back.concat().iter().zip([real, imaginary].concat()).all(|(back, x)| (back / len as f64 - x).abs() < 1e-12),
            "{grid:?}"
        );
    }
}
