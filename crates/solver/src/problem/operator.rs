use crate::{Array, Error, Matrix};

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Operator {
    Identity,
    Matrix(Matrix),
    Convolution(Convolution),
    /// Keeps the entries where this is not 0.
    Mask(Array),
    /// One factor, or one for each spatial axis.
    Downsample(Vec<usize>),
    Fourier(Fourier),
    PartialTransform(PartialTransform),
    Radon(Radon),
}

impl Operator {
    pub(crate) fn is_complex(&self) -> bool {
        match self {
            Self::Matrix(matrix) => matrix.is_complex(),
            Self::Convolution(convolution) => convolution.kernel.is_complex(),
            Self::Fourier(_) => true,
            Self::PartialTransform(partial) => partial.transform == FastTransform::Dft,
            Self::Identity | Self::Mask(_) | Self::Downsample(_) | Self::Radon(_) => false,
        }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Convolution {
    pub kernel: Array,
    pub boundary: Boundary,
    /// Whether to divide the kernel by its sum; see [`Convolution::is_normalised`] for the default.
    pub normalise: Option<bool>,
    pub centre: Centre,
    /// Set by [`Convolution::blind`]: the kernel is to be estimated, and `kernel` gives only its shape.
    pub estimate: Option<KernelEstimate>,
}

/// How an unknown kernel is estimated. `docs/blind.md` gives the method.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct KernelEstimate {
    /// Taps below this share of the peak are dropped, unless they fringe a stronger one.
    pub sparsity: f64,
    /// Entries of the data at or above this are left out, of the estimate and of the restoration.
    pub saturation: Option<f64>,
}

impl KernelEstimate {
    pub(crate) const DEFAULT_SPARSITY: f64 = 0.05;
    const LONGEST_SIDE: usize = 255;
}

impl Default for KernelEstimate {
    fn default() -> Self {
        Self { sparsity: Self::DEFAULT_SPARSITY, saturation: None }
    }
}

impl Convolution {
    pub fn new(kernel: Array) -> Self {
        Self { kernel, boundary: Boundary::Unknown, normalise: None, centre: Centre::Middle, estimate: None }
    }

    /// With a kernel of this `shape` that is estimated from the data, and becomes the output `kernel`.
    pub fn blind(shape: &[usize], estimate: KernelEstimate) -> Result<Self, Error> {
        const PATH: &str = "/kernel/estimate/shape";
        let &[rows, columns] = shape else {
            let message = format!(
                "`shape` is {shape:?}, but a kernel is estimated for images only; give two sizes, or the kernel as an array"
            );
            return Err(Error::shape(PATH, message));
        };
        let longest = KernelEstimate::LONGEST_SIDE;
        if rows.min(columns) == 0 || !(2..=longest).contains(&rows.max(columns)) {
            let message = format!("`shape` is {shape:?}; give sizes from 1 to {longest}, and not both 1");
            return Err(Error::invalid(PATH, message));
        }
        let placeholder = ndarray::ArrayD::from_elem(shape, 1.0 / (rows * columns) as f64);
        Ok(Self { estimate: Some(estimate), ..Self::new(Array::real(placeholder)) })
    }

    /// By default, whether the kernel's sum is over half the sum of its moduli, as a point spread function's is.
    pub fn is_normalised(&self) -> bool {
        self.normalise.unwrap_or_else(|| self.kernel.real_part().iter().sum::<f64>() > self.moduli().sum::<f64>() / 2.0)
    }

    /// The kernel's centre on each axis.
    pub fn centre_indices(&self) -> Vec<usize> {
        let shape = self.kernel.shape();
        match &self.centre {
            Centre::Middle => shape.iter().map(|len| len / 2).collect(),
            Centre::At(indices) => indices.clone(),
            Centre::Peak => {
                let heights: Vec<f64> =
                    if self.kernel.is_complex() { self.moduli().collect() } else { self.kernel.real_part().to_vec() };
                let peak = (0..heights.len()).fold(0, |best, at| if heights[at] > heights[best] { at } else { best });
                let stride = |axis: usize| shape[axis + 1..].iter().product::<usize>().max(1);
                (0..shape.len()).map(|axis| peak / stride(axis) % shape[axis].max(1)).collect()
            }
        }
    }

    pub(crate) fn moduli(&self) -> impl Iterator<Item = f64> {
        let imaginary = self.kernel.imaginary_part();
        let modulus = move |(index, real): (usize, &f64)| imaginary.map_or(real.abs(), |part| real.hypot(part[index]));
        self.kernel.real_part().iter().enumerate().map(modulus)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Boundary {
    /// The signal beyond the edges is part of the unknown.
    Unknown,
    Periodic,
    Reflect,
    Zero,
}

#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Centre {
    Middle,
    Peak,
    At(Vec<usize>),
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Fourier {
    /// By default, where the data is not 0.
    pub mask: Option<Array>,
    pub centred: bool,
    pub sensitivities: Option<Sensitivities>,
}

impl Default for Fourier {
    fn default() -> Self {
        Self { mask: None, centred: true, sensitivities: None }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Sensitivities {
    /// Coils first.
    Given(Array),
    /// By ESPIRiT, from the sampled centre of k-space.
    Estimated,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PartialTransform {
    pub transform: FastTransform,
    pub size: usize,
    pub rows: Vec<usize>,
    pub permutation: Option<Vec<usize>>,
}

impl PartialTransform {
    pub fn new(transform: FastTransform, size: usize, rows: Vec<usize>) -> Self {
        Self { transform, size, rows, permutation: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FastTransform {
    Hadamard,
    Dct,
    Dft,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Radon {
    /// In degrees.
    pub angles: Vec<f64>,
    /// The image's side; by default the number of detectors.
    pub size: Option<usize>,
}

impl Radon {
    pub fn new(angles: Vec<f64>) -> Self {
        Self { angles, size: None }
    }
}
