//! The dashboard's port: the page, and under `/data` what only that page is meant to ask for.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::{Arc, Mutex};

use axum::body::Bytes;
use axum::extract::rejection::BytesRejection;
use axum::extract::{DefaultBodyLimit, Path, State};
use axum::http::{HeaderValue, StatusCode, header};
use axum::middleware::{from_fn, map_response};
use axum::response::Response;
use axum::routing::{get, patch};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::guard::{Token, demand_local};
use super::routes::{self, Daemon, Failure, LARGEST_BODY_KIB, ended, failure};
use super::sampling::Samples;
use super::server::{accept, listen};
use crate::host::{HostError, Step};
use crate::observe::series::{Columns, Frame, Table};
use crate::observe::{dashboard_files, scene};
use crate::scenario::{Part, Plan};

/// Besides the totals and the causes of drops.
const MOST_SUBJECTS: usize = 32;
/// A request may come from a user who could not listen below it.
const FIRST_OPEN_PORT: u16 = 1024;
const POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

pub(super) struct Dashboard {
    plan: Arc<Plan>,
    title: String,
    samples: Samples,
    /// Its port and its address, once it is served.
    open: Mutex<Option<(u16, String)>>,
}

/// The body of a request to serve it.
#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct Wish {
    pub port: Option<u16>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Opened {
    pub url: String,
}

#[derive(Serialize)]
struct View {
    frame: Option<Frame>,
    table: Table,
    reasons: Vec<String>,
}

impl Dashboard {
    pub fn new(plan: &Arc<Plan>, title: &str, samples: Samples) -> Self {
        Self { plan: Arc::clone(plan), title: title.to_owned(), samples, open: Mutex::default() }
    }
}

/// Serves it from now on, unless that is so already. Returns the address, with the token.
pub(super) fn open(daemon: &Arc<Daemon>, port: Option<u16>) -> Result<String, HostError> {
    const STEP: &str = "serve the dashboard";
    let mut open = daemon.dashboard.open.lock().expect("nothing panics under it");
    match (&*open, port) {
        (Some((used, _)), Some(port)) if port != *used => {
            return Err(HostError::new(STEP, format!("it is on port {used} already")));
        }
        (Some((_, url)), _) => return Ok(url.clone()),
        (None, Some(..FIRST_OPEN_PORT)) => {
            return Err(HostError::new(STEP, format!("its port is at least {FIRST_OPEN_PORT}")));
        }
        (None, _) => {}
    }
    let token = Token::new().step(STEP)?;
    let listener = listen(SocketAddr::from((Ipv4Addr::LOCALHOST, port.unwrap_or(0))))?;
    let address = listener.local_addr().step(STEP)?;
    // A browser sends no fragment, so the token gets into no log and no Referer.
    let url = format!("http://{address}/#token={}", token.0);
    tokio::spawn(accept(listener, router(Arc::clone(daemon), token), Default::default()));
    daemon.dashboard.samples.begin();
    *open = Some((address.port(), url.clone()));
    Ok(url)
}

/// The route of the control sockets that opens it.
pub(super) fn open_on_request(daemon: &Arc<Daemon>, body: &[u8]) -> Result<Json<Opened>, Failure> {
    let wish = if body.is_empty() { Ok(Wish::default()) } else { serde_json::from_slice(body) };
    let Wish { port } = wish.map_err(|error| {
        failure(StatusCode::BAD_REQUEST, format!(r#"expected JSON like {{"port": 8080}}: {error}"#))
    })?;
    let url = open(daemon, port).map_err(|error| failure(StatusCode::CONFLICT, error))?;
    Ok(Json(Opened { url }))
}

pub(super) fn router(daemon: Arc<Daemon>, token: Token) -> Router {
    let mut routes = Router::new()
        .route("/data/scene", get(describe))
        .route("/data/view/{span}/{subjects}", get(view))
        .route("/data/settings/{kind}/{index}", get(settings))
        .route("/data/settings", patch(set))
        .route_layer(from_fn(move |request, next| token.clone().demand(request, next)));
    // They are the same for every run, and hold nothing of this one.
    for (path, media_type, text) in dashboard_files() {
        routes = routes.route(path, get(([(header::CONTENT_TYPE, media_type)], Bytes::from(text))));
    }
    routes
        .layer(DefaultBodyLimit::max(LARGEST_BODY_KIB << 10))
        .layer(from_fn(demand_local))
        .layer(map_response(confine))
        .with_state(daemon)
}

async fn confine(mut response: Response) -> Response {
    let headers = [
        (header::CONTENT_SECURITY_POLICY, POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
    ];
    response.headers_mut().extend(headers.map(|(name, it)| (name, HeaderValue::from_static(it))));
    response
}

fn unknown(what: &str) -> Failure {
    failure(StatusCode::NOT_FOUND, format!("there is no such {what}"))
}

async fn describe(State(daemon): State<Arc<Daemon>>) -> Json<Value> {
    Json(scene(&daemon.dashboard.plan, &daemon.dashboard.title))
}

async fn view(
    State(daemon): State<Arc<Daemon>>,
    Path((span, keys)): Path<(String, String)>,
) -> Result<Json<View>, Failure> {
    let columns = Columns::of(&daemon.dashboard.plan);
    let subjects: Option<Vec<_>> = keys.split(',').map(|key| columns.find(key)).collect();
    let subjects = subjects.ok_or_else(|| unknown("subject"))?;
    if subjects.len() > MOST_SUBJECTS {
        let message = format!("a view has at most {MOST_SUBJECTS} subjects");
        return Err(failure(StatusCode::BAD_REQUEST, message));
    }
    let kept = daemon.dashboard.samples.kept();
    let history = match span.as_str() {
        "recent" => &kept.recent,
        "all" => &kept.whole_run,
        _ => return Err(unknown("span")),
    };
    let table = history.table(columns.overall().chain(subjects));
    Ok(Json(View { frame: kept.recent.frame(), table, reasons: kept.reasons.clone() }))
}

async fn settings(
    State(daemon): State<Arc<Daemon>>,
    Path((kind, index)): Path<(String, usize)>,
) -> Result<Json<Value>, Failure> {
    let topology = &daemon.dashboard.plan.topology;
    let part = match kind.as_str() {
        "network" if index < topology.networks.len() => Part::Network(index.into()),
        "node" if index < topology.nodes.len() => Part::Node(index.into()),
        "interface" if index < topology.interfaces.len() => Part::Interface(index.into()),
        _ => return Err(unknown("part")),
    };
    let keys = daemon.editing.show(part).await.ok_or_else(ended)?;
    let is_down = daemon.monitor.is_set_down(part).await.ok_or_else(ended)?;
    Ok(Json(json!({ "keys": keys, "isUp": !is_down })))
}

async fn set(
    State(daemon): State<Arc<Daemon>>,
    body: Result<Bytes, BytesRejection>,
) -> Result<StatusCode, Failure> {
    routes::set_from(&daemon, body).await
}
