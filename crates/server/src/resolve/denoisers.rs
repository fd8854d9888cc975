//! The spec's denoiser as the solver's.

use std::sync::Arc;

use resolvent_priors::{Collaborative, Dictionary, DictionaryDenoiser, Mixture, MixtureDenoiser};
use resolvent_solver::{Denoiser, Denoising};
use resolvent_spec::{ApiError, Code, DenoiserKind, OrAuto};

use super::inputs::Inputs;
use super::unsupported;
use crate::failure::{Failure, Result};

pub(super) fn denoising(stated: &resolvent_spec::Denoiser, inputs: &Inputs) -> Result<Denoising> {
    let refuse = |pointer: &str, detail: &str| Err(Failure::new(Code::Incompatible, detail).at(pointer));
    let unsuitable = |error: resolvent_priors::Error| Failure::from(ApiError::invalid("/prior", error.to_string()));
    let (adapts, learns) = (stated.adapt.unwrap_or(true), stated.prior == Some(OrAuto::Auto));
    let prior = inputs.optional(&stated.prior.clone().and_then(OrAuto::given), "/prior")?;
    if prior.as_ref().is_some_and(|prior| prior.is_complex()) {
        return Err(ApiError::invalid("/prior", "the prior is complex; make one with `resolvent prior train`").into());
    }
    let denoiser: Arc<dyn Denoiser> = match (stated.denoiser, prior) {
        (DenoiserKind::Collaborative, _) if stated.prior.is_some() || stated.adapt.is_some() => {
            return refuse("/denoiser", "`collaborative` has no prior; leave out `prior` and `adapt`, or use `gmm`");
        }
        _ if learns && !adapts => {
            return refuse("/adapt", "a prior that is learned from the data adapts; leave `adapt` out");
        }
        (DenoiserKind::Collaborative, _) => Arc::new(Collaborative),
        (DenoiserKind::Gmm, Some(prior)) => {
            let mixture = Mixture::from_values(prior.shape(), prior.real_part()).map_err(unsuitable)?;
            Arc::new(MixtureDenoiser::new(Arc::new(mixture), adapts))
        }
        (DenoiserKind::Gmm, None) => {
            let generic = Mixture::generic().map_err(Failure::internal)?;
            Arc::new(if learns {
                MixtureDenoiser::learning_from(generic)
            } else {
                MixtureDenoiser::new(generic, adapts)
            })
        }
        (DenoiserKind::Dictionary, Some(prior)) => {
            let dictionary = Dictionary::from_values(prior.shape(), prior.real_part()).map_err(unsuitable)?;
            Arc::new(DictionaryDenoiser::new(Arc::new(dictionary), adapts))
        }
        (DenoiserKind::Dictionary, None) => Arc::new(DictionaryDenoiser::without_prior(adapts)),
        _ => return Err(unsupported("/denoiser")),
    };
    let mut denoising = Denoising::new(denoiser);
    denoising.guide = inputs.optional(&stated.guide, "/guide")?;
    Ok(denoising)
}
