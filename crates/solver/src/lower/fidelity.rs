//! An observation as one term. Whatever only leaves entries out becomes zero weights, so the operator keeps its structure.

use std::sync::Arc;

use resolvent_numerics::vector;

use super::chain::{Builder, Output};
use super::{mistakes, padding, shape};
use crate::array::Values;
use crate::error::{Error, Result, check_not_negative, check_positive, check_weights};
use crate::function::{Bound, Cost, Kind, LossKind, Weights};
use crate::layout::{Layout, Space};
use crate::operator::{Action, Stage};
use crate::program::{Observed, Program, Role, Term};
use crate::{Fidelity, Formulation, Misfit, Observation, Operator};

pub(super) fn allows_complex(fidelity: Fidelity) -> bool {
    matches!(fidelity, Fidelity::Gaussian | Fidelity::L1 | Fidelity::Huber { .. })
}

pub(super) fn add(
    program: &mut Program,
    observation: &Observation,
    formulation: Formulation,
    path: &str,
) -> Result<()> {
    let mut term = term_of(program, observation).map_err(|error| error.within(path))?;
    if let Formulation::Constrained(misfit) = formulation {
        program.epsilon = Some(constrain(&mut term, observation.fidelity, misfit)?);
    }
    program.terms.push(term);
    Ok(())
}

fn term_of(program: &mut Program, observation: &Observation) -> Result<Term> {
    let mut builder = chain_of(program, observation)?;
    program.warnings.append(&mut builder.warnings);
    program.estimated_coils = builder.estimated_coils.take().or(program.estimated_coils.take());
    let layout = Layout { complex: builder.layout.complex || observation.data.is_complex(), ..builder.layout.clone() };
    if layout.complex && !allows_complex(observation.fidelity) {
        let message =
            "this fidelity needs real data and a real operator; use `gaussian`, `l1` or `huber` for complex ones";
        return Err(Error::incompatible("/fidelity", message));
    }
    let mut entries = Entries::new(observation, &layout, builder.kept.take())?;
    if let Fidelity::Poisson { .. } = observation.fidelity {
        mistakes::check_counts(&entries.data, &layout)?;
    }
    let mut stages = builder.stages;
    let mut space = builder.layout.space();
    while let Some(Stage { action: Action::Gather(gather), input, .. }) = stages.last()
        && gather.is_selection()
    {
        let seen = gather.scattered(&entries.seen.unwrap_or_else(|| vec![1.0; space.entries()]));
        let weights = entries.weights.map(|weights| gather.scattered(&weights));
        entries = Entries { data: gather.scattered(&entries.data).into(), seen: Some(seen), weights };
        space = input.clone();
        stages.pop();
    }
    if layout.complex && space.parts == 1 {
        let input = space.clone();
        space.parts = 2;
        stages.push(Stage { action: Action::Promotion, input, output: space.clone() });
    }
    let (kind, observed) = cost_of(observation, entries, &space, stages.is_empty())?;
    Ok(Term::new(stages, Cost { space, kind }, Role::Fidelity(observed)))
}

fn chain_of(program: &Program, observation: &Observation) -> Result<Builder> {
    let (operators, data) = (&observation.operators, &observation.data);
    let mut builder = Builder::new(program.signal.clone(), program.memory_limit);
    // Another observation's kernel may reach further than this one's.
    let solution = program.solution();
    let own = shape::margins(operators, solution.grid().len(), "")?;
    let skipped = |axis: usize| {
        let before = |margins: &[[usize; 2]]| margins.get(axis).map_or(0, |margin| margin[0]);
        before(&program.margins) - before(&own)
    };
    let seen = shape::extended(&solution, &own)?.grid();
    if padding::starts_with_unknown_boundary(operators) {
        builder.window = Some([(0..seen.len()).map(skipped).collect(), seen]);
    } else {
        builder.regrid(&seen, |axis, index| Some(index + skipped(axis)))?;
    }
    for (index, operator) in operators.iter().enumerate() {
        let later = || operators[index + 1..].iter();
        let is_mask = |operator: &Operator| matches!(operator, Operator::Identity | Operator::Mask(_));
        let keeps_shape = |operator: &Operator| match operator {
            Operator::Convolution(convolution) => convolution.boundary != crate::Boundary::Unknown,
            _ => is_mask(operator),
        };
        let output = Output { data, is_last: later().all(is_mask), has_data_shape: later().all(keeps_shape) };
        builder.operator(operator, Some(output)).map_err(|error| error.within(&format!("/operator/{index}")))?;
    }
    let squeezed = |shape: &[usize]| shape.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
    if squeezed(&builder.layout.shape) != squeezed(data.shape()) {
        let message = format!(
            "the data has shape {:?}, but the operator turns a solution of shape {:?} into shape {:?}; \
             make the data, the operator and `shape` agree",
            data.shape(),
            solution.shape,
            builder.layout.shape
        );
        return Err(Error::shape("/data", message));
    }
    Ok(builder)
}

