//! How commands reach a running network: its folder, and HTTP on the Unix socket there.

mod client;
mod instance;
mod server;

pub(crate) use client::Running;
pub(crate) use instance::{Instance, RUNTIME_FOLDER_VARIABLE, RuntimeFolder};
pub(crate) use server::{Ending, Server};

const REPORT_ROUTE: &str = "/v1/report";
const STOP_ROUTE: &str = "/v1/stop";
