//! The examples, and the models that the conformance cases cannot state.

use serde_json::{Value, json};

use crate::harness::*;

#[tokio::test]
async fn every_example_recovers_its_reference() {
    let (service, mut count) = (Service::start(&[]), 0);
    for file in std::fs::read_dir(project().join("examples")).unwrap().map(|entry| entry.unwrap().path()) {
        if file.extension().is_some_and(|extension| extension == "json") {
            let job = service.converged(&serde_json::from_slice(&std::fs::read(&file).unwrap()).unwrap()).await;
            // These three are noisy by nature.
            let is_noisy = ["speckle", "fusion", "logistic"].iter().any(|name| file.file_stem().unwrap() == *name);
            assert!(
                number(&job["result"]["quality"]["relative_error"]) <= if is_noisy { 0.3 } else { 0.15 },
                "{file:?}: {job}"
            );
            count += 1;
        }
    }
    assert!(count >= 20);
}

#[tokio::test]
async fn convergence_holds_at_any_scale_of_the_data() {
    let service = Service::start(&[]);
    let optimum = number(
        &service.converged(&merged(deblurring(), json!({"solver": {"tolerance": 1e-9}}))).await["result"]["objective"],
    );
    for scale in [1e-30, 1e-8, 1e9, 1e30] {
        let data: Vec<f64> = noise(1, 24 * 24).iter().map(|value| scale * value).collect();
        let spec = merged(
            deblurring(),
            json!({"data": rows(&data, 24), "regulariser": {"type": "tv", "weight": 0.01 * scale}}),
        );
        assert_near(
            &[number(&service.converged(&spec).await["result"]["objective"]) / (scale * scale * optimum)],
            &[1.0],
            1e-3,
        );
    }
}

#[tokio::test]
async fn single_precision_meets_a_box_exactly_however_early_it_stops() {
    let service = Service::start(&[]);
    let fields = json!({"constraints": {"type": "box", "lower": -0.1, "upper": 0.1}, "solver": {"precision": "float32", "max_iterations": 2}});
    let solution = service.output(&service.run(&merged(deblurring(), fields)).await, "solution").await;
    assert_eq!(solution.dtype().name(), "float32");
    assert!(solution.real_part().iter().all(|value| value.abs() <= 0.1));
}

#[tokio::test]
async fn a_matrix_settles_the_size_that_a_downsampling_leaves_open() {
    let service = Service::start(&[]);
    let chain = json!([{"type": "matrix", "matrix": [[1], [5], [2]]}, {"type": "downsample", "factor": 2}]);
    let job = service.converged(&json!({"data": [3, 6], "operator": chain})).await;
    assert_near(&service.output(&job, "solution").await.real_part(), &[3.0], 1e-2);
}

#[tokio::test]
async fn l0_is_a_hard_threshold() {
    let service = Service::start(&[]);
    let job =
        service.converged(&json!({"data": [3, 0.5, -2, -0.2], "regulariser": {"type": "l0", "weight": 0.5}})).await;
    assert_near(&service.output(&job, "solution").await.real_part(), &[3.0, 0.0, -2.0, 0.0], 0.05);
    assert_eq!(job["warnings"][0]["code"], "not_convex");
}

#[tokio::test]
async fn radon_finds_a_point_where_its_sinusoid_says() {
    let service = Service::start(&[]);
    // A point two columns right of the centre and one row above it.
    let spike = |at: usize| (0..9).map(|detector| f64::from(detector == at)).collect::<Vec<_>>();
    let spec = json!({"data": [spike(6), spike(5), spike(2)], "operator": {"type": "radon", "angles": [0, 90, 180]}, "constraints": "nonnegative"});
    let image = service.output(&service.converged(&spec).await, "solution").await.real_part();
    assert_near(&[image[3 * 9 + 6]], &[1.0], 1e-3);
}

#[tokio::test]
async fn estimated_coil_maps_unfold_an_undersampled_scan() {
    const SIDE: usize = 32;
    let (service, centred) = (Service::start(&[]), |index: usize| index as f64 - (SIDE / 2) as f64);
    let pixels = || (0..SIDE * SIDE).map(|at| (centred(at / SIDE), centred(at % SIDE)));
    let object: Vec<f64> =
        pixels().map(|(y, x)| f64::from(x.hypot(y) < 12.0) + f64::from((x - 3.0).hypot(y - 4.0) < 4.0)).collect();
    let coils = [(-20.0, 0.0), (20.0, 0.0), (0.0, -20.0), (0.0, 20.0)];
    let gain = |(y, x): (f64, f64), coil: (f64, f64)| (-(y - coil.0).hypot(x - coil.1).powi(2) / 800.0).exp();
    let part = |wave: fn(f64) -> f64| -> Vec<Value> {
        let sample = |coil, (v, u): (f64, f64)| {
            let terms = pixels().zip(&object).map(|((y, x), value)| {
                value * gain((y, x), coil) * wave(-std::f64::consts::TAU * (v * y + u * x) / SIDE as f64)
            });
            if v % 2.0 == 0.0 || v.abs() < 8.0 { terms.sum::<f64>() / SIDE as f64 } else { 0.0 }
        };
        coils
            .iter()
            .map(|&coil| rows(&pixels().map(|frequency| sample(coil, frequency)).collect::<Vec<_>>(), SIDE))
            .collect()
    };
    let data = json!({"real": part(f64::cos), "imag": part(f64::sin)});
    let spec = json!({"data": data, "operator": {"type": "fourier", "sensitivities": "auto"}, "regulariser": {"type": "ridge", "weight": 1e-4}});
    let image = service.output(&service.converged(&spec).await, "solution").await;
    let moduli: Vec<f64> = image
        .real_part()
        .iter()
        .zip(image.imaginary_part().unwrap())
        .map(|(real, imaginary)| real.hypot(imaginary))
        .collect();
    let shaded = pixels()
        .zip(&object)
        .map(|(pixel, value)| value * coils.iter().map(|&coil| gain(pixel, coil).powi(2)).sum::<f64>().sqrt());
    assert_near(&moduli, &shaded.collect::<Vec<_>>(), 0.1);
}

#[tokio::test]
async fn degenerate_starts_and_scales_reach_their_optima() {
    let service = Service::start(&[]);
    let tv = json!({"type": "tv", "weight": 1});
    let repeated = json!({"type": "matrix", "matrix": [[1, 2, 1, 2], [1, 2, 1, 2], [3, -1, 3, -1], [3, -1, 3, -1]]});
    let cases = [
        (json!({"data": [1e7 + 1.0, 1e7 + 2.0, 1e7 + 3.0, 1e7 + 4.0], "regulariser": tv}), 2.0),
        (json!({"data": [1, 2, 3, 4], "regulariser": {"type": "tv", "weight": 1e12}}), 2.5),
        (json!({"data": [1, 2, 3, 4], "regulariser": tv, "solver": {"initial": [1e9, -1e9, 1e9, 0]}}), 2.0),
        (
            json!({"data": [3, 3, 1, 1], "operator": repeated, "regulariser": "l1", "formulation": {"type": "constrained", "epsilon": 0}}),
            13.0 / 7.0,
        ),
    ];
    for (spec, optimum) in cases {
        assert_near(&[number(&service.converged(&spec).await["result"]["objective"]) / optimum], &[1.0], 1e-3);
    }
}
