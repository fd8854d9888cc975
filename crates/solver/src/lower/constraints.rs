//! All constraints as one set.

use super::is_plain_l1;
use crate::error::{Error, Result};
use crate::function::{Cost, Kind, Limits};
use crate::program::{Program, Role, Term};
use crate::{Constraint, Fidelity, Problem};

pub(super) fn add(program: &mut Program, problem: &Problem) -> Result<()> {
    let counts_photons = problem.observations.iter().any(|seen| matches!(seen.fidelity, Fidelity::Poisson { .. }));
    let mut limits = Limits::between([if counts_photons { 0.0 } else { f64::NEG_INFINITY }, f64::INFINITY]);
    for (index, &constraint) in problem.constraints.iter().enumerate() {
        tighten(&mut limits, constraint, program)
            .map_err(|message| Error::incompatible(&format!("/constraints/{index}"), message))?;
    }
    if problem.constraints.is_empty() && !counts_photons {
        return Ok(());
    }
    program.limits = Some(limits);
    let limits = if program.logarithmic { limits.logarithm() } else { limits };
    let cost = Cost { space: program.signal.space(), kind: Kind::Limits(limits) };
    let may_fold = limits.summed.is_none() && !program.varies_coefficients();
    match program.terms.iter_mut().find(|term| may_fold && is_plain_l1(term)).map(|term| &mut term.cost.kind) {
        Some(Kind::Entrywise { range, .. }) => *range = [limits.lower, limits.upper],
        _ if cost.is_nothing() => {}
        _ => program.terms.push(Term::new(Vec::new(), cost, Role::Constraint)),
    }
    Ok(())
}

fn tighten(limits: &mut Limits, constraint: Constraint, program: &Program) -> std::result::Result<(), String> {
    if let Constraint::Box { lower, upper } = constraint {
        if (lower.is_none() && upper.is_none()) || lower.into_iter().chain(upper).any(f64::is_nan) {
            return Err("this `box` has no limit; give it a number as `lower`, `upper` or both".into());
        }
        limits.lower = lower.map_or(limits.lower, |lower| lower.max(limits.lower));
        limits.upper = upper.map_or(limits.upper, |upper| upper.min(limits.upper));
    }
    if matches!(constraint, Constraint::Nonnegative | Constraint::Simplex) {
        limits.lower = limits.lower.max(0.0);
    }
    if matches!(constraint, Constraint::SumToOne | Constraint::Simplex) {
        if program.logarithmic || program.symmetric {
            return Err(
                "a sum cannot be constrained under `multiplicative` or `covariance`; use `box` or `nonnegative`".into(),
            );
        }
        if program.signal.leading.is_empty() && program.margins.first().is_some_and(|margin| *margin != [0, 0]) {
            return Err("the sum would run through the margins of an unknown boundary; set `channel_axis`, or another `boundary`".into());
        }
        limits.summed = Some(program.signal.shape[program.signal.main_axis()]);
    }
    let Limits { lower, upper, summed } = *limits;
    if lower > upper || ((program.logarithmic || program.symmetric) && upper <= 0.0) {
        let least = if lower > upper { format!("at least {lower}") } else { "above 0".into() };
        return Err(format!("nothing is {least} and at most {upper}; raise `upper`"));
    }
    match summed.map(|len| len as f64) {
        Some(len) if len * lower > 1.0 + 1e-12 || len * upper < 1.0 - 1e-12 => {
            Err(format!("{len} values between {lower} and {upper} cannot sum to one; widen the `box`"))
        }
        _ => Ok(()),
    }
}
