//! The data plane as other threads see it. Nothing here can block it.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use tokio::sync::{mpsc, oneshot, watch};

use super::plane::{Plane, Request, Snapshot};
use super::pulse::{Course, Pulse};
use super::spool::Reel;
use super::verdict::judge;
use super::watchers::{Chunk, Declined, Keeping, Wish};
use super::{Remains, Timing};
use crate::engine::{InterfaceId, Span, Time};
use crate::host::privileges::Needs;
use crate::host::{self, Adapter, Attached, CpuTimes, HostError, KernelDrops};
use crate::observe::{Answer, Question, Report};
use crate::scenario::{Edit, Plan, Revision};
use crate::wire::DropCause;
use crate::world::Incident;

const MOST_WAITING_REQUESTS: usize = 4;
const MOST_WAITING_NEWS: usize = 4096;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub timing: Timing,
    pub max_lateness: Span,
    /// In simulated time.
    pub duration: Option<Span>,
}

/// The running thread.
pub(crate) struct DataPlane {
    thread: JoinHandle<io::Result<(Snapshot, Remains, Vec<Adapter>)>>,
    /// Closed when the thread has ended.
    is_ready: watch::Receiver<bool>,
    monitor: Monitor,
    news: Option<mpsc::Receiver<News>>,
}

#[derive(Debug)]
pub(crate) struct News {
    pub time: Time,
    pub incident: Incident,
    /// How many before it found no room.
    pub missed: u64,
}

/// Fetches reports, and hands in changes.
#[derive(Clone)]
pub(crate) struct Monitor {
    pub(super) requests: mpsc::Sender<Request>,
    pub(super) kernel_drops: Arc<[KernelDrops]>,
    /// The devices that could not have their planned names.
    renamed: Arc<[(InterfaceId, String)]>,
    pub(super) max_lateness: Span,
    cpu_at_start: CpuTimes,
    course: Arc<Course>,
}

impl Options {
    pub const DEFAULT_MAX_LATENESS: Span = Span::millis(2);
}

impl DataPlane {
    pub fn start(
        plan: Arc<Plan>,
        attached: Vec<Attached>,
        options: Options,
        keeping: Keeping,
    ) -> io::Result<Self> {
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
        let (news_sender, news) = mpsc::channel(MOST_WAITING_NEWS);
        let thread = thread::Builder::new().name("data-plane".to_owned()).spawn(move || {
            Needs::default().shed_the_rest();
            let runtime = tokio::runtime::Builder::new_current_thread().enable_io().build()?;
            let run = async {
                Plane::new(plan, adapters, options, keeping)?
                    .run(request_receiver, readiness, news_sender)
                    .await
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
            course: Arc::default(),
        };
        Ok(Self { thread, is_ready, monitor, news: Some(news) })
    }

    /// Gives its thread a CPU and a real-time priority.
    pub fn favour(&self, cpu: Option<usize>, priority: Option<u8>) -> Result<(), HostError> {
        cpu.map_or(Ok(()), |cpu| host::pin_thread(&self.thread, cpu))?;
        priority.map_or(Ok(()), |priority| host::prioritise_thread(&self.thread, priority))
    }

    pub fn monitor(&self) -> Monitor {
        self.monitor.clone()
    }

    /// There is one receiver.
    pub fn take_news(&mut self) -> Option<mpsc::Receiver<News>> {
        self.news.take()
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
    pub async fn stop(self) -> io::Result<(Report, Remains)> {
        // It may have ended already.
        _ = self.monitor.requests.send(Request::Stop).await;
        let (snapshot, remains, _adapters) =
            self.thread.join().map_err(|_| io::Error::other("the data plane panicked"))??;
        let report = self.monitor.complete(snapshot);
        self.monitor.kernel_drops.iter().for_each(KernelDrops::forget_source);
        Ok((report, remains))
    }
}

impl Monitor {
    /// The report so far; `None` once the run has ended.
    pub async fn report(&self) -> Option<Report> {
        Some(self.complete(self.snapshot().await?))
    }

    /// Answers when the data plane has come round its loop; `None` once the run has ended.
    pub async fn now(&self) -> Option<Time> {
        self.ask(Request::Now).await
    }

    /// The time, and each way in which the run has not kept up since the call before.
    pub async fn overloads(&self) -> Option<(Time, Vec<&'static str>)> {
        let (now, punctuality, shed) = self.ask(Request::Pulse).await?;
        let dropped = [shed, self.kernel_drops.iter().map(KernelDrops::total).sum()];
        Some((now, self.course.take(Pulse::new(now, &punctuality, dropped, self.max_lateness))))
    }

    /// Returns when it is in force; `None` once the run has ended. A recording keeps `source`.
    pub async fn revise(&self, revision: Revision, source: (Edit, Time)) -> Option<()> {
        self.ask(|reply| Request::Revise(revision, source.into(), reply)).await.map(drop)
    }

    /// It ends when the reel is dropped, if not before.
    pub async fn capture(
        &self,
        interface: String,
        duration: Option<Span>,
    ) -> Option<Result<Reel<Chunk>, Declined>> {
        self.ask(|reply| Request::Watch(Wish::Capture(interface, duration, reply).into())).await
    }

    /// Answers when the packets of the next `duration` have met their fate.
    pub async fn why(
        &self,
        question: Question,
        duration: Span,
    ) -> Option<Result<Answer, Declined>> {
        self.ask(|reply| Request::Watch(Wish::Why(question, duration, reply).into())).await
    }

    pub(super) async fn ask<T>(
        &self,
        request: impl FnOnce(oneshot::Sender<T>) -> Request,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.requests.send(request(reply)).await.ok()?;
        answer.await.ok()
    }

    fn complete(&self, Snapshot { mut report, punctuality }: Snapshot) -> Report {
        for (interface, name) in self.renamed.iter() {
            report.interfaces[usize::from(*interface)].device = Some(name.clone());
        }
        let kernel_drops = self.kernel_drops.iter().map(KernelDrops::total).sum();
        report.turn_away(DropCause::KernelQueue, kernel_drops);
        let stolen_share = CpuTimes::now().stolen_share_since(self.cpu_at_start);
        let now = Time::after_start(Span::from_seconds_f64(report.elapsed_s));
        let dropped = [report.dropped_for(DropCause::Shed), kernel_drops];
        let kept_up =
            self.course.kept_up(&Pulse::new(now, &punctuality, dropped, self.max_lateness));
        report.realtime =
            Some(judge(&report, &punctuality, self.max_lateness, stolen_share, kept_up));
        report
    }
}
