use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_second_job_on_a_kernel_hits_the_cache_whatever_its_weight() {
    let service = Service::start(&[]);
    assert_eq!(service.converged(&deblurring()).await["result"]["cache"], "miss");
    let heavier = merged(deblurring(), json!({"regulariser": {"type": "tv", "weight": 0.2}}));
    assert_eq!(service.converged(&heavier).await["result"]["cache"], "hit");
    assert_eq!(service.converged(&soft_threshold()).await["result"]["cache"], "none");
}

#[tokio::test]
async fn a_registered_operator_stands_for_itself_and_jobs_outlive_it() {
    let service = Service::start(&[]);
    let inline = service.converged(&deblurring()).await;
    let registered = service
        .post("/v1/operators", &json!({"operator": deblurring()["operator"], "shape": [24, 24]}))
        .await
        .expect(201)
        .json();
    let path = format!("/v1/operators/{}", registered["id"].as_str().unwrap());
    assert_eq!(service.get("/v1/operators").await.json(), json!({"operators": [service.get(&path).await.json()]}));

    let spec = merged(deblurring(), json!({"operator": {"id": registered["id"]}}));
    let job = service.converged(&spec).await;
    assert_eq!((&job["result"]["cache"], &job["result"]["outputs"]), (&json!("hit"), &inline["result"]["outputs"]));
    assert_eq!(
        service.post("/v1/jobs", &merged(spec.clone(), json!({"data": [1, 2]}))).await.refusal(422, "shape_mismatch")["pointer"],
        "/operator"
    );
    service.delete(&path).await.expect(204);
    service.converged(&job["spec"]).await;
    assert_eq!(service.post("/v1/jobs", &spec).await.refusal(422, "unknown_id")["pointer"], "/operator/id");
}
