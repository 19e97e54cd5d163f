//! A command's side of the control socket.

use std::error::Error;
use std::path::PathBuf;
use std::time::{Duration, Instant};

use http_body_util::{BodyExt, Empty};
use hyper::body::Bytes;
use hyper::{Method, Request};
use hyper_util::rt::TokioIo;
use serde::de::DeserializeOwned;
use tokio::net::UnixStream;

use super::instance::Folder;
use super::{Ending, REPORT_ROUTE, STOP_ROUTE};
use crate::host::{HostError, Step};
use crate::observe::Report;

const REPORT_TIMEOUT: Duration = Duration::from_secs(5);
/// The kernel takes tens of milliseconds over each device.
const STOP_TIMEOUT: Duration = Duration::from_secs(120);

/// A network whose daemon is listening.
#[derive(Debug)]
pub(crate) struct Running {
    pub name: String,
    folder: Folder,
}

impl Running {
    pub(super) fn at(name: &str, folder: Folder) -> Option<Self> {
        std::os::unix::net::UnixStream::connect(folder.socket_path()).ok()?;
        Some(Self { name: name.to_owned(), folder })
    }

    pub fn hosts_path(&self) -> PathBuf {
        self.folder.hosts_path()
    }

    pub fn report(&self) -> Result<Report, HostError> {
        self.call(Method::GET, REPORT_ROUTE, REPORT_TIMEOUT)
            .step(format_args!("get the report of `{}`", self.name))
    }

    /// Returns when the daemon has ended.
    pub fn stop(self) -> Result<Ending, HostError> {
        let ending: Ending = self
            .call(Method::POST, STOP_ROUTE, STOP_TIMEOUT)
            .step(format_args!("stop `{}`", self.name))?;
        // All that it made is gone by now. The process follows within moments, or becomes a zombie.
        if let Some(realtime) = &ending.report.realtime {
            let (program, start) = (format!("/proc/{}/exe", realtime.pid), Instant::now());
            while std::fs::read_link(&program).is_ok() && start.elapsed() < REPORT_TIMEOUT {
                std::thread::sleep(Duration::from_millis(2));
            }
        }
        Ok(ending)
    }

    /// Starts no thread, so that the caller may still enter a user namespace.
    fn call<T: DeserializeOwned>(
        &self,
        method: Method,
        route: &str,
        timeout: Duration,
    ) -> Result<T, Box<dyn Error>> {
        let exchange = async {
            let stream = UnixStream::connect(self.folder.socket_path()).await?;
            let (mut sender, connection) =
                hyper::client::conn::http1::handshake(TokioIo::new(stream)).await?;
            tokio::spawn(connection);
            let request = Request::builder()
                .method(method)
                .uri(route)
                .header("host", "localhost")
                .body(Empty::<Bytes>::new())?;
            let response = sender.send_request(request).await?;
            if !response.status().is_success() {
                return Err(format!("it answered {}", response.status()).into());
            }
            Ok(serde_json::from_slice(&response.into_body().collect().await?.to_bytes())?)
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            tokio::time::timeout(timeout, exchange)
                .await
                .map_err(|_| "it does not answer; is it suspended?")?
        })
    }
}
