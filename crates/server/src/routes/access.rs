//! Who may ask: the holder of a key, or where there are none, anything but a web page of another site.

use std::net::IpAddr;

use axum::extract::{Request, State};
use axum::http::uri::Authority;
use axum::http::{HeaderMap, Method, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};
use resolvent_spec::Code;

use super::Shared;
use crate::failure::{Failure, Result};
use crate::{ApiKey, Config};

/// The name of the key that a request came with.
#[derive(Clone)]
pub(super) struct Caller(pub Option<String>);

pub(super) const PROBES: [&str; 2] = ["/healthz", "/readyz"];

/// It holds nothing of any user's.
pub(super) fn is_public(path: &str) -> bool {
    PROBES.contains(&path)
        || matches!(path, "/" | "/openapi.yaml" | "/docs")
        || path.starts_with("/docs/")
        || path.starts_with("/console/")
}

pub(super) async fn guard(State(service): Shared, mut request: Request, next: Next) -> Response {
    let caller = match admit(&service.config, &request) {
        Ok(name) => Caller(name),
        Err(refusal) => return refusal.into_response(),
    };
    request.extensions_mut().insert(caller.clone());
    let mut response = next.run(request).await;
    response.extensions_mut().insert(caller);
    response
}

fn admit(config: &Config, request: &Request) -> Result<Option<String>> {
    let (path, headers) = (request.uri().path(), request.headers());
    let is_public = is_public(path);
    if !config.api_keys.is_empty() {
        return if is_public { Ok(None) } else { key_name(&config.api_keys, headers).map(Some) };
    }
    if !PROBES.contains(&path) {
        check_host(config, headers)?;
        // A link from another site to the console or the viewer is harmless.
        if !(is_public && request.method() == Method::GET) {
            check_site(config, headers)?;
        }
    }
    Ok(None)
}

fn text<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    headers.get(name).map(|value| value.to_str().unwrap_or("?"))
}

fn key_name(keys: &[ApiKey], headers: &HeaderMap) -> Result<String> {
    let given = text(headers, header::AUTHORIZATION.as_str()).and_then(|value| value.split_once(' '));
    let secret = given.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map(|(_, secret)| secret.trim());
    let detail = match secret.map(|secret| ApiKey::find(keys, secret.as_bytes())) {
        Some(Some(key)) => return Ok(key.name().to_owned()),
        Some(None) => "the API key is not one of this server's; send the secret alone, without its name",
        None => "this server needs an API key; send `Authorization: Bearer SECRET`",
    };
    Err(Failure::new(Code::Unauthorised, detail))
}

fn host_of(authority: &str) -> Option<String> {
    let authority: Authority = authority.parse().ok().filter(|_| !authority.contains('@'))?;
    Some(authority.host().trim_end_matches('.').to_ascii_lowercase())
}

fn is_listed(config: &Config, host: &str) -> bool {
    config.allowed_hosts.iter().any(|allowed| host_of(allowed).is_some_and(|allowed| allowed == host))
}

/// A page can point a name of its own at this machine, and is then of the same origin. It cannot do that with an
/// address, nor with a name that has no dot, such as a compose service's.
fn check_host(config: &Config, headers: &HeaderMap) -> Result<()> {
    let Some(given) = text(headers, header::HOST.as_str()) else { return Ok(()) };
    let is_ours = |host: String| {
        host == "localhost"
            || host.ends_with(".localhost")
            || host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
            || (config.allows_anonymous && !host.contains('.'))
            || host_of(&config.listen).is_some_and(|own| own == host)
            || is_listed(config, &host)
    };
    if host_of(given).is_some_and(is_ours) {
        return Ok(());
    }
    let detail =
        format!("this server has no API keys and does not answer to {given:?}; add that name with --allow-host");
    Err(Failure::new(Code::Forbidden, detail))
}

fn check_site(config: &Config, headers: &HeaderMap) -> Result<()> {
    let is_own_origin = |origin: &str| {
        origin.split_once("://").is_some_and(|(_, authority)| {
            text(headers, header::HOST.as_str()).is_some_and(|host| host.eq_ignore_ascii_case(authority))
                || host_of(authority).is_some_and(|host| is_listed(config, &host))
        })
    };
    let is_own_site = |site: &str| matches!(site, "same-origin" | "none");
    if text(headers, "sec-fetch-site").is_none_or(is_own_site)
        && text(headers, header::ORIGIN.as_str()).is_none_or(is_own_origin)
    {
        return Ok(());
    }
    let detail = "this server has no API keys, so it refuses requests from other sites' pages; call it from a program, or give it keys";
    Err(Failure::new(Code::Forbidden, detail))
}
