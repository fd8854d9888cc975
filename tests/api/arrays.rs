use base64::Engine;
use reqwest::Method;
use resolvent_formats::{Array, Dtype, Format};
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn an_array_comes_back_in_each_format() {
    let service = Service::start(&[]);
    let values = [1.0, 20.0, 30.5, 200.0];
    let path = format!("/v1/arrays/{}", service.upload(&[2, 2], &values).await["id"].as_str().unwrap());
    let info = service.get(&path).await.json();
    assert_eq!(
        (&info["shape"], &info["dtype"], &info["channel_axis"]),
        (&json!([2, 2]), &json!("float64"), &json!(null))
    );
    assert_eq!(service.get(&format!("{path}/data")).await.bytes, npy(&[2, 2], &values));
    assert_eq!(service.get(&format!("{path}/data?format=json")).await.json(), rows(&values, 2));
    assert_eq!(service.get(&format!("{path}/data?format=csv")).await.text(), "1.0,20.0\n30.5,200.0\n");
    assert_eq!(
        service.get(&format!("{path}/data?format=png")).await.headers["resolvent-loss"],
        "values are rounded to whole numbers"
    );
    service.get(&format!("{path}/data?format=bmp")).await.refusal(422, "invalid_value");
    service.get(&format!("{path}/data?fromat=png")).await.refusal(422, "unknown_field");
}

#[tokio::test]
async fn every_form_of_one_matrix_gives_one_answer_and_one_cache_entry() {
    let service = Service::start(&[]);
    let values = [2.0_f64, 0.0, 1.0, 0.0, 3.0, 0.0];
    let packed =
        base64::prelude::BASE64_STANDARD.encode(values.map(|value| (value as f32).to_le_bytes()).as_flattened());
    let forms = [
        (rows(&values, 3), "miss"),
        (service.upload(&[2, 3], &values).await, "hit"),
        (json!({"shape": [2, 3], "dtype": "float32", "base64": packed}), "hit"),
        (json!({"shape": [2, 3], "rows": [0, 1, 0, 1], "columns": [0, 1, 2, 1], "values": [2, 1, 1, 2]}), "miss"),
    ];
    for (matrix, cache) in forms {
        let spec = json!({"data": [5, 6], "operator": {"type": "matrix", "matrix": matrix}, "regulariser": {"type": "ridge", "weight": 1}});
        let job = service.converged(&spec).await;
        assert_eq!(job["result"]["cache"], cache);
        assert_near(&service.output(&job, "solution").await.real_part(), &[10.0 / 6.0, 1.8, 5.0 / 6.0], 1e-9);
    }
}

#[tokio::test]
async fn a_colour_png_sets_the_channel_axis() {
    let service = Service::start(&[]);
    let pixels = Array::new(vec![6, 5, 3], Dtype::Uint8, (0..90).map(|value| value * 2).collect()).unwrap();
    let upload = service.request(Method::POST, "/v1/arrays").header("content-type", "text/plain");
    let info = send(upload.body(Format::Png.write(&pixels).unwrap().bytes)).await.expect(201).json();
    assert_eq!((&info["dtype"], &info["channel_axis"]), (&json!("uint8"), &json!(2)));
    let spec = merged(deblurring(), json!({"data": {"id": info["id"]}}));
    let job = service.converged(&spec).await;
    assert_eq!(
        (&job["spec"]["channel_axis"], &job["result"]["outputs"]["solution"]["shape"]),
        (&json!(2), &json!([6, 5, 3]))
    );
    service.post("/v1/jobs", &merged(spec, json!({"channel_axis": null}))).await.refusal(422, "shape_mismatch");
}

#[tokio::test]
async fn an_array_in_use_is_not_deleted() {
    let service = Service::start(&[]);
    let data = service.upload(&[3], &[3.0, 0.5, -2.0]).await;
    let (path, spec) =
        (format!("/v1/arrays/{}", data["id"].as_str().unwrap()), merged(soft_threshold(), json!({"data": data})));
    let job = service.converged(&spec).await;
    service.delete(&path).await.refusal(409, "in_use");
    service.delete(&path_of(&job)).await.expect(204);
    service.delete(&path).await.expect(204);
    assert_eq!(service.post("/v1/jobs", &spec).await.refusal(422, "unknown_id")["pointer"], "/data/id");
}
