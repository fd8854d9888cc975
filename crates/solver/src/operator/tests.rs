//! The harness that every operator passes.

use proptest::prelude::*;
use resolvent_numerics::{Real, vector};

use super::Stage;
use crate::cache::{Cache, Precomputed};
use crate::lower::lower;
use crate::testing::{Random, config, operator_problems};

/// `Hx` and `H*z`, written over stale values.
fn images<T: Real>(stage: &Stage, x: &[f64], z: &[f64]) -> [Vec<f64>; 2] {
    let mut map = stage.build::<T>(&Precomputed::new(&Cache::new(1 << 24)));
    let (mut forward, mut back) = (vec![T::nan(); z.len()], vec![T::nan(); x.len()]);
    map.apply(&vector::narrowed(x), &mut forward);
    map.adjoint(&vector::narrowed(z), &mut back);
    [vector::widened(&forward), vector::widened(&back)]
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn every_stage_has_its_adjoint_in_both_precisions(seed: u64) {
        let random = &mut Random(seed);
        for (name, problem) in operator_problems(random) {
            let program = lower(&problem, u64::MAX).unwrap();
            let frames = program.synthesis.iter().flat_map(|synthesis| &synthesis.analysis);
            for stage in program.terms.iter().flat_map(|term| &term.stages).chain(frames) {
                let (x, z) = (random.vector(stage.input.len()), random.vector(stage.output.len()));
                let [forward, back] = images::<f64>(stage, &x, &z);
                let scale = vector::norm(&forward) * vector::norm(&z);
                prop_assert!(scale > 0.0, "{name}");
                prop_assert!((vector::dot(&forward, &z) - vector::dot(&x, &back)).abs() <= 1e-12 * scale, "{name}");
                for (single, double) in images::<f32>(stage, &x, &z).iter().zip([forward, back]) {
                    prop_assert!(vector::distance(single, &double) <= 1e-5 * vector::norm(&double), "{name}");
                }
            }
        }
    }
}
