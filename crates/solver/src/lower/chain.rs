//! Operators as stages, with the layout that each leaves.

use std::sync::Arc;

use super::{convolution, mistakes};
use crate::error::{Error, Result, check_finite};
use crate::espirit::Calibration;
use crate::gram::MatrixFactor;
use crate::layout::Layout;
use crate::matrix::RealMatrix;
use crate::operator::{Action, CoilMaps, Gather, Stage};
use crate::{Array, FastTransform, Fourier, Matrix, Operator, PartialTransform, Radon, Sensitivities, Warning};

/// What is known of an operator's output.
#[derive(Clone, Copy)]
pub(super) struct Output<'a> {
    pub data: &'a Array,
    /// Whether only masks follow, so that a mask here leaves entries out instead of zeroing them.
    pub is_last: bool,
    /// Whether the data has the shape of this operator's output.
    pub has_data_shape: bool,
}

pub(super) struct Builder {
    pub stages: Vec<Stage>,
    pub layout: Layout,
    /// The entries of the data that no mask leaves out.
    pub kept: Option<Vec<f64>>,
    pub estimated_coils: Option<Arc<CoilMaps>>,
    pub warnings: Vec<Warning>,
    /// The corner and the sizes of the part of the grid that the coming unknown boundary is to see. Cropping after its
    /// convolution, not before, keeps the Gram matrix circulant.
    pub window: Option<[Vec<usize>; 2]>,
    memory_limit: u64,
}

/// The least that any solve holds for each entry of a stage's output, in bytes.
const LEAST_PER_ENTRY: u64 = 8;

/// The checks that need no shape.
pub(super) fn check(operator: &Operator) -> Result<()> {
    match operator {
        Operator::Identity => Ok(()),
        Operator::Matrix(matrix) => matrix.checked_shape("/matrix").map(drop),
        Operator::Convolution(convolution) => convolution::check(convolution),
        Operator::Mask(mask) => check_finite("/mask", mask),
        Operator::Downsample(factors) if factors.contains(&0) => {
            Err(Error::invalid("/factor", "`factor` is 0; give 1 or more"))
        }
        Operator::Downsample(_) => Ok(()),
        Operator::Fourier(Fourier { mask, sensitivities, .. }) => {
            mask.iter().try_for_each(|mask| check_finite("/mask", mask))?;
            if let Some(Sensitivities::Given(maps)) = sensitivities {
                check_finite("/sensitivities", maps)
            } else {
                Ok(())
            }
        }
        Operator::PartialTransform(partial) => check_partial(partial),
        Operator::Radon(Radon { angles, .. }) if angles.is_empty() || angles.iter().any(|angle| !angle.is_finite()) => {
            Err(Error::invalid(
                "/angles",
                "`angles` is empty or not finite; give one angle in degrees for each row of the data",
            ))
        }
        Operator::Radon(Radon { size: Some(0), .. }) => {
            Err(Error::invalid("/size", "`size` is 0; give the image's side"))
        }
        Operator::Radon(_) => Ok(()),
    }
}

fn check_partial(PartialTransform { transform, size, rows, permutation }: &PartialTransform) -> Result<()> {
    Layout::flat(*size, false).check_size("/size")?;
    if *transform == FastTransform::Hadamard && !size.is_power_of_two() {
        return Err(Error::invalid("/size", format!("`size` is {size}; a Hadamard transform needs a power of two")));
    }
    if rows.is_empty() || rows.iter().any(|row| row >= size) {
        return Err(Error::invalid(
            "/rows",
            format!("`rows` is empty or out of range; give indices from 0 to {}", size - 1),
        ));
    }
    let is_permutation = |order: &Vec<usize>| {
        let mut sorted = order.clone();
        sorted.sort_unstable();
        sorted.into_iter().eq(0..*size)
    };
    if !permutation.as_ref().is_none_or(is_permutation) {
        return Err(Error::invalid(
            "/permutation",
            format!("`permutation` must hold each index from 0 to {} once", size - 1),
        ));
    }
    Ok(())
}

