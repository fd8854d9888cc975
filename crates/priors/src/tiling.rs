//! Images cut into bands of rows, each with a margin that wraps round, so that cores can work on patches apart.

use crate::each;

#[derive(Clone)]
pub(crate) struct Tiling {
    height: usize,
    pub width: usize,
    /// The margin before and after, on both axes.
    margins: [usize; 2],
    pub bands: Vec<Band>,
}

#[derive(Clone, Copy)]
pub(crate) struct Band {
    plane: usize,
    first: usize,
    pub rows: usize,
}

impl Tiling {
    pub fn new(grid: &[usize], margins: [usize; 2], rows: usize) -> Self {
        let (planes, [height, width]) =
            grid.split_last_chunk().map_or((1, [1; 2]), |(planes, image)| (planes.iter().product(), *image));
        let of_plane =
            |plane| (0..height).step_by(rows).map(move |first| Band { plane, first, rows: rows.min(height - first) });
        Self { height, width, margins, bands: (0..planes).flat_map(of_plane).collect() }
    }

    /// For every patch of this side, in bands of a few thousand.
    pub fn of_patches(grid: &[usize], side: usize) -> Self {
        Self::new(grid, [0, side - 1], (4096 / grid.last().unwrap_or(&1)).max(side))
    }

    /// Between the rows of a window.
    pub fn stride(&self) -> usize {
        self.width + self.margins[0] + self.margins[1]
    }

    /// Where each row of a band's window starts in the image.
    fn rows(&self, band: Band) -> impl Iterator<Item = usize> {
        let back = self.margins[0].next_multiple_of(self.height) - self.margins[0];
        (0..band.rows + self.margins[0] + self.margins[1])
            .map(move |row| (band.plane * self.height + (band.first + row + back) % self.height) * self.width)
    }

    fn columns(&self) -> impl Iterator<Item = usize> {
        (0..self.width).cycle().skip(self.margins[0].next_multiple_of(self.width) - self.margins[0]).take(self.stride())
    }

    pub fn window(&self, band: usize, image: &[f32]) -> Vec<f32> {
        self.rows(self.bands[band]).flat_map(|start| self.columns().map(move |column| image[start + column])).collect()
    }

    /// Adds up the windows that `work` makes from each band's index.
    pub fn add_up(&self, out: &mut [f32], work: impl Fn(usize) -> Vec<f32> + Sync) {
        out.fill(0.0);
        for (band, sums) in self.bands.iter().zip(each(self.bands.len(), work)) {
            for (start, sums) in self.rows(*band).zip(sums.chunks(self.stride())) {
                self.columns().zip(sums).for_each(|(column, sum)| out[start + column] += sum);
            }
        }
    }

    /// The corner in its window of each of a band's patches.
    pub fn corners(&self, band: usize) -> impl Iterator<Item = usize> {
        (0..self.bands[band].rows).flat_map(move |row| (0..self.width).map(move |column| row * self.stride() + column))
    }
}

/// Square patches in a window.
#[derive(Clone, Copy)]
pub(crate) struct Patches {
    pub side: usize,
    pub stride: usize,
}

impl Patches {
    #[inline(always)]
    pub fn read(self, window: &[f32], corner: usize, patch: &mut [f32]) {
        // A length that the compiler knows makes a row one instruction, not a call.
        match self.side {
            8 => patch
                .as_chunks_mut::<8>()
                .0
                .iter_mut()
                .enumerate()
                .for_each(|(row, out)| out.copy_from_slice(&window[corner + row * self.stride..][..8])),
            side => patch
                .chunks_mut(side)
                .enumerate()
                .for_each(|(row, out)| out.copy_from_slice(&window[corner + row * self.stride..][..side])),
        }
    }

    #[inline(always)]
    pub fn add(self, sums: &mut [f32], corner: usize, patch: &[f32], weight: f32) {
        let mut add = |row: usize, values: &[f32]| {
            let sums = &mut sums[corner + row * self.stride..][..values.len()];
            sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
        };
        match self.side {
            8 => patch.as_chunks::<8>().0.iter().enumerate().for_each(|(row, values)| add(row, values)),
            side => patch.chunks(side).enumerate().for_each(|(row, values)| add(row, values)),
        }
    }

    /// One patch a row, without its mean.
    pub fn centred(self, window: &[f32], corners: impl Iterator<Item = usize>) -> Vec<f32> {
        let (size, mut rows) = (self.side * self.side, Vec::new());
        for corner in corners {
            rows.resize(rows.len() + size, 0.0);
            let start = rows.len() - size;
            self.read(window, corner, &mut rows[start..]);
            centre(&mut rows[start..]);
        }
        rows
    }
}

/// Takes the mean off, and returns it.
#[inline(always)]
pub(crate) fn centre(patch: &mut [f32]) -> f32 {
    let mean = lanewise(patch, patch, |value, _| value) / patch.len() as f32;
    patch.iter_mut().for_each(|value| *value -= mean);
    mean
}

#[inline(always)]
pub(crate) fn dot(first: &[f32], second: &[f32]) -> f32 {
    lanewise(first, second, |first, second| first * second)
}

/// A sum in eight parts, which vectorises.
#[inline(always)]
fn lanewise(first: &[f32], second: &[f32], term: impl Fn(f32, f32) -> f32) -> f32 {
    let ((first, first_rest), (second, second_rest), mut sums) =
        (first.as_chunks::<8>(), second.as_chunks::<8>(), [0.0; 8]);
    for (first, second) in first.iter().zip(second) {
        (0..8).for_each(|lane| sums[lane] += term(first[lane], second[lane]));
    }
    sums.iter().sum::<f32>()
        + first_rest.iter().zip(second_rest).map(|(&first, &second)| term(first, second)).sum::<f32>()
}
