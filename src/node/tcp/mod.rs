//! TCP for simulated traffic, made to behave as Linux does. The bytes of a stream are only counted.
//!
//! smoltcp cannot serve here: its sender ignores SACK, and it has no ECN, pacing or BBR.

mod congestion;
mod connection;
mod proxy;
mod receiver;
mod rtt;
mod scoreboard;
mod sender;
mod settings;
mod sockets;
#[cfg(test)]
mod tests;

pub(crate) use proxy::{Proxy, Server};
pub(super) use sender::Tally;
pub(crate) use settings::TcpSettings;
pub(super) use sockets::Sockets;
