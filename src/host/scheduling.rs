//! A CPU and a real-time priority for one thread.

use std::os::unix::thread::JoinHandleExt;
use std::thread::JoinHandle;

use nix::libc;
use nix::sched::CpuSet;

use super::{HostError, Step};

fn outcome(error_number: i32) -> std::io::Result<()> {
    if error_number == 0 { Ok(()) } else { Err(std::io::Error::from_raw_os_error(error_number)) }
}

pub(crate) fn pin_thread<T>(thread: &JoinHandle<T>, cpu: usize) -> Result<(), HostError> {
    let (mut set, step) = (CpuSet::new(), format!("keep the data plane on CPU {cpu}"));
    let pinned = set.set(cpu).map_err(Into::into).and_then(|()| {
        let (size, set) = (size_of::<CpuSet>(), std::ptr::from_ref(&set).cast());
        // SAFETY: a thread that has not been joined keeps its identifier. `CpuSet` is a transparent
        // `cpu_set_t`, of which the call reads `size` bytes.
        outcome(unsafe { libc::pthread_setaffinity_np(thread.as_pthread_t() as _, size, set) })
    });
    pinned.step(step).map_err(|error| {
        error.with_remedy("CPUs count from 0, and `taskset -cp $$` lists those that you may use.")
    })
}

/// Under `SCHED_FIFO`.
pub(crate) fn prioritise_thread<T>(thread: &JoinHandle<T>, priority: u8) -> Result<(), HostError> {
    // SAFETY: it consists of integers, more of them in some C libraries than in others.
    let mut parameters: libc::sched_param = unsafe { std::mem::zeroed() };
    parameters.sched_priority = priority.into();
    let thread = thread.as_pthread_t() as _;
    // SAFETY: a thread that has not been joined keeps its identifier, and the call only reads
    // `parameters`.
    outcome(unsafe { libc::pthread_setschedparam(thread, libc::SCHED_FIFO, &parameters) })
        .step(format_args!("give the data plane the real-time priority {priority}"))
        .map_err(|error| {
            error.with_remedy(
                "That takes root, or a limit that allows it: `ulimit -r`, or LimitRTPRIO= in a unit. \
                 A container also needs a real-time budget.",
            )
        })
}
