//! Clean images, and patches drawn from them.

use resolvent_formats::Array;
use resolvent_solver::usual_range;

use crate::tiling::Patches;
use crate::{Error, MOST_PARTS, SIDES};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Training {
    /// Of a patch.
    pub side: usize,
    /// A mixture's components, or a dictionary's atoms.
    pub parts: usize,
    pub rounds: usize,
    /// Drawn afresh for each round.
    pub patches: usize,
    /// Whether to train on the images turned, mirrored and halved as well.
    pub augments: bool,
    pub seed: u64,
}

impl Training {
    pub fn new(parts: usize) -> Self {
        Self { side: 8, parts, rounds: 30, patches: 60_000, augments: false, seed: 0 }
    }
}

struct Image {
    width: usize,
    pixels: Vec<f32>,
}

/// Grey images, each scaled as a denoiser's input is.
#[derive(Default)]
pub struct Examples(Vec<Image>);

impl Examples {
    /// Takes the mean of any channels, and each slice of a stack as an image.
    pub fn add(&mut self, array: &Array) -> Result<(), Error> {
        let (mut shape, mut values) = (array.shape().to_vec(), array.dense().real_part());
        if let Some(axis) = array.channel_axis() {
            let (channels, inner): (usize, usize) = (shape.remove(axis), shape[axis..].iter().product());
            let mean = |at: usize| {
                (0..channels).map(|channel| values[(at / inner * channels + channel) * inner + at % inner]).sum::<f64>()
            };
            values = (0..shape.iter().product()).map(mean).collect();
        }
        let Some(&[height @ (1..), width @ (1..)]) =
            shape.last_chunk().filter(|_| !array.dtype().name().starts_with("complex"))
        else {
            return Err(Error(format!("it is complex or has shape {:?}; give real images", array.shape())));
        };
        let [middle, range] = usual_range(values.iter().copied());
        if !range.is_normal() || values.iter().any(|value| !value.is_finite()) {
            return Err(Error("it is blank or has missing values; give whole images with something in them".into()));
        }
        let scaled = |slice: &[f64]| Image {
            width,
            pixels: slice.iter().map(|value| ((value - middle) / range) as f32).collect(),
        };
        self.0.extend(values.chunks(height * width).map(scaled));
        Ok(())
    }
}

impl Image {
    fn height(&self) -> usize {
        self.pixels.len() / self.width.max(1)
    }

    fn halved(&self) -> Self {
        let width = self.width / 2;
        let mean = |at: usize| {
            let corner = 2 * (at / width * self.width + at % width);
            [0, 1, self.width, self.width + 1].iter().map(|offset| self.pixels[corner + offset] / 4.0).sum()
        };
        Self { width, pixels: (0..self.height() / 2 * width).map(mean).collect() }
    }
}

pub(crate) struct Sampler {
    images: Vec<Image>,
    training: Training,
    random: fastrand::Rng,
}

impl Sampler {
    pub fn new(Examples(mut images): Examples, training: &Training) -> Result<Self, Error> {
        let Training { side, parts, rounds, patches, .. } = *training;
        if !SIDES.contains(&side) || !(1..=MOST_PARTS).contains(&parts) || rounds == 0 || patches < parts {
            return Err(Error(format!(
                "give a patch side of {} to {}, 1 to {MOST_PARTS} components or atoms, as many patches, and a round or more",
                SIDES.start(),
                SIDES.end()
            )));
        }
        if training.augments {
            let halves: Vec<Image> = images.iter().map(Image::halved).collect();
            images.extend(halves.iter().map(Image::halved).collect::<Vec<_>>().into_iter().chain(halves));
        }
        images.retain(|image| image.width >= side && image.height() >= side);
        if images.is_empty() {
            return Err(Error(format!("no image is as large as a patch of {side}×{side}; give larger ones")));
        }
        Ok(Self { images, training: training.clone(), random: fastrand::Rng::with_seed(training.seed) })
    }

    /// One patch a row, without its mean. Every image gives about as many, whatever its size.
    pub fn draw(&mut self) -> Vec<f32> {
        let (Training { side, patches, augments, .. }, random) = (self.training.clone(), &mut self.random);
        let mut rows = Vec::with_capacity(patches * side * side);
        for _ in 0..patches {
            let image = &self.images[random.usize(..self.images.len())];
            let corner = random.usize(..=image.height() - side) * image.width + random.usize(..=image.width - side);
            let patch = Patches { side, stride: image.width }.centred(&image.pixels, [corner].into_iter());
            let [flips_rows, flips_columns, turns] = [(); 3].map(|()| augments && random.bool());
            let flipped = |index: usize, flips: bool| if flips { side - 1 - index } else { index };
            rows.extend((0..side * side).map(|at| {
                let (row, column) = (flipped(at / side, flips_rows), flipped(at % side, flips_columns));
                patch[if turns { column * side + row } else { row * side + column }]
            }));
        }
        rows
    }
}
