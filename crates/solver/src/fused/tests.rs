//! A fused term against its plain twin: the same operator and function, applied one after the other.

use proptest::prelude::*;
use resolvent_numerics::vector;

use crate::cache::Precomputed;
use crate::lower::lower;
use crate::operator::Chain;
use crate::tally::{Depth, Pass};
use crate::testing::{Random, config};
use crate::*;

fn problems(random: &mut Random) -> Vec<Problem> {
    let (rows, width, mut problems) = (1 + random.below(6), 32 + random.below(300), Vec::new());
    let variation = |periodic| {
        Regulariser::new(Norm::TotalVariation(TotalVariation { isotropic: true, periodic, spacing: vec![0.7] }), 0.6)
    };
    let frame = |family: &str, levels| {
        let wavelet = Wavelet { family: family.into(), levels: Some(levels), ..Wavelet::default() };
        Regulariser { transform: Some(Transform::Wavelet(wavelet)), ..Regulariser::new(Norm::L1, 0.1) }
    };
    for regulariser in [variation(true), variation(false), frame("haar", 3), frame("db2", 1)] {
        let is_variation = regulariser.transform.is_none();
        let plane = if is_variation { random.complex(&[rows, width]) } else { random.real(&[rows, width]) };
        for (data, channel_axis, kernel) in [
            (plane, None, &[1, 2][..]),
            (random.real(&[2, rows, width]), Some(0), &[1, 2]),
            (random.real(&[3, rows, width]), None, &[1, 1, 2]),
        ] {
            let blur = Convolution { boundary: Boundary::Periodic, ..Convolution::new(random.positive(kernel)) };
            let observations =
                vec![Observation { operators: vec![Operator::Convolution(blur)], ..Observation::new(data) }];
            problems.push(Problem {
                channel_axis,
                regularisers: vec![regulariser.clone()],
                ..Problem::new(observations)
            });
        }
    }
    problems
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn a_fused_term_matches_its_plain_twin(seed: u64) {
        let (random, cache) = (&mut Random(seed), Cache::new(1 << 20));
        let near = |a: f64, b: f64| (a - b).abs() <= 1e-9 * b.abs().max(1.0);
        for problem in problems(random) {
            let program = lower(&problem, u64::MAX).unwrap();
            let (term, len) = (&program.terms[1], program.signal.space().len());
            let (mut fused, mut function) = (super::build::<f64>(term).unwrap(), term.cost.build::<f64>());
            let mut map = Chain::new(&term.stages, &Precomputed::new(&cache));
            let [mut image, mut v, mut z] = [(); 3].map(|()| vec![0.0; term.cost.space.len()]);
            for (penalty, ratio, depth) in [(1.0, 1.0, Depth::Nothing), (0.5, 2.0, Depth::BothValues), (0.5, 1.0, Depth::Nothing)] {
                let (x, mut found, mut expected) = (random.vector(len), vec![1.0; len], vec![0.0; len]);
                let tally = fused.update(&x, Pass { relaxation: 1.8, penalty, depth }, ratio, &mut found, ratio > 1.0);
                map.apply(&x, &mut image);
                vector::update2(&mut v, &image, &z, |v, image, z| z + ratio * (v - z) + 1.8 * (image - z));
                function.prox(&v, 1.0 / penalty, &mut z);
                let reflected: Vec<f64> = z.iter().zip(&v).map(|(z, v)| penalty * (2.0 * z - v)).collect();
                map.adjoint(&reflected, &mut expected);
                prop_assert!(found.iter().zip(&expected).all(|(found, expected)| near(*found, expected + f64::from(ratio > 1.0))));
                prop_assert!(near(fused.value(&x), function.value(&image)));
                if let Some(tally) = tally {
                    prop_assert!(near(tally.primal, vector::distance(&image, &z).powi(2)));
                    prop_assert!(near(tally.values[0], function.value(&z)) && near(tally.values[1], function.value(&image)));
                }

                let mut multiplier: Vec<f64> = image.iter().zip(&reflected).map(|(image, reflected)| penalty * image - reflected).collect();
                if matches!(term.cost.kind, function::Kind::Variation { edges: function::Edges::Within(_), .. }) {
                    map.unwrap_multiplier(&mut multiplier);
                }
                let [polar, pairing] = fused.dual(&x, penalty);
                prop_assert!(near(polar, function.polar(&multiplier).unwrap()) && near(pairing, vector::dot(&multiplier, &image)));
            }
        }
    }
}
