//! The spec's operators as the solver's.

use resolvent_solver as solver;
use resolvent_spec::{ArraySource, Boundary, Centre, Chain, FastTransform, Operator, OperatorSource, OrAuto};

use super::inputs::Inputs;
use super::unsupported;
use crate::failure::Result;

/// Also writes each convolution's defaults into the spec.
pub(super) fn chain(chain: &mut Chain, inputs: &Inputs) -> Result<Vec<solver::Operator>> {
    let convert = |(index, source): (usize, &mut OperatorSource)| {
        let converted =
            if let OperatorSource::Stated(stated) = source { operator(stated, inputs) } else { Err(unsupported("")) };
        converted.map_err(|error| error.within(&format!("/operator/{index}")))
    };
    chain.iter_mut().enumerate().map(convert).collect()
}

fn operator(stated: &mut Operator, inputs: &Inputs) -> Result<solver::Operator> {
    Ok(match stated {
        Operator::Identity(_) => solver::Operator::Identity,
        Operator::Matrix(stated) => solver::Operator::Matrix(inputs.matrix(&stated.matrix)?),
        Operator::Convolution(stated) => solver::Operator::Convolution(convolution(stated, inputs)?),
        Operator::Mask(stated) => solver::Operator::Mask(inputs.dense(&stated.mask, "/mask")?),
        Operator::Downsample(stated) => solver::Operator::Downsample(stated.factor.to_vec()),
        Operator::Fourier(stated) => {
            let mut fourier = solver::Fourier::default();
            (fourier.mask, fourier.centred) = (inputs.optional(&stated.mask, "/mask")?, stated.centred);
            fourier.sensitivities = match &stated.sensitivities {
                Some(OrAuto::Given(maps)) => Some(solver::Sensitivities::Given(inputs.dense(maps, "/sensitivities")?)),
                Some(OrAuto::Auto) => Some(solver::Sensitivities::Estimated),
                None => None,
            };
            solver::Operator::Fourier(fourier)
        }
        Operator::PartialTransform(stated) => {
            let transform = match stated.transform {
                FastTransform::Hadamard => solver::FastTransform::Hadamard,
                FastTransform::Dct => solver::FastTransform::Dct,
                FastTransform::Dft => solver::FastTransform::Dft,
                _ => return Err(unsupported("/transform")),
            };
            let mut partial =
                solver::PartialTransform::new(transform, stated.size, inputs.indices(&stated.rows, "/rows")?);
            partial.permutation =
                stated.permutation.as_ref().map(|order| inputs.indices(order, "/permutation")).transpose()?;
            solver::Operator::PartialTransform(partial)
        }
        Operator::Radon(stated) => {
            let mut radon = solver::Radon::new(inputs.vector(&stated.angles, "/angles")?);
            radon.size = stated.size;
            solver::Operator::Radon(radon)
        }
        _ => return Err(unsupported("/type")),
    })
}

fn convolution(stated: &mut resolvent_spec::Convolution, inputs: &Inputs) -> Result<solver::Convolution> {
    let mut convolution = match &mut stated.kernel {
        ArraySource::Estimate(unknown) => blind(&mut unknown.estimate)?,
        given => solver::Convolution::new(inputs.dense(given, "/kernel")?),
    };
    convolution.normalise = stated.normalise;
    convolution.boundary = match stated.boundary {
        Boundary::Unknown => solver::Boundary::Unknown,
        Boundary::Periodic => solver::Boundary::Periodic,
        Boundary::Reflect => solver::Boundary::Reflect,
        Boundary::Zero => solver::Boundary::Zero,
        _ => return Err(unsupported("/boundary")),
    };
    convolution.centre = match &stated.centre {
        None => solver::Centre::Middle,
        Some(Centre::Peak) => solver::Centre::Peak,
        Some(Centre::At(indices)) => solver::Centre::At(indices.clone()),
        Some(_) => return Err(unsupported("/centre")),
    };
    stated.normalise = Some(convolution.is_normalised());
    // The peak of a kernel that is yet to be estimated is not known.
    if convolution.estimate.is_none() || convolution.centre != solver::Centre::Peak {
        stated.centre = Some(Centre::At(convolution.centre_indices()));
    }
    Ok(convolution)
}

fn blind(stated: &mut resolvent_spec::KernelEstimate) -> Result<solver::Convolution> {
    let mut estimate = solver::KernelEstimate::default();
    estimate.sparsity = *stated.sparsity.get_or_insert(estimate.sparsity);
    estimate.saturation = stated.saturation;
    Ok(solver::Convolution::blind(&stated.shape, estimate)?)
}
