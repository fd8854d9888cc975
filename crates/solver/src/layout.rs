//! How the user's arrays map to the solver's flat vectors.

use ndarray::{ArrayD, ArrayViewD, Axis};
use resolvent_numerics::fft::Frequencies;

use crate::Array;
use crate::error::{Error, ErrorKind, Result};

/// A flat vector ordered as part (real, imaginary), channel, grid.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Space {
    pub parts: usize,
    pub channels: usize,
    pub grid: Vec<usize>,
}

impl Space {
    pub fn pixels(&self) -> usize {
        self.grid.iter().product()
    }

    /// The entries of one part.
    pub fn entries(&self) -> usize {
        self.channels * self.pixels()
    }

    pub fn len(&self) -> usize {
        self.parts * self.entries()
    }

    pub fn frequencies(&self) -> Frequencies {
        Frequencies::new(&self.grid, self.parts == 1)
    }

    /// In every part and channel, the pixels of `grid` from `corner` on. An empty corner is the first.
    pub fn crop(&self, values: &[f64], corner: &[usize], grid: &[usize]) -> Vec<f64> {
        let shape: Vec<usize> = std::iter::once(self.parts * self.channels).chain(self.grid.clone()).collect();
        let mut view = ArrayViewD::from_shape(shape, values).expect("a vector has its space's size");
        for (axis, len) in grid.iter().enumerate() {
            let first = corner.get(axis).copied().unwrap_or(0);
            view.slice_axis_inplace(Axis(axis + 1), (first..first + len).into());
        }
        let mut cropped = Vec::with_capacity(view.len());
        view.rows().into_iter().for_each(|row| cropped.extend_from_slice(row.to_slice().unwrap_or_default()));
        cropped
    }

    /// The real and imaginary planes of one channel; the second is empty in a real space.
    pub fn planes<'a, T>(&self, values: &'a [T], channel: usize) -> [&'a [T]; 2] {
        let (real, imaginary) = values.split_at(self.entries());
        let range = channel * self.pixels()..(channel + 1) * self.pixels();
        [&real[range.clone()], imaginary.get(range).unwrap_or_default()]
    }

    pub fn planes_mut<'a, T>(&self, values: &'a mut [T], channel: usize) -> [&'a mut [T]; 2] {
        let (real, imaginary) = values.split_at_mut(self.entries());
        let range = channel * self.pixels()..(channel + 1) * self.pixels();
        [&mut real[range.clone()], imaginary.get_mut(range).unwrap_or_default()]
    }
}

/// An array's shape as the user sees it, and which of its axes are not spatial.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Layout {
    pub shape: Vec<usize>,
    /// Coils, bands and channels, in the order in which they lead the flat vector.
    pub leading: Vec<usize>,
    pub complex: bool,
}

impl Layout {
    pub fn flat(len: usize, complex: bool) -> Self {
        Self { shape: vec![len], leading: Vec::new(), complex }
    }

    pub fn spatial_axes(&self) -> impl Iterator<Item = usize> {
        (0..self.shape.len()).filter(|axis| !self.leading.contains(axis))
    }

    pub fn grid(&self) -> Vec<usize> {
        self.spatial_axes().map(|axis| self.shape[axis]).collect()
    }

    pub fn space(&self) -> Space {
        let channels = self.leading.iter().map(|&axis| self.shape[axis]).product();
        Space { parts: 1 + usize::from(self.complex), channels, grid: self.grid() }
    }

    pub fn entries(&self) -> usize {
        self.shape.iter().product()
    }

    /// The axis that a matrix or a sum acts along: the channel axis, else the first.
    pub fn main_axis(&self) -> usize {
        self.leading.first().copied().unwrap_or(0)
    }

    pub fn with_grid(&self, grid: &[usize]) -> Self {
        let mut layout = self.clone();
        self.spatial_axes().zip(grid).for_each(|(axis, &len)| layout.shape[axis] = len);
        layout
    }

    /// With a new first axis of bands or coils.
    pub fn stacked(&self, count: usize) -> Self {
        let shape = std::iter::once(count).chain(self.shape.iter().copied()).collect();
        let leading = std::iter::once(0).chain(self.leading.iter().map(|axis| axis + 1)).collect();
        Self { shape, leading, complex: self.complex }
    }