/// One value for each of `axes` axes, from that many or from one.
pub(super) fn per_axis<V: Copy>(path: &str, values: &[V], axes: usize) -> Result<Vec<V>> {
    match values {
        [value] => Ok(vec![*value; axes]),
        _ if values.len() == axes => Ok(values.to_vec()),
        _ => Err(Error::shape(
            path,
            format!("{} values are given for {axes} spatial axes; give one, or one for each", values.len()),
        )),
    }
}

/// 1 where `array` is not 0, else 0.
fn nonzeros(path: &str, array: &Array, layout: &Layout) -> Result<Vec<f64>> {
    let mut flags = vec![0.0; layout.entries()];
    for part in array.views() {
        flags
            .iter_mut()
            .zip(layout.spread(path, part)?)
            .filter(|(_, value)| *value != 0.0)
            .for_each(|(flag, _)| *flag = 1.0);
    }
    Ok(flags)
}

impl Builder {
    pub fn new(layout: Layout, memory_limit: u64) -> Self {
        Self {
            stages: Vec::new(),
            layout,
            kept: None,
            estimated_coils: None,
            warnings: Vec::new(),
            window: None,
            memory_limit,
        }
    }

    pub fn push(&mut self, action: Action, output: Layout) -> Result<()> {
        output.check_memory(LEAST_PER_ENTRY, self.memory_limit)?;
        self.stages.push(Stage { action, input: self.layout.space(), output: output.space() });
        self.layout = output;
        Ok(())
    }

    /// A stage that keeps the layout.
    pub fn push_in_place(&mut self, action: Action) -> Result<()> {
        self.push(action, self.layout.clone())
    }

    pub fn promote(&mut self) -> Result<()> {
        if self.layout.complex {
            Ok(())
        } else {
            self.push(Action::Promotion, Layout { complex: true, ..self.layout.clone() })
        }
    }

    /// Onto another grid, reading index `source(axis, index)` along each axis. `source` must be the identity on an
    /// unchanged grid.
    pub fn regrid(&mut self, grid: &[usize], source: impl Fn(usize, usize) -> Option<usize>) -> Result<()> {
        let output = self.layout.with_grid(grid);
        if output == self.layout {
            return Ok(());
        }
        output.check_memory(LEAST_PER_ENTRY, self.memory_limit)?;
        self.push(Action::Gather(Gather::along_axes(&self.layout.grid(), grid, source)), output)
    }

    /// The spatial sizes, for something that needs at least one.
    pub fn grid(&self, user: &str) -> Result<Vec<usize>> {
        Some(self.layout.grid()).filter(|grid| !grid.is_empty()).ok_or_else(|| {
            Error::incompatible(
                "",
                format!("{user} needs a spatial axis, and the only axis is the channel axis; leave `channel_axis` out"),
            )
        })
    }

    /// Picks these entries, by their flat indices in the user's order.
    pub fn pick(&mut self, indices: impl Iterator<Item = usize>) -> Result<()> {
        let positions: Vec<u32> = self.layout.positions().iter().copied().collect();
        let sources: Vec<u32> = indices.map(|index| positions[index]).collect();
        let output = Layout::flat(sources.len(), self.layout.complex);
        self.push(Action::Gather(Gather::new(sources, positions.len())), output)
    }

    pub fn operator(&mut self, operator: &Operator, output: Option<Output>) -> Result<()> {
        let is_last = output.is_some_and(|output| output.is_last);
        match operator {
            Operator::Identity => Ok(()),
            Operator::Matrix(matrix) => self.matrix(matrix, false),
            Operator::Convolution(convolution) => convolution::add(self, convolution),
            Operator::Mask(mask) => self.mask(nonzeros("/mask", mask, &self.layout)?, is_last),
            Operator::Downsample(factors) => {
                let grid = self.grid("`downsample`")?;
                let factors = per_axis("/factor", factors, grid.len())?;
                let kept: Vec<usize> = grid.iter().zip(&factors).map(|(len, &factor)| len.div_ceil(factor)).collect();
                self.regrid(&kept, |axis, index| Some(index * factors[axis]))
            }
            Operator::Fourier(fourier) => self.fourier(fourier, output),
            Operator::PartialTransform(partial) => self.partial_transform(partial),
            Operator::Radon(radon) => self.radon(radon, output),
        }
    }

