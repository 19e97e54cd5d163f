//! The wall clock, and a timer on it with no slack. tokio's own timers tick in milliseconds.
//!
//! The clock is `CLOCK_BOOTTIME`, which goes on while the machine is suspended, so that a suspend
//! shows as a stall.

use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::task::{Context, Poll, ready};
use std::time::Duration;

use nix::sys::timerfd::{ClockId, Expiration, TimerFd, TimerFlags, TimerSetTimeFlags};
use tokio::io::unix::AsyncFd;

use super::adapter::watch;
use crate::engine::Span;

pub(crate) fn boot_time() -> Span {
    let now =
        nix::time::clock_gettime(nix::time::ClockId::CLOCK_BOOTTIME).expect("Linux has this clock");
    Duration::from(now).into()
}

#[derive(Debug)]
pub(crate) struct Timer {
    timer: TimerFd,
    readiness: AsyncFd<OwnedFd>,
    /// Until its expiry has been seen.
    armed_for: Option<Span>,
}

impl Timer {
    pub fn new() -> io::Result<Self> {
        let timer = TimerFd::new(
            ClockId::CLOCK_BOOTTIME,
            TimerFlags::TFD_NONBLOCK | TimerFlags::TFD_CLOEXEC,
        )?;
        Ok(Self { readiness: watch(timer.as_fd().try_clone_to_owned()?)?, timer, armed_for: None })
    }

    /// Makes it expire at a [`boot_time`] or sooner: arming is costly, so an earlier expiry stays.
    pub fn expire_by(&mut self, deadline: Span) -> io::Result<()> {
        if self.armed_for.is_none_or(|armed_for| deadline < armed_for) {
            let expiration = Expiration::OneShot(Duration::from(deadline).into());
            self.timer.set(expiration, TimerSetTimeFlags::TFD_TIMER_ABSTIME)?;
            self.armed_for = Some(deadline);
        }
        Ok(())
    }

    pub fn poll_expired(&mut self, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        // Each expiry is an edge for epoll, and arming resets the count, so it need not be read.
        ready!(self.readiness.poll_read_ready(context))?.clear_ready();
        self.armed_for = None;
        Poll::Ready(Ok(()))
    }
}
