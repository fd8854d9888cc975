//! Puts registered operators in the place of their ids, so that a job does not depend on the registry.

use resolvent_spec::{Chain, Code, Json, OneOrMany, OperatorSource, Wire};
use resolvent_store::Error;

use crate::failure::{Failure, Result};
use crate::service::Service;

#[derive(Default)]
pub(super) struct Origins {
    /// For each expanded chain, its pointer and the posted index of each operator.
    chains: Vec<(String, Vec<usize>)>,
    /// What a chain's first operator was registered with.
    pub shape: Option<Vec<usize>>,
}

impl Origins {
    pub fn expand(&mut self, service: &Service, at: String, chain: &mut Chain) -> Result<()> {
        if chain.iter().all(|source| matches!(source, OperatorSource::Stated(_))) {
            return Ok(());
        }
        let (mut expanded, mut origins) = (Vec::new(), Vec::new());
        for (index, source) in chain.iter().enumerate() {
            match source {
                OperatorSource::Stated(_) => expanded.push(source.clone()),
                OperatorSource::Registered(stored) => {
                    let registered =
                        service.wait_for(service.store.operator(&stored.id)).map_err(|error| match error {
                            Error::NotFound(_) => {
                                let detail =
                                    format!("no operator has the id {:?}; register it at /v1/operators", stored.id);
                                Failure::new(Code::UnknownId, detail).at(format!("{at}/{index}/id"))
                            }
                            other => other.into(),
                        })?;
                    expanded.extend_from_slice(&Chain::read(&Json::from_value(&registered.operator), "")?);
                    self.shape = self.shape.take().or(registered.shape.filter(|_| index == 0));
                }
            }
            origins.resize(expanded.len(), index);
        }
        let stays_single = matches!(chain, OneOrMany::One(_)) && expanded.len() == 1;
        *chain = if stays_single { OneOrMany::One(expanded.remove(0)) } else { OneOrMany::Many(expanded) };
        self.chains.push((at, origins));
        Ok(())
    }

    /// The error, pointing into the document as it was posted.
    pub fn relocate(&self, mut error: Failure, posted: &Json) -> Failure {
        let before_expansion = |pointer: &str| {
            self.chains.iter().find_map(|(chain, origins)| {
                let mut steps = pointer.strip_prefix(chain)?.strip_prefix('/')?.splitn(2, '/');
                let origin = origins.get(steps.next()?.parse::<usize>().ok()?)?;
                Some(format!("{chain}/{origin}{}", steps.next().map(|rest| format!("/{rest}")).unwrap_or_default()))
            })
        };
        error.0.pointer = error.0.pointer.map(|pointer| posted.locate(&before_expansion(&pointer).unwrap_or(pointer)));
        error
    }
}
