//! Requests to a running network. Each part of an input is `METHOD PATH`, lines of headers, an
//! empty line and a body. The bytes of HTTP itself are hyper's to read.

use std::sync::LazyLock;

use axum::body::Body;
use axum::extract::Request;

use super::{SEPARATOR, Target, parts, seed_texts};
use crate::Scenario;
use crate::control::fuzzing::answer;

/// The API, and the routes of the dashboard.
pub const REQUESTS: Target = Target { run, seeds };

static SCENARIO: LazyLock<Scenario> =
    LazyLock::new(|| Scenario::parse(seed_texts!("requests")[0]).expect("it is valid"));
const MOST_REQUESTS: usize = 4;

fn to_request(part: &[u8]) -> Option<Request<Body>> {
    let end = part.windows(2).position(|pair| pair == b"\n\n").unwrap_or(part.len());
    let mut lines = str::from_utf8(&part[..end]).ok()?.lines();
    let (method, path) = lines.next()?.split_once(' ')?;
    let headers = lines.filter_map(|line| line.split_once(": "));
    let start = Request::builder().method(method).uri(path);
    let body = part.get(end + 2..).unwrap_or_default().to_vec();
    headers.fold(start, |request, (name, value)| request.header(name, value)).body(body.into()).ok()
}

fn run(input: &[u8]) -> bool {
    let requests: Vec<_> = parts(input).filter_map(to_request).take(MOST_REQUESTS).collect();
    if requests.is_empty() {
        return false;
    }
    let runtime = tokio::runtime::Builder::new_current_thread().enable_time().build();
    let statuses = runtime.expect("it needs nothing").block_on(answer(&SCENARIO, requests));
    statuses.iter().all(|status| status.is_success())
}

fn seeds() -> Vec<Vec<u8>> {
    let page = |start: &str, body: &str| {
        let headers = "host: [::1]:80\norigin: http://[::1]:80\nauthorization: Bearer token";
        format!("{start}\n{headers}\n\n{body}")
    };
    let requests = [
        r#"PATCH /v1/settings

{"networks.wan.delay": "4ms", "nodes.phone.position": [30, 0.5], "networks.wan.loss": null}"#
            .to_owned(),
        r#"PATCH /v1/settings

{"networks.wan": {"qdisc": {"type": "codel", "ecn": false}}, "traffic.load.size": 100}"#
            .to_owned(),
        "POST /v1/capture\n\n{\"interface\": \"phone.home\", \"duration\": \"1ms\"}".to_owned(),
        r#"POST /v1/why

{"from": "phone", "to": "server", "protocol": "udp", "port": 9, "duration": "1ms"}"#
            .to_owned(),
        "POST /v1/why\n\n{\"from\": \"load\"}".to_owned(),
        "GET /v1/events\nlast-event-id: 1".to_owned(),
        "GET /v1/metrics".to_owned(),
        "POST /v1/stop".to_owned(),
        page("GET /data/scene", ""),
        page("GET /data/view/recent/interface.1,flow.0", ""),
        page("GET /data/settings/interface/1", ""),
        page("PATCH /data/settings", r#"{"nodes.router.up": false}"#),
    ];
    requests.map(|request| [request.as_bytes(), b"GET /v1/report"].join(SEPARATOR)).into()
}
