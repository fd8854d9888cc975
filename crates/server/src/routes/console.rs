//! The console's files, which are part of the binary.

use axum::extract::Path;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};

macro_rules! embedded {
    ($($name:literal,)*) => {
        &[$(($name, include_str!(concat!("../../console/", $name)))),*]
    };
}

const PAGE: &str = include_str!("../../console/index.html");

/// Each name with its content.
const FILES: &[(&str, &str)] = embedded![
    "api.js",
    "arrays.js",
    "base.css",
    "compose.js",
    "convergence.js",
    "dom.js",
    "examples.js",
    "facts.js",
    "files.js",
    "form.js",
    "format.js",
    "forward.js",
    "fourier.js",
    "icon.svg",
    "job.js",
    "key.js",
    "kinds.js",
    "list.js",
    "main.js",
    "operators.js",
    "pages.css",
    "picture.js",
    "plot.js",
    "results.js",
    "snippets.js",
    "stage.js",
    "viewer.js",
];

/// Only the console's own files run, they reach only this server, and no string can become markup.
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; \
    base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'";

pub(super) async fn page() -> Response {
    reply("text/html; charset=utf-8", PAGE)
}

pub(super) async fn file(Path(name): Path<String>) -> Response {
    let Some(&(_, content)) = FILES.iter().find(|file| file.0 == name.as_str()) else {
        return StatusCode::NOT_FOUND.into_response();
    };
    let media_type = match name.rsplit('.').next() {
        Some("css") => "text/css; charset=utf-8",
        Some("svg") => "image/svg+xml",
        _ => "text/javascript; charset=utf-8",
    };
    reply(media_type, content)
}

fn reply(media_type: &'static str, content: &'static str) -> Response {
    let headers = [
        (header::CONTENT_TYPE, media_type),
        // Or an upgrade could leave a browser with modules of two releases.
        (header::CACHE_CONTROL, "no-cache"),
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    (headers, content).into_response()
}
