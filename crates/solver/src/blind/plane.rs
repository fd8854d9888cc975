//! A small image or a kernel, and its resampling.

/// In C order. NaN marks a missing pixel.
#[derive(Clone)]
pub(super) struct Plane {
    pub shape: [usize; 2],
    pub values: Vec<f32>,
}

impl Plane {
    pub fn from_fn(shape: [usize; 2], value: impl Fn(usize, usize) -> f32) -> Self {
        let mut values = Vec::with_capacity(shape[0] * shape[1]);
        for row in 0..shape[0] {
            values.extend((0..shape[1]).map(|column| value(row, column)));
        }
        Self { shape, values }
    }

    pub fn at(&self, row: usize, column: usize) -> f32 {
        self.values[row * self.shape[1] + column]
    }

    pub fn map(&self, change: impl Fn(f32) -> f32) -> Self {
        Self { shape: self.shape, values: self.values.iter().map(|&value| change(value)).collect() }
    }

    /// The flat indices of the up to eight pixels around one.
    pub fn neighbours(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let [height, width] = self.shape;
        let around = |at: usize, len: usize| at.saturating_sub(1)..(at + 2).min(len);
        let columns = around(index % width, width);
        around(index / width, height)
            .flat_map(move |row| columns.clone().map(move |column| row * width + column))
            .filter(move |&other| other != index)
    }

    /// Magnified by `factor` about the middle and then moved by `offset`, under a tent filter of no fixed gain.
    pub fn resampled(&self, shape: [usize; 2], factor: f32, offset: [f32; 2]) -> Self {
        let [down, across] = [0, 1].map(|axis| tents(self.shape[axis], shape[axis], factor, offset[axis]));
        let narrowed = Self::from_fn([self.shape[0], shape[1]], |row, column| {
            across[column].iter().map(|&(source, weight)| weight * self.at(row, source)).sum::<f32>()
        });
        Self::from_fn(shape, |row, column| {
            down[row].iter().map(|&(source, weight)| weight * narrowed.at(source, column)).sum::<f32>()
        })
    }

    /// Resampled from the pixels that are there. Where they have `least_share` of the weight or less, it is missing.
    pub fn averaged(&self, shape: [usize; 2], factor: f32, least_share: f32) -> Self {
        let sum_of = |part: fn(f32) -> f32| self.map(part).resampled(shape, factor, [0.0; 2]);
        let sums = sum_of(|value: f32| if value.is_nan() { 0.0 } else { value });
        let (seen, all) = (sum_of(|value: f32| if value.is_nan() { 0.0 } else { 1.0 }), sum_of(|_: f32| 1.0));
        Self::from_fn(shape, |row, column| {
            let weight = seen.at(row, column);
            if weight > least_share * all.at(row, column) { sums.at(row, column) / weight } else { f32::NAN }
        })
    }

    /// With its holes filled smoothly from coarser copies.
    pub fn filled(&self) -> Self {
        if self.values.len() == 1 || !self.values.iter().any(|value| value.is_nan()) {
            return self.map(|value| if value.is_nan() { 0.0 } else { value });
        }
        let coarse = self.averaged(self.shape.map(|len| len.div_ceil(2)), 0.5, 0.0).filled();
        let smooth = coarse.averaged(self.shape, 2.0, 0.0);
        Self::from_fn(self.shape, |row, column| {
            let value = self.at(row, column);
            if value.is_nan() { smooth.at(row, column) } else { value }
        })
    }
}

/// For each of `to` samples, its sources among `from` and their weights.
fn tents(from: usize, to: usize, factor: f32, offset: f32) -> Vec<Vec<(usize, f32)>> {
    let (middle, reach) = (|len: usize| (len as f32 - 1.0) / 2.0, factor.recip().max(1.0));
    let tent = |index: usize| -> Vec<(usize, f32)> {
        let centre = (index as f32 - offset - middle(to)) / factor + middle(from);
        let sources = ((centre - reach).max(0.0) as usize)..((centre + reach + 1.0).max(0.0) as usize).min(from);
        sources
            .map(|source| (source, 1.0 - (source as f32 - centre).abs() / reach))
            .filter(|&(_, weight)| weight > 0.0)
            .collect()
    };
    (0..to).map(tent).collect()
}
