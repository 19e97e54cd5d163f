//! Counts the frames that the kernel dropped because an adapter was not read in time.

use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::fd::{AsFd, OwnedFd};

use super::namespace::Inside;
use super::packet_socket;

#[derive(Debug)]
pub(crate) struct KernelDrops {
    source: Source,
    total: u64,
}

#[derive(Debug)]
enum Source {
    /// The open `/proc/net/dev` of the TAP's namespace.
    Tap {
        statistics: File,
        device: String,
    },
    PacketSocket(OwnedFd),
}

impl KernelDrops {
    pub(super) fn of_tap(_: &Inside, device: &str) -> io::Result<Self> {
        let statistics = File::open("/proc/thread-self/net/dev")?;
        Ok(Self { source: Source::Tap { statistics, device: device.to_owned() }, total: 0 })
    }

    pub(super) fn of_packet_socket(socket: &OwnedFd) -> io::Result<Self> {
        Ok(Self { source: Source::PacketSocket(socket.try_clone()?), total: 0 })
    }

    /// Stays at its last value once the device is gone.
    pub fn total(&mut self) -> u64 {
        let total = match &mut self.source {
            Source::Tap { statistics, device } => transmit_drops(statistics, device),
            Source::PacketSocket(socket) => {
                packet_socket::take_drops(socket.as_fd()).ok().map(|new| self.total + new)
            }
        };
        self.total = total.unwrap_or(self.total);
        self.total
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
