//! A stored array as a file.

use std::collections::BTreeMap;
use std::sync::Arc;

use axum::http::{Uri, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use resolvent_formats::{Dtype, Format};
use resolvent_spec::ArrayInfo;
use utoipa::openapi::header::HeaderBuilder;
use utoipa::openapi::path::{ParameterBuilder, ParameterIn};
use utoipa::openapi::{self, Content, ObjectBuilder, RefOr, ResponseBuilder, ResponsesBuilder, Type};
use utoipa::{IntoParams, IntoResponses};

use super::parameters::Parameters;
use crate::failure::Result;
use crate::service::Service;
use crate::spool::LARGEST_BUFFERED;
use crate::streamed;

const LOSS: &str = "resolvent-loss";

/// `output` is the name of a job's output, if it is one.
pub(super) async fn file(
    service: &Arc<Service>,
    info: ArrayInfo,
    output: Option<String>,
    uri: &Uri,
) -> Result<Response> {
    let format = Format::named(Parameters::new(uri, &["format"])?.get("format").unwrap_or("npy"))?;
    let name = output.clone().unwrap_or_else(|| info.id.clone());
    let writing = service.compute(move |service| {
        let entries = info.shape.iter().fold(1_u64, |entries, &side| entries.saturating_mul(side as u64));
        let bytes = entries.saturating_mul(Dtype::named(&info.dtype).map_or(8, Dtype::size) as u64);
        if format == Format::Npy
            && bytes > LARGEST_BUFFERED.min(service.config.max_decoded_bytes / 128)
            && let Some((len, body)) = streamed::npy(service, &info.id)?
        {
            return Ok(([(header::CONTENT_LENGTH, len)], body).into_response());
        }
        service.make_room_for(&info)?;
        // A number takes three times as much as text.
        if matches!(format, Format::Json | Format::Csv) {
            service.make_room(entries.saturating_mul(24))?;
        }
        let written = format.write_named(&service.stored_array(&info.id)?, output.as_deref().unwrap_or("data"))?;
        Ok((AppendHeaders(written.loss.map(|loss| (LOSS, loss))), written.bytes).into_response())
    });
    let disposition = format!("attachment; filename=\"{name}.{}\"", format.extension());
    let headers = [(header::CONTENT_TYPE, format.media_type().to_owned()), (header::CONTENT_DISPOSITION, disposition)];
    Ok((headers, writing.await?).into_response())
}

/// The `format` parameter, for the contract.
pub(super) struct FormatQuery;

impl IntoParams for FormatQuery {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<openapi::path::Parameter> {
        let names =
            ObjectBuilder::new().schema_type(Type::String).enum_values(Some(Format::all().map(Format::extension)));
        vec![
            ParameterBuilder::new()
                .name("format")
                .parameter_in(ParameterIn::Query)
                .schema(Some(names.default(Some("npy".into()))))
                .build(),
        ]
    }
}

/// The reply, for the contract.
pub(super) struct File;

impl IntoResponses for File {
    fn responses() -> BTreeMap<String, RefOr<openapi::Response>> {
        let loss =
            HeaderBuilder::new().description(Some("What the format could not keep, such as values that a PNG clips"));
        let reply = ResponseBuilder::new().description("The array as a file").header(LOSS, loss.build());
        let reply = Format::all().fold(reply, |reply, format| reply.content(format.media_type(), Content::default()));
        ResponsesBuilder::new().response("200", reply).build().into()
    }
}
