//! The routes that watch packets: a capture, and `why`.

use std::convert::Infallible;

use axum::Json;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::extract::rejection::BytesRejection;
use axum::http::{StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::routes::{Failure, Shared, ended, failure, received};
use crate::engine::Span;
use crate::observe::{Answer, Question};
use crate::realtime::{Chunk, Declined, Reel};

const USUAL_INQUIRY: Span = Span::seconds(3);

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct CaptureRequest {
    pub interface: String,
    pub duration: Option<String>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct WhyRequest {
    #[serde(flatten)]
    pub question: Question,
    pub duration: Option<String>,
}

fn parse<T: DeserializeOwned>(
    body: Result<Bytes, BytesRejection>,
    example: &str,
) -> Result<T, Failure> {
    serde_json::from_slice(&received(body)?).map_err(|error| {
        failure(StatusCode::BAD_REQUEST, format!("expected JSON like {example}: {error}"))
    })
}

fn duration(text: Option<String>) -> Result<Option<Span>, Failure> {
    text.map(|text| text.parse()).transpose().map_err(|flaw| refusal(Declined::Wrong(flaw)))
}

fn refusal(declined: Declined) -> Failure {
    match declined {
        Declined::Wrong(message) => failure(StatusCode::UNPROCESSABLE_ENTITY, message),
        Declined::Busy(message) => failure(StatusCode::SERVICE_UNAVAILABLE, message),
    }
}

pub(super) async fn capture(
    State(shared): State<Shared>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Response, Failure> {
    let request: CaptureRequest = parse(body, r#"{"interface": "laptop.home"}"#)?;
    let reel = shared.daemon.monitor.capture(request.interface, duration(request.duration)?).await;
    let chunks = futures_util::stream::unfold(
        reel.ok_or_else(ended)?.map_err(refusal)?,
        |mut reel: Reel<Chunk>| async {
            let (Chunk::First(_, bytes) | Chunk::More(_, bytes) | Chunk::Last(_, bytes, _)) =
                reel.next().await?;
            Some((Ok::<_, Infallible>(bytes), reel))
        },
    );
    Ok(([(header::CONTENT_TYPE, "application/x-pcapng")], Body::from_stream(chunks))
        .into_response())
}

pub(super) async fn why(
    State(shared): State<Shared>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Answer>, Failure> {
    let request: WhyRequest = parse(body, r#"{"from": "laptop", "to": "server"}"#)?;
    let duration = duration(request.duration)?.unwrap_or(USUAL_INQUIRY);
    let answer = shared.daemon.monitor.why(request.question, duration).await;
    answer.ok_or_else(ended)?.map(Json).map_err(refusal)
}