    fn mask(&mut self, flags: Vec<f64>, is_last: bool) -> Result<()> {
        if !is_last {
            let source = |(index, &flag): (usize, &f64)| if flag > 0.0 { index as u32 } else { Gather::NOTHING };
            return self.push_in_place(Action::Gather(Gather::new(
                flags.iter().enumerate().map(source).collect(),
                flags.len(),
            )));
        }
        match &mut self.kept {
            Some(kept) => kept.iter_mut().zip(flags).for_each(|(kept, flag)| *kept *= flag),
            None => self.kept = Some(flags),
        }
        Ok(())
    }

    /// Along the main axis if it has the matrix's columns, else on the flattened array.
    pub fn matrix(&mut self, matrix: &Matrix, always_flat: bool) -> Result<()> {
        let shape @ [rows, columns] = matrix.checked_shape("/matrix")?;
        let (axis, mut output) = (self.layout.main_axis(), self.layout.clone());
        let is_along_axis = !always_flat && self.layout.shape[axis] == columns && self.layout.leading.len() < 2;
        if is_along_axis {
            output.shape[axis] = rows;
        } else if self.layout.entries() == columns {
            if !self.layout.is_in_order() {
                self.pick(0..columns)?;
            }
            output = Layout::flat(rows, self.layout.complex);
        } else {
            let (input, entries) = (&self.layout.shape, self.layout.entries());
            let along = if always_flat || input.len() == 1 {
                String::new()
            } else {
                format!("{} to act along axis {axis}, or ", input[axis])
            };
            let message = format!(
                "the matrix has shape {shape:?}, but its input has shape {input:?}; give it {along}{entries} columns"
            );
            return Err(Error::shape("/matrix", message));
        }
        output.complex |= matrix.is_complex();
        let factor = MatrixFactor {
            matrix: RealMatrix::new(matrix, shape, self.layout.complex),
            count: self.layout.entries() / columns,
            across_channels: is_along_axis && !self.layout.leading.is_empty() && !matrix.is_complex(),
        };
        self.push(Action::Matrix(factor), output)
    }

