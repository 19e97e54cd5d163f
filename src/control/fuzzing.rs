//! The API and the dashboard's routes with no socket before them, for the fuzzer.

use std::sync::Arc;
use std::time::Duration;

use axum::body::Body;
use axum::extract::Request;
use axum::http::StatusCode;
use http_body_util::BodyExt;
use hyper::service::Service;
use hyper_util::service::TowerToHyperService;
use tokio::sync::{Notify, watch};

use super::dashboard::{self, Dashboard};
use super::editing::Editing;
use super::feed::Feed;
use super::guard::Token;
use super::metrics::Exporter;
use super::routes::{self, Daemon};
use super::{CAPTURE_ROUTE, DASHBOARD_ROUTE, EVENTS_ROUTE, STOP_ROUTE, Sampling, WHY_ROUTE};
use crate::Scenario;
use crate::realtime::{DataPlane, Keeping, Options, Timing};

const SAMPLE_INTERVAL: Duration = Duration::from_millis(2);
/// For the routes that may take as long as the request says.
const PATIENCE: Duration = Duration::from_millis(2);

/// Runs `scenario` in real time, with nothing attached, for as long as the requests take. Gives
/// the status of each that was answered. The dashboard's token is `token`.
pub(crate) async fn answer(scenario: &Scenario, requests: Vec<Request<Body>>) -> Vec<StatusCode> {
    let plan = &scenario.plan;
    let max_lateness = Options::DEFAULT_MAX_LATENESS;
    let options = Options { timing: Timing::Sleep, max_lateness, duration: None };
    let plane = DataPlane::start(Arc::clone(plan), Vec::new(), options, Keeping::default());
    let plane = plane.expect("a thread starts");
    let sampling = Sampling::prepare(plan, plane.monitor(), SAMPLE_INTERVAL, None);
    let sampling = sampling.expect("a thread starts");
    sampling.begin();
    let daemon = Arc::new(Daemon {
        monitor: plane.monitor(),
        editing: Editing::start(scenario.clone(), plane.monitor()).expect("a thread starts"),
        feed: Feed::default(),
        dashboard: Dashboard::new(plan, "fuzz", sampling.samples.clone()),
        metrics: Exporter::new(plan, plane.monitor()),
        stop_request: Notify::new(),
        ending: watch::Sender::new(None),
    });

    let mut statuses = Vec::new();
    for request in requests {
        let path = request.uri().path();
        let may_last = [CAPTURE_ROUTE, EVENTS_ROUTE, STOP_ROUTE, WHY_ROUTE].contains(&path);
        let routes = match path {
            // It would open a port.
            DASHBOARD_ROUTE => continue,
            _ if path.starts_with("/v1") => routes::router(Arc::clone(&daemon)),
            _ => dashboard::router(Arc::clone(&daemon), Token("token".to_owned())),
        };
        let exchange = async {
            let Ok(response) = TowerToHyperService::new(routes).call(request).await;
            let status = response.status();
            response.into_body().collect().await.expect("an answer has no flaw");
            // Nothing has ended, and no limit is reached by one request at a time.
            assert!(may_last || !status.is_server_error(), "the answer is {status}");
            status
        };
        statuses.extend(match may_last {
            true => tokio::time::timeout(PATIENCE, exchange).await.ok(),
            false => Some(exchange.await),
        });
    }
    let (_, remains) = plane.stop().await.expect("the data plane lives");
    sampling.finish(remains, |_| ()).1.expect("the sampler lives");
    statuses
}
