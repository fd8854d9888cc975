//! The one shape of refusals and failed jobs, and the table of their codes.

use std::fmt;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

macro_rules! codes {
    ($($variant:ident $name:literal $status:literal $title:literal,)*) => {
        /// A stable name for a kind of error.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Code {
            $(#[doc = $title] $variant,)*
        }

        impl Code {
            fn entry(self) -> (&'static str, u16, &'static str) {
                match self {
                    $(Self::$variant => ($name, $status, $title),)*
                }
            }
        }
    };
}

codes! {
    InvalidJson "invalid_json" 400 "The JSON cannot be read",
    InvalidRequest "invalid_request" 400 "The request cannot be read",
    InvalidFile "invalid_file" 400 "The file cannot be read",
    NotFound "not_found" 404 "Not found",
    MethodNotAllowed "method_not_allowed" 405 "Method not allowed",
    InUse "in_use" 409 "The array is in use",
    JobNotEnded "job_not_ended" 409 "The job has not ended",
    JobEnded "job_ended" 409 "The job has ended",
    IdempotencyConflict "idempotency_conflict" 409 "The key belongs to another job",
    TooLarge "too_large" 413 "Over a size or memory limit",
    UnknownField "unknown_field" 422 "Unknown field",
    MissingField "missing_field" 422 "Missing field",
    InvalidValue "invalid_value" 422 "Invalid value",
    UnknownId "unknown_id" 422 "The spec names something that is not stored",
    ShapeMismatch "shape_mismatch" 422 "Shapes disagree",
    Incompatible "incompatible" 422 "The parts have no meaning together",
    Unsupported "unsupported" 422 "Not supported",
    Infeasible "infeasible" 422 "Nothing meets the bound",
    Diverged "diverged" 422 "The solve overflowed",
    QueueFull "queue_full" 429 "The queue is full",
    Internal "internal" 500 "Internal error",
    Interrupted "interrupted" 500 "The job was interrupted too often",
    CorruptArray "corrupt_array" 500 "A stored array is damaged",
    StoreUnavailable "store_unavailable" 503 "The store is away",
    ShuttingDown "shutting_down" 503 "The server is shutting down",
    Unauthorised "unauthorised" 401 "An API key is needed",
    Forbidden "forbidden" 403 "The request comes from another site",
    TooSlow "too_slow" 408 "The request came too slowly",
    DiskFull "disk_full" 503 "The disk is full",
    TooManyConnections "too_many_connections" 503 "Too many connections",
}

impl Code {
    pub fn name(self) -> &'static str {
        self.entry().0
    }
}

/// An RFC 9457 problem: the body of every refusal, and a failed job's `error`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize, ToSchema)]
#[non_exhaustive]
pub struct ApiError {
    /// `urn:resolvent:error:` and the code.
    #[serde(rename = "type")]
    pub kind: String,
    pub title: Box<str>,
    pub status: u16,
    /// A stable name for the kind of error.
    pub code: Box<str>,
    /// The cause and the mend.
    pub detail: String,
    /// A JSON pointer to the field at fault.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub pointer: Option<String>,
}

impl ApiError {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        let (name, status, title) = code.entry();
        let kind = format!("urn:resolvent:error:{name}");
        Self { kind, title: title.into(), status, code: name.into(), detail: detail.into(), pointer: None }
    }

    pub fn at(mut self, pointer: impl Into<String>) -> Self {
        self.pointer = Some(pointer.into());
        self
    }

    pub fn invalid(pointer: &str, detail: impl Into<String>) -> Self {
        Self::new(Code::InvalidValue, detail).at(pointer)
    }

    pub fn is(&self, code: Code) -> bool {
        *self.code == *code.name()
    }
}

impl fmt::Display for ApiError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.pointer.as_deref() {
            None | Some("") => write!(formatter, "{} ({})", self.detail, self.code),
            Some(pointer) => write!(formatter, "{} ({} at {pointer})", self.detail, self.code),
        }
    }
}

impl std::error::Error for ApiError {}
