//! Undoes a sparsity penalty's shrinkage: least squares over the entries that are not 0, by conjugate gradients.

use resolvent_numerics::vector;

use super::task::Run;
use crate::algorithm::Stack;
use crate::error::{Error, Result};
use crate::function::{Cost, Kind, LossKind};
use crate::model::{Model, Point};
use crate::plan::Splitting;
use crate::program::{Program, Role};

/// What is left of the gradient at the end. The iteration limit also keeps an ill-posed refit from blowing up.
const REDUCTION: f64 = 1e-7;
const MOST_ITERATIONS: usize = 200;
/// Refits, each with the entries that left the constraints held at their limits.
const MOST_ROUNDS: usize = 20;

pub(super) fn check(program: &Program) -> Result<()> {
    let makes_zeros = |cost: Cost| {
        matches!(cost.kind, Kind::Entrywise { loss: LossKind::Absolute | LossKind::Count, .. } | Kind::Groups(_))
    };
    let is_sparse = program.terms.iter().any(|term| {
        let is_on_variable = term.stages.is_empty() && term.on_coefficients == program.tight_synthesis().is_some();
        matches!(term.role, Role::Regulariser) && is_on_variable && makes_zeros(term.cost.unbounded())
    });
    let is_gaussian = program
        .terms
        .iter()
        .filter(|term| term.observed().is_some())
        .all(|term| term.cost.unbounded().quadratic().is_some());
    let is_free = program.limits.is_none_or(|limits| limits.summed.is_none() && program.synthesis.is_none());
    if is_sparse && is_gaussian && is_free {
        return Ok(());
    }
    let message = "`debias` refits the nonzero entries by least squares, so it needs a `gaussian` fidelity, an `l1`, `l0` or `group` \
                   without a transform or in synthesis form, and no constraint but limits on those entries";
    Err(Error::incompatible("/solver/debias", message))
}

pub(super) fn debias(
    program: &Program,
    solution: &Point<f64>,
    run: &mut Run,
    is_interrupted: &dyn Fn() -> bool,
) -> Point<f64> {
    let mut fit = program.clone();
    fit.terms.retain(|term| term.observed().is_some() || term.on_coefficients);
    fit.terms.iter_mut().for_each(|term| term.cost = term.cost.unbounded());
    let mut model = Model::<f64>::new(&fit, &Splitting::none(&fit), run.precomputed);
    let mut stack = Stack::new(&model, (0..fit.terms.len()).filter(|&index| fit.terms[index].observed().is_some()));
    let mut x = solution.variable().to_vec();
    let entries = x.len() / (1 + usize::from(program.signal.complex));
    let mut free: Vec<f64> =
        (0..x.len()).map(|at| f64::from(x[at % entries..].iter().step_by(entries).any(|&part| part != 0.0))).collect();
    for _ in 0..MOST_ROUNDS {
        refit(&mut model, &mut stack, &free, &mut x, is_interrupted);
        let unlimited = x.clone();
        model.restrict(&mut x);
        vector::update2(&mut free, &x, &unlimited, |free, x, unlimited| if x == unlimited { free } else { 0.0 });
        if x == unlimited {
            break;
        }
    }
    let mut point = model.zero_point();
    model.propose(&x, Default::default(), &mut point);
    run.operator_calls += model.operator_calls();
    point
}

fn refit(
    model: &mut Model<f64>,
    stack: &mut Stack<f64>,
    free: &[f64],
    x: &mut [f64],
    is_interrupted: &dyn Fn() -> bool,
) {
    let [mut image, mut slope, mut change, mut moved] = [(); 4].map(|()| stack.zero_image());
    let (mut gradient, mut direction) = (vec![0.0; x.len()], vec![0.0; x.len()]);
    let (mut energy, mut enough) = (f64::INFINITY, None);
    stack.apply(model, x, &mut image);
    for _ in (0..MOST_ITERATIONS).take_while(|_| !is_interrupted()) {
        stack.gradient(model, &image, &mut slope);
        stack.adjoint(model, &slope, &mut gradient);
        vector::update(&mut gradient, free, |gradient, free| gradient * free);
        let before = std::mem::replace(&mut energy, vector::norm(&gradient).powi(2));
        if energy <= *enough.get_or_insert(REDUCTION * REDUCTION * energy) {
            break;
        }
        vector::update(&mut direction, &gradient, move |direction, gradient| energy / before * direction - gradient);
        stack.apply(model, &direction, &mut change);
        // A quadratic's slope is affine, so a probe of any length gives its curvature; this one keeps the most digits.
        let probe = vector::norm(&image).max(vector::norm(&slope)) / vector::norm(&change);
        vector::add_scaled(&mut image, probe, &change);
        stack.gradient(model, &image, &mut moved);
        let length =
            energy * probe / vector::sum([&moved, &slope, &change], |[moved, slope, change]| (moved - slope) * change);
        if !(length > 0.0 && length.is_finite()) {
            break;
        }
        vector::add_scaled(&mut image, length - probe, &change);
        vector::add_scaled(x, length, &direction);
    }
}
