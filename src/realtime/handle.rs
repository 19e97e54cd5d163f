//! The data plane as other threads see it. Nothing here can block it.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use tokio::sync::{mpsc, oneshot, watch};

use super::Timing;
use super::plane::{Plane, Request, Snapshot};
use super::verdict::judge;
use crate::engine::{InterfaceId, Span};
use crate::host::{Adapter, Attached, CpuTimes, KernelDrops};
use crate::observe::Report;
use crate::scenario::Plan;
use crate::wire::DropCause;

const MOST_WAITING_REQUESTS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub timing: Timing,
    pub max_lateness: Span,
    /// In simulated time.
    pub duration: Option<Span>,
}

/// The running thread.
pub(crate) struct DataPlane {
    thread: JoinHandle<io::Result<(Snapshot, Vec<Adapter>)>>,
    /// Closed when the thread has ended.
    is_ready: watch::Receiver<bool>,
    monitor: Monitor,
}

/// Fetches reports.
#[derive(Clone)]
pub(crate) struct Monitor {
    requests: mpsc::Sender<Request>,
    kernel_drops: Arc<[KernelDrops]>,
    /// The devices that could not have their planned names.
    renamed: Arc<[(InterfaceId, String)]>,
    max_lateness: Span,
    cpu_at_start: CpuTimes,
}

impl Options {
    pub const DEFAULT_MAX_LATENESS: Span = Span::millis(2);
}

impl DataPlane {
    pub fn start(plan: Arc<Plan>, attached: Vec<Attached>, options: Options) -> io::Result<Self> {
        let new_name = |Attached { interface, device, .. }: &Attached| {
            let planned = plan.devices[*interface].as_ref()?;
            (planned.name != device.name).then(|| (*interface, device.name.clone()))
        };
        let renamed = attached.iter().filter_map(new_name).collect();
        let split = |Attached { interface, device, adapter, kernel_drops }| {
            ((interface, device, adapter), kernel_drops)
        };
        let (adapters, kernel_drops): (_, Vec<_>) = attached.into_iter().map(split).unzip();
        let (requests, request_receiver) = mpsc::channel(MOST_WAITING_REQUESTS);
        let (readiness, is_ready) = watch::channel(false);
        let thread = thread::Builder::new().name("data-plane".to_owned()).spawn(move || {
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
            let run = async {
                Plane::new(plan, adapters, options)?.run(request_receiver, readiness).await
            };
            // The loop yields by its own clock; tokio's budget would only hide ready adapters.
            runtime.block_on(tokio::task::unconstrained(run))
        })?;
        let monitor = Monitor {
            requests,
            kernel_drops: kernel_drops.into(),
            renamed,
            max_lateness: options.max_lateness,
            cpu_at_start: CpuTimes::now(),
        };
        Ok(Self { thread, is_ready, monitor })
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// Waits until the stations in range have associated. False if the run ended first.
    pub async fn ready(&mut self) -> bool {
        self.is_ready.wait_for(|&is_ready| is_ready).await.is_ok()
    }

    /// Waits until the run ends by itself.
    pub async fn ended(&mut self) {
        while self.is_ready.changed().await.is_ok() {}
    }

    /// Ends the run, and closes its adapters.
    pub async fn stop(self) -> io::Result<Report> {
        // It may have ended already.
        _ = self.monitor.requests.send(Request::Stop).await;
        let (snapshot, _adapters) =
            self.thread.join().map_err(|_| io::Error::other("the data plane panicked"))??;
        let report = self.monitor.complete(snapshot);
        self.monitor.kernel_drops.iter().for_each(KernelDrops::forget_source);
        Ok(report)
    }
}

impl Monitor {
    /// The report so far; `None` once the run has ended.
    pub async fn report(&self) -> Option<Report> {
        let (reply, snapshot) = oneshot::channel();
        self.requests.send(Request::Report(reply)).await.ok()?;
        Some(self.complete(snapshot.await.ok()?))
    }

    fn complete(&self, Snapshot { mut report, punctuality }: Snapshot) -> Report {
        for (interface, name) in self.renamed.iter() {
            report.interfaces[usize::from(*interface)].device = Some(name.clone());
        }
        let kernel_drops = self.kernel_drops.iter().map(KernelDrops::total).sum();
        report.turn_away(DropCause::KernelQueue, kernel_drops);
        let stolen_share = CpuTimes::now().stolen_share_since(self.cpu_at_start);
        report.realtime = Some(judge(&report, &punctuality, self.max_lateness, stolen_share));
        report
    }
}
