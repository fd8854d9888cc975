//! A larger grid on which FFTs are quick, where that changes nothing: the fidelities give the new pixels no weight, and
//! total variation leaves them free.

use resolvent_numerics::fft::friendly_size;

use crate::layout::Layout;
use crate::{Boundary, Constraint, Fidelity, Norm, Observation, Operator, Problem};

/// On a smaller image an awkward size costs next to nothing.
const LEAST_PIXELS: usize = 16_384;

pub(super) fn signal(problem: &Problem, extended: &Layout) -> Layout {
    let stops_at_edges = |norm: &Norm| matches!(norm, Norm::TotalVariation(variation) if !variation.periodic);
    let sums_over_pixels = extended.leading.is_empty()
        && problem
            .constraints
            .iter()
            .any(|constraint| matches!(constraint, Constraint::SumToOne | Constraint::Simplex));
    let is_exact = !problem.regularisers.is_empty()
        && problem.regularisers.iter().all(|regulariser| stops_at_edges(&regulariser.norm) && regulariser.weight > 0.0)
        && problem.observations.iter().all(already_leaves_pixels_out)
        && !sums_over_pixels;
    if is_exact { padded(extended) } else { extended.clone() }
}

pub(super) fn padded(extended: &Layout) -> Layout {
    let is_quick = |len: usize| {
        len <= 13 || friendly_size(len) == len || (len.is_multiple_of(7) && friendly_size(len / 7) == len / 7)
    };
    let grid: Vec<usize> =
        extended.grid().iter().map(|&len| if is_quick(len) { len } else { friendly_size(len) }).collect();
    if extended.space().pixels() < LEAST_PIXELS { extended.clone() } else { extended.with_grid(&grid) }
}

pub(super) fn starts_with_unknown_boundary(operators: &[Operator]) -> bool {
    let first = operators.iter().find(|operator| !matches!(operator, Operator::Identity));
    matches!(first, Some(Operator::Convolution(convolution)) if convolution.boundary == Boundary::Unknown)
}

/// Any other fidelity would need a split that it otherwise does without.
fn already_leaves_pixels_out(observation: &Observation) -> bool {
    let count =
        |wanted: fn(&Operator) -> bool| observation.operators.iter().filter(|operator| wanted(operator)).count();
    let selections = count(|operator| matches!(operator, Operator::Mask(_) | Operator::Downsample(_)));
    let blurs = usize::from(starts_with_unknown_boundary(&observation.operators));
    selections + blurs == count(|operator| !matches!(operator, Operator::Identity))
        && (selections + blurs > 0 || observation.data.summary().has_nan)
        && observation.fidelity != Fidelity::Covariance
}

#[cfg(test)]
mod tests {
    use crate::testing::Random;
    use crate::*;

    /// A regulariser of weight 0 adds no term, but rules out padding.
    #[test]
    fn padding_leaves_the_optimum_where_it_was() {
        let random = &mut Random(3);
        let blur = Operator::Convolution(Convolution::new(random.positive(&[3, 2])));
        let mask = Operator::Mask(random.mapped(&[131, 127], |number| f64::from(number > -0.5)));
        for (operator, isotropic) in [(blur, true), (mask, false)] {
            let variation = TotalVariation { isotropic, ..TotalVariation::default() };
            let mut problem = Problem::new(vec![Observation {
                operators: vec![operator],
                ..Observation::new(random.real(&[131, 127]))
            }]);
            problem.regularisers.push(Regulariser::new(Norm::TotalVariation(variation), 0.05));
            let mut unpadded = problem.clone();
            unpadded.regularisers.push(Regulariser::new(Norm::L1, 0.0));
            assert!(
                lower::lower(&problem, u64::MAX).unwrap().is_padded()
                    && !lower::lower(&unpadded, u64::MAX).unwrap().is_padded()
            );

            let solve = |problem: &Problem, settings: Settings| {
                prepare(problem, &settings).unwrap().solve(&Cache::new(1 << 24), &mut ()).unwrap()
            };
            let [found, expected] = [&problem, &unpadded].map(|problem| solve(problem, Settings::default()));
            assert!(
                (found.objective / expected.objective - 1.0).abs() < 2e-4,
                "{} and {}",
                found.objective,
                expected.objective
            );
            let shapes =
                |outcome: &Outcome| outcome.outputs.iter().map(|(_, array)| array.shape().to_vec()).collect::<Vec<_>>();
            assert_eq!(shapes(&found), shapes(&expected));
            let initial = found.output("extended").or(found.output("solution")).cloned();
            let resumed = solve(&problem, Settings { initial, ..Settings::default() });
            assert!((resumed.objective / expected.objective - 1.0).abs() < 2e-4);
        }
    }
}
