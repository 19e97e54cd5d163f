//! A network namespace, held by a descriptor. One that we make ends with the process.

use std::fs::{self, File};
use std::io;
use std::marker::PhantomData;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::thread;

use nix::errno::Errno;
use nix::libc;
use nix::sched::{CloneFlags, setns, unshare};

use super::netlink::Netlink;
use super::{HostError, Step};

pub(super) const OF_THIS_THREAD: &str = "/proc/thread-self/ns/net";

#[derive(Debug)]
pub(super) struct Namespace(File);

/// Tells namespaces apart while they live.
pub(super) type Identity = (u64, u64);

/// Proof that the current thread is inside the namespace that is being worked on.
pub(super) struct Inside {
    pub netlink: Netlink,
    _on_this_thread: PhantomData<*const ()>,
}

/// A network namespace belongs to a thread, so one is spent on each visit.
fn on_spare_thread<T: Send>(
    work: impl FnOnce() -> Result<T, HostError> + Send,
) -> Result<T, HostError> {
    thread::scope(|scope| {
        let thread = thread::Builder::new().spawn_scoped(scope, work).step("start a thread")?;
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

pub(super) fn identity_of(path: impl AsRef<Path>) -> Option<Identity> {
    fs::metadata(path).ok().map(|metadata| (metadata.dev(), metadata.ino()))
}

impl Namespace {
    pub fn create() -> Result<Self, HostError> {
        on_spare_thread(|| {
            unshare(CloneFlags::CLONE_NEWNET).step("make a network namespace")?;
            Self::open(OF_THIS_THREAD).step("open a new network namespace")
        })
    }

    pub fn open(path: impl AsRef<Path>) -> io::Result<Self> {
        // Opening anything else might wait for ever.
        let is_namespace = nix::sys::statfs::statfs(path.as_ref())?.filesystem_type()
            == nix::sys::statfs::NSFS_MAGIC;
        if !is_namespace {
            return Err(io::Error::other("that is not a namespace"));
        }
        let file = File::open(path)?;
        // SAFETY: the descriptor is open, and NS_GET_NSTYPE takes no argument.
        match Errno::result(unsafe { libc::ioctl(file.as_raw_fd(), libc::NS_GET_NSTYPE) })? {
            libc::CLONE_NEWNET => Ok(Self(file)),
            _ => Err(io::Error::other("that is another kind of namespace than a network's")),
        }
    }

    pub fn identity(&self) -> Option<Identity> {
        self.0.metadata().ok().map(|metadata| (metadata.dev(), metadata.ino()))
    }

    /// Lets go of the namespace, and holds `other` under the same descriptor, which has been
    /// published. With none, visits fail.
    pub fn replace(&self, other: Option<Self>) -> io::Result<()> {
        let other = other.map_or_else(|| File::open("/dev/null"), |other| Ok(other.0))?;
        // SAFETY: both descriptors are open and ours, and stay so: the call changes, in one step,
        // only what the second refers to.
        Errno::result(unsafe {
            libc::dup3(other.as_raw_fd(), self.0.as_raw_fd(), libc::O_CLOEXEC)
        })?;
        Ok(())
    }

    /// Sockets and devices that `work` opens stay in the namespace afterwards.
    pub fn visit<T: Send>(
        &self,
        work: impl FnOnce(&Inside) -> Result<T, HostError> + Send,
    ) -> Result<T, HostError> {
        on_spare_thread(|| {
            // Even entering the one that we are in would take privileges.
            if self.identity() != identity_of(OF_THIS_THREAD) {
                setns(&self.0, CloneFlags::CLONE_NEWNET).step("enter a network namespace")?;
            }
            let netlink = Netlink::open().step("open a netlink socket")?;
            work(&Inside { netlink, _on_this_thread: PhantomData })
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

    /// Sets what it can of a device's own sysctls, which go when it does. Each is given by its
    /// family, name and value. A container's `/proc/sys` may be read-only.
    pub fn tune(&self, device: &str, settings: &[(&str, &str, &str)]) {
        for (family, name, value) in settings {
            _ = self.set_sysctl(&format!("{family}/conf/{device}/{name}"), value);
        }
    }

    /// Whether a sysctl, named by its path under `net/`, exists and is not 0.
    pub fn is_on(&self, path: &str) -> bool {
        fs::read_to_string(format!("/proc/sys/net/{path}")).is_ok_and(|value| value.trim() != "0")
    }

    pub fn has_ipv6(&self) -> bool {
        fs::exists("/proc/sys/net/ipv6").unwrap_or(false)
    }
}
