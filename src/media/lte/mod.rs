//! LTE, by subframe and resource block: UEs, eNBs, and a core that ends at a gateway.

mod backhaul;
mod bearer;
mod edge;
mod filter;
mod network;
mod phy;
mod ran;
mod rlc;
mod scheduler;
mod settings;

pub(super) use network::KIND;
pub(crate) use ran::{Reception, UeStatus};
