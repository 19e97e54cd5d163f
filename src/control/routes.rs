//! The API, as `openapi.json` describes it.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, State};
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::sse::{self, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, patch, post};
use axum::{Json, Router};
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use tokio::sync::{Mutex, Notify, Semaphore, watch};

use super::dashboard::{self, Dashboard, Opened};
use super::editing::Editing;
use super::feed::Feed;
use super::metrics::Exporter;
use super::{DASHBOARD_ROUTE, METRICS_ROUTE};
use super::{EVENTS_ROUTE, OPENAPI_ROUTE, RELOAD_ROUTE, REPORT_ROUTE, SETTINGS_ROUTE, STOP_ROUTE};
use crate::observe::Report;
use crate::realtime::Monitor;
use crate::scenario::{Edit, Refusal};

pub(super) const LARGEST_BODY_KIB: usize = 64;
const MOST_STREAMS: usize = 16;
/// A report takes the data plane's time, so it must not be asked for one all the time.
const REST_AFTER_REPORT: Duration = Duration::from_millis(10);

/// The answer to a stop, sent when the hosts are gone.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub report: Report,
    /// Whether `--strict` was given and the run did not keep up.
    pub failed_strict: bool,
    /// Why `--report`, `--series`, `--record` or `--pcap` could not be written.
    pub write_error: Option<String>,
}

/// The body of every error.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Complaint {
    pub error: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    needs_restart: Vec<String>,
}

pub(super) type Failure = (StatusCode, Json<Complaint>);

/// What the routes act on.
pub(super) struct Daemon {
    pub monitor: Monitor,
    pub editing: Editing,
    pub feed: Feed,
    pub dashboard: Dashboard,
    pub metrics: Exporter,
    pub stop_request: Notify,
    pub ending: watch::Sender<Option<Ending>>,
}

/// Each socket has its own, so that the users of one cannot lock out those of another.
#[derive(Clone)]
pub(super) struct Shared {
    pub daemon: Arc<Daemon>,
    streams: Arc<Semaphore>,
    report_turn: Arc<Mutex<()>>,
}

pub(super) fn router(daemon: Arc<Daemon>) -> Router {
    let streams = Arc::new(Semaphore::new(MOST_STREAMS));
    let description = ([(header::CONTENT_TYPE, "application/json")], include_str!("openapi.json"));
    let refuse = |status, what: &str| {
        let message = format!("there is no such {what}: see {OPENAPI_ROUTE}");
        move || std::future::ready(failure(status, &message))
    };
    Router::new()
        .route(DASHBOARD_ROUTE, post(open_dashboard))
        .route(EVENTS_ROUTE, get(events))
        .route(METRICS_ROUTE, daemon.metrics.route())
        .route(OPENAPI_ROUTE, get(description))
        .route(RELOAD_ROUTE, post(reload))
        .route(REPORT_ROUTE, get(report))
        .route(SETTINGS_ROUTE, patch(set))
        .route(STOP_ROUTE, post(stop))
        .route(super::CAPTURE_ROUTE, post(super::watching::capture))
        .route(super::WHY_ROUTE, post(super::watching::why))
        .fallback(refuse(StatusCode::NOT_FOUND, "route"))
        .method_not_allowed_fallback(refuse(StatusCode::METHOD_NOT_ALLOWED, "method"))
        .layer(DefaultBodyLimit::max(LARGEST_BODY_KIB << 10))
        .with_state(Shared { daemon, streams, report_turn: Arc::default() })
}

pub(super) fn failure(status: StatusCode, message: impl ToString) -> Failure {
    (status, Json(Complaint { error: message.to_string(), needs_restart: Vec::new() }))
}

pub(super) fn ended() -> Failure {
    failure(StatusCode::SERVICE_UNAVAILABLE, "the run has ended")
}

async fn report(State(shared): State<Shared>) -> Result<Json<Report>, Failure> {
    let turn = shared.report_turn.lock_owned().await;
    let (reply, report) = tokio::sync::oneshot::channel();
    // A task of its own keeps the turn even if the client has gone.
    tokio::spawn(async move {
        _ = reply.send(shared.daemon.monitor.report().await);
        tokio::time::sleep(REST_AFTER_REPORT).await;
        drop(turn);
    });
    report.await.ok().flatten().map(Json).ok_or_else(ended)
}

