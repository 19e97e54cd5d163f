//! What the daemon asks of airtap-helper, which is built with this file too.
//!
//! Each request is one message of JSON on a `SOCK_SEQPACKET` pair. The answer is one byte with a
//! descriptor, or else the reason as text.

use std::net::IpAddr;

use serde::{Deserialize, Serialize};

pub const LONGEST_MESSAGE: usize = 65_536;

/// `flags` are those of `TUNSETIFF`.
#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub enum Request {
    /// A new TAP or TUN, which goes with its descriptor.
    Make { device: String, flags: i32, setup: Setup },
    /// One that exists, as it is.
    Open { device: String, flags: i32 },
    /// A new TAP that is a port of a bridge.
    Port { bridge: String, has_offload_header: bool },
    /// A packet socket that receives from this device alone, and if it `spares_machine`, nothing
    /// for the device's own address. It is not bound yet.
    Raw { device: String, spares_machine: bool },
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Setup {
    pub mac: [u8; 6],
    pub mtu: u32,
    /// With their prefix lengths.
    pub addresses: Vec<String>,
    /// Subnet and gateway.
    pub routes: Vec<(String, IpAddr)>,
    pub metric: u32,
}
