//! Whatever the planner picks must solve the normal equations.

use proptest::prelude::*;
use resolvent_numerics::vector;

use super::LinearStep;
use crate::cache::{Cache, Precomputed};
use crate::lower::lower;
use crate::model::Model;
use crate::plan::{Method, Splitting};
use crate::testing::{Random, config, operator_problems};

proptest! {
    #![proptest_config(config())]

    #[test]
    fn the_linear_step_solves_its_system(seed: u64) {
        let (random, cache) = (&mut Random(seed), Cache::new(1 << 24));
        for (name, problem) in operator_problems(random) {
            let (program, precomputed) = (lower(&problem, u64::MAX).unwrap(), Precomputed::new(&cache));
            let splitting = Splitting::choose(&program);
            let unfused = Splitting { method: Method::None, ..splitting.clone() };
            let model = || Model::<f64>::new(&program, &unfused, &precomputed);
            let (mut model, offset) = (model(), model().absorbed_offset(&program));
            let mut step = LinearStep::new(&program, &splitting, &mut model, &precomputed, 1).unwrap();
            let weights: Vec<f64> = splitting.absorbed.iter().map(|&absorbed| if absorbed { 1.0 } else { 1.2 + random.number() }).collect();
            step.reweigh(weights.iter().copied().enumerate());

            let [mut wanted, mut reached, mut x] = [(); 3].map(|()| vec![0.0; model.signal_len]);
            model.apply_normal(&weights, &random.vector(x.len()), &mut wanted);
            let mut b = wanted.clone();
            offset.iter().for_each(|offset| vector::add_scaled(&mut b, -1.0, offset));
            let is_exact = !matches!(splitting.method, Method::Iterative(_));
            (0..if is_exact { 1 } else { 30 }).for_each(|_| step.solve(&mut model, &b, &mut x));
            model.apply_normal(&weights, &x, &mut reached);
            prop_assert!(vector::distance(&reached, &wanted) <= 1e-9 * vector::norm(&wanted), "{name} by {:?}", splitting.method);

            let Some((term, _)) = splitting.shared_filter(&program) else { continue };
            let (mut filtered, mut shared) = (random.vector(x.len()), vec![0.0; x.len()]);
            model.terms[term].map.adjoint(&filtered, &mut reached);
            vector::add_scaled(&mut b, -1.0, &reached);
            step.inverse.solve_filtered(&b, &mut filtered, &mut shared);
            model.terms[term].map.apply(&x, &mut reached);
            prop_assert!(vector::distance(&shared, &x) + vector::distance(&filtered, &reached) <= 1e-9 * vector::norm(&x), "{name}");
        }
    }
}
