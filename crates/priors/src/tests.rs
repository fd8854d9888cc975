use resolvent_formats::Array;
use resolvent_solver::{Denoiser, Filter};

use crate::*;

const GRID: [usize; 2] = [45, 52];

fn denoisers() -> [Box<dyn Denoiser>; 3] {
    let mixture = MixtureDenoiser::new(Mixture::generic().unwrap(), true);
    [Box::new(mixture), Box::new(DictionaryDenoiser::without_prior(true)), Box::new(Collaborative)]
}

/// A disc on stripes.
fn scene() -> Vec<f32> {
    let pixel = |row: f32, column: f32| {
        if (row - 20.0).hypot(column - 25.0) < 12.0 { 0.4 } else { 0.2 * (column * 0.483).sin() - 0.2 }
    };
    (0..GRID[0] * GRID[1]).map(|at| pixel((at / GRID[1]) as f32, (at % GRID[1]) as f32)).collect()
}

fn noise(seed: u64, len: usize, sigma: f32) -> Vec<f32> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| sigma * ((0..12).map(|_| random.f32()).sum::<f32>() - 6.0)).collect()
}

fn sum(first: &[f32], second: &[f32], share: f32) -> Vec<f32> {
    first.iter().zip(second).map(|(first, second)| first + share * second).collect()
}

fn norm(values: &[f32]) -> f32 {
    tiling::dot(values, values).sqrt()
}

fn adapted(
    denoiser: &dyn Denoiser,
    grid: &[usize],
    noisy: &[f32],
    sigma: f32,
) -> impl FnMut(&[f32]) -> Vec<f32> + use<> {
    let mut filter: Box<dyn Filter> = denoiser.filters(grid, 1, None).remove(0);
    filter.adapt(noisy, sigma);
    move |image| {
        let mut out = vec![f32::NAN; image.len()];
        filter.apply(image, &mut out);
        out
    }
}

#[test]
fn each_denoiser_removes_most_of_the_noise() {
    let (clean, noise) = (scene(), noise(1, GRID[0] * GRID[1], 0.05));
    let noisy = sum(&clean, &noise, 1.0);
    // The dictionary expects less noise than its level, as ADMM's iterate has.
    for (denoiser, level) in denoisers().into_iter().zip([0.05, 0.08, 0.05]) {
        let left = norm(&sum(&adapted(&*denoiser, &GRID, &noisy, level)(&noisy), &clean, -1.0)) / norm(&noise);
        assert!(left < 0.5, "{denoiser:?} leaves {left}");
    }
}

#[test]
fn a_frozen_filter_is_linear_and_keeps_a_constant_on_any_grid() {
    for grid in [&[2, 3][..], &[9, 70], &[3, 20, 17]] {
        let len = grid.iter().product();
        let (first, second) = (noise(2, len, 0.2), noise(3, len, 0.2));
        for denoiser in denoisers() {
            let mut filter = adapted(&*denoiser, grid, &first, 0.1);
            let apart = sum(&filter(&first), &filter(&second), 2.0);
            assert!(
                norm(&sum(&filter(&sum(&first, &second, 2.0)), &apart, -1.0)) < 1e-4 * norm(&first),
                "{denoiser:?}"
            );
            assert!(filter(&vec![0.3; len]).iter().all(|value| (value - 0.3).abs() < 1e-4), "{denoiser:?} on {grid:?}");
        }
    }
}

/// That makes it a proximal map, on which ADMM converges.
#[test]
fn a_frozen_mixture_or_dictionary_is_symmetric_with_eigenvalues_from_0_to_1() {
    let (first, second) = (noise(4, GRID[0] * GRID[1], 1.0), noise(5, GRID[0] * GRID[1], 1.0));
    for denoiser in &denoisers()[..2] {
        let mut filter = adapted(&**denoiser, &GRID, &sum(&scene(), &first, 0.02), 0.02);
        let (there, back) = (tiling::dot(&filter(&first), &second), tiling::dot(&first, &filter(&second)));
        assert!((there - back).abs() < 1e-5 * norm(&first) * norm(&second), "{denoiser:?}: {there} and {back}");
        // Powers of 2W − I would grow along any eigenvalue outside the range.
        let reflected = (0..30).fold(first.clone(), |image, _| sum(&image, &filter(&image), -2.0));
        assert!(norm(&reflected) <= norm(&first), "{denoiser:?}");
    }
}

#[test]
fn training_improves_the_fit_and_its_array_reads_back() {
    // Slanted bars, because the cosines that a dictionary starts from already fit upright stripes.
    let bar = |at: usize| ((at / GRID[1] + at % GRID[1]) / 6 % 2) as f64;
    let examples = || {
        let (mut examples, values): (_, Vec<f64>) = (Examples::default(), (0..GRID[0] * GRID[1]).map(bar).collect());
        examples.add(&Array::from_f64(GRID.to_vec(), &values, None).unwrap()).unwrap();
        examples
    };
    let (training, mut figures) = (Training { side: 5, rounds: 6, patches: 3000, ..Training::new(30) }, Vec::new());
    let array =
        Mixture::train(examples(), &training, &mut |_, figure| figures.push(figure)).unwrap().to_array().unwrap();
    let again = Mixture::from_values(array.shape(), &array.real_part()).unwrap().to_array().unwrap();
    assert!(figures[5] > figures[0] && array.shape() == [30, 26, 25], "{figures:?}");
    assert!(array.real_part().iter().zip(again.real_part()).all(|(first, second)| (first - second).abs() < 1e-5));

    let array =
        Dictionary::train(examples(), &training, &mut |_, figure| figures.push(figure)).unwrap().to_array().unwrap();
    assert!(
        figures[11] < 0.8 * figures[6] && Dictionary::from_values(array.shape(), &array.real_part()).is_ok(),
        "{figures:?}"
    );
    assert!(Mixture::from_values(array.shape(), &array.real_part()).is_err());
}