/// The data, zero where it is left out; and for each entry of a part, whether it is observed, and the user's weight.
struct Entries {
    data: Values,
    seen: Option<Vec<f64>>,
    weights: Option<Vec<f64>>,
}

impl Entries {
    fn new(observation: &Observation, layout: &Layout, mut seen: Option<Vec<f64>>) -> Result<Self> {
        let (given, len) = (&observation.data, layout.entries());
        let (summary, is_flat) = (given.summary(), layout.is_in_order() && !layout.complex);
        let data = if is_flat && seen.is_none() && !summary.has_nan {
            Values::sharing(given)
        } else {
            let mut data = layout.import_parts(given);
            if summary.has_nan {
                let seen = seen.get_or_insert_with(|| vec![1.0; len]);
                data.iter()
                    .enumerate()
                    .filter(|(_, value)| value.is_nan())
                    .for_each(|(index, _)| seen[index % len] = 0.0);
            }
            for (part, seen) in data.chunks_mut(len).zip(seen.iter().cycle()) {
                vector::update(part, seen, |value, seen| if seen == 0.0 { 0.0 } else { value });
            }
            data.into()
        };
        let largest = data.largest();
        if largest.is_infinite() {
            return Err(Error::invalid(
                "/data",
                "the data holds infinity; mark an unusable entry as missing with NaN or null",
            ));
        }
        if largest != 0.0 && !(1e-100..=1e100).contains(&largest) {
            let message = format!(
                "the data reaches {largest:e}, whose powers leave the range of double precision; rescale it towards 1"
            );
            return Err(Error::invalid("/data", message));
        }
        let mut weights = None;
        if let Some(given) = &observation.weights {
            check_weights("/fidelity/weights", given)?;
            let mut spread = given
                .views()
                .map(|part| layout.spread("/fidelity/weights", part))
                .collect::<Result<Vec<_>>>()?
                .concat();
            seen.iter().for_each(|seen| vector::update(&mut spread, seen, |weight, seen| weight * seen));
            seen = Some(spread.iter().map(|&weight| f64::from(weight > 0.0)).collect());
            weights = Some(spread);
        }
        if seen.as_ref().is_some_and(|seen| seen.iter().all(|&seen| seen == 0.0)) {
            let message = "no entry of the data is observed: all are missing, masked out or of weight 0; check the data and the mask";
            return Err(Error::invalid("/data", message));
        }
        Ok(Self { data, seen: seen.filter(|seen| seen.contains(&0.0)), weights })
    }
}

fn cost_of(observation: &Observation, entries: Entries, space: &Space, is_direct: bool) -> Result<(Kind, Observed)> {
    let (data, seen) = (entries.data, entries.seen.map(Arc::new));
    let each = entries.weights.map(Arc::new).or_else(|| seen.clone());
    let mut weights = Weights { scale: check_positive("/fidelity/weight", observation.weight)?, each };
    // Checks and converts each observed entry.
    let converted = |rule: &str, convert: &dyn Fn(f64) -> Option<f64>| {
        let entry = |(index, &value): (usize, &f64)| match seen.as_ref().is_none_or(|seen| seen[index] > 0.0) {
            true => {
                convert(value).ok_or_else(|| Error::invalid("/data", format!("the data holds {value}, but {rule}")))
            }
            false => Ok(0.0),
        };
        data.iter().enumerate().map(entry).collect::<Result<Vec<f64>>>().map(Values::from)
    };
    let labelled = |loss: LossKind| {
        let label = |value: f64| [-1.0, 0.0, 1.0].contains(&value).then_some(if value > 0.0 { 1.0 } else { -1.0 });
        converted("labels are ±1, or 0 and 1; recode them", &label).map(|labels| (loss, labels.clone(), labels))
    };
    let (loss, compared, target) = match observation.fidelity {
        Fidelity::Gaussian => (LossKind::Squared, data.clone(), data.clone()),
        Fidelity::L1 => (LossKind::Absolute, data.clone(), data.clone()),
        Fidelity::Huber { delta } => {
            (LossKind::Huber(check_positive("/fidelity/delta", delta)?), data.clone(), data.clone())
        }
        Fidelity::Poisson { background } => {
            check_not_negative("/fidelity/background", background)?;
            let target =
                if background == 0.0 { data.clone() } else { converted("", &|count| Some(count - background))? };
            (LossKind::Poisson(background), data.clone(), target)
        }
        Fidelity::Multiplicative { looks } => {
            weights.scale *= check_positive("/fidelity/looks", looks)?;
            let rule = "`multiplicative` needs intensities above 0; mark that entry as missing with NaN or null";
            let logarithms = converted(rule, &|value| (value > 0.0).then(|| value.ln()))?;
            (LossKind::Speckle, logarithms.clone(), logarithms)
        }
        Fidelity::Logistic => labelled(LossKind::Logistic)?,
        Fidelity::Hinge => labelled(LossKind::Hinge)?,
        Fidelity::Exponential => labelled(LossKind::Exponential)?,
        Fidelity::Covariance => return covariance(data, weights, space, is_direct),
    };
    Ok((Kind::entrywise(loss, Some(compared), weights), Observed { data, seen, target }))
}

