use serde::Serialize;
use serde_json::{Value, json};

use super::{ArraySource, Centre, Empty, OrAuto, Stored};
use crate::wire::{choice, record, tagged};
use crate::{ApiError, FoundArrays, Json, OneOrMany, Schemas, Wire};

/// An operator, or the id of a registered one.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
pub enum OperatorSource {
    Stated(Box<Operator>),
    Registered(Stored),
}

impl Wire for OperatorSource {
    fn read(json: &Json, at: &str) -> Result<Self, ApiError> {
        match (json.field("id"), json.field("type")) {
            (Some(_), None) => Stored::read(json, at).map(Self::Registered),
            _ => Ok(Self::Stated(Box::new(Operator::read(json, at)?))),
        }
    }

    fn schema(named: &mut Schemas) -> Value {
        json!({"anyOf": [Operator::schema(named), Stored::schema(named)]})
    }

    fn find_arrays<'a>(&'a mut self, at: &str, found: &mut FoundArrays<'a>) {
        if let Self::Stated(operator) = self {
            operator.find_arrays(at, found);
        }
    }
}

tagged! {
    /// A linear map from the unknown towards the data.
    Operator {
        "identity" => Identity(Empty),
        /// Acts along `channel_axis`, else axis 0; with 1-D data and a `shape`, on the flattened unknown.
        "matrix" => Matrix(Matrix),
        /// Over the spatial axes, as `scipy.ndimage.convolve`.
        "convolution" => Convolution(Convolution),
        /// Leaves out the entries where the mask is 0.
        "mask" => Mask(Mask),
        /// Keeps every `factor`-th sample.
        "downsample" => Downsample(Downsample),
        /// The unitary DFT over the spatial axes.
        "fourier" => Fourier(Fourier),
        /// Some rows of an orthonormal transform of the flattened unknown.
        "partial_transform" => PartialTransform(PartialTransform),
        /// Parallel-beam projections; the data is angles × detectors.
        "radon" => Radon(Radon),
    }
}

record! {
    Matrix {
        /// Dense or sparse, real or complex.
        matrix: ArraySource,
    }

    Convolution {
        kernel: ArraySource,
        boundary: Boundary = Boundary::Unknown,
        /// Divides the kernel by its sum; by default when that sum is over half the sum of the moduli.
        normalise: Option<bool>,
        /// By default `size // 2` on each axis.
        centre: Option<Centre>,
    }

    Mask {
        /// Of the data's shape or its spatial shape.
        mask: ArraySource,
    }

    Downsample {
        /// One, or one for each spatial axis.
        factor: OneOrMany<usize>,
    }

    Fourier {
        /// By default, where the data is not 0.
        mask: Option<ArraySource>,
        /// Whether the zero frequency and the image's origin are in the middle.
        centred: bool = true,
        /// Coil maps, coils first; `"auto"` estimates them from the sampled centre of k-space.
        sensitivities: Option<OrAuto<ArraySource>>,
    }

    PartialTransform {
        transform: FastTransform,
        size: usize,
        rows: ArraySource,
        /// Reorders the unknown before the transform.
        permutation: Option<ArraySource>,
    }

    Radon {
        /// In degrees.
        angles: ArraySource,
        /// The image's side; by default the number of detectors.
        size: Option<usize>,
    }
}

choice! {
    Boundary {
        "unknown" => Unknown,
        "periodic" => Periodic,
        "reflect" => Reflect,
        "zero" => Zero,
    }

    FastTransform {
        "hadamard" => Hadamard,
        "dct" => Dct,
        "dft" => Dft,
    }
}
