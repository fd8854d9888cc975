use reqwest::Method;
use serde_json::json;

use crate::harness::*;

#[tokio::test]
async fn a_late_subscriber_gets_what_a_prompt_one_got() {
    let service = Service::start(&[]);
    let job = service.submit(&merged(deblurring(), json!({"solver": {"tolerance": 0, "max_iterations": 3000}}))).await;
    let events = service.events(&job, 0, "").await;
    assert_eq!(service.events(&job, 0, "").await, events);
    assert!(events.is_sorted_by(|a, b| a.id < b.id));
    let [queued, running, progress @ .., done] = &events[..] else { panic!("{events:?}") };
    assert_eq!((&queued.data, &running.data), (&json!({"state": "queued"}), &json!({"state": "running"})));
    assert_eq!(
        (&progress[0].data["iteration"], &progress[progress.len() - 1].data["iteration"]),
        (&json!(1), &json!(3000))
    );
    assert!(
        progress.len() < 1000
            && progress.iter().all(|event| event.name == "progress" && event.data["objective"].is_number())
    );
    assert_eq!((done.name.as_str(), &done.data), ("done", &service.get(&job).await.json()));
}

#[tokio::test]
async fn a_stream_resumes_after_its_last_event() {
    let service = Service::start(&[]);
    let job = service.submit(&endless()).await;
    let early = service.events(&job, 0, "progress").await;
    let last = early[early.len() - 1].id;
    assert_eq!(service.events(&job, last, "progress").await[0].id, last + 1);
    service.post(&format!("{job}/cancel"), &json!({})).await.expect(200);
    let rest = service.events(&job, last, "").await;
    assert_eq!([early, rest.clone()].concat(), service.events(&job, 0, "").await);
    let after_done =
        service.request(Method::GET, &format!("{job}/events")).header("last-event-id", rest[rest.len() - 1].id);
    send(after_done).await.expect(204);
}
