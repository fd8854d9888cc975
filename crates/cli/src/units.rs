//! Sizes and times as flags give them.

use std::time::Duration;

fn scaled(text: &str, factor: impl Fn(&str) -> Option<f64>) -> Option<f64> {
    let (number, unit) = text.split_at(text.find(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(text.len()));
    Some(number.trim().parse::<f64>().ok()? * factor(&unit.to_ascii_lowercase())?).filter(|&value| value >= 0.0)
}

/// Bytes, with an optional unit such as `MB` or `GiB`.
pub fn size(text: &str) -> Result<u64, String> {
    let bytes = scaled(text, |unit| match unit {
        "" | "b" => Some(1.0),
        "kb" => Some(1e3),
        "mb" => Some(1e6),
        "gb" => Some(1e9),
        "tb" => Some(1e12),
        "k" | "kib" => Some(1024.0),
        "m" | "mib" => Some(1024_f64.powi(2)),
        "g" | "gib" => Some(1024_f64.powi(3)),
        "t" | "tib" => Some(1024_f64.powi(4)),
        _ => None,
    });
    bytes.map(|bytes| bytes as u64).ok_or_else(|| "give a size such as 512MiB or 2GB".into())
}

/// Seconds, or a number with a unit such as `m` or `d`.
pub fn time(text: &str) -> Result<Duration, String> {
    /// Beyond this, adding to a clock may overflow.
    const CENTURY: f64 = 36_525.0 * 86_400.0;
    let seconds = scaled(text, |unit| match unit {
        "ms" => Some(1e-3),
        "" | "s" => Some(1.0),
        "m" | "min" => Some(60.0),
        "h" => Some(3600.0),
        "d" => Some(86_400.0),
        _ => None,
    });
    let time = seconds.map(|seconds| Duration::from_secs_f64(seconds.min(CENTURY)));
    time.ok_or_else(|| "give a time such as 90s, 30m, 12h or 7d".into())
}

pub fn positive_time(text: &str) -> Result<Duration, String> {
    time(text).and_then(|time| if time.is_zero() { Err("give a time above 0".into()) } else { Ok(time) })
}