fn covariance(data: Values, weights: Weights, space: &Space, is_direct: bool) -> Result<(Kind, Observed)> {
    let size = data.len().isqrt();
    if space.grid != [size, size] || space.channels != 1 {
        return Err(Error::shape("/data", "`covariance` needs a square matrix as its data, and no `channel_axis`"));
    }
    if !is_direct || weights.each.is_some() {
        let message = "`covariance` compares whole matrices; leave out the operator, `weights` and missing entries";
        return Err(Error::incompatible("/fidelity", message));
    }
    if data.iter().step_by(size + 1).any(|&variance| variance <= 0.0) {
        return Err(Error::invalid(
            "/data",
            "the covariance has a variance of 0 or less on its diagonal; drop that variable",
        ));
    }
    let symmetric: Vec<f64> =
        (0..data.len()).map(|index| (data[index] + data[index % size * size + index / size]) / 2.0).collect();
    let target: Vec<f64> =
        (0..data.len()).map(|index| if index % (size + 1) == 0 { 1.0 / data[index] } else { 0.0 }).collect();
    Ok((
        Kind::Covariance { data: symmetric.into(), weight: weights.scale },
        Observed { data, seen: None, target: target.into() },
    ))
}

/// Turns the term into the set on which its misfit is at most ε, and returns ε.
fn constrain(term: &mut Term, fidelity: Fidelity, misfit: Misfit) -> Result<f64> {
    let Some(observed) = term.observed() else { return Ok(0.0) };
    let count = observed.seen.as_ref().map_or(term.cost.space.entries() as f64, |seen| seen.iter().sum());
    let limit = match (misfit, fidelity) {
        (Misfit::Epsilon(epsilon), Fidelity::Covariance) if epsilon.is_finite() => epsilon,
        (Misfit::Epsilon(epsilon), _) => check_not_negative("/formulation/epsilon", epsilon)?,
        (Misfit::Noise(sigma), Fidelity::Gaussian) => check_not_negative("/formulation/noise", sigma)? * count.sqrt(),
        (Misfit::Expected, Fidelity::Poisson { .. }) => count / 2.0,
        // It stands in until the search has found the noise.
        (Misfit::Estimated, Fidelity::Gaussian) => 0.01 * vector::norm(&observed.data),
        (Misfit::Noise(_) | Misfit::Expected | Misfit::Estimated, _) => {
            let message = "`noise` is a standard deviation for `gaussian`, or \"auto\" for that and `poisson`; give `epsilon` here";
            return Err(Error::incompatible("/formulation/noise", message));
        }
    };
    if limit == 0.0 && matches!(fidelity, Fidelity::Logistic | Fidelity::Exponential) {
        return Err(Error::invalid("/formulation/epsilon", "this fidelity is never 0; give an `epsilon` above 0"));
    }
    let scale = [limit.abs(), vector::norm(&observed.data)].into_iter().find(|&scale| scale > 0.0).unwrap_or(1.0);
    let bound = Bound { limit, scale };
    term.cost.kind = match term.cost.quadratic() {
        Some((Some(data), weights)) => Kind::Ball { data: data.clone(), weights: weights.clone(), bound },
        _ => Kind::Sublevel { inner: Box::new(term.cost.clone()), bound },
    };
    Ok(limit)
}
