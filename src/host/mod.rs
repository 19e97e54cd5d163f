//! The edge to the Linux kernel: privileges, namespaces, devices, timers and processes. All of the
//! crate's unsafe code is here.

mod adapter;
mod attach;
pub(crate) mod child;
mod container;
mod detach;
mod entrance;
mod error;
mod helper;
mod hosts;
mod journal;
mod keeper;
mod kernel_drops;
mod link_events;
mod names;
mod namespace;
mod netlink;
mod packet_socket;
mod passing;
pub(crate) mod privileges;
pub(crate) mod probe;
mod reaper;
mod scheduling;
mod site;
mod steal;
pub(crate) mod systemd;
mod tap;
mod timer;

pub(crate) use adapter::Adapter;
pub(crate) use attach::Inherited;
pub(crate) use detach::{Detached, Side, detach};
pub(crate) use entrance::{enter, enter_network, publish, published_hosts};
pub(crate) use error::{HostError, Step};
pub(crate) use hosts::{Attached, Built, Hosts};
pub(crate) use journal::Journal;
pub(crate) use kernel_drops::KernelDrops;
pub(crate) use reaper::{Reaper, reap};
pub(crate) use scheduling::{pin_thread, prioritise_thread};
pub(crate) use steal::CpuTimes;
pub(crate) use tap::check_tap_access;
pub(crate) use timer::{Timer, boot_time};
#[cfg(any(test, fuzzing))]
pub(crate) use {adapter::fuzzing::read_as_adapter, attach::uplink::read_as_relay};
