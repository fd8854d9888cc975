//! A spec as the solver's problem. Defaults are written into the spec on the way.

use resolvent_solver::{self as solver, Misfit, Problem};
use resolvent_spec::{
    ApiError, ArraySource, Chain, ChannelAxis, Code, Constrained, Constraint, Domain, Fidelity, Formulation, OrAuto,
    Path, Spec, identity,
};

use super::inputs::Inputs;
use super::{operators, regularisers, unsupported};
use crate::failure::{Failure, Result};

pub(super) fn problem(spec: &mut Spec, inputs: &Inputs) -> Result<Problem> {
    let (mut observations, mut data_channel_axis) = (Vec::new(), None);
    for (index, (data, chain, fidelity)) in stated_observations(spec)?.into_iter().enumerate() {
        data_channel_axis = data_channel_axis.or(inputs.get(data)?.info.channel_axis);
        observations.push(
            observation(data, chain, fidelity, inputs)
                .map_err(|error| error.within(&format!("/observations/{index}")))?,
        );
    }
    let mut problem = Problem::new(observations);
    problem.formulation = match &spec.formulation {
        Formulation::Penalised(_) => solver::Formulation::Penalised,
        Formulation::Constrained(stated) => solver::Formulation::Constrained(misfit(stated, &problem)?),
        Formulation::Budget(stated) => solver::Formulation::Budget { delta: stated.delta },
        _ => return Err(unsupported("/formulation/type")),
    };
    // A listed path needs no weight beside it: its last is then the problem's own.
    if let (Some(Path::Weights(weights)), Some([first, ..])) = (&spec.solver.path, spec.regulariser.as_deref_mut()) {
        first
            .weight_mut()
            .get_or_insert(OrAuto::Given(weights.last().copied().filter(|&last| last > 0.0).unwrap_or(1.0)));
    }
    let is_penalised = problem.formulation == solver::Formulation::Penalised;
    for (index, stated) in spec.regulariser.iter_mut().flat_map(|listed| listed.iter_mut()).enumerate() {
        let regulariser = regularisers::regulariser(stated, is_penalised, inputs);
        problem.regularisers.push(regulariser.map_err(|error| error.within(&format!("/regulariser/{index}")))?);
    }
    problem.constraints =
        spec.constraints.iter().flat_map(|listed| listed.iter()).map(constraint).collect::<Result<_>>()?;
    problem.channel_axis = match spec.channel_axis {
        ChannelAxis::FromData => data_channel_axis.map(|axis| axis as isize),
        ChannelAxis::None => None,
        ChannelAxis::Axis(axis) => Some(axis),
    };
    spec.channel_axis = problem.channel_axis.map_or(ChannelAxis::None, ChannelAxis::Axis);
    problem.shape = spec.shape.clone();
    problem.domain = spec
        .domain
        .map(|domain| if domain == Domain::Complex { solver::Domain::Complex } else { solver::Domain::Real });
    Ok(problem)
}

fn stated_observations(spec: &mut Spec) -> Result<Vec<(&ArraySource, &mut Chain, &Fidelity)>> {
    let beside =
        [("data", spec.data.is_some()), ("operator", spec.operator.is_some()), ("fidelity", spec.fidelity.is_some())];
    match (&mut spec.observations, &spec.data, beside.iter().find(|(_, is_given)| *is_given)) {
        (Some(listed), _, None) => {
            Ok(listed.iter_mut().map(|seen| (&seen.data, &mut seen.operator, &seen.fidelity)).collect())
        }
        (Some(_), _, Some((name, _))) => {
            let detail =
                format!("`{name}` stands beside `observations`, which replaces it; move it into an observation");
            Err(Failure::new(Code::Incompatible, detail).at(format!("/{name}")))
        }
        (None, Some(data), _) => {
            Ok(vec![(data, spec.operator.get_or_insert_with(identity), spec.fidelity.get_or_insert_default())])
        }
        (None, None, _) => {
            Err(Failure::new(Code::MissingField, "the spec has no `data`; add the measurements as an array")
                .at("/data"))
        }
    }
}

fn observation(
    data: &ArraySource,
    chain: &mut Chain,
    fidelity: &Fidelity,
    inputs: &Inputs,
) -> Result<solver::Observation> {
    use solver::Fidelity as Kind;
    let (kind, weight, weights) = match fidelity {
        Fidelity::Gaussian(stated) => (Kind::Gaussian, stated.weight, &stated.weights),
        Fidelity::L1(stated) => (Kind::L1, stated.weight, &stated.weights),
        Fidelity::Huber(stated) => (Kind::Huber { delta: stated.delta }, stated.weight, &stated.weights),
        Fidelity::Poisson(stated) => (Kind::Poisson { background: stated.background }, stated.weight, &stated.weights),
        Fidelity::Multiplicative(stated) => {
            (Kind::Multiplicative { looks: stated.looks }, stated.weight, &stated.weights)
        }
        Fidelity::Logistic(stated) => (Kind::Logistic, stated.weight, &stated.weights),
        Fidelity::Hinge(stated) => (Kind::Hinge, stated.weight, &stated.weights),
        Fidelity::Exponential(stated) => (Kind::Exponential, stated.weight, &stated.weights),
        Fidelity::Covariance(stated) => (Kind::Covariance, stated.weight, &stated.weights),
        _ => return Err(unsupported("/fidelity/type")),
    };
    let mut observation = solver::Observation::new(inputs.dense(data, "/data")?);
    observation.operators = operators::chain(chain, inputs)?;
    (observation.fidelity, observation.weight) = (kind, weight);
    observation.weights = inputs.optional(weights, "/fidelity/weights")?;
    Ok(observation)
}

fn misfit(stated: &Constrained, problem: &Problem) -> Result<Misfit> {
    let counts_photons =
        problem.observations.iter().all(|seen| matches!(seen.fidelity, solver::Fidelity::Poisson { .. }));
    match (stated.epsilon, stated.noise) {
        (Some(epsilon), None) => Ok(Misfit::Epsilon(epsilon)),
        (None, Some(OrAuto::Given(sigma))) => Ok(Misfit::Noise(sigma)),
        (None, Some(OrAuto::Auto)) if counts_photons => Ok(Misfit::Expected),
        (None, Some(OrAuto::Auto)) => Ok(Misfit::Estimated),
        (None, None) => Err(Failure::new(Code::MissingField, "`constrained` needs `epsilon` or `noise`; add one")
            .at("/formulation/epsilon")),
        (Some(_), Some(_)) => {
            Err(ApiError::invalid("/formulation/noise", "`epsilon` and `noise` are both given; keep one").into())
        }
    }
}

fn constraint(stated: &Constraint) -> Result<solver::Constraint> {
    Ok(match stated {
        Constraint::Nonnegative(_) => solver::Constraint::Nonnegative,
        Constraint::Box(bounds) => {
            let [lower, upper] =
                [bounds.lower, bounds.upper].map(|side| side.map(|bound| bound.0).filter(|bound| bound.is_finite()));
            solver::Constraint::Box { lower, upper }
        }
        Constraint::SumToOne(_) => solver::Constraint::SumToOne,
        Constraint::Simplex(_) => solver::Constraint::Simplex,
        _ => return Err(unsupported("/constraints")),
    })
}
