//! A regulariser as one term.

use std::sync::Arc;

use resolvent_numerics::vector;

use super::chain::{Builder, per_axis};
use super::{groups, spread_over_margins, transform};
use crate::error::{Error, Result, check_finite, check_not_negative, check_positive, check_weights};
use crate::function::{Cost, Edges, Kind, LossKind, Plug, Weights};
use crate::layout::Layout;
use crate::operator::Action;
use crate::program::{Program, Role, Synthesis, Term};
use crate::{Denoising, Form, Norm, Regulariser, TotalVariation, Transform, usual_range};

pub(super) fn add(program: &mut Program, regulariser: &Regulariser) -> Result<()> {
    let weight = check_not_negative("/weight", regulariser.weight)?;
    check_fields(regulariser)?;
    let mut builder = Builder::new(program.signal.clone(), program.memory_limit);
    let kind = match &regulariser.norm {
        Norm::L1 => entrywise(LossKind::Absolute, regulariser, program, &mut builder)?,
        Norm::Ridge => entrywise(LossKind::Squared, regulariser, program, &mut builder)?,
        Norm::L0 => entrywise(LossKind::Count, regulariser, program, &mut builder)?,
        Norm::TotalVariation(variation) => total_variation(variation, weight, program, &mut builder)?,
        Norm::Linf => groups::whole(weight, &builder.layout),
        Norm::Group(group) => groups::sum(group, regulariser, &mut builder)?,
        Norm::Nuclear => singular(weight, false, &builder)?,
        Norm::Spectral => singular(weight, true, &builder)?,
        Norm::Denoiser(denoising) => denoiser(denoising, weight, program)?,
    };
    let mut term = Term::new(builder.stages, Cost { space: builder.layout.space(), kind }, Role::Regulariser);
    if regulariser.form == Form::Synthesis {
        if builder.layout.complex && !program.signal.complex {
            let message = "a complex transform would synthesise a complex signal; set `domain` to `complex`, or use analysis form";
            return Err(Error::incompatible("/transform", message));
        }
        let tight = !matches!(regulariser.transform, Some(Transform::Matrix(_)));
        program.synthesis =
            Some(Synthesis { analysis: std::mem::take(&mut term.stages), coefficients: builder.layout, tight });
        term.on_coefficients = true;
    }
    if adds_term(regulariser) {
        program.terms.push(term);
    }
    Ok(())
}

pub(crate) fn adds_term(regulariser: &Regulariser) -> bool {
    regulariser.weight > 0.0 || regulariser.form == Form::Synthesis
}

fn check_fields(regulariser: &Regulariser) -> Result<()> {
    let takes_transform = matches!(regulariser.norm, Norm::L1 | Norm::Ridge | Norm::L0);
    if !takes_transform && (regulariser.transform.is_some() || regulariser.form == Form::Synthesis) {
        return Err(Error::incompatible(
            "/transform",
            "only `l1`, `ridge` and `l0` take a transform or a form; leave it out",
        ));
    }
    match &regulariser.weights {
        Some(weights) if matches!(regulariser.norm, Norm::L1 | Norm::Group(_)) => check_weights("/weights", weights),
        Some(_) => Err(Error::incompatible("/weights", "only `l1` and `group` take `weights`; leave them out")),
        None => Ok(()),
    }
}

fn entrywise(loss: LossKind, regulariser: &Regulariser, program: &Program, builder: &mut Builder) -> Result<Kind> {
    let mut each = match &regulariser.transform {
        Some(given) => {
            transform::add(builder, given, regulariser, program).map_err(|error| error.within("/transform"))?
        }
        None => None,
    };
    if let Some(part) = regulariser.weights.as_ref().and_then(|weights| weights.views().next()) {
        let is_on_grid = match &regulariser.transform {
            None => true,
            Some(transform) => matches!(transform, Transform::Wavelet(wavelet) if !wavelet.decimated),
        };
        let mut given =
            spread_over_margins("/weights", part, &builder.layout, if is_on_grid { &program.margins } else { &[] })?;
        each.iter().for_each(|counted| vector::update(&mut given, counted, |weight, counted| weight * counted));
        each = Some(given);
    }
    Ok(Kind::entrywise(loss, None, Weights { scale: regulariser.weight, each: each.map(Arc::new) }))
}

fn total_variation(variation: &TotalVariation, weight: f64, program: &Program, builder: &mut Builder) -> Result<Kind> {
    let axes = builder.grid("`tv`")?.len();
    let spacing = per_axis("/spacing", &variation.spacing, axes)?;
    spacing.iter().try_for_each(|&step| check_positive("/spacing", step).map(drop))?;
    builder.push(Action::Gradient(spacing), builder.layout.stacked(axes))?;
    let edges = if variation.periodic { Edges::Periodic } else { Edges::Within(program.extended.grid()) };
    Ok(Kind::Variation { weight, isotropic: variation.isotropic, edges })
}

fn denoiser(denoising: &Denoising, weight: f64, program: &Program) -> Result<Kind> {
    let (grid, seen) = (program.signal.grid(), program.solution().grid());
    if grid.len() < 2 || grid[grid.len() - 2..].contains(&1) {
        let message = format!(
            "a denoiser needs images, and the unknown's spatial shape is {grid:?}; give a `shape` whose last two spatial axes are an image's, or use `tv`"
        );
        return Err(Error::shape("/type", message));
    }
    let mut guide = None;
    if let Some(given) = &denoising.guide {
        check_finite("/guide", given)?;
        let Some(part) = given.views().next().filter(|_| given.shape() == seen && !given.is_complex()) else {
            let message = format!(
                "`guide` has shape {:?}; give one real image of the solution's spatial shape, {seen:?}",
                given.shape()
            );
            return Err(Error::shape("/guide", message));
        };
        let plane = Layout { shape: grid, leading: Vec::new(), complex: false };
        let values = spread_over_margins("/guide", part, &plane, &program.margins)?;
        let [middle, width] = usual_range(values.iter().copied());
        guide = Some(Arc::new(
            values.iter().map(|value| ((value - middle) / width.max(f64::MIN_POSITIVE)) as f32).collect(),
        ));
    }
    Ok(Kind::Denoiser(Plug { denoiser: denoising.denoiser.clone(), guide, weight, levels: Vec::new() }))
}

fn singular(weight: f64, largest: bool, builder: &Builder) -> Result<Kind> {
    let layout = &builder.layout;
    if layout.leading.is_empty() && layout.shape.len() != 2 {
        let message = format!(
            "singular values need a matrix, and the unknown has shape {:?}; give it two axes, or set `channel_axis`",
            layout.shape
        );
        return Err(Error::shape("/type", message));
    }
    Ok(Kind::Singular { rows: layout.shape[layout.main_axis()], weight, largest })
}
