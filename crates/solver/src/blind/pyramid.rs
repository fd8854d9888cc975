//! The schedule: from a scale at which the blur is a few pixels to the data's own, and from few edges to many.

use std::f32::consts::SQRT_2;

use resolvent_numerics::parallel;

use super::level::Level;
use super::picture::Picture;
use super::plane::Plane;
use super::taps;

/// The kernel's longer side at the coarsest scale.
const COARSEST_SIDE: f32 = 5.0;
const ALTERNATIONS: usize = 10;
/// The weight on the count of edges falls between these at every scale, for an image whose range is 1. A heavy weight
/// keeps only the strongest edges, and makes them steps: that is what draws the kernel away from the identity.
const FIRST_WEIGHT: f32 = 1.5e-3;
const LAST_WEIGHT: f32 = 1.5e-4;
/// The finest scale starts heavier and takes longer, since it alone can shed the halo that enlarging a kernel leaves.
const FINEST_FIRST_WEIGHT: f32 = 4e-3;
const FINEST_ALTERNATIONS: usize = 20;
/// What the weights grow by with each coarser scale.
const WEIGHT_GROWTH: f32 = 1.4;
/// Whatever the user wants of the last kernel, the coarse ones must be pruned, or their noise grows with them.
const COARSE_SPARSITY: f32 = 0.07;
/// The least weight, in noise variances: below it the noise passes for edges.
const NOISE_MARGIN: f32 = 2.5;
/// Above this weight not even a step over the whole range would be kept for long.
const MOST_WEIGHT: f32 = 0.05;
/// The alternation cannot move a kernel by part of a pixel, so the last scale is run from each of these offsets.
const OFFSETS: [[f32; 2]; 4] = [[0.0, 0.0], [0.5, 0.5], [0.0, 0.5], [0.5, 0.0]];
/// A narrower kernel lowers the objective even when it is wrong, so offsets are compared on the objective times this
/// power of the kernel's squared norm.
const NARROWNESS_POWER: f64 = 0.12;

/// The cores for the next step, or `None` when it is time to stop.
pub(super) type Threads<'a> = &'a dyn Fn() -> Option<usize>;

pub(super) struct Descent {
    /// `None` if no scale had any edges.
    pub kernel: Option<Plane>,
    pub is_cut_short: bool,
}

struct Attempt {
    kernel: Plane,
    /// Lower is better.
    score: f64,
    has_edges: bool,
    is_cut_short: bool,
}

pub(super) fn descend(picture: &Picture, shape: [usize; 2], sparsity: f32, threads: Threads<'_>) -> Descent {
    let coarsest = (shape[0].max(shape[1]) as f32 / COARSEST_SIDE).log(SQRT_2).ceil().max(0.0) as i32;
    let shape_at = |depth: i32| match depth {
        0 => shape,
        _ => shape.map(|len| ((len as f32 * scale_at(depth)).ceil() as usize) | 1),
    };
    let (mut kernel, mut kernel_depth, mut has_edges) = (taps::blob(shape_at(coarsest)), coarsest, false);
    let mut is_cut_short = false;
    for depth in (0..=coarsest).rev() {
        let image = picture.shrunk(scale_at(depth));
        let (offsets, sparsity) = if depth == 0 { (&OFFSETS[..], sparsity) } else { (&OFFSETS[..1], COARSE_SPARSITY) };
        let weights = weights(depth, picture.noise);
        let mut attempts = Vec::new();
        for &offset in offsets {
            let start = taps::normalised(&kernel.resampled(shape_at(depth), scale_at(depth - kernel_depth), offset));
            let attempt = refine(&image, start, &weights, sparsity, threads);
            is_cut_short = attempt.is_cut_short;
            // An unfinished attempt was scored at another weight.
            if !is_cut_short || attempts.is_empty() {
                attempts.push(attempt);
            }
            if is_cut_short {
                break;
            }
        }
        if let Some(best) = attempts.into_iter().min_by(|a, b| a.score.total_cmp(&b.score)) {
            has_edges |= best.has_edges;
            (kernel, kernel_depth) = (taps::centred(&best.kernel, best.kernel.shape.map(|len| len / 2)), depth);
        }
        if is_cut_short {
            break;
        }
    }
    let whole = || taps::normalised(&kernel.resampled(shape, scale_at(-kernel_depth), [0.0; 2]));
    Descent { kernel: has_edges.then(whole), is_cut_short }
}

fn scale_at(depth: i32) -> f32 {
    0.5_f32.powf(depth as f32 / 2.0)
}

fn weights(depth: i32, noise: f32) -> Vec<f32> {
    let (first, count) =
        if depth == 0 { (FINEST_FIRST_WEIGHT, FINEST_ALTERNATIONS) } else { (FIRST_WEIGHT, ALTERNATIONS) };
    let least = NOISE_MARGIN * (noise * scale_at(depth)).powi(2);
    let weight = |step: usize| {
        let fall = (LAST_WEIGHT / first).powf(step as f32 / (count - 1) as f32);
        (first * WEIGHT_GROWTH.powi(depth) * fall).max(least).min(MOST_WEIGHT)
    };
    (0..count).map(weight).collect()
}

fn refine(image: &Plane, start: Plane, weights: &[f32], sparsity: f32, threads: Threads<'_>) -> Attempt {
    let mut level = Level::new(image, start.shape);
    let mut attempt = Attempt { kernel: start, score: f64::INFINITY, has_edges: false, is_cut_short: false };
    for &weight in weights {
        let Some(count) = threads() else { return Attempt { is_cut_short: true, ..attempt } };
        let step = parallel::with_threads(count, || level.alternate(&attempt.kernel, weight));
        if let Some(fitted) = step.kernel {
            (attempt.kernel, attempt.has_edges) = (taps::pruned(&fitted, sparsity), true);
        }
        let narrowness: f32 = attempt.kernel.values.iter().map(|&tap| tap * tap).sum();
        attempt.score = step.objective * f64::from(narrowness).powf(NARROWNESS_POWER);
    }
    attempt
}
