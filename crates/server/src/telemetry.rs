//! Prometheus metrics. Each server has its own recorder, so several can share a process.

use std::time::Duration;

use metrics::{
    Unit, counter, describe_counter, describe_gauge, describe_histogram, gauge, histogram, with_local_recorder,
};
use metrics_exporter_prometheus::{PrometheusBuilder, PrometheusRecorder};
use resolvent_spec::{CacheUse, Job};

const SECONDS: [f64; 12] = [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 1000.0];

pub(crate) struct Telemetry(PrometheusRecorder);

impl Telemetry {
    pub fn new() -> Self {
        let recorder = PrometheusBuilder::new().set_buckets(&SECONDS).unwrap_or_default().build_recorder();
        with_local_recorder(&recorder, || {
            describe_gauge!("resolvent_queue_depth", "Jobs waiting for a worker");
            describe_gauge!("resolvent_jobs_running", "Jobs being solved");
            describe_gauge!("resolvent_cache_bytes", Unit::Bytes, "Precomputations held");
            describe_counter!("resolvent_jobs_total", "Jobs that a worker ended, by state");
            describe_counter!("resolvent_cache_hits_total", "Jobs that found their precomputation");
            describe_counter!("resolvent_cache_misses_total", "Jobs that made their precomputation");
            describe_histogram!("resolvent_queue_seconds", Unit::Seconds, "Time from posting to starting");
            describe_histogram!("resolvent_solve_seconds", Unit::Seconds, "Time spent solving");
        });
        let telemetry = Self(recorder);
        telemetry.set_running(0);
        telemetry
    }

    pub fn set_running(&self, jobs: usize) {
        with_local_recorder(&self.0, || gauge!("resolvent_jobs_running").set(jobs as f64));
    }

    pub fn record_ended(&self, job: &Job) {
        with_local_recorder(&self.0, || {
            counter!("resolvent_jobs_total", "state" => job.state.name()).increment(1);
            let Some(result) = &job.result else { return };
            counter!("resolvent_cache_hits_total").increment(u64::from(result.cache == CacheUse::Hit));
            counter!("resolvent_cache_misses_total").increment(u64::from(result.cache == CacheUse::Miss));
            histogram!("resolvent_queue_seconds").record(result.seconds.queue);
            histogram!("resolvent_solve_seconds").record(result.seconds.solve);
        });
    }

    pub fn render(&self, queued: usize, cache_bytes: u64) -> String {
        with_local_recorder(&self.0, || {
            gauge!("resolvent_queue_depth").set(queued as f64);
            gauge!("resolvent_cache_bytes").set(cache_bytes as f64);
        });
        self.0.handle().render()
    }

    /// Folds samples into their buckets, which otherwise pile up between scrapes. It never returns.
    pub async fn keep_up(&self) {
        loop {
            tokio::time::sleep(Duration::from_secs(5)).await;
            self.0.handle().run_upkeep();
        }
    }
}
