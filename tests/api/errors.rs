use reqwest::Method;
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_wrong_spec_gets_its_pointer_its_cause_and_its_mend() {
    let service = Service::start(&[]);
    let blur = |kernel| json!({"type": "convolution", "kernel": kernel});
    let cases = [
        (json!({"regulariser": {"type": "l1", "wieght": 1}}), "unknown_field", "/regulariser/wieght", "`weight`"),
        (json!({"regulariser": [{"type": "l1", "weight": -1}]}), "invalid_value", "/regulariser/0/weight", "0 or more"),
        (json!({"data": [null, null]}), "invalid_value", "/data", "no entry"),
        (json!({"data": {"file": "scan.npy"}}), "invalid_value", "/data/file", "never reads a path"),
        (json!({"data": {"shape": [2], "dtype": "float32", "base64": "AAAA"}}), "invalid_value", "/data", "8 bytes"),
        (
            json!({"operator": {"type": "matrix", "matrix": [[1, 2], [3, 4]]}}),
            "shape_mismatch",
            "/operator/matrix",
            "[2, 2], but its output has shape [3]",
        ),
        (json!({"operator": ["identity", blur(json!([[1]]))]}), "shape_mismatch", "/operator/1/kernel", "[1, 1]"),
        (json!({"operator": blur(json!([0, 0]))}), "invalid_value", "/operator/kernel", "all zeros"),
        (json!({"fidelity": "poisson"}), "invalid_value", "/data", "negative"),
        (json!({"reference": [1]}), "shape_mismatch", "/reference", "[3]"),
        (json!({"formulation": "constrained"}), "missing_field", "/formulation", "`epsilon`"),
        (
            json!({"regulariser": "ridge", "formulation": {"type": "budget", "delta": 1}}),
            "incompatible",
            "/regulariser",
            "norm",
        ),
        (json!({"constraints": "nonnegative", "domain": "complex"}), "incompatible", "/domain", "real"),
        (json!({"solver": {"time_limit": -1}}), "invalid_value", "/solver/time_limit", "above 0"),
    ];
    for (fields, code, pointer, words) in cases {
        let problem = service.post("/v1/jobs", &merged(soft_threshold(), fields)).await.refusal(422, code);
        assert!(problem["pointer"] == pointer && problem["detail"].as_str().unwrap().contains(words), "{problem}");
    }
    assert_eq!(service.get("/v1/jobs").await.json()["jobs"], json!([]));
}

#[tokio::test]
async fn the_frameworks_own_rejections_have_the_same_shape() {
    let service = Service::start(&[]);
    let post = |path| service.request(Method::POST, path);
    service.get("/v2/jobs").await.refusal(404, "not_found");
    service.get("/v1/jobs/seven").await.refusal(404, "not_found");
    service.get("/v1/jobs/%ff").await.refusal(400, "invalid_request");
    let reply = service.delete("/v1/jobs").await;
    assert!(reply.headers["allow"].to_str().unwrap().contains("POST"));
    reply.refusal(405, "method_not_allowed");
    send(post("/v1/jobs").body("{\"data\": [1,")).await.refusal(400, "invalid_json");
    send(post("/v1/jobs").body("[".repeat(100_000))).await.refusal(400, "invalid_json");
    send(post("/v1/jobs").header("content-type", "multipart/form-data; boundary=x").body("no"))
        .await
        .refusal(400, "invalid_request");
    send(post("/v1/arrays").body(npy(&[2], &[1.0, 2.0])[..130].to_vec())).await.refusal(400, "invalid_file");
}

#[tokio::test]
async fn limits_are_refused_with_their_figures() {
    let service = Service::start(&["--workers", "0", "--max-queue", "1", "--max-spec", "1KiB", "--memory", "16MiB"]);
    service.post("/v1/jobs", &deblurring()).await.refusal(413, "too_large");
    let enlarged = json!({"data": [[1]], "operator": {"type": "downsample", "factor": 1000}, "regulariser": {"type": "tv", "weight": 1}});
    assert!(
        service.post("/v1/jobs", &enlarged).await.refusal(413, "too_large")["detail"]
            .as_str()
            .unwrap()
            .contains("16.0 MiB")
    );
    service.submit(&soft_threshold()).await;
    let reply = service.post("/v1/jobs", &soft_threshold()).await;
    assert!(reply.headers.contains_key("retry-after"));
    reply.refusal(429, "queue_full");
}

#[tokio::test]
async fn an_infeasible_job_fails_with_the_smallest_misfit() {
    let service = Service::start(&[]);
    let spec = json!({"data": [3, -3, -4], "regulariser": "l1", "constraints": "nonnegative", "formulation": {"type": "constrained", "epsilon": 1}});
    let job = service.run(&spec).await;
    assert_eq!(
        (&job["state"], &job["error"]["code"], &job["error"]["pointer"]),
        (&json!("failed"), &json!("infeasible"), &json!("/formulation/epsilon"))
    );
    assert!(job["error"]["detail"].as_str().unwrap().contains("reached is 5.0000"), "{job}");
}