    /// Refuses a size that 32-bit indices cannot reach.
    pub fn check_size(&self, path: &str) -> Result<()> {
        match self.shape.iter().try_fold(1_usize, |size, &len| size.checked_mul(len)) {
            Some(0) => {
                Err(Error::shape(path, format!("the shape {:?} has no entries; give sizes above 0", self.shape)))
            }
            Some(size) if size < 1 << 31 => Ok(()),
            _ => {
                let message =
                    format!("this needs an array of shape {:?}, over 2³¹ entries; solve it in tiles", self.shape);
                Err(Error::new(ErrorKind::TooLarge, path, message))
            }
        }
    }

    /// Refuses a size that would pass `limit` at so many bytes an entry.
    pub fn check_memory(&self, bytes_per_entry: u64, limit: u64) -> Result<()> {
        self.check_size("")?;
        let (needed, mebibytes) =
            (self.space().len() as u64 * bytes_per_entry, |bytes: u64| bytes as f64 / f64::from(1 << 20));
        if needed <= limit {
            return Ok(());
        }
        let (shape, needed, limit) = (&self.shape, mebibytes(needed), mebibytes(limit));
        let message = format!(
            "an array of shape {shape:?} needs over {needed:.1} MiB to solve for, and the limit is {limit:.1} MiB; solve it in tiles"
        );
        Err(Error::new(ErrorKind::TooLarge, "", message))
    }

    fn order(&self) -> Vec<usize> {
        self.leading.iter().copied().chain(self.spatial_axes()).collect()
    }

    /// Whether the flat vector is in the user's C order.
    pub fn is_in_order(&self) -> bool {
        self.order().is_sorted()
    }

    /// Flattens an array of this shape.
    pub fn import<V: Copy>(&self, values: ArrayViewD<'_, V>) -> Vec<V> {
        let values = values.permuted_axes(self.order());
        values.as_slice().map_or_else(|| values.iter().copied().collect(), <[V]>::to_vec)
    }

    /// Flattens an array of this shape or its spatial shape, or one that broadcasts to this shape.
    pub fn spread(&self, path: &str, values: ArrayViewD<'_, f64>) -> Result<Vec<f64>> {
        let (given, grid) = (values.shape().to_vec(), self.grid());
        let mut values = values;
        if given == grid {
            let mut leading = self.leading.clone();
            leading.sort_unstable();
            leading.into_iter().for_each(|axis| values.insert_axis_inplace(Axis(axis)));
        }
        let spread = values.broadcast(self.shape.clone()).ok_or_else(|| {
            let spatial = if grid == self.shape { String::new() } else { format!(", or its spatial shape {grid:?}") };
            Error::shape(path, format!("this array has shape {given:?}; give it the shape {:?}{spatial}", self.shape))
        })?;
        Ok(self.import(spread))
    }

    /// Flattens all parts of an array that has this many entries, adding a zero imaginary part where one is needed.
    pub fn import_parts(&self, array: &Array) -> Vec<f64> {
        let mut parts = array
            .parts()
            .take(self.space().parts)
            .map(|part| self.import(ArrayViewD::from_shape(self.shape.clone(), part).expect("the sizes were checked")));
        let mut values = parts.next().unwrap_or_default();
        values.extend(parts.flatten());
        values.resize(self.space().len(), 0.0);
        values
    }

    fn arrange<V>(&self, values: Vec<V>) -> ArrayD<V> {
        let order = self.order();
        let shape: Vec<usize> = order.iter().map(|&axis| self.shape[axis]).collect();
        let mut inverse = vec![0; order.len()];
        order.iter().enumerate().for_each(|(position, &axis)| inverse[axis] = position);
        ArrayD::from_shape_vec(shape, values).expect("a vector has its layout's size").permuted_axes(inverse)
    }

    pub fn export(&self, mut values: Vec<f64>) -> Array {
        let imaginary = self.complex.then(|| self.arrange(values.split_off(self.entries())));
        Array::of(self.arrange(values), imaginary)
    }

    /// Where each entry of the user's array lies in the flat vector.
    pub fn positions(&self) -> ArrayD<u32> {
        self.arrange((0..self.entries() as u32).collect())
    }
}
