//! The spec's regularisers as the solver's.

use resolvent_solver::{self as solver, Norm};
use resolvent_spec::{ApiError, Code, Form, Group, GroupNorm, OrAuto, Regulariser, Transform, TvBoundary};

use super::inputs::Inputs;
use super::{denoisers, unsupported};
use crate::failure::{Failure, Result};

/// Also writes its default weight into the spec.
pub(super) fn regulariser(
    stated: &mut Regulariser,
    is_penalised: bool,
    inputs: &Inputs,
) -> Result<solver::Regulariser> {
    let (norm, weights) = match &*stated {
        Regulariser::L1(l1) => (Norm::L1, &l1.weights),
        Regulariser::Ridge(_) => (Norm::Ridge, &None),
        Regulariser::Linf(_) => (Norm::Linf, &None),
        Regulariser::Tv(tv) => {
            let mut variation = solver::TotalVariation::default();
            (variation.isotropic, variation.periodic) = (tv.isotropic, tv.boundary == TvBoundary::Periodic);
            variation.spacing = tv.spacing.as_deref().map_or(variation.spacing, <[f64]>::to_vec);
            (Norm::TotalVariation(variation), &None)
        }
        Regulariser::Group(stated) => (Norm::Group(group(stated)?), &stated.weights),
        Regulariser::L0(_) => (Norm::L0, &None),
        Regulariser::Nuclear(_) => (Norm::Nuclear, &None),
        Regulariser::Spectral(_) => (Norm::Spectral, &None),
        Regulariser::Denoiser(stated) => (Norm::Denoiser(denoisers::denoising(stated, inputs)?), &None),
        _ => return Err(unsupported("/type")),
    };
    let weights = inputs.optional(weights, "/weights")?;
    let default = if is_penalised { OrAuto::Auto } else { OrAuto::Given(1.0) };
    let mut regulariser = match stated.weight_mut().get_or_insert(default).given() {
        Some(weight) => solver::Regulariser::new(norm, weight),
        None => solver::Regulariser::automatic(norm),
    };
    regulariser.weights = weights;
    regulariser.transform = stated.transform_mut().map(|stated| transform(stated, inputs)).transpose()?;
    regulariser.form = if stated.form() == Form::Synthesis { solver::Form::Synthesis } else { solver::Form::Analysis };
    Ok(regulariser)
}

fn group(stated: &Group) -> Result<solver::Group> {
    let groups = match (&stated.groups, stated.axis) {
        (Some(listed), None) => solver::Groups::Listed(listed.clone()),
        (None, Some(axis)) => solver::Groups::Along(axis),
        (None, None) => {
            return Err(Failure::new(Code::MissingField, "`group` needs `groups` or `axis`; add one").at("/groups"));
        }
        (Some(_), Some(_)) => {
            return Err(ApiError::invalid("/axis", "`groups` and `axis` are both given; keep one").into());
        }
    };
    let norm = match stated.norm {
        GroupNorm::L2 => solver::GroupNorm::L2,
        GroupNorm::Linf => solver::GroupNorm::Linf,
        _ => return Err(unsupported("/norm")),
    };
    Ok(solver::Group::new(groups, norm))
}

fn transform(stated: &Transform, inputs: &Inputs) -> Result<solver::Transform> {
    Ok(match stated {
        Transform::Dct(_) => solver::Transform::Dct,
        Transform::Matrix(stated) => solver::Transform::Matrix(inputs.matrix(&stated.matrix)?),
        Transform::Wavelet(stated) => {
            let mut wavelet = solver::Wavelet::default();
            (wavelet.family, wavelet.levels) = (stated.family.clone(), stated.levels);
            (wavelet.decimated, wavelet.penalise_approximation) = (stated.decimated, stated.penalise_approximation);
            solver::Transform::Wavelet(wavelet)
        }
        _ => return Err(unsupported("/transform/type")),
    })
}

/// Writes the defaults that depend on the solution's spatial sizes into the spec.
pub(super) fn fill_wavelet(stated: &mut Regulariser, grid: &[usize]) {
    let form = stated.form();
    if let Some(Transform::Wavelet(wavelet)) = stated.transform_mut() {
        wavelet.levels.get_or_insert(solver::Wavelet::default().levels_on(grid));
        wavelet.penalise_approximation.get_or_insert(form == Form::Synthesis);
    }
}
