//! From a posted spec to a checked, planned problem. All of it blocks.
//!
//! Inside, pointers use the standard spellings and treat every one-or-many as a list; errors are pointed back into the
//! posted document on the way out.

mod denoisers;
mod inputs;
mod limits;
mod operators;
mod problem;
mod registered;
mod regularisers;
mod settings;

use inputs::Inputs;
pub(crate) use limits::parse;
use registered::Origins;
use resolvent_solver::{self as solver, LinearSolve, Prepared};
use resolvent_spec::{ArraySource, Code, Domain, Json, OperatorSpec, Plan, Spec, Warning, Wire};
use resolvent_store::Blob;

use crate::config::in_units;
use crate::failure::{Failure, Result};
use crate::files::Part;
use crate::service::Service;
use crate::worker::Reference;

/// The default limit, since each costs a hundred of the usual kind.
const DENOISER_ITERATIONS: usize = 1000;

pub(crate) struct ResolvedJob {
    /// With defaults filled in and arrays as ids.
    pub spec: Spec,
    pub prepared: Prepared,
    pub plan: Plan,
    pub warnings: Vec<Warning>,
    /// Of the solution.
    pub channel_axis: Option<usize>,
    pub reference: Option<Reference>,
    pub arrays: Arrays,
}

pub(crate) struct ResolvedOperator {
    pub spec: OperatorSpec,
    pub operators: Vec<solver::Operator>,
    pub arrays: Arrays,
}

/// The arrays of a spec.
pub(crate) struct Arrays {
    pub ids: Vec<String>,
    /// Those that came with it.
    pub blobs: Vec<Blob>,
    /// As they were given, in the order of [`Wire::arrays`].
    pub originals: Vec<ArraySource>,
}

impl From<Inputs<'_>> for Arrays {
    fn from(inputs: Inputs) -> Self {
        Self { ids: inputs.ids(), blobs: inputs.blobs, originals: inputs.originals }
    }
}

pub(crate) fn job(service: &Service, posted: &Json, parts: Vec<Part>) -> Result<ResolvedJob> {
    let (spec, mut origins) = (Spec::read(posted, "")?, Origins::default());
    plan_job(service, spec, parts, &mut origins).map_err(|error| origins.relocate(error, posted))
}

pub(crate) fn operator(service: &Service, posted: &Json, parts: Vec<Part>) -> Result<ResolvedOperator> {
    let (mut spec, mut origins) = (OperatorSpec::read(posted, "")?, Origins::default());
    let check = || {
        origins.expand(service, "/operator".into(), &mut spec.operator)?;
        let inputs = Inputs::gather(service, &mut spec, parts)?;
        // The defaults stay out of the registered spec, so that each job is told what they did.
        let operators = operators::chain(&mut spec.operator.clone(), &inputs)?;
        if let Some(shape) = &spec.shape {
            let mut solution = resolvent_spec::ArrayInfo::default();
            (solution.shape, solution.dtype) = (shape.clone(), "complex128".into());
            service.check_fits(&solution).map_err(|error| error.at("/shape"))?;
        }
        solver::precompute(&operators, spec.shape.as_deref().map(|shape| (shape, spec.channel_axis)), None)?;
        Ok(ResolvedOperator { spec, operators, arrays: inputs.into() })
    };
    check().map_err(|error| origins.relocate(error, posted))
}

/// The arrays that a resolved spec names.
pub(crate) fn array_ids(spec: &serde_json::Value) -> Vec<String> {
    let Ok(mut spec) = Spec::read(&Json::from_value(spec), "") else { return Vec::new() };
    spec.arrays()
        .into_iter()
        .filter_map(|(_, source)| if let ArraySource::Stored(stored) = source { Some(stored.id.clone()) } else { None })
        .collect()
}

fn plan_job(service: &Service, mut spec: Spec, parts: Vec<Part>, origins: &mut Origins) -> Result<ResolvedJob> {
    let lowered = limits::check(&spec, &service.config)?;
    for (pointer, chain) in spec.chains_mut() {
        origins.expand(service, pointer, chain)?;
    }
    let inputs = Inputs::gather(service, &mut spec, parts)?;
    let mut problem = problem::problem(&mut spec, &inputs)?;
    if problem.regularisers.iter().any(|regulariser| matches!(regulariser.norm, solver::Norm::Denoiser(_))) {
        spec.solver.max_iterations.get_or_insert(DENOISER_ITERATIONS.min(service.config.max_iterations as usize));
    }
    let settings = settings::settings(&mut spec.solver, &inputs, &service.config)?;
    // The shape that an operator was registered with is a default, for the jobs whose data it suits.
    let registered = origins.shape.take().filter(|_| problem.shape.is_none()).and_then(|shape| {
        problem.shape = Some(shape);
        solver::prepare(&problem, &settings).inspect_err(|_| problem.shape = None).ok()
    });
    let prepared = registered.map_or_else(|| solver::prepare(&problem, &settings), Ok)?;
    let planned = prepared.plan();
    if planned.memory_bytes > service.config.memory_bytes {
        let (needed, limit) = (in_units(planned.memory_bytes), in_units(service.config.memory_bytes));
        let detail = format!(
            "the job needs about {needed} and the server allows {limit}; solve a smaller part, or raise --memory"
        );
        return Err(Failure::new(Code::TooLarge, detail));
    }
    spec.domain = Some(if planned.is_complex { Domain::Complex } else { Domain::Real });
    spec.shape = Some(planned.solution_shape.clone());
    for stated in spec.regulariser.iter_mut().flat_map(|listed| listed.iter_mut()) {
        regularisers::fill_wavelet(stated, &planned.spatial_shape);
    }
    let reference =
        Reference::new(inputs.optional(&spec.reference, "/reference")?, spec.reference_peak, &problem, planned)?;
    let warnings = planned.warnings.iter().map(warning).chain(inputs.unused_parts()).chain(lowered).collect();
    Ok(ResolvedJob {
        plan: plan(planned.algorithm, planned.linear_solve, planned.precision, planned.memory_bytes),
        channel_axis: problem
            .channel_axis
            .and_then(|axis| axis.checked_rem_euclid(planned.solution_shape.len() as isize))
            .map(|axis| axis as usize),
        arrays: inputs.into(),
        spec,
        prepared,
        warnings,
        reference,
    })
}

pub(crate) fn plan(
    algorithm: solver::Algorithm,
    linear_solve: LinearSolve,
    precision: solver::Precision,
    memory_bytes: u64,
) -> Plan {
    let linear_solve = match linear_solve {
        LinearSolve::Diagonal => "diagonal",
        LinearSolve::Fft => "fft",
        LinearSolve::Eigenbasis => "eigenbasis",
        LinearSolve::Projection => "projection",
        LinearSolve::ConjugateGradients => "cg",
        _ => "none",
    };
    let mut plan = Plan::default();
    (plan.algorithm, plan.linear_solve) = (algorithm.name().into(), linear_solve.into());
    (plan.precision, plan.memory_bytes) =
        (if precision == solver::Precision::Single { "float32" } else { "float64" }.into(), memory_bytes);
    plan
}

pub(crate) fn warning(warning: &solver::Warning) -> Warning {
    Warning::new(warning.code, &warning.message)
}

/// For a variant that the spec crate has and this one has not been taught.
fn unsupported(pointer: &str) -> Failure {
    Failure::new(Code::Unsupported, "this server cannot solve this; use a newer release").at(pointer)
}
