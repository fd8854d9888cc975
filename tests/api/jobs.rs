use reqwest::Method;
use reqwest::multipart::{Form, Part};
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_job_is_accepted_then_solved() {
    let service = Service::start(&[]);
    let reply = service.post("/v1/jobs", &soft_threshold()).await.expect(202);
    assert_eq!(reply.headers["location"], path_of(&reply.json()));
    let job = service.ended(&path_of(&reply.json())).await;
    assert_eq!(
        (&job["state"], &job["error"], &job["result"]["weights"]),
        (&json!("succeeded"), &json!(null), &json!([1.0]))
    );
    let error = number(&job["result"]["objective"]) / 4.125 - 1.0;
    assert!((-1e-12..1e-3).contains(&error) && number(&job["result"]["gap"]) >= error - 1e-12, "{job}");
    assert_near(&service.output(&job, "solution").await.real_part(), &[2.0, 0.0, -1.0], 0.05);
}

#[tokio::test]
async fn the_resolved_spec_repeats_the_job() {
    let service = Service::start(&[]);
    let first = service.converged(&deblurring()).await;
    assert!(first["spec"]["data"]["id"].is_string());
    assert_eq!(
        (&first["spec"]["operator"]["normalise"], &first["spec"]["solver"]["tolerance"]),
        (&json!(true), &json!(1e-4))
    );
    assert_eq!(first["warnings"][0]["code"], "kernel_normalised");
    let second = service.converged(&first["spec"]).await;
    assert_eq!((&second["spec"], &second["result"]["outputs"]), (&first["spec"], &first["result"]["outputs"]));
}

#[tokio::test]
async fn a_plan_solves_and_stores_nothing() {
    let service = Service::start(&[]);
    let planned = service.post("/v1/plans", &deblurring()).await.expect(200).json();
    assert_eq!((&planned["plan"]["linear_solve"], &planned["solution_shape"]), (&json!("fft"), &json!([24, 24])));
    assert!(number(&planned["memory_bytes"]) > 8.0 * 24.0 * 24.0);
    assert_eq!(service.get("/v1/jobs").await.json(), json!({"jobs": [], "next": null}));
    service.converged(&planned["spec"]).await;
}

#[tokio::test]
async fn a_retry_under_one_key_is_one_job() {
    let service = Service::start(&[]);
    let post = |spec| send(service.request(Method::POST, "/v1/jobs").header("idempotency-key", "run-7").json(&spec));
    let (first, second) = tokio::join!(post(soft_threshold()), post(soft_threshold()));
    assert_eq!(first.expect(202).json()["id"], second.expect(202).json()["id"]);
    post(deblurring()).await.refusal(409, "idempotency_conflict");
    assert_eq!(service.get("/v1/jobs").await.json()["jobs"].as_array().unwrap().len(), 1);
}

#[tokio::test]
async fn files_come_as_parts_of_the_request() {
    let service = Service::start(&[]);
    let spec = merged(soft_threshold(), json!({"data": {"part": "scan"}}));
    let form = Form::new().part("scan", Part::bytes(npy(&[3], &[3.0, 0.5, -2.0]))).text("spec", spec.to_string());
    let job = send(service.request(Method::POST, "/v1/jobs").multipart(form)).await.expect(202).json();
    assert_eq!(job["spec"]["data"], service.upload(&[3], &[3.0, 0.5, -2.0]).await);
}

#[tokio::test]
async fn listing_filters_and_pages_newest_first() {
    let service = Service::start(&["--workers", "0"]);
    let mut jobs = Vec::new();
    for batch in ["a", "b", "a", "a"] {
        jobs.push(service.submit(&merged(soft_threshold(), json!({"labels": {"batch": batch}}))).await);
    }
    service.post(&format!("{}/cancel", jobs[1]), &json!({})).await.expect(200);
    let list = async |query: &str| {
        let page = service.get(&format!("/v1/jobs?{query}")).await.expect(200).json();
        (
            page["jobs"].as_array().unwrap().iter().map(path_of).collect::<Vec<_>>(),
            page["next"].as_str().map(str::to_owned),
        )
    };
    let (first, next) = list("label=batch=a&limit=2").await;
    assert_eq!(first, [jobs[3].clone(), jobs[2].clone()]);
    assert_eq!(list(&format!("label=batch=a&limit=2&cursor={}", next.unwrap())).await, (vec![jobs[0].clone()], None));
    assert_eq!(list("state=cancelled&label=batch").await.0, [jobs[1].clone()]);
    service.get("/v1/jobs?state=done").await.refusal(422, "invalid_value");
}

#[tokio::test]
async fn cancelling_keeps_the_last_iterate() {
    let service = Service::start(&[]);
    let job = service.submit(&endless()).await;
    service.events(&job, 0, "progress").await;
    service.get(&format!("{job}/outputs/solution")).await.refusal(409, "job_not_ended");
    service.delete(&job).await.refusal(409, "job_not_ended");
    let cancelled = service.post(&format!("{job}/cancel"), &json!({})).await.expect(200).json();
    assert_eq!((&cancelled["state"], &cancelled["result"]["stop"]), (&json!("cancelled"), &json!("cancelled")));
    assert_eq!(service.output(&cancelled, "solution").await.shape(), [24, 24]);
}

#[tokio::test]
async fn a_limit_ends_the_job_with_a_warning_not_a_claim() {
    let service = Service::start(&[]);
    for (solver, stop) in
        [(json!({"max_iterations": 3}), "max_iterations"), (json!({"tolerance": 0, "time_limit": 0.01}), "time_limit")]
    {
        let job = service.run(&merged(deblurring(), json!({"solver": solver}))).await;
        assert_eq!(
            (&job["state"], &job["result"]["stop"], &job["warnings"][1]["code"]),
            (&json!("succeeded"), &json!(stop), &json!(stop))
        );
    }
}

#[tokio::test]
async fn deleting_a_job_keeps_an_output_that_another_uses() {
    let service = Service::start(&[]);
    let first = service.converged(&soft_threshold()).await;
    let id = first["result"]["outputs"]["solution"]["id"].as_str().unwrap();
    let second = service.converged(&merged(soft_threshold(), json!({"data": {"id": id}}))).await;
    service.delete(&path_of(&first)).await.expect(204);
    service.get(&path_of(&first)).await.refusal(404, "not_found");
    service.get(&format!("/v1/arrays/{id}")).await.expect(200);
    service.delete(&path_of(&second)).await.expect(204);
    service.get(&format!("/v1/arrays/{id}")).await.refusal(404, "not_found");
}

#[tokio::test]
async fn quality_follows_its_definitions() {
    let service = Service::start(&[]);
    let spec = merged(soft_threshold(), json!({"reference": [2, 1, -1], "solver": {"tolerance": 1e-12}}));
    let quality = &service.converged(&spec).await["result"]["quality"];
    let found = ["mse", "mae", "relative_error", "psnr", "isnr"].map(|figure| number(&quality[figure]));
    assert_near(
        &found,
        &[1.0 / 3.0, 1.0 / 3.0, 6_f64.powf(-0.5), 10.0 * 27_f64.log10(), 10.0 * 2.25_f64.log10()],
        1e-4,
    );
}
