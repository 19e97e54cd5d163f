//! The MAC: frames, channel access, frame exchanges, and the station above them.

mod access;
mod frame;
mod membership;
mod radio;
mod station;

pub(super) use frame::{ACK_BYTES, CTS_BYTES, Frame, FrameKind, RTS_BYTES, Target, data_bytes};
pub(super) use membership::Membership;
pub(super) use radio::{Radio, RadioId};
pub(super) use station::{Station, StationId};
