use super::{ArraySource, Empty, Matrix, OrAuto};
use crate::OneOrMany;
use crate::wire::{choice, record, tagged};

/// By default `"auto"` when penalised, and 1 otherwise.
pub type Weight = Option<OrAuto<f64>>;

tagged! {
    /// What is known of the signal. A larger `weight` regularises more.
    Regulariser {
        /// Σ w·|Tx|
        "l1" => L1(L1),
        /// ½ ‖Tx‖²
        "ridge" => Ridge(Transformed),
        /// max |x|
        "linf" => Linf(Plain),
        /// Total variation along the spatial axes.
        "tv" => Tv(Tv),
        /// Σ w·‖x_G‖ over groups G.
        "group" => Group(Group),
        /// The count of nonzeros; not convex, so a local minimum.
        "l0" => L0(Transformed),
        /// The sum of the singular values.
        "nuclear" => Nuclear(Plain),
        /// The largest singular value.
        "spectral" => Spectral(Plain),
        /// Plug-and-play; not convex, and `objective` is then the fidelity alone.
        "denoiser" => Denoiser(Denoiser),
    }
}

impl Regulariser {
    pub fn weight_mut(&mut self) -> &mut Weight {
        match self {
            Self::L1(L1 { weight, .. }) | Self::Tv(Tv { weight, .. }) | Self::Group(Group { weight, .. }) => weight,
            Self::Ridge(term) | Self::L0(term) => &mut term.weight,
            Self::Denoiser(term) => &mut term.weight,
            Self::Linf(term) | Self::Nuclear(term) | Self::Spectral(term) => &mut term.weight,
        }
    }

    pub fn transform_mut(&mut self) -> Option<&mut Transform> {
        match self {
            Self::L1(term) => term.transform.as_mut(),
            Self::Ridge(term) | Self::L0(term) => term.transform.as_mut(),
            _ => None,
        }
    }

    pub fn form(&self) -> Form {
        match self {
            Self::L1(term) => term.form,
            Self::Ridge(term) | Self::L0(term) => term.form,
            _ => Form::Analysis,
        }
    }
}

tagged! {
    /// A linear map from the signal to coefficients.
    Transform {
        /// Orthonormal type II over the spatial axes.
        "dct" => Dct(Empty),
        /// On the flattened unknown.
        "matrix" => Matrix(Matrix),
        "wavelet" => Wavelet(Wavelet),
    }
}

record! {
    Plain {
        weight: Weight,
    }

    L1 {
        weight: Weight,
        /// One for each coefficient.
        weights: Option<ArraySource>,
        transform: Option<Transform>,
        form: Form = Form::Analysis,
    }

    Transformed {
        weight: Weight,
        transform: Option<Transform>,
        form: Form = Form::Analysis,
    }

    Tv {
        weight: Weight,
        isotropic: bool = true,
        boundary: TvBoundary = TvBoundary::Neumann,
        /// One, or one for each spatial axis.
        spacing: Option<OneOrMany<f64>>,
    }

    Group {
        weight: Weight,
        /// Lists of flat indices, which may overlap or nest.
        groups: Option<Vec<Vec<usize>>>,
        /// In place of `groups`: the norm is taken along this axis.
        axis: Option<isize>,
        norm: GroupNorm = GroupNorm::L2,
        /// One for each group.
        weights: Option<ArraySource>,
    }

    Denoiser {
        weight: Weight,
        denoiser: DenoiserKind = DenoiserKind::Gmm,
        /// From `resolvent prior train`, or `"auto"` to learn it from the data. By default `gmm` has a bundled generic
        /// one, and `dictionary` learns.
        prior: Option<OrAuto<ArraySource>>,
        /// Whether the prior is refined on the image being restored; by default true.
        adapt: Option<bool>,
        /// A sharp image of the same scene, of the solution's spatial shape, whose structure every channel follows.
        guide: Option<ArraySource>,
    }

    Wavelet {
        /// `haar`, `db1`…`db10`, `sym2`…`sym10` or `coif1`…`coif5`.
        family: String = "haar".to_owned(),
        /// By default 4, or fewer on a small grid.
        levels: Option<usize>,
        /// The orthonormal basis in place of the undecimated frame.
        decimated: bool = false,
        /// By default only in synthesis form.
        penalise_approximation: Option<bool>,
    }
}

choice! {
    Form {
        "analysis" => Analysis,
        "synthesis" => Synthesis,
    }

    DenoiserKind {
        "gmm" => Gmm,
        "collaborative" => Collaborative,
        "dictionary" => Dictionary,
    }

    TvBoundary {
        "neumann" => Neumann,
        "periodic" => Periodic,
    }

    GroupNorm {
        "l2" => L2,
        "linf" => Linf,
    }
}
