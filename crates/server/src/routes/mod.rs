//! The HTTP API.

mod access;
mod arrays;
mod body;
mod console;
mod download;
mod events;
mod health;
mod jobs;
mod openapi;
mod operators;
mod parameters;
mod record;
mod submit;

use std::sync::Arc;

use axum::Router;
use axum::extract::{DefaultBodyLimit, Request};
use axum::http::{StatusCode, header};
use axum::middleware::{self, Next};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
pub use openapi::openapi_yaml;
use resolvent_spec::Code;
use tower::ServiceBuilder;
use tower_http::catch_panic::CatchPanicLayer;
use utoipa_axum::router::OpenApiRouter;
use utoipa_axum::routes;
use utoipa_swagger_ui::SwaggerUi;

use crate::failure::{Failure, PROBLEM_JSON};
use crate::service::Service;

type Shared = axum::extract::State<Arc<Service>>;

fn documented() -> OpenApiRouter<Arc<Service>> {
    OpenApiRouter::new()
        .routes(routes!(submit::create_job, jobs::list_jobs))
        .routes(routes!(jobs::get_job, jobs::delete_job))
        .routes(routes!(events::follow_job))
        .routes(routes!(jobs::get_output))
        .routes(routes!(jobs::cancel_job))
        .routes(routes!(submit::plan_job))
        .routes(routes!(arrays::upload_array))
        .routes(routes!(arrays::get_array, arrays::delete_array))
        .routes(routes!(arrays::get_array_data))
        .routes(routes!(operators::register_operator, operators::list_operators))
        .routes(routes!(operators::get_operator, operators::delete_operator))
        .routes(routes!(health::liveness))
        .routes(routes!(health::readiness))
        .routes(routes!(health::metrics))
        .routes(routes!(openapi::contract))
}

pub(crate) fn router(service: Arc<Service>) -> Router {
    // The viewer would otherwise send the contract to a validator on the internet.
    let viewer =
        SwaggerUi::new("/docs").config(utoipa_swagger_ui::Config::from("../openapi.yaml").validator_url("none"));
    let layers = ServiceBuilder::new()
        .layer(middleware::from_fn_with_state(service.clone(), record::record))
        .layer(middleware::from_fn_with_state(service.clone(), access::guard))
        .layer(CatchPanicLayer::custom(|_| Failure::internal("a route panicked").into_response()))
        .layer(middleware::from_fn(as_problem))
        .layer(DefaultBodyLimit::disable());
    Router::from(documented())
        .merge(viewer)
        .route("/", get(console::page))
        .route("/console/{name}", get(console::file))
        .layer(layers)
        .with_state(service)
}

/// What a process that has only workers answers.
pub(crate) fn probes(service: Arc<Service>) -> Router {
    let router = Router::new().route("/healthz", get(health::liveness)).route("/readyz", get(health::readiness));
    router.route("/metrics", get(health::metrics)).with_state(service)
}

/// Gives the framework's own rejections the API's error shape.
async fn as_problem(request: Request, next: Next) -> Response {
    let (method, uri) = (request.method().clone(), request.uri().clone());
    let response = next.run(request).await;
    let status = response.status();
    if status.as_u16() < 400 || response.headers().get(header::CONTENT_TYPE).is_some_and(|kind| kind == PROBLEM_JSON) {
        return response;
    }
    let path = uri.path();
    let failure = match status {
        StatusCode::NOT_FOUND => Failure::new(Code::NotFound, format!("there is no route {path}; /docs lists them")),
        StatusCode::METHOD_NOT_ALLOWED => {
            Failure::new(Code::MethodNotAllowed, format!("{path} does not take {method}; see the Allow header"))
        }
        _ => {
            let cause = axum::body::to_bytes(response.into_body(), 4096).await.unwrap_or_default();
            match String::from_utf8_lossy(&cause) {
                cause if status.is_server_error() => Failure::internal(cause),
                cause => Failure::new(Code::InvalidRequest, format!("{cause}; /docs shows what {path} takes")),
            }
        }
    };
    failure.into_response()
}
