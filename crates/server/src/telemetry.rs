//! Prometheus metrics. Each server has its own recorder, so several can share a process.

use std::time::Duration;

use metrics::{
    Gauge, Unit, counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram, with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use resolvent_spec::{CacheUse, Job};

use crate::machine;
use crate::service::Service;

const SECONDS: [f64; 12] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0];

pub(crate) struct Telemetry {
    recorder: PrometheusRecorder,
    pub running: Crowd,
    pub connections: Crowd,
    pub event_streams: Crowd,
}

/// A gauge of things that come and go.
pub(crate) struct Crowd(Gauge);

/// Counted until it is dropped.
pub(crate) struct Member(Gauge);

impl Crowd {
    pub fn enter(&self) -> Member {
        self.0.increment(1);
        Member(self.0.clone())
    }
}

impl Drop for Member {
    fn drop(&mut self) {
        self.0.decrement(1);
    }
}

fn describe() {
    describe_gauge!("resolvent_queue_depth", "Jobs waiting for a worker");
    describe_gauge!("resolvent_jobs_running", "Jobs being solved");
    describe_gauge!("resolvent_connections", "Open HTTP connections");
    describe_gauge!("resolvent_event_streams", "Open event streams");
    describe_gauge!("resolvent_cache_bytes", Unit::Bytes, "Precomputations held");
    describe_gauge!("resolvent_memory_resident_bytes", Unit::Bytes, "The process's resident memory");
    describe_gauge!("resolvent_memory_reserved_bytes", Unit::Bytes, "What the running jobs are predicted to need");
    describe_gauge!("resolvent_memory_limit_bytes", Unit::Bytes, "What running jobs may need together");
    describe_counter!("resolvent_jobs_total", "Jobs that a worker ended, by state");
    describe_counter!("resolvent_requests_total", "HTTP requests, by status");
    describe_counter!("resolvent_expired_total", "Jobs and arrays that retention deleted");
    describe_counter!("resolvent_cache_hits_total", "Jobs that found their precomputation");
    describe_counter!("resolvent_cache_misses_total", "Jobs that made their precomputation");
    describe_histogram!("resolvent_queue_seconds", Unit::Seconds, "Time from posting to starting");
    describe_histogram!("resolvent_solve_seconds", Unit::Seconds, "Time spent solving");
    // A series that starts at zero shows its first rise.
    ["resolvent_cache_hits_total", "resolvent_cache_misses_total"]
        .into_iter()
        .for_each(|name| counter!(name).absolute(0));
    ["resolvent_queue_seconds", "resolvent_solve_seconds"].into_iter().for_each(|name| _ = histogram!(name));
}

impl Telemetry {
    pub fn new() -> Self {
        let recorder = PrometheusBuilder::new().set_buckets(&SECONDS).unwrap_or_default().build_recorder();
        let [running, connections, event_streams] = with_local_recorder(&recorder, || {
            describe();
            ["resolvent_jobs_running", "resolvent_connections", "resolvent_event_streams"]
                .map(|name| Crowd(gauge!(name)))
        });
        Self { recorder, running, connections, event_streams }
    }

    pub fn record_request(&self, status: u16) {
        with_local_recorder(&self.recorder, || {
            counter!("resolvent_requests_total", "status" => status.to_string()).increment(1)
        });
    }

    pub fn record_expired(&self) {
        with_local_recorder(&self.recorder, || counter!("resolvent_expired_total").increment(1));
    }

    pub fn record_ended(&self, job: &Job) {
        with_local_recorder(&self.recorder, || {
            counter!("resolvent_jobs_total", "state" => job.state.name()).increment(1);
            let Some(result) = &job.result else { return };
            counter!("resolvent_cache_hits_total").increment(u64::from(result.cache == CacheUse::Hit));
            counter!("resolvent_cache_misses_total").increment(u64::from(result.cache == CacheUse::Miss));
            histogram!("resolvent_queue_seconds").record(result.seconds.queue);
            histogram!("resolvent_solve_seconds").record(result.seconds.solve);
        });
    }

    /// The queue's depth is NaN while the store is away.
    pub async fn render(&self, service: &Service) -> String {
        let queued = service.store.queued().await.map_or(f64::NAN, |queued| queued as f64);
        with_local_recorder(&self.recorder, || {
            gauge!("resolvent_queue_depth").set(queued);
            gauge!("resolvent_cache_bytes").set(service.cache.bytes() as f64);
            gauge!("resolvent_memory_reserved_bytes").set(service.room.reserved_bytes() as f64);
            gauge!("resolvent_memory_limit_bytes").set(service.config.memory_bytes as f64);
            if let Some(bytes) = machine::resident_bytes() {
                gauge!("resolvent_memory_resident_bytes").set(bytes as f64);
            }
        });
        self.recorder.handle().render()
    }

    /// Folds samples into their buckets, which otherwise pile up between scrapes. It never returns.
    pub async fn keep_up(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.recorder.handle().run_upkeep();
        }
    }
}
