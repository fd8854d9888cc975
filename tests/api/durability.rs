use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn accepted_jobs_end_after_kill_9() {
    let mut service = Service::start(&["--workers", "1"]);
    let finished = service.converged(&deblurring()).await;
    let running = service.submit(&endless()).await;
    let before = service.events(&running, 0, "progress").await;
    let queued = service.submit(&soft_threshold()).await;

    service.crash_and_restart(&["--workers", "1"]);
    assert_eq!(service.ended(&queued).await["result"]["stop"], "converged");
    assert_eq!(service.get(&path_of(&finished)).await.json(), finished);
    assert_eq!(service.output(&finished, "solution").await.shape(), [24, 24]);
    let resumed = service.events(&running, before[before.len() - 1].id, "progress").await;
    assert_eq!(resumed[0].data, json!({"state": "queued"}));
    assert_eq!(resumed[resumed.len() - 1].data["iteration"], 1);
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_puts_a_running_job_back() {
    let mut service = Service::start(&["--drain", "0"]);
    let job = service.submit(&endless()).await;
    service.events(&job, 0, "progress").await;
    std::process::Command::new("sh").args(["-c", &format!("kill {}", service.process.id())]).status().unwrap();
    assert!(service.process.wait().unwrap().success());
    service.crash_and_restart(&["--workers", "0"]);
    assert_eq!(service.get(&job).await.json()["state"], "queued");
}

#[tokio::test]
async fn a_damaged_array_is_noticed_and_uploading_it_again_mends_it() {
    let service = Service::start(&[]);
    let values = noise(1, 40_000);
    let id = service.upload(&[40_000], &values).await["id"].as_str().unwrap().to_owned();
    let file = service.folder.path().join("arrays").join(&id);
    let mut bytes = std::fs::read(&file).unwrap();
    bytes[1000] ^= 1;
    std::fs::write(&file, bytes).unwrap();
    service.get(&format!("/v1/arrays/{id}/data")).await.refusal(500, "corrupt_array");
    service.upload(&[40_000], &values).await;
    assert_eq!(service.get(&format!("/v1/arrays/{id}/data")).await.bytes, npy(&[40_000], &values));
}
