//! How those who make and keep an attachment reach its adapter.

use std::fmt::Display;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use tokio::sync::{Notify, mpsc};

use super::{Adapter, Endpoint};
use crate::engine::Span;
use crate::host::{KernelDrops, boot_time};

/// The data plane takes each within a turn, so more than one or two never wait.
const MOST_SUCCESSORS: usize = 8;
/// A fault that returns sooner is the same one, and is not logged again.
const CALM: Span = Span::seconds(2);

#[derive(Clone, Debug)]
pub(in crate::host) struct Line {
    successors: mpsc::Sender<Option<Endpoint>>,
    state: Arc<State>,
    pub kernel_drops: KernelDrops,
}

#[derive(Debug, Default)]
pub(super) struct State {
    /// Such as "the device of laptop on home".
    pub subject: String,
    pub is_cut_off: AtomicBool,
    pub lacks_carrier: AtomicBool,
    pub keeper: Arc<Notify>,
    /// The boot time, in nanoseconds, at which the present fault last showed; 0 with no fault.
    fault_seen: AtomicU64,
    has_worked: AtomicBool,
}

impl State {
    /// Logs the start of a fault. `what` follows the subject.
    pub fn note_fault(&self, what: impl Display) {
        if self.fault_seen.swap(boot_time().as_nanos(), Relaxed) == 0 {
            tracing::warn!("{} {what}", self.subject);
        }
    }

    /// Logs the end of a fault.
    pub fn note_success(&self) {
        let (seen, is_first) = (self.fault_seen.load(Relaxed), !self.has_worked.load(Relaxed));
        self.has_worked.store(true, Relaxed);
        // The wait for a VM to start must not hide a fault that soon follows it.
        if seen != 0 && (is_first || boot_time() > Span::nanos(seen) + CALM) {
            self.fault_seen.store(0, Relaxed);
            tracing::warn!("{} takes frames now", self.subject);
        }
    }
}

impl Line {
    /// `keeper` is notified when the carrier should change.
    pub fn new(subject: String, keeper: Arc<Notify>) -> (Self, Adapter) {
        let (sender, successors) = mpsc::channel(MOST_SUCCESSORS);
        let state = Arc::new(State { subject, keeper, ..State::default() });
        let adapter = Adapter::new(successors, Arc::clone(&state));
        (Self { successors: sender, state, kernel_drops: KernelDrops::default() }, adapter)
    }

    /// The adapter uses it once it has read all there is from the one before.
    pub fn connect(&self, endpoint: Endpoint) {
        // It fails when the run has ended.
        _ = self.successors.try_send(Some(endpoint));
    }

    /// Has the adapter close its descriptor, whose device is gone.
    pub fn disconnect(&self, cause: &str) {
        self.state.note_fault(format_args!("is down or gone: {cause}"));
        _ = self.successors.try_send(None);
        self.kernel_drops.forget_source();
    }

    /// Says why frames that the descriptor takes get no further, or that they do.
    pub fn set_cut_off(&self, cause: Option<&str>) {
        if let (false, Some(cause)) = (self.state.is_cut_off.swap(cause.is_some(), Relaxed), cause)
        {
            self.state.note_fault(format_args!("is down or gone: {cause}"));
        }
    }

    /// For what is expected to start later. It is no fault until a frame is lost by it.
    pub fn start_cut_off(&self) {
        self.state.is_cut_off.store(true, Relaxed);
    }

    pub fn wants_carrier(&self) -> bool {
        !self.state.lacks_carrier.load(Relaxed)
    }
}
