//! Choosing an algorithm, and the solver's options. The conformance cases judge each algorithm's accuracy.

use serde_json::{Value, json};

use crate::harness::*;

const LASSO_ALGORITHMS: [&str; 11] = [
    "admm",
    "bcqp_admm",
    "primal_adm",
    "dual_adm",
    "ist",
    "fista",
    "twist",
    "sparsa",
    "gpsr",
    "primal_dual",
    "coordinate_descent",
];

/// Four spikes seen through a random matrix, with no noise, and the spikes.
fn spikes(height: usize, width: usize, weight: f64) -> (Value, Vec<f64>) {
    let (matrix, mut truth) = (noise(3, height * width), vec![0.0; width]);
    [(3, 2.0), (11, -1.0), (20, 1.5), (37, 1.0)].into_iter().for_each(|(at, value)| truth[at] = value);
    let data: Vec<f64> = matrix.chunks(width).map(|row| row.iter().zip(&truth).map(|(a, x)| a * x).sum()).collect();
    (
        json!({"data": data, "operator": {"type": "matrix", "matrix": rows(&matrix, width)}, "regulariser": {"type": "l1", "weight": weight}}),
        truth,
    )
}

fn by(spec: &Value, solver: Value) -> Value {
    merged(spec.clone(), json!({"solver": solver}))
}

fn figure(job: &Value, name: &str) -> f64 {
    number(&job["result"][name])
}

/// Checks that `auto` picks `algorithm` and that it agrees with a long ADMM solve.
async fn assert_auto_takes(service: &Service, spec: &Value, algorithm: &str) {
    let optimum =
        figure(&service.converged(&by(spec, json!({"algorithm": "admm", "tolerance": 1e-8}))).await, "objective");
    let job = service.converged(spec).await;
    assert_eq!(job["plan"]["algorithm"], algorithm);
    let error = figure(&job, "objective") / optimum - 1.0;
    assert!(
        error.abs() <= 1e-3 && job["result"]["gap"].as_f64().is_none_or(|gap| gap >= error - 1e-7),
        "{error}: {}",
        job["result"]
    );
}

#[tokio::test]
async fn each_algorithm_takes_its_own_way_to_one_optimum() {
    let (service, (spec, _), mut early) = (Service::start(&[]), spikes(24, 48, 0.1), Vec::new());
    let optimum = figure(&service.converged(&by(&spec, json!({"tolerance": 1e-10}))).await, "objective");
    for algorithm in LASSO_ALGORITHMS {
        let job = service.converged(&by(&spec, json!({"algorithm": algorithm}))).await;
        assert_eq!(job["plan"]["algorithm"], algorithm);
        assert_near(&[figure(&job, "objective") / optimum], &[1.0], 1e-3);
        let steps = if algorithm == "coordinate_descent" { 1 } else { 6 };
        let solver = json!({"algorithm": algorithm, "tolerance": 0, "max_iterations": steps, "continuation": false});
        let objective = figure(&service.run(&by(&spec, solver)).await, "objective");
        assert!(!early.contains(&objective), "{algorithm} repeats another's iterates");
        early.push(objective);
    }
}

#[tokio::test]
async fn a_creeping_solve_is_not_called_converged() {
    let (service, (spec, _)) = (Service::start(&[]), spikes(24, 48, 1e-7));
    let denoising = json!({"data": [1, 2, 3, 4], "regulariser": {"type": "tv", "weight": 1}});
    for spec in [
        by(&spec, json!({"algorithm": "ist", "continuation": false, "max_iterations": 3000})),
        by(&denoising, json!({"penalty": 1e5, "max_iterations": 3000})),
    ] {
        assert_eq!(service.run(&spec).await["result"]["stop"], "max_iterations");
    }
}

#[tokio::test]
async fn a_plateau_after_a_sudden_fall_is_not_called_converged() {
    let service = Service::start(&[]);
    let blur = json!({"type": "convolution", "kernel": [[22, 65], [6, 7]], "normalise": false});
    let data: Vec<f64> = noise(1, 72).iter().map(|value| 0.01 * value + 0.005).collect();
    let spec = json!({"data": rows(&data, 8), "operator": blur, "regulariser": {"type": "spectral", "weight": 0.35}});
    let optimum = figure(&service.converged(&by(&spec, json!({"tolerance": 1e-8}))).await, "objective");
    assert_near(
        &[figure(&service.converged(&by(&spec, json!({"algorithm": "fista"}))).await, "objective") / optimum],
        &[1.0],
        1e-3,
    );
}

