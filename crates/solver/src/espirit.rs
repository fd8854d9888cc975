//! Coil sensitivities from the fully sampled centre of k-space, by ESPIRiT (Uecker and others, 2014).
//!
//! Small patches of all coils' k-space lie in a subspace. In the image, projecting onto it is a coils × coils matrix at
//! each pixel, whose leading eigenvector is the sensitivities there. The maps have unit norm at every pixel.

use std::f64::consts::TAU;
use std::sync::Arc;

use resolvent_numerics::{Complex, dense};

use crate::cache::Precomputed;
use crate::error::{Error, Result};
use crate::layout::Space;
use crate::operator::Gather;

type C = Complex<f64>;

const WIDEST_REGION: usize = 24;
const NARROWEST_REGION: usize = 6;
/// Singular values below this share of the largest are noise.
const THRESHOLD: f64 = 0.02;
/// The most entries in a patch of all coils: its subspace costs the cube of this.
const LARGEST_PATCH: usize = 1200;

pub(crate) struct Calibration {
    /// The coils, and the image's grid.
    space: Space,
    centred: bool,
    region: Vec<usize>,
    /// Coil by coil.
    samples: Vec<C>,
}

impl Calibration {
    /// Takes the largest centred box of `data` in which `seen` is positive for every coil.
    pub fn new(data: &[f64], seen: &[f64], space: &Space, centred: bool) -> Result<Self> {
        let grid = &space.grid;
        let middle = |region: &[usize]| {
            let origin = |axis: usize| if centred { grid[axis] / 2 } else { 0 };
            Gather::along_axes(grid, region, |axis, index| {
                Some((origin(axis) + grid[axis] + index - region[axis] / 2) % grid[axis])
            })
        };
        let mut region = vec![1; grid.len()];
        for axis in (0..grid.len()).cycle().take(grid.len() * (WIDEST_REGION - 1)) {
            region[axis] += 1;
            if region[axis] > grid[axis] || middle(&region).gathered(seen).contains(&0.0) {
                region[axis] -= 1;
            }
        }
        if region.iter().zip(grid).any(|(&width, &len)| width < NARROWEST_REGION.min(len)) {
            let message = format!(
                "the fully sampled centre of k-space is only {region:?}, and estimating sensitivities needs \
                 {NARROWEST_REGION} samples along each axis; check `centred`, sample the centre, or give the maps"
            );
            return Err(Error::invalid("/sensitivities", message));
        }
        let values = middle(&region).gathered(data);
        let (real, imaginary) = values.split_at(values.len() / 2);
        let samples = real.iter().zip(imaginary).map(|(&re, &im)| C::new(re, im)).collect();
        Ok(Self { space: space.clone(), centred, region, samples })
    }

    /// Planar, with the coils first.
    pub fn maps(&self, precomputed: &Precomputed) -> Arc<Vec<f64>> {
        let content = blake3::hash(bytemuck::cast_slice(&self.samples));
        precomputed.get(&format!("espirit {content} {:?} {:?} {}", self.region, self.space, self.centred), || {
            let mut sweep = Sweep::new(self);
            let table = self.correlations(&sweep.patch);
            sweep.visit(0, &table);
            let bytes = size_of_val(&sweep.maps[..]);
            (sweep.maps, bytes)
        })
    }

    fn patch(&self) -> Vec<usize> {
        let of_side = |side: usize| self.region.iter().map(|width| side.min(width.div_ceil(2))).collect::<Vec<_>>();
        let fits = |patch: &Vec<usize>| patch.iter().product::<usize>() * self.space.channels <= LARGEST_PATCH;
        (3..=6).rev().map(of_side).find(fits).unwrap_or_else(|| of_side(2))
    }

    /// The projector onto the patches' subspace, as `[Re −Im; Im Re]`.
    fn projector(&self, patch: &[usize]) -> Vec<f64> {
        let placings: Vec<usize> = self.region.iter().zip(patch).map(|(width, side)| width - side + 1).collect();
        let [corners, offsets] =
            [&placings[..], patch].map(|shape| Gather::along_axes(&self.region, shape, |_, index| Some(index)).sources);
        let size = 2 * self.space.channels * offsets.len();
        let mut rows = Vec::with_capacity(2 * corners.len() * size);
        for (&corner, turn) in corners.iter().flat_map(|corner| [(corner, C::ONE), (corner, C::I)]) {
            let coils = self.samples.chunks(self.region.iter().product());
            let values =
                coils.flat_map(|coil| offsets.iter().map(move |&offset| coil[(corner + offset) as usize] * turn));
            rows.extend(values.clone().map(|value| value.re).chain(values.map(|value| value.im)));
        }
        let Some(eigen) = dense::symmetric_eigen(&dense::gram(&rows, size), size) else {
            return vec![f64::NAN; size * size];
        };
        let noise =
            eigen.values.iter().filter(|&&value| value < THRESHOLD * THRESHOLD * eigen.values[size - 1]).count();
        dense::gram(&eigen.vectors[noise.min(size - 2) * size..], size)
    }

