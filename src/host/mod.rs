//! The edge to the Linux kernel: privileges, namespaces, devices, timers and processes. All of the
//! crate's unsafe code is here.

mod adapter;
mod configure;
mod detach;
mod entrance;
mod error;
mod hosts;
mod kernel_drops;
mod names;
mod namespace;
mod packet_socket;
pub(crate) mod privileges;
pub(crate) mod probe;
mod reaper;
mod steal;
mod tap;
mod timer;

pub(crate) use adapter::{Adapter, WatchedAdapter};
pub(crate) use detach::{Detached, Side, detach};
pub(crate) use entrance::{enter, publish, published_hosts};
pub(crate) use error::{HostError, Step};
pub(crate) use hosts::{Attached, Hosts};
pub(crate) use kernel_drops::KernelDrops;
pub(crate) use reaper::{Reaper, reap};
pub(crate) use steal::CpuTimes;
pub(crate) use tap::check_tap_access;
pub(crate) use timer::{Timer, boot_time};
