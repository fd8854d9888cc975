//! Checks a [`Problem`] and turns it into a [`Program`].

mod chain;
mod constraints;
mod convolution;
mod fidelity;
mod groups;
mod mistakes;
mod padding;
mod regulariser;
mod shape;
mod transform;

use chain::Builder;
pub(crate) use regulariser::adds_term;
use resolvent_numerics::vector;

use crate::error::{Error, Result, check_finite, check_not_negative};
use crate::function::{Bound, Cost, Kind, LossKind};
use crate::layout::Layout;
use crate::model::Point;
use crate::operator::{Action, Gather, Stage};
use crate::program::{Program, Role, Term};
use crate::{Array, Domain, Fidelity, Form, Formulation, Norm, Operator, Problem, Warning};

/// More terms than any model needs, and few enough to plan at once.
const MOST_PARTS: usize = 64;

/// The least that any solve holds for each entry of the signal, in bytes.
const LEAST_PER_UNKNOWN: u64 = 40;

pub(crate) fn lower(problem: &Problem, memory_limit: u64) -> Result<Program> {
    check_combination(problem)?;
    let (extended, margins) = shape::signal(problem, is_complex(problem)?)?;
    let signal = padding::signal(problem, &extended);
    signal.check_memory(LEAST_PER_UNKNOWN, memory_limit)?;
    let has =
        |wanted: fn(&Fidelity) -> bool| problem.observations.iter().any(|observation| wanted(&observation.fidelity));
    let mut program = Program {
        extended,
        signal,
        margins,
        terms: Vec::new(),
        synthesis: None,
        limits: None,
        logarithmic: has(|fidelity| matches!(fidelity, Fidelity::Multiplicative { .. })),
        symmetric: has(|fidelity| matches!(fidelity, Fidelity::Covariance)),
        epsilon: None,
        estimated_coils: None,
        warnings: Vec::new(),
        memory_limit,
    };
    for (index, observation) in problem.observations.iter().enumerate() {
        fidelity::add(&mut program, observation, problem.formulation, &format!("/observations/{index}"))?;
    }
    for (index, regulariser) in problem.regularisers.iter().enumerate() {
        regulariser::add(&mut program, regulariser).map_err(|error| error.within(&format!("/regulariser/{index}")))?;
    }
    if let Formulation::Budget { delta } = problem.formulation {
        bound_regulariser(&mut program, check_not_negative("/formulation/delta", delta)?)?;
    }
    constraints::add(&mut program, problem)?;
    compose_with_loose_synthesis(&mut program);
    if problem.regularisers.iter().any(|regulariser| matches!(regulariser.norm, Norm::L0)) {
        let message = "`l0` is not convex, so `converged` means a local minimum".into();
        program.warnings.push(Warning { code: "not_convex", message });
    }
    if program.estimated_coils.is_some() && !program.signal.complex {
        let message = "estimated coil maps have an arbitrary phase, which a real image cannot match; leave out `domain` and the constraints".into();
        program.warnings.push(Warning { code: "arbitrary_phase", message });
    }
    Ok(program)
}

