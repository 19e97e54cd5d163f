//! The daemon's side of the control socket. It runs beside the data plane, never on it.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::State;
use axum::http::StatusCode;
use axum::routing::{get, post};
use axum::{Json, Router};
use serde::{Deserialize, Serialize};
use tokio::net::UnixListener;
use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;

use super::{Instance, REPORT_ROUTE, STOP_ROUTE};
use crate::observe::Report;
use crate::realtime::Monitor;

/// How long a client may take to read its last answer.
const LONGEST_FAREWELL: Duration = Duration::from_secs(1);

/// The answer to a stop, sent when the hosts are gone.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Ending {
    pub report: Report,
    /// Whether `--strict` was given and the run did not keep up.
    pub failed_strict: bool,
    /// Why `--report` could not be written.
    pub report_error: Option<String>,
}

#[derive(Clone)]
struct Shared {
    monitor: Monitor,
    stop_request: Arc<Notify>,
    ending: watch::Receiver<Option<Ending>>,
}

pub(crate) struct Server {
    task: JoinHandle<io::Result<()>>,
    stop_request: Arc<Notify>,
    ending: watch::Sender<Option<Ending>>,
}

impl Server {
    /// Serves on the current tokio runtime.
    pub fn start(instance: &Instance, monitor: Monitor) -> io::Result<Self> {
        let listener = UnixListener::bind(instance.0.socket_path())?;
        let (ending, mut ended) = watch::channel(None);
        let shared = Shared { monitor, stop_request: Arc::default(), ending: ended.clone() };
        let stop_request = Arc::clone(&shared.stop_request);
        let routes = Router::new()
            .route(REPORT_ROUTE, get(report))
            .route(STOP_ROUTE, post(stop))
            .with_state(shared);
        let serve = axum::serve(listener, routes)
            .with_graceful_shutdown(async move { _ = ended.changed().await });
        Ok(Self { task: tokio::spawn(serve.into_future()), stop_request, ending })
    }

    pub async fn stop_requested(&self) {
        self.stop_request.notified().await;
    }

    /// Answers those who asked for the stop.
    pub async fn finish(self, ending: Ending) {
        self.ending.send_replace(Some(ending));
        _ = tokio::time::timeout(LONGEST_FAREWELL, self.task).await;
    }
}

async fn report(State(shared): State<Shared>) -> Result<Json<Report>, StatusCode> {
    shared.monitor.report().await.map(Json).ok_or(StatusCode::SERVICE_UNAVAILABLE)
}

async fn stop(State(mut shared): State<Shared>) -> Result<Json<Ending>, StatusCode> {
    shared.stop_request.notify_one();
    let ending =
        shared.ending.wait_for(Option::is_some).await.ok().and_then(|ending| ending.clone());
    ending.map(Json).ok_or(StatusCode::INTERNAL_SERVER_ERROR)
}