async fn stop(State(Shared { daemon, .. }): State<Shared>) -> Result<Response, Failure> {
    daemon.stop_request.notify_one();
    let mut ending = daemon.ending.subscribe();
    let ending = ending.wait_for(Option::is_some).await.map_err(|_| ended())?;
    Ok(Json(&*ending).into_response())
}

async fn open_dashboard(
    State(shared): State<Shared>,
    body: Result<Bytes, BytesRejection>,
) -> Result<Json<Opened>, Failure> {
    dashboard::open_on_request(&shared.daemon, &received(body)?)
}

async fn set(
    State(shared): State<Shared>,
    body: Result<Bytes, BytesRejection>,
) -> Result<StatusCode, Failure> {
    set_from(&shared.daemon, body).await
}

pub(super) async fn set_from(
    daemon: &Daemon,
    body: Result<Bytes, BytesRejection>,
) -> Result<StatusCode, Failure> {
    let body = received(body)?;
    let settings: Map<String, Value> = serde_json::from_slice(&body).map_err(|error| {
        let example = r#"{"networks.wan.delay": "40ms"}"#;
        failure(StatusCode::BAD_REQUEST, format!("expected JSON like {example}: {error}"))
    })?;
    let setting = |(key, value): (&String, &Value)| match value {
        Value::Null => format!("{key}="),
        Value::String(text) => format!("{key}={text}"),
        value => format!("{key}={}", to_toml(value)),
    };
    edit(daemon, Edit::Set(settings.iter().map(setting).collect())).await
}

pub(super) fn received(body: Result<Bytes, BytesRejection>) -> Result<Bytes, Failure> {
    body.map_err(|rejection| match rejection.status() {
        status @ StatusCode::PAYLOAD_TOO_LARGE => {
            failure(status, format!("a request has at most {LARGEST_BODY_KIB} KiB"))
        }
        status => failure(status, rejection.body_text()),
    })
}

fn to_toml(value: &Value) -> String {
    match value {
        Value::Null => "\"\"".to_owned(),
        Value::Array(items) => {
            format!("[{}]", items.iter().map(to_toml).collect::<Vec<_>>().join(", "))
        }
        Value::Object(entries) => {
            let entry = |(key, value): (&String, _)| {
                format!("{} = {}", Value::from(key.as_str()), to_toml(value))
            };
            format!("{{ {} }}", entries.iter().map(entry).collect::<Vec<_>>().join(", "))
        }
        scalar => scalar.to_string(),
    }
}

async fn reload(State(shared): State<Shared>) -> Result<StatusCode, Failure> {
    edit(&shared.daemon, Edit::Reload).await
}

async fn edit(daemon: &Daemon, edit: Edit) -> Result<StatusCode, Failure> {
    let outcome = daemon.editing.make(edit).await.ok_or_else(ended)?;
    outcome.map(|()| StatusCode::NO_CONTENT).map_err(|Refusal { message, needs_restart }| {
        let status = match needs_restart.is_empty() {
            true => StatusCode::UNPROCESSABLE_ENTITY,
            false => StatusCode::CONFLICT,
        };
        (status, Json(Complaint { error: message, needs_restart }))
    })
}

async fn events(State(shared): State<Shared>, headers: HeaderMap) -> Result<Response, Failure> {
    let seen = headers.get("last-event-id").map(|id| {
        let id = id.to_str().ok().and_then(|id| id.parse().ok());
        id.ok_or_else(|| failure(StatusCode::BAD_REQUEST, "Last-Event-ID is a whole number"))
    });
    let place = shared.streams.try_acquire_owned().map_err(|_| {
        let message = format!("a socket serves at most {MOST_STREAMS} event streams");
        failure(StatusCode::SERVICE_UNAVAILABLE, message)
    })?;
    let stream = shared.daemon.feed.follow(seen.transpose()?).map(move |entry| {
        let _held_until_the_stream_ends = &place;
        Ok::<_, Infallible>(sse::Event::default().id(entry.id.to_string()).data(entry.json))
    });
    Ok(Sse::new(stream).keep_alive(KeepAlive::default()).into_response())
}