#[tokio::test]
async fn an_algorithm_that_does_not_fit_names_those_that_do() {
    let service = Service::start(&[]);
    let problem =
        service.post("/v1/jobs", &by(&deblurring(), json!({"algorithm": "gpsr"}))).await.refusal(422, "incompatible");
    assert_eq!(problem["pointer"], "/solver/algorithm");
    assert!(
        problem["detail"].as_str().unwrap().ends_with("are admm, ist, fista, twist, sparsa, primal_dual"),
        "{problem}"
    );
    for (solver, pointer) in
        [(json!({"algorithm": "fista", "penalty": 1}), "/solver/penalty"), (json!({"debias": true}), "/solver/debias")]
    {
        assert_eq!(
            service.post("/v1/jobs", &by(&deblurring(), solver)).await.refusal(422, "incompatible")["pointer"],
            pointer
        );
    }
}

#[tokio::test]
async fn operator_calls_count_one_product_each_way_for_a_step() {
    let (service, (spec, _)) = (Service::start(&[]), spikes(24, 48, 0.1));
    for algorithm in ["dual_adm", "primal_adm", "primal_dual", "gpsr"] {
        let solver = |steps: u64| json!({"algorithm": algorithm, "tolerance": 0, "max_iterations": steps, "continuation": false});
        let calls = async |steps| figure(&service.run(&by(&spec, solver(steps))).await, "operator_calls");
        assert_eq!(calls(50).await - calls(20).await, 60.0, "{algorithm}");
    }
}

#[tokio::test]
async fn frank_wolfe_meets_l1_and_nuclear_budgets() {
    let service = Service::start(&[]);
    let mut matrix: Vec<f64> =
        noise(5, 12).iter().flat_map(|row| noise(6, 10).into_iter().map(move |column| row * column)).collect();
    matrix
        .iter_mut()
        .zip(noise(7, 120))
        .enumerate()
        .for_each(|(at, (value, noise))| *value += if at % 7 < 2 { f64::NAN } else { 0.1 * noise });
    let complex = json!({"data": {"real": noise(8, 20), "imag": noise(9, 20)}, "regulariser": {"type": "l1", "weights": vec![2; 20]}});
    for spec in [
        merged(spikes(24, 48, 1.0).0, json!({"fidelity": {"type": "huber", "delta": 0.5}})),
        complex,
        json!({"data": rows(&matrix, 10), "regulariser": "nuclear"}),
    ] {
        let spec = merged(spec, json!({"formulation": {"type": "budget", "delta": 3.5}}));
        let optimum = figure(&service.converged(&by(&spec, json!({"tolerance": 1e-9}))).await, "objective");
        assert_near(
            &[figure(&service.converged(&by(&spec, json!({"algorithm": "frank_wolfe"}))).await, "objective") / optimum],
            &[1.0],
            1e-3,
        );
    }
}

#[tokio::test]
async fn continuation_saves_ist_most_of_its_work_at_a_small_weight() {
    let (service, (spec, _)) = (Service::start(&[]), spikes(24, 48, 1e-3));
    let solve = async |continuation: bool| {
        service.converged(&by(&spec, json!({"algorithm": "ist", "continuation": continuation}))).await
    };
    let (with, without) = (solve(true).await, solve(false).await);
    assert_near(&[figure(&with, "objective") / figure(&without, "objective")], &[1.0], 1e-3);
    assert!(5.0 * figure(&with, "operator_calls") < figure(&without, "operator_calls"));
}

#[tokio::test]
async fn debiasing_undoes_the_shrinkage() {
    let (service, (spec, truth)) = (Service::start(&[]), spikes(24, 48, 0.5));
    for algorithm in ["admm", "sparsa", "dual_adm"] {
        let job = service.converged(&by(&spec, json!({"algorithm": algorithm, "debias": true}))).await;
        assert!(service.output(&job, "solution").await.real_part()[3] < 1.97);
        assert_near(&service.output(&job, "debiased").await.real_part(), &truth, 1e-6);
    }
}

