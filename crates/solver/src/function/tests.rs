//! The harness that every function passes.

use proptest::prelude::*;
use resolvent_numerics::vector;

use super::{Cost, Function, Reflection};
use crate::lower::lower;
use crate::testing::{Random, config, function_problems};

fn costs(random: &mut Random) -> Vec<(String, Cost)> {
    let of_problem = |(name, problem): (String, _)| {
        lower(&problem, u64::MAX).unwrap().terms.into_iter().map(move |term| (name.clone(), term.cost))
    };
    function_problems(random).into_iter().flat_map(of_problem).collect()
}

fn prox(function: &mut dyn Function<f64>, v: &[f64], step: f64) -> Vec<f64> {
    let mut z = vec![f64::NAN; v.len()];
    function.prox(v, step, &mut z);
    z
}

proptest! {
    #![proptest_config(config())]

    /// Its rivals are other outputs of the prox, which are in the domain, and for a convex function the points between.
    #[test]
    fn no_rival_beats_the_prox(seed: u64, step in 0.05..5.0_f64) {
        let random = &mut Random(seed);
        for (name, cost) in costs(random) {
            let (function, v) = (&mut *cost.build::<f64>(), random.vector(cost.space.len()));
            let z = prox(function, &v, step);
            prop_assert!(function.excess(&z) <= 1e-8, "{name}");
            let score = |function: &mut dyn Function<f64>, w: &[f64]| step * function.value(w) + vector::distance(w, &v).powi(2) / 2.0;
            let best = score(function, &z);
            for trial in 0..12 {
                let nearby: Vec<f64> = v.iter().map(|value| value + random.number() / 3_f64.powi(trial % 4)).collect();
                let rival = prox(function, &nearby, step * [0.5, 1.0, 2.0][trial as usize % 3]);
                for share in [1.0, 0.01].into_iter().take(1 + usize::from(cost.is_convex())) {
                    let between: Vec<f64> = z.iter().zip(&rival).map(|(z, rival)| (1.0 - share) * z + share * rival).collect();
                    prop_assert!(best <= score(function, &between) + 1e-8 * best.abs().max(1.0), "{name}");
                }
            }
        }
    }

    #[test]
    fn the_fused_pass_and_single_precision_agree_with_the_prox(seed: u64, penalty in 0.2..5.0_f64) {
        let random = &mut Random(seed);
        for (name, cost) in costs(random).into_iter().filter(|(_, cost)| cost.is_convex()) {
            let [mut image, mut v, mut z] = [(); 3].map(|()| random.vector(cost.space.len()));
            let moved: Vec<f64> = (0..v.len()).map(|at| v[at] + 1.8 * (image[at] - z[at])).collect();
            let expected = prox(&mut *cost.build(), &moved, 1.0 / penalty);
            let reflected: Vec<f64> = expected.iter().zip(&moved).map(|(z, v)| penalty * (2.0 * z - v)).collect();
            cost.build().reflect(Reflection { image: &mut image, v: &mut v, z: &mut z, relaxation: 1.8, penalty });
            prop_assert!(vector::distance(&image, &reflected) + vector::distance(&v, &moved) <= 1e-9, "{name}");

            let mut single = vec![f32::NAN; v.len()];
            cost.build::<f32>().prox(&vector::narrowed(&moved), 1.0 / penalty, &mut single);
            prop_assert!(vector::distance(&vector::widened(&single), &expected) <= 1e-4 * vector::norm(&moved), "{name}");
        }
    }

    /// The prox of a smooth function is where a gradient step leads back to its argument.
    #[test]
    fn a_gradient_agrees_with_the_prox(seed: u64) {
        let random = &mut Random(seed);
        for (name, cost) in costs(random).into_iter().filter(|(_, cost)| cost.is_smooth()) {
            let (function, v) = (&mut *cost.build::<f64>(), random.vector(cost.space.len()));
            let (z, mut back) = (prox(function, &v, 1.0), v.clone());
            function.gradient(&z, &mut back);
            vector::add_scaled(&mut back, 1.0, &z);
            prop_assert!(vector::distance(&back, &v) <= 1e-8, "{name}");
        }
    }

    /// Fenchel and Young's inequality is what makes a reported gap a proof.
    #[test]
    fn the_conjugate_bounds_every_pairing(seed: u64) {
        let random = &mut Random(seed);
        for (name, cost) in costs(random) {
            let (function, v) = (&mut *cost.build::<f64>(), random.vector(cost.space.len()));
            let z = prox(function, &v, 1.0);
            let mut multiplier: Vec<f64> = v.iter().zip(&z).map(|(v, z)| 1.5 * (v - z)).collect();
            let Some(polar) = function.polar(&multiplier) else { continue };
            vector::map(&mut multiplier, |value| value / polar.max(1.0));
            for rival in [prox(function, &random.vector(v.len()), 1.0), z] {
                prop_assert!(function.value(&rival) + function.conjugate(&multiplier) >= vector::dot(&rival, &multiplier) - 1e-8, "{name}");
            }
        }
    }
}