fn check_combination(problem: &Problem) -> Result<()> {
    let (observations, regularisers) = (&problem.observations, &problem.regularisers);
    let longest =
        observations.iter().map(|observation| observation.operators.len()).fold(regularisers.len(), usize::max);
    let synthesised: Vec<usize> =
        (0..regularisers.len()).filter(|&index| regularisers[index].form == Form::Synthesis).collect();
    let speckled = observations.iter().filter(|seen| matches!(seen.fidelity, Fidelity::Multiplicative { .. })).count();
    let refuse = |path: &str, message: &str| Err(Error::incompatible(path, message));
    match problem.formulation {
        _ if observations.is_empty() => {
            Err(Error::invalid("/observations", "there is no observation; give at least one"))
        }
        _ if longest.max(observations.len()) > MOST_PARTS => refuse(
            "",
            &format!("a list of observations, operators or regularisers has over {MOST_PARTS} items; merge some"),
        ),
        _ if synthesised.len() > 1 => refuse(
            &format!("/regulariser/{}/form", synthesised[1]),
            "two regularisers are in synthesis form, but the unknown is one set of coefficients; put one in analysis form",
        ),
        _ if speckled > 0 && speckled < observations.len() => refuse(
            "/observations",
            "`multiplicative` makes the unknown a log intensity, which the other fidelities would misread; use it for every observation or none",
        ),
        Formulation::Constrained(_) if observations.len() > 1 => {
            refuse("/formulation", "`constrained` bounds the misfit of one observation; use `penalised` for several")
        }
        Formulation::Constrained(_) if regularisers.iter().all(|regulariser| regulariser.weight == 0.0) => refuse(
            "/formulation",
            "`constrained` minimises the regularisers, and none has a weight above 0; add one, or use `penalised`",
        ),
        Formulation::Budget { .. } if regularisers.len() != 1 => refuse(
            "/formulation",
            &format!("`budget` bounds one regulariser, and there are {}; give exactly one", regularisers.len()),
        ),
        Formulation::Budget { .. } if matches!(regularisers[0].norm, Norm::Ridge | Norm::L0) => refuse(
            "/regulariser/0/type",
            "`budget` needs a norm or `tv`, which `ridge` and `l0` are not; use `penalised`",
        ),
        _ => Ok(()),
    }
}

fn is_complex(problem: &Problem) -> Result<bool> {
    let observations = &problem.observations;
    let needs_real =
        !problem.constraints.is_empty() || observations.iter().any(|seen| !fidelity::allows_complex(seen.fidelity));
    match problem.domain {
        Some(Domain::Complex) if needs_real => Err(Error::incompatible(
            "/domain",
            "constraints, and fidelities other than `gaussian`, `l1` and `huber`, need a real unknown; leave `domain` out",
        )),
        Some(domain) => Ok(domain == Domain::Complex),
        None => Ok(!needs_real
            && observations
                .iter()
                .any(|seen| seen.data.is_complex() || seen.operators.iter().any(Operator::is_complex))),
    }
}

fn bound_regulariser(program: &mut Program, delta: f64) -> Result<()> {
    if delta == 0.0 {
        let message = "`delta` is 0, and an excess is measured against it; give a budget above 0";
        return Err(Error::invalid("/formulation/delta", message));
    }
    for term in program.terms.iter_mut().filter(|term| matches!(term.role, Role::Regulariser)) {
        term.cost.kind =
            Kind::Sublevel { inner: Box::new(term.cost.clone()), bound: Bound { limit: delta, scale: delta } };
    }
    Ok(())
}

/// Without `T*T = I`, the variable is the coefficients, and every other term starts by synthesising the signal.
fn compose_with_loose_synthesis(program: &mut Program) {
    let Some(synthesis) = program.synthesis.as_ref().filter(|synthesis| !synthesis.tight) else { return };
    for term in &mut program.terms {
        if !std::mem::take(&mut term.on_coefficients) {
            term.stages.splice(0..0, synthesis.analysis.iter().rev().map(Stage::adjoint));
        }
    }
}

/// Whether a term is a sum of absolute values of the signal itself, into whose prox a range can be folded.
fn is_plain_l1(term: &Term) -> bool {
    let is_l1 = matches!(term.cost, Cost { kind: Kind::Entrywise { loss: LossKind::Absolute, .. }, .. });
    is_l1 && term.stages.is_empty() && !term.on_coefficients && matches!(term.role, Role::Regulariser)
}

/// Flattens an array shaped for `whole`, or for `whole` without the margins, whose edge values then fill them.
fn spread_over_margins(
    path: &str,
    values: ndarray::ArrayViewD<'_, f64>,
    whole: &Layout,
    margins: &[[usize; 2]],
) -> Result<Vec<f64>> {
    whole.spread(path, values.view()).or_else(|error| {
        if margins.is_empty() {
            return Err(error);
        }
        let inner: Vec<usize> =
            whole.grid().iter().zip(margins).map(|(len, [before, after])| len - before - after).collect();
        let values = whole.with_grid(&inner).spread(path, values).map_err(|_| error)?;
        let nearest = |axis: usize, index: usize| Some(index.saturating_sub(margins[axis][0]).min(inner[axis] - 1));
        Ok(Gather::along_axes(&inner, &whole.grid(), nearest).gathered(&values))
    })
}

