use crate::{Array, Denoising, Matrix};

/// `weight · norm(transform · x)`
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Regulariser {
    pub norm: Norm,
    pub weight: f64,
    /// Whether a penalised problem multiplies `weight` by a factor that it chooses from the data.
    pub is_automatic: bool,
    /// One for each coefficient of [`Norm::L1`], or each group of [`Norm::Group`].
    pub weights: Option<Array>,
    /// For [`Norm::L1`], [`Norm::Ridge`] and [`Norm::L0`].
    pub transform: Option<Transform>,
    pub form: Form,
}

impl Regulariser {
    pub fn new(norm: Norm, weight: f64) -> Self {
        Self { norm, weight, is_automatic: false, weights: None, transform: None, form: Form::Analysis }
    }

    pub fn automatic(norm: Norm) -> Self {
        Self { is_automatic: true, ..Self::new(norm, 1.0) }
    }
}

/// What a regulariser measures; ridge and `L0` are norms by courtesy.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Norm {
    L1,
    Ridge,
    Linf,
    TotalVariation(TotalVariation),
    Group(Group),
    L0,
    Nuclear,
    Spectral,
    /// Plug-and-play. Its weight is about the variance of the noise.
    Denoiser(Denoising),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Form {
    Analysis,
    Synthesis,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TotalVariation {
    pub isotropic: bool,
    /// Whether the last difference wraps round instead of being 0.
    pub periodic: bool,
    /// One spacing, or one for each spatial axis.
    pub spacing: Vec<f64>,
}

impl Default for TotalVariation {
    fn default() -> Self {
        Self { isotropic: true, periodic: false, spacing: vec![1.0] }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Group {
    pub groups: Groups,
    pub norm: GroupNorm,
}

impl Group {
    pub fn new(groups: Groups, norm: GroupNorm) -> Self {
        Self { groups, norm }
    }
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Groups {
    /// Flat indices, which may overlap or nest.
    Listed(Vec<Vec<usize>>),
    /// Every line along this axis.
    Along(isize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum GroupNorm {
    L2,
    Linf,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Transform {
    Dct,
    Matrix(Matrix),
    Wavelet(Wavelet),
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Wavelet {
    /// A PyWavelets name: `haar`, `db1`…`db10`, `sym2`…`sym10`, `coif1`…`coif5`.
    pub family: String,
    pub levels: Option<usize>,
    pub decimated: bool,
    /// By default only in synthesis form, where a free band would carry the noise.
    pub penalise_approximation: Option<bool>,
}

impl Default for Wavelet {
    fn default() -> Self {
        Self { family: "haar".into(), levels: None, decimated: false, penalise_approximation: None }
    }
}

impl Wavelet {
    /// The levels used on these spatial sizes: by default 4, or fewer on a small grid.
    pub fn levels_on(&self, grid: &[usize]) -> usize {
        self.levels.unwrap_or_else(|| grid.iter().min().map_or(0, |&len| len.max(1).ilog2().min(4) as usize))
    }
}
