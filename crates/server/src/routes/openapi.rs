//! The contract, generated from the routes and the wire types.

use axum::http::header;
use axum::response::IntoResponse;
use resolvent_spec::{ApiError, OperatorSpec, Progress, Schemas, Spec, Trial, Wire};
use serde_json::json;
use utoipa::OpenApi;
use utoipa::openapi::security::{Http, HttpAuthScheme, SecurityRequirement, SecurityScheme};
use utoipa::openapi::{Content, Ref, RefOr, Required, ResponseBuilder};

use crate::failure::{Failure, PROBLEM_JSON, Result};

#[derive(OpenApi)]
#[openapi(
    info(
        title = "Resolvent",
        description = "A reconstruction service: post a job spec, follow its events, download the result."
    ),
    components(schemas(ApiError, Progress, Trial))
)]
struct Base;

/// The text of `openapi.yaml`.
pub fn openapi_yaml() -> std::result::Result<String, Box<dyn std::error::Error + Send + Sync>> {
    let mut api = Base::openapi().merge_from(super::documented().into_openapi());
    let mut schemas = Schemas::new();
    Spec::schema(&mut schemas);
    OperatorSpec::schema(&mut schemas);
    let file = json!({"type": "string", "format": "binary"});
    let spec =
        json!({"type": "string", "description": "The JSON, in which `{\"part\": NAME}` stands for each other part."});
    schemas.insert(
        "Multipart",
        json!({"type": "object", "required": ["spec"], "properties": {"spec": spec}, "additionalProperties": file}),
    );
    schemas.insert("Files", json!({"type": "object", "properties": {"data": file, "header": file}}));
    schemas.insert("File", file);
    let text = |description: &str| json!({"type": "string", "description": description});
    let fields = json!({"id": text("A rising whole number."), "event": text("Its name."), "data": text("JSON.")});
    schemas.insert("ServerEvent", json!({"type": "object", "required": ["id", "event", "data"], "properties": fields}));
    for (name, schema) in schemas {
        api.components.get_or_insert_default().schemas.insert(name.to_owned(), serde_json::from_value(schema)?);
    }
    let problem = Content::new(Some(Ref::from_schema_name("ApiError")));
    let refusal = ResponseBuilder::new()
        .description("A refusal, with its cause and its mend")
        .content(PROBLEM_JSON, problem)
        .build();
    let bearer = Http::builder().scheme(HttpAuthScheme::Bearer).description(Some("Needed if the server has API keys"));
    api.components.get_or_insert_default().add_security_scheme("apiKey", SecurityScheme::Http(bearer.build()));
    let key_or_none = vec![SecurityRequirement::new("apiKey", [""; 0]), SecurityRequirement::default()];
    for (path, item) in &mut api.paths.paths {
        for operation in [&mut item.get, &mut item.post, &mut item.delete].into_iter().flatten() {
            operation.responses.responses.insert("default".into(), refusal.clone().into());
            operation.security = (!super::access::is_public(path)).then(|| key_or_none.clone());
            if let Some(RefOr::T(body)) = &mut operation.request_body {
                body.required = Some(Required::True);
            }
        }
    }
    Ok(api.to_yaml()?)
}

/// This contract
#[utoipa::path(
    get, path = "/openapi.yaml", tag = "service",
    responses((status = 200, description = "OpenAPI 3.1", body = String, content_type = "application/yaml")),
)]
pub(super) async fn contract() -> Result<impl IntoResponse> {
    Ok(([(header::CONTENT_TYPE, "application/yaml")], openapi_yaml().map_err(Failure::internal)?))
}
