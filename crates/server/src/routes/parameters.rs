//! What a request says in its path, query and headers.

use std::time::Duration;

use axum::extract::Query;
use axum::http::{HeaderMap, Uri};
use resolvent_spec::{Code, nearest};
use uuid::Uuid;

use crate::failure::{Failure, Result};

const LONGEST_WAIT: f64 = 300.0;
const LONGEST_KEY: usize = 255;

/// A query with no unknown parameter, so that a misspelt one is not silently ignored.
pub(super) struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn new(uri: &Uri, known: &[&str]) -> Result<Self> {
        let Query(pairs): Query<Vec<(String, String)>> =
            Query::try_from_uri(uri).map_err(|error| Failure::new(Code::InvalidRequest, error.body_text()))?;
        match pairs.iter().find(|(name, _)| !known.contains(&name.as_str())) {
            Some((name, _)) => {
                let detail = format!(
                    "{name:?} is not a parameter here; did you mean `{}`?",
                    nearest(name, known).unwrap_or_default()
                );
                Err(Failure::new(Code::UnknownField, detail))
            }
            None => Ok(Self(pairs)),
        }
    }

    pub fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(given, _)| given == name).map(|(_, value)| value.as_str())
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.all(name).last()
    }

    pub fn parsed<T>(&self, name: &str, wanted: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>> {
        let refusal = |text| Failure::new(Code::InvalidValue, format!("`{name}` is {text:?}; give {wanted}"));
        self.get(name).map(|text| parse(text).ok_or_else(|| refusal(text))).transpose()
    }
}

pub(super) fn job_id(text: &str) -> Result<Uuid> {
    text.parse().map_err(|_| {
        Failure::new(Code::NotFound, format!("{text:?} is not a job's id; use the `id` from POST /v1/jobs"))
    })
}

/// From `Prefer: wait=SECONDS`. A preference that cannot be understood is ignored, as RFC 7240 asks.
pub(super) fn wait(headers: &HeaderMap) -> Duration {
    let preferences = headers
        .get_all("prefer")
        .iter()
        .filter_map(|value| value.to_str().ok())
        .flat_map(|value| value.split([',', ';']));
    let mut waits = preferences
        .filter_map(|preference| preference.split_once('='))
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case("wait"));
    let seconds = waits.next().and_then(|(_, seconds)| seconds.trim().trim_matches('"').parse::<f64>().ok());
    seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds.clamp(0.0, LONGEST_WAIT)).ok()).unwrap_or_default()
}

pub(super) fn idempotency_key(headers: &HeaderMap) -> Result<Option<String>> {
    let Some(key) = headers.get("idempotency-key") else { return Ok(None) };
    match key.to_str() {
        Ok(key) if (1..=LONGEST_KEY).contains(&key.len()) => Ok(Some(key.to_owned())),
        _ => Err(Failure::new(
            Code::InvalidRequest,
            format!("Idempotency-Key must be 1 to {LONGEST_KEY} ASCII characters; use a UUID"),
        )),
    }
}

pub(super) fn last_event_id(headers: &HeaderMap) -> Result<u64> {
    let Some(id) = headers.get("last-event-id").filter(|id| !id.is_empty()) else { return Ok(0) };
    let refusal = || {
        Failure::new(
            Code::InvalidRequest,
            "Last-Event-ID is not a whole number; send the `id` of the last event received",
        )
    };
    id.to_str().ok().and_then(|id| id.trim().parse().ok()).ok_or_else(refusal)
}
