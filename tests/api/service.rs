use crate::harness::*;

#[tokio::test]
async fn the_committed_contract_is_current() {
    let served = Service::start(&[]).get("/openapi.yaml").await.expect(200).text();
    let file = project().join("openapi.yaml");
    if std::env::var_os("UPDATE_OPENAPI").is_some() {
        std::fs::write(&file, &served).unwrap();
    }
    assert!(
        std::fs::read_to_string(file).unwrap() == served,
        "openapi.yaml is stale; run this test with UPDATE_OPENAPI=1"
    );
    for reference in served.split("#/components/schemas/").skip(1) {
        let name: String = reference.chars().take_while(char::is_ascii_alphanumeric).collect();
        assert!(served.contains(&format!("\n    {name}:\n")), "the schema {name} is not defined");
    }
}

#[tokio::test]
async fn probes_metrics_and_the_viewer_answer() {
    let service = Service::start(&[]);
    service.converged(&deblurring()).await;
    service.get("/healthz").await.expect(200);
    service.get("/readyz").await.expect(200);
    let metrics = service.get("/metrics").await.text();
    for line in
        ["resolvent_jobs_total{state=\"succeeded\"} 1", "resolvent_cache_misses_total 1", "resolvent_queue_depth 0"]
    {
        assert!(metrics.contains(line), "{metrics}");
    }
    assert!(service.get("/docs").await.expect(200).text().contains("swagger"));
}
