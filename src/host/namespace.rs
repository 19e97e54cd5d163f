//! A network namespace that only a descriptor holds, so that it ends with the process.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::thread;

use nix::sched::{CloneFlags, setns, unshare};

use super::{HostError, Step};

#[derive(Debug)]
pub(super) struct Namespace(File);

/// Proof that the current thread is inside a namespace of ours, and not the machine's.
pub(super) struct Inside(std::marker::PhantomData<*const ()>);

/// A network namespace belongs to a thread, so one is spent on each visit.
fn on_spare_thread<T: Send>(
    work: impl FnOnce() -> Result<T, HostError> + Send,
) -> Result<T, HostError> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, work).step("start a thread")?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl Namespace {
    pub fn create() -> Result<Self, HostError> {
        on_spare_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).step("make a network namespace")?;
            File::open("/proc/thread-self/ns/net").map(Self).step("open a new network namespace")
        })
    }

    /// Sockets and devices that `work` opens stay in the namespace afterwards.
    pub fn visit<T: Send>(
        &self,
        work: impl FnOnce(&Inside) -> Result<T, HostError> + Send,
    ) -> Result<T, HostError> {
        on_spare_thread(|| {
            setns(&self.0, CloneFlags::CLONE_NEWNET).step("enter a network namespace")?;
            work(&Inside(std::marker::PhantomData))
        })
    }
}

impl AsFd for Namespace {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}

impl Inside {
    /// Sets one of the namespace's own sysctls, named by its path under `net/`.
    pub fn set_sysctl(&self, path: &str, value: &str) -> io::Result<()> {
        fs::write(format!("/proc/sys/net/{path}"), value)
    }

    pub fn has_ipv6(&self) -> bool {
        fs::exists("/proc/sys/net/ipv6").unwrap_or(false)
    }
}