/// A warm start.
#[derive(Clone)]
pub(crate) enum Initial {
    Signal(Vec<f64>),
    Coefficients(Vec<f64>),
    Variable(Point<f64>),
}

pub(crate) fn initial(array: &Array, program: &Program) -> Result<Initial> {
    const PATH: &str = "/solver/initial";
    check_finite(PATH, array)?;
    let is_signal = [&program.extended.shape, &program.solution().shape].iter().any(|shape| *shape == array.shape());
    match &program.synthesis {
        Some(synthesis) if synthesis.coefficients.shape == array.shape() && !(is_signal && synthesis.tight) => {
            let values = synthesis.coefficients.import_parts(array);
            return Ok(if synthesis.tight { Initial::Coefficients(values) } else { Initial::Signal(values) });
        }
        Some(synthesis) if !synthesis.tight => {
            let (given, wanted) = (array.shape(), &synthesis.coefficients.shape);
            return Err(Error::shape(
                PATH,
                format!("`initial` has shape {given:?}; give the coefficients, of shape {wanted:?}"),
            ));
        }
        _ => {}
    }
    let parts = array.views().take(program.signal.space().parts);
    let parts = parts.map(|part| spread_over_margins(PATH, part, &program.extended, &program.margins));
    let mut signal = parts.collect::<Result<Vec<_>>>()?.concat();
    if program.is_padded() {
        let image = program.extended.grid();
        let nearest = |axis: usize, index: usize| Some(index.min(image[axis] - 1));
        signal = Gather::along_axes(&image, &program.signal.grid(), nearest).gathered(&signal);
    }
    signal.resize(program.signal.space().len(), 0.0);
    if program.logarithmic {
        if signal.iter().any(|&value| value <= 0.0) {
            return Err(Error::invalid(PATH, "`initial` is an intensity under `multiplicative`; give values above 0"));
        }
        vector::map(&mut signal, f64::ln);
    }
    Ok(Initial::Signal(signal))
}

/// The stages of a chain with no data: all of them on a solution of this shape, else those that need no shape.
pub(crate) fn chain_alone(operators: &[Operator], solution: Option<(&[usize], Option<isize>)>) -> Result<Vec<Stage>> {
    let complex = operators.iter().any(Operator::is_complex);
    let mut stages = Vec::new();
    for (index, operator) in operators.iter().enumerate() {
        let within = |error: Error| error.within(&format!("/operator/{index}"));
        chain::check(operator).map_err(within)?;
        if let Operator::Matrix(matrix) = operator {
            let mut builder =
                Builder::new(Layout::flat(matrix.checked_shape("/matrix").map_err(within)?[1], complex), u64::MAX);
            builder.matrix(matrix, false).map_err(within)?;
            stages.extend(builder.stages);
        }
    }
    if let Some((shape, channel_axis)) = solution {
        let layout = shape::given(shape, channel_axis, complex)?;
        let margins = shape::margins(operators, layout.grid().len(), "")?;
        let mut builder = Builder::new(shape::extended(&layout, &margins)?, u64::MAX);
        for (index, operator) in operators.iter().enumerate() {
            builder.operator(operator, None).map_err(|error| error.within(&format!("/operator/{index}")))?;
        }
        // A kernel on a padded grid is preconditioned by the same kernel on the solution's.
        let is_padded = |stage: &&Stage| {
            matches!(stage.action, Action::Convolution(_))
                && margins.is_empty()
                && stage.input.grid.len() == layout.grid().len()
        };
        let unpadded =
            |stage: &Stage| Stage { action: stage.action.clone(), input: layout.space(), output: layout.space() };
        stages.extend(builder.stages.iter().filter(is_padded).map(unpadded));
        if padding::starts_with_unknown_boundary(operators) {
            let space = padding::padded(&shape::extended(&layout, &margins)?).space();
            let blur = builder.stages.iter().find(|stage| matches!(stage.action, Action::Convolution(_)));
            stages.extend(blur.map(|blur| Stage { action: blur.action.clone(), input: space.clone(), output: space }));
        }
        stages.extend(builder.stages);
    }
    Ok(stages)
}
