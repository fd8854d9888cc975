//! What a run counts, and how it is printed.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use hdrhistogram::Histogram;
use resolvent_spec::Job;
use serde::{Serialize, Serializer};
use uuid::Uuid;

const MOST_FAULTS: usize = 10;

#[derive(Default, Serialize)]
pub struct Report {
    /// The value of the label `load` on this run's jobs.
    pub run: String,
    pub seconds: f64,
    pub started: u64,
    /// Ended once, with the right answer.
    pub right: u64,
    /// Failed, ended twice, or gave a wrong answer or a broken event stream.
    pub wrong: u64,
    /// Accepted, and then missing or unfinished at the timeout.
    pub lost: u64,
    /// Turned away by a full queue, in an open loop.
    pub refused: u64,
    /// Never accepted, for any other reason.
    pub unaccepted: u64,
    /// Not sent, because too many were in flight.
    pub skipped: u64,
    pub retries: u64,
    pub jobs_per_second: f64,
    pub events: u64,
    pub resumed_streams: u64,
    pub most_open_streams: u64,
    /// From when a job was due to be posted until its end was known.
    pub latency_ms: Latencies,
    pub status_latency_ms: Latencies,
    pub faults: Vec<String>,
    #[serde(skip)]
    pub open_streams: u64,
    #[serde(skip)]
    pub latest: Option<Uuid>,
    /// When each job was first seen to have ended.
    #[serde(skip)]
    pub endings: HashMap<Uuid, i128>,
}

/// A job that ended twice would have two of these.
pub fn ending(job: &Job) -> i128 {
    job.finished_at.map_or(0, |at| at.as_nanosecond())
}

impl Report {
    pub fn note(&mut self, fault: String) {
        if self.faults.len() < MOST_FAULTS {
            self.faults.push(fault);
        }
    }

    pub fn has_passed(&self) -> bool {
        self.faults.is_empty() && self.right > 0
    }
}

/// In microseconds.
#[derive(Default)]
pub struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    pub fn record(&mut self, latency: Duration) {
        self.0 = self.0.take().or_else(|| Histogram::new(3).ok());
        self.0.iter_mut().for_each(|histogram| _ = histogram.record(latency.as_micros() as u64));
    }

    fn percentiles(&self) -> Option<[(&'static str, f64); 5]> {
        let histogram = self.0.as_ref()?;
        let quantiles = [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p99.9", 0.999), ("max", 1.0)];
        Some(quantiles.map(|(name, quantile)| (name, histogram.value_at_quantile(quantile) as f64 / 1e3)))
    }
}

impl Serialize for Latencies {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.percentiles() {
            Some(percentiles) => serializer.collect_map(percentiles),
            None => serializer.serialize_none(),
        }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { started, right, wrong, lost, refused, unaccepted, skipped, retries, .. } = self;
        writeln!(out, "jobs        {started} started: {right} right, {wrong} wrong, {lost} lost")?;
        writeln!(out, "not run     {refused} refused by a full queue, {unaccepted} unaccepted, {skipped} skipped")?;
        writeln!(
            out,
            "throughput  {:.1} jobs/s over {:.2} s, with {retries} retries",
            self.jobs_per_second, self.seconds
        )?;
        for (name, latencies) in [("job, ms", &self.latency_ms), ("status, ms", &self.status_latency_ms)] {
            if let Some(percentiles) = latencies.percentiles() {
                writeln!(
                    out,
                    "{name:11} {}",
                    percentiles.map(|(name, value)| format!("{name} {value:.2}")).join("  ")
                )?;
            }
        }
        if self.most_open_streams > 0 {
            let Self { events, most_open_streams, resumed_streams, .. } = self;
            writeln!(out, "streams     {events} events, {most_open_streams} open at most, {resumed_streams} resumed")?;
        }
        self.faults.iter().try_for_each(|fault| writeln!(out, "fault       {fault}"))
    }
}