#[tokio::test]
async fn a_path_is_stacked_in_the_order_given() {
    let service = Service::start(&[]);
    let job = service.converged(&by(&soft_threshold(), json!({"path": [0.25, 2.5], "tolerance": 1e-10}))).await;
    let path = service.output(&job, "path").await;
    assert_eq!((path.shape(), &job["result"]["path"][1]["weight"]), (&[2, 3][..], &json!(2.5)));
    assert_near(&path.real_part(), &[2.75, 0.25, -1.75, 0.5, 0.0, 0.0], 1e-4);
    assert_near(&service.output(&job, "solution").await.real_part(), &[2.0, 0.0, -1.0], 1e-4);

    let job = service.converged(&by(&soft_threshold(), json!({"path": 3, "tolerance": 1e-10}))).await;
    let middle = 3_f64.sqrt();
    assert_near(
        &service.output(&job, "path").await.real_part(),
        &[0.0, 0.0, 0.0, 3.0 - middle, 0.0, middle - 2.0, 2.0, 0.0, -1.0],
        1e-4,
    );
}

#[tokio::test]
async fn a_warm_start_at_the_answer_needs_few_steps() {
    let (service, (spec, _)) = (Service::start(&[]), spikes(24, 48, 0.1));
    let cold = service.converged(&by(&spec, json!({"algorithm": "fista", "tolerance": 1e-9}))).await;
    let initial = json!({"id": cold["result"]["outputs"]["solution"]["id"]});
    assert!(
        figure(&service.converged(&by(&spec, json!({"algorithm": "fista", "initial": initial}))).await, "iterations")
            <= 5.0
    );
}

#[tokio::test]
async fn report_every_reports_each_such_iteration() {
    let service = Service::start(&[]);
    let job =
        service.submit(&by(&deblurring(), json!({"tolerance": 0, "max_iterations": 300, "report_every": 3}))).await;
    let iterations: Vec<u64> =
        service.events(&job, 0, "").await.iter().filter_map(|event| event.data["iteration"].as_u64()).collect();
    assert!(
        (1..=100).all(|count| iterations.contains(&(3 * count))) && iterations.is_sorted_by(|a, b| a < b),
        "{iterations:?}"
    );
}

#[tokio::test]
async fn auto_takes_the_specialists_and_they_agree_with_admm() {
    let service = Service::start(&[]);
    let (lasso, _) = spikes(200, 400, 0.5);
    assert_auto_takes(&service, &lasso, "coordinate_descent").await;
    assert_auto_takes(&service, &merged(lasso, json!({"constraints": "nonnegative"})), "coordinate_descent").await;

    // More spectra than bands, and two of them the same.
    let mut library: Vec<f64> = noise(1, 6 * 9).iter().map(|value| value + 1.0).collect();
    library.chunks_mut(9).for_each(|band| band[8] = band[0]);
    let unmixing =
        json!({"data": rows(&noise(2, 6 * 50), 50), "operator": {"type": "matrix", "matrix": rows(&library, 9)}});
    let sparse = json!({"constraints": "nonnegative", "regulariser": {"type": "l1", "weight": 0.1}});
    for fields in [json!({"constraints": "simplex"}), json!({"constraints": "nonnegative"}), sparse] {
        assert_auto_takes(&service, &merged(unmixing.clone(), fields), "active_set").await;
    }

    let sampled = json!({"type": "partial_transform", "transform": "dct", "size": 4096, "rows": (0..300).map(|row| row * 13).collect::<Vec<_>>()});
    let pursuit = json!({"data": noise(4, 300), "operator": sampled, "regulariser": "l1", "formulation": {"type": "constrained", "epsilon": 8}});
    assert_auto_takes(&service, &pursuit, "dual_adm").await;
}

#[tokio::test]
async fn auto_hands_an_ill_conditioned_lasso_back_to_admm() {
    let (service, peak) =
        (Service::start(&[]), |at: usize| (-((at / 256) as f64 - (at % 256) as f64).powi(2) / 400.0).exp());
    let matrix = service.upload(&[256, 256], &(0..256 * 256).map(peak).collect::<Vec<f64>>()).await;
    let spec = json!({"data": noise(1, 256), "operator": {"type": "matrix", "matrix": matrix}, "regulariser": {"type": "l1", "weight": 1e-3}});
    assert_eq!(service.post("/v1/plans", &spec).await.json()["plan"]["algorithm"], "coordinate_descent");
    assert_eq!(service.run(&by(&spec, json!({"max_iterations": 200}))).await["plan"]["algorithm"], "admm");
}