    /// The projector summed over pairs of offsets with the same difference: difference, coil, coil.
    fn correlations(&self, patch: &[usize]) -> Vec<C> {
        let (projector, coils) = (self.projector(patch), self.space.channels);
        let span: Vec<usize> = patch.iter().map(|side| 2 * side - 1).collect();
        let offsets = Gather::along_axes(&span, patch, |_, index| Some(index)).sources;
        let (size, middle) = (coils * offsets.len(), offsets[offsets.len() - 1]);
        let mut table = vec![C::ZERO; span.iter().product::<usize>() * coils * coils];
        for (row, column) in (0..size).flat_map(|row| (0..size).map(move |column| (row, column))) {
            let difference = (middle + offsets[row % offsets.len()] - offsets[column % offsets.len()]) as usize;
            let entry = C::new(projector[row * 2 * size + column], projector[(size + row) * 2 * size + column]);
            table[(difference * coils + row / offsets.len()) * coils + column / offsets.len()] += entry;
        }
        table
    }

    /// The mix of coils with the most signal, which the maps' phases are relative to.
    fn principal_coil(&self) -> Vec<C> {
        let coils: Vec<&[C]> = self.samples.chunks(self.region.iter().product()).collect();
        let covariance =
            coils.iter().flat_map(|a| coils.iter().map(|b| a.iter().zip(*b).map(|(a, b)| a * b.conj()).sum()));
        let mut vector: Vec<C> =
            (0..coils.len()).map(|coil| C::from_polar((coils.len() as f64).sqrt().recip(), coil as f64)).collect();
        leading_eigenvector(&covariance.collect::<Vec<C>>(), &mut vector);
        vector
    }
}

/// Visits the pixels in order, summing the table's Fourier series one axis at a time.
struct Sweep<'a> {
    calibration: &'a Calibration,
    patch: Vec<usize>,
    reference: Vec<C>,
    /// The last pixel's sensitivities, which the next one's are near.
    vector: Vec<C>,
    maps: Vec<f64>,
    pixel: usize,
}

impl<'a> Sweep<'a> {
    fn new(calibration: &'a Calibration) -> Self {
        let (reference, maps) = (calibration.principal_coil(), vec![0.0; calibration.space.len()]);
        Self { calibration, patch: calibration.patch(), vector: reference.clone(), reference, maps, pixel: 0 }
    }

    fn visit(&mut self, axis: usize, table: &[C]) {
        let Some(&len) = self.calibration.space.grid.get(axis) else { return self.record(table) };
        let (reach, origin) = (self.patch[axis] - 1, if self.calibration.centred { len / 2 } else { 0 });
        let mut sum = vec![C::ZERO; table.len() / (2 * reach + 1)];
        for index in 0..len {
            sum.fill(C::ZERO);
            for (difference, layer) in table.chunks(sum.len()).enumerate() {
                let phase =
                    C::cis(TAU * (difference as f64 - reach as f64) * (index as f64 - origin as f64) / len as f64);
                sum.iter_mut().zip(layer).for_each(|(sum, entry)| *sum += phase * entry);
            }
            self.visit(axis + 1, &sum);
        }
    }

    fn record(&mut self, matrix: &[C]) {
        leading_eigenvector(matrix, &mut self.vector);
        let phase = C::cis(-self.reference.iter().zip(&self.vector).map(|(a, b)| a.conj() * b).sum::<C>().arg());
        let space = &self.calibration.space;
        for (coil, value) in self.vector.iter().enumerate() {
            let [real, imaginary] = space.planes_mut(&mut self.maps, coil);
            C { re: real[self.pixel], im: imaginary[self.pixel] } = value * phase;
        }
        self.pixel += 1;
    }
}

/// Power iteration from the unit `vector`, on a positive semidefinite matrix.
fn leading_eigenvector(matrix: &[C], vector: &mut [C]) {
    let mut image = vec![C::ZERO; vector.len()];
    for _ in 0..40 {
        for (out, row) in image.iter_mut().zip(matrix.chunks(vector.len())) {
            *out = row.iter().zip(&*vector).map(|(entry, value)| entry * value).sum();
        }
        let norm = image.iter().map(C::norm_sqr).sum::<f64>().sqrt();
        if norm == 0.0 {
            return;
        }
        let change: f64 = vector
            .iter_mut()
            .zip(&image)
            .map(|(old, new)| (std::mem::replace(old, new / norm) - new / norm).norm_sqr())
            .sum();
        if change < 1e-10 {
            return;
        }
    }
}
