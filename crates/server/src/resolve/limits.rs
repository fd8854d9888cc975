//! The server's limits on what a spec says.

use resolvent_spec::{ApiError, Code, Json, Spec, Warning};

use crate::Config;
use crate::failure::{Failure, Result};
use crate::service::Service;

const HIGHEST_PRIORITY: isize = 1000;
const MOST_LABEL_BYTES: usize = 64 << 10;
/// Parsed, a spec takes up to about this many times its text.
const GROWTH: u64 = 8;

pub(crate) fn parse(service: &Service, text: &[u8]) -> Result<Json> {
    service.make_room(GROWTH * text.len() as u64)?;
    let (json, most) = (Json::parse(text)?, service.config.max_nesting);
    match json.depth() {
        depth if depth > most => {
            let detail =
                format!("the JSON nests {depth} deep, over the limit of {most}; flatten it, or raise --max-nesting");
            Err(Failure::new(Code::TooLarge, detail))
        }
        _ => Ok(json),
    }
}

/// Warns of a time limit that the server will not honour.
pub(super) fn check(spec: &Spec, config: &Config) -> Result<Option<Warning>> {
    if let Some(priority) = spec.priority.filter(|priority| priority.abs() > HIGHEST_PRIORITY) {
        let detail = format!("`priority` is {priority}; give -{HIGHEST_PRIORITY} to {HIGHEST_PRIORITY}");
        return Err(ApiError::invalid("/priority", detail).into());
    }
    let label_bytes: usize = spec.labels.iter().map(|(key, value)| key.len() + value.len()).sum();
    if label_bytes > MOST_LABEL_BYTES {
        let detail = format!("the labels take {label_bytes} bytes, over the limit of {MOST_LABEL_BYTES}; shorten them");
        return Err(Failure::new(Code::TooLarge, detail).at("/labels"));
    }
    let most = config.max_run_time.as_secs_f64();
    Ok(spec.solver.time_limit.filter(|&asked| asked > most).map(|asked| {
        let message =
            format!("`time_limit` is {asked} s, but this server stops a solve at {most} s; raise --max-run-time");
        Warning::new("time_limit_lowered", message)
    }))
}
