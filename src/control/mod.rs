//! How commands reach a running network: its folder, and HTTP on the Unix socket there.

mod client;
mod dashboard;
mod editing;
mod feed;
#[cfg(any(test, fuzzing))]
pub(crate) mod fuzzing;
mod guard;
mod instance;
mod metrics;
mod routes;
mod sampling;
mod series_file;
mod server;
mod socket;
mod watching;

pub(crate) use client::{CallError, Running};
pub(crate) use instance::{Instance, RUNTIME_FOLDER_VARIABLE, RuntimeFolder};
pub(crate) use routes::Ending;
pub(crate) use sampling::Sampling;
pub(crate) use server::Server;
pub(crate) use socket::SocketFile;

const DASHBOARD_ROUTE: &str = "/v1/dashboard";
const CAPTURE_ROUTE: &str = "/v1/capture";
const EVENTS_ROUTE: &str = "/v1/events";
const METRICS_ROUTE: &str = "/v1/metrics";
const OPENAPI_ROUTE: &str = "/v1/openapi.json";
const RELOAD_ROUTE: &str = "/v1/reload";
const REPORT_ROUTE: &str = "/v1/report";
const SETTINGS_ROUTE: &str = "/v1/settings";
const STOP_ROUTE: &str = "/v1/stop";
const WHY_ROUTE: &str = "/v1/why";