    fn fourier(&mut self, fourier: &Fourier, output: Option<Output>) -> Result<()> {
        self.grid("`fourier`")?;
        self.promote()?;
        let data = output.filter(|output| output.is_last).map(|output| output.data);
        if let (Some(Sensitivities::Given(maps)), Some(data), 2..) =
            (&fourier.sensitivities, data, data.map_or(0, |data| data.shape().len()))
        {
            mistakes::check_coils(maps, data)?;
        }
        let coils = match &fourier.sensitivities {
            Some(Sensitivities::Given(maps)) if maps.shape().len() > 1 => Some(maps.shape()[0]),
            Some(Sensitivities::Given(maps)) => {
                let message = format!("the sensitivities have shape {:?}; put the coils on a first axis", maps.shape());
                return Err(Error::shape("/sensitivities", message));
            }
            Some(Sensitivities::Estimated) => data.map(|data| data.shape()[0]),
            None => None,
        };
        let layout = coils.map_or_else(|| self.layout.clone(), |coils| self.layout.stacked(coils));
        layout.check_memory(LEAST_PER_ENTRY, self.memory_limit)?;
        let whole = data.filter(|data| data.shape() == layout.shape);
        self.warnings.extend(whole.and_then(|data| mistakes::misplaced_spectrum(data, &layout, fourier.centred)));
        let sampled = match (&fourier.mask, data) {
            (Some(mask), _) => Some(nonzeros("/mask", mask, &layout)?),
            (None, Some(data)) if data.shape() == layout.shape => Some(nonzeros("", data, &layout)?),
            (None, _) => None,
        };
        match (&fourier.sensitivities, data, &sampled) {
            (Some(Sensitivities::Given(maps)), ..) => self.given_coils(maps, layout)?,
            (Some(Sensitivities::Estimated), Some(data), Some(sampled))
                if data.shape() == layout.shape && layout.leading.len() == 1 =>
            {
                let values = layout.import_parts(data);
                let (real, imaginary) = values.split_at(sampled.len());
                let seen: Vec<f64> = (0..sampled.len())
                    .map(|at| if (real[at] + imaginary[at]).is_nan() { 0.0 } else { sampled[at] })
                    .collect();
                let maps = Arc::new(CoilMaps::estimated(
                    layout.clone(),
                    Calibration::new(&values, &seen, &layout.space(), fourier.centred)?,
                ));
                self.estimated_coils = Some(maps.clone());
                self.push(Action::Coils(maps), layout)?;
            }
            (Some(Sensitivities::Estimated), ..) if output.is_some() => {
                let message = "estimating sensitivities needs `fourier` last in the chain, data of coils × the image's shape, and no `channel_axis`; give the maps instead";
                return Err(Error::incompatible("/sensitivities", message));
            }
            _ => {}
        }
        self.push_in_place(Action::Fourier { centred: fourier.centred })?;
        sampled.map_or(Ok(()), |sampled| self.mask(sampled, data.is_some()))
    }

    fn given_coils(&mut self, maps: &Array, layout: Layout) -> Result<()> {
        let mut values = Vec::with_capacity(layout.space().len());
        for part in maps.views() {
            for coil in part.outer_iter() {
                let explain = |_| {
                    let message = format!(
                        "the sensitivities have shape {:?}; give them the shape {:?}, coils first",
                        maps.shape(),
                        layout.shape
                    );
                    Error::shape("/sensitivities", message)
                };
                values.extend(self.layout.spread("", coil).map_err(explain)?);
            }
        }
        values.resize(layout.space().len(), 0.0);
        self.push(Action::Coils(Arc::new(CoilMaps::given(layout.clone(), values))), layout)
    }

    fn partial_transform(&mut self, partial: &PartialTransform) -> Result<()> {
        if self.layout.entries() != partial.size {
            let message =
                format!("`size` is {}, but the input has shape {:?}; make them agree", partial.size, self.layout.shape);
            return Err(Error::shape("/size", message));
        }
        if partial.transform == FastTransform::Dft {
            self.promote()?;
        }
        match &partial.permutation {
            Some(permutation) => self.pick(permutation.iter().copied())?,
            None if self.layout != Layout::flat(partial.size, self.layout.complex) => self.pick(0..partial.size)?,
            None => {}
        }
        self.push_in_place(match partial.transform {
            FastTransform::Hadamard => Action::Hadamard,
            FastTransform::Dct => Action::Cosine,
            FastTransform::Dft => Action::Fourier { centred: false },
        })?;
        self.pick(partial.rows.iter().copied())
    }

    fn radon(&mut self, radon: &Radon, output: Option<Output>) -> Result<()> {
        let side = match self.layout.grid()[..] {
            [rows, columns] if rows == columns && radon.size.is_none_or(|size| size == rows) => rows,
            _ => {
                let message = format!(
                    "`radon` takes a square image of side `size`, and its input has shape {:?}",
                    self.layout.shape
                );
                return Err(Error::shape("/size", message));
            }
        };
        let data_shape = output.filter(|output| output.has_data_shape).map(|output| output.data.shape());
        let detector_axis = self.layout.spatial_axes().last().unwrap_or(0);
        let detectors = data_shape.and_then(|shape| shape.get(detector_axis).copied()).unwrap_or(side);
        self.push(Action::Radon(radon.angles.clone()), self.layout.with_grid(&[radon.angles.len(), detectors]))
    }
}
