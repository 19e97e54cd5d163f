//! Counts the frames that the kernel dropped because an adapter was not read in time.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::{AsFd, OwnedFd};
use std::sync::{Arc, Mutex, MutexGuard};
use std::time::{Duration, Instant};

use nix::libc;

use super::namespace::Inside;
use super::packet_socket::option_numbers;

/// The kernel may take this long to act on a change of carrier.
const CARRIER_DELAY: Duration = Duration::from_secs(1);

/// Of one interface, whatever descriptors it has had. Clones share the count.
#[derive(Clone, Debug, Default)]
pub(crate) struct KernelDrops(Arc<Mutex<Count>>);

#[derive(Debug, Default)]
struct Count {
    source: Option<Source>,
    /// What the source said last.
    reading: u64,
    total: u64,
    /// A TAP also counts what its host sends while it has no carrier, which is no fault of ours.
    lacks_carrier: bool,
    regained_carrier: Option<Instant>,
}

#[derive(Debug)]
enum Source {
    /// The open `/proc/net/dev` of the TAP's namespace.
    Tap {
        statistics: File,
        device: String,
    },
    Socket(OwnedFd),
}

impl KernelDrops {
    pub(super) fn count_of_tap(&self, _: &Inside, device: &str) -> io::Result<()> {
        let statistics = File::open("/proc/thread-self/net/dev")?;
        self.replace_source(Some(Source::Tap { statistics, device: device.to_owned() }));
        Ok(())
    }

    pub(super) fn count_of_socket(&self, socket: &impl AsFd) -> io::Result<()> {
        self.replace_source(Some(Source::Socket(socket.as_fd().try_clone_to_owned()?)));
        Ok(())
    }

    /// To be called before a TAP's carrier changes.
    pub(super) fn note_carrier(&self, is_on: bool) {
        let mut count = self.updated();
        (count.lacks_carrier, count.regained_carrier) = (!is_on, is_on.then(Instant::now));
    }

    /// Closes the descriptor that it reads from.
    pub(crate) fn forget_source(&self) {
        self.replace_source(None);
    }

    fn replace_source(&self, mut source: Option<Source>) {
        let mut count = self.updated();
        count.reading = source.as_mut().and_then(Source::read).unwrap_or(0);
        // A new device begins with a carrier.
        (count.source, count.lacks_carrier) = (source, false);
    }

    /// Stays at its last value while the device is gone.
    pub fn total(&self) -> u64 {
        self.updated().total
    }

    fn updated(&self) -> MutexGuard<'_, Count> {
        let mut count = self.0.lock().expect("no holder panics");
        if let Some(reading) = count.source.as_mut().and_then(Source::read) {
            if !count.lacks_carrier && count.regained_carrier.is_none() {
                count.total += reading.saturating_sub(count.reading);
            }
            count.reading = reading;
            count.regained_carrier.take_if(|time| time.elapsed() > CARRIER_DELAY);
        }
        count
    }
}

impl Source {
    fn read(&mut self) -> Option<u64> {
        match self {
            Self::Tap { statistics, device } => transmit_drops(statistics, device),
            Self::Socket(socket) => {
                const DROPS: usize = libc::SK_MEMINFO_DROPS as usize;
                let figures: [_; DROPS + 1] =
                    option_numbers(socket.as_fd(), libc::SOL_SOCKET, libc::SO_MEMINFO).ok()?;
                Some(figures[DROPS].into())
            }
        }
    }
}

fn transmit_drops(statistics: &mut File, device: &str) -> Option<u64> {
    // Eight columns about receiving, then bytes, packets, errors and drops.
    const COLUMN: usize = 11;
    let mut text = String::new();
    statistics.rewind().and_then(|()| statistics.read_to_string(&mut text)).ok()?;
    let counters =
        text.lines().find_map(|line| line.trim_start().strip_prefix(device)?.strip_prefix(':'))?;
    counters.split_whitespace().nth(COLUMN)?.parse().ok()
}
