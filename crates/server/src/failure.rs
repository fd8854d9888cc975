//! Every layer's errors as the API's one error shape.

use axum::Json;
use axum::http::{HeaderValue, StatusCode, header};
use axum::response::{IntoResponse, Response};
use resolvent_solver::ErrorKind;
use resolvent_spec::{ApiError, Code};

pub(crate) const PROBLEM_JSON: &str = "application/problem+json";

#[derive(Clone, Debug)]
pub(crate) struct Failure(pub ApiError);

pub(crate) type Result<T> = std::result::Result<T, Failure>;

impl Failure {
    pub fn new(code: Code, detail: impl Into<String>) -> Self {
        Self(ApiError::new(code, detail))
    }

    pub fn internal(cause: impl std::fmt::Display) -> Self {
        tracing::error!(%cause, "internal error");
        Self::new(Code::Internal, "this is a fault in Resolvent; please report it with the spec and the server's log")
    }

    pub fn at(self, pointer: impl Into<String>) -> Self {
        Self(self.0.at(pointer))
    }

    /// Places an error from a part of the spec under that part's pointer.
    pub fn within(self, parent: &str) -> Self {
        let pointer = format!("{parent}{}", self.0.pointer.as_deref().unwrap_or_default());
        self.at(pointer)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.0.status).unwrap_or(StatusCode::INTERNAL_SERVER_ERROR);
        let mut response = (status, [(header::CONTENT_TYPE, PROBLEM_JSON)], Json(self.0)).into_response();
        if matches!(status, StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE) {
            response.headers_mut().insert(header::RETRY_AFTER, 1.into());
        }
        if status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}

impl From<ApiError> for Failure {
    fn from(error: ApiError) -> Self {
        Self(error)
    }
}

impl From<resolvent_solver::Error> for Failure {
    fn from(error: resolvent_solver::Error) -> Self {
        let code = match error.kind {
            ErrorKind::ShapeMismatch => Code::ShapeMismatch,
            ErrorKind::Incompatible => Code::Incompatible,
            ErrorKind::TooLarge => Code::TooLarge,
            ErrorKind::Infeasible => Code::Infeasible,
            ErrorKind::Diverged => Code::Diverged,
            _ => Code::InvalidValue,
        };
        Self::new(code, error.message).at(error.path)
    }
}

impl From<resolvent_formats::Error> for Failure {
    fn from(error: resolvent_formats::Error) -> Self {
        let code = match error {
            resolvent_formats::Error::TooLarge(_) => Code::TooLarge,
            resolvent_formats::Error::Unsuitable(_) => Code::InvalidValue,
            _ => Code::InvalidFile,
        };
        Self::new(code, error.to_string())
    }
}

impl From<resolvent_store::Error> for Failure {
    fn from(error: resolvent_store::Error) -> Self {
        use resolvent_store::Error::*;
        let (code, mend) = match &error {
            NotFound(_) => (Code::NotFound, "check the id, and that it was not deleted"),
            MissingArray(_) => (Code::UnknownId, "upload it again"),
            InUse(_) => (Code::InUse, "delete that first"),
            WrongState(state) if state.has_ended() => (Code::JobEnded, "there is nothing left to stop"),
            WrongState(_) => (Code::JobNotEnded, "wait for it to end, or cancel it"),
            QueueFull(_) => (Code::QueueFull, "try again shortly, or raise --max-queue"),
            KeyReused(_) => (Code::IdempotencyConflict, "give each job its own Idempotency-Key"),
            Full(_) => (Code::DiskFull, "delete jobs or arrays, or free space there, then try again"),
            TooLarge(_) => (Code::TooLarge, "shorten its lists, or raise NATS's max_payload"),
            _ => (Code::StoreUnavailable, "try again once the server's storage is back"),
        };
        Self::new(code, format!("{error}; {mend}"))
    }
}
