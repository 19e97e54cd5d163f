//! MAC frames: their kinds, their sizes, and the header fields that receivers act on.

use super::StationId;
use crate::engine::{NetworkId, Span};
use crate::media::wifi::phy::{Mode, Standard};
use crate::wire::ethernet;

/// 9.3.1.2 to 9.3.1.4.
pub(in super::super) const RTS_BYTES: u32 = 20;
pub(in super::super) const CTS_BYTES: u32 = 14;
pub(in super::super) const ACK_BYTES: u32 = 14;
/// A three-address header and the FCS (9.3.2.1, 9.3.3.2).
const HEADER_AND_FCS: u32 = 24 + 4;
const LLC_SNAP: u32 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum FrameKind {
    Data,
    Beacon,
    AssociationRequest,
    AssociationResponse,
    Rts,
    Cts,
    Ack,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Target {
    Station(StationId),
    /// A group address, within one network.
    Everyone(NetworkId),
}

/// The header of a frame on the air. A data frame's packet stays with its sender until the
/// receiver has decoded the frame.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Frame {
    pub kind: FrameKind,
    pub from: StationId,
    pub to: Target,
    pub mode: Mode,
    pub bytes: u32,
    /// The Duration field: how long the exchange goes on after this frame (9.2.5).
    pub reserves: Span,
    pub sequence: u16,
    pub is_retry: bool,
}

impl Frame {
    pub fn airtime(&self) -> Span {
        self.mode.airtime(self.bytes)
    }

    /// The CTS or Ack that `responder` sends a SIFS after this frame (9.2.5.7).
    pub fn response(&self, responder: StationId, sifs: Span) -> Frame {
        let (kind, bytes) = match self.kind {
            FrameKind::Rts => (FrameKind::Cts, CTS_BYTES),
            _ => (FrameKind::Ack, ACK_BYTES),
        };
        let mode = self.mode.of_response();
        let reserves = self.reserves - sifs - mode.airtime(bytes);
        Frame {
            kind,
            from: responder,
            to: Target::Station(self.from),
            mode,
            bytes,
            reserves,
            ..*self
        }
    }

    /// The RTS that protects this frame (9.2.5.2).
    pub fn rts(&self, mode: Mode, sifs: Span) -> Frame {
        let cts = mode.of_response().airtime(CTS_BYTES);
        let reserves = sifs + cts + sifs + self.airtime() + self.reserves;
        Frame { kind: FrameKind::Rts, mode, bytes: RTS_BYTES, reserves, ..*self }
    }
}

/// The size of the MPDU that carries an Ethernet frame.
pub(in super::super) fn data_bytes(ethernet_length: usize) -> u32 {
    HEADER_AND_FCS + LLC_SNAP + (ethernet_length - ethernet::HEADER) as u32
}

/// The size of a management frame with the elements that the standard requires (9.3.3.3,
/// 9.3.3.6 and 9.3.3.7). An element has two bytes before its content.
pub(super) fn management_bytes(kind: FrameKind, standard: Standard, ssid_length: usize) -> u32 {
    const LONGEST_SSID: usize = 32;
    const RATES_PER_ELEMENT: u32 = 8;
    const TIM: u32 = 6;
    let ssid = 2 + ssid_length.min(LONGEST_SSID) as u32;
    let count = standard.rates().len() as u32;
    let rates = count + 2 * count.div_ceil(RATES_PER_ELEMENT);
    let dsss_and_erp = match standard {
        Standard::A => 0,
        Standard::B => 3,
        Standard::G => 6,
    };
    HEADER_AND_FCS
        + match kind {
            FrameKind::Beacon => 12 + ssid + rates + dsss_and_erp + TIM,
            FrameKind::AssociationRequest => 4 + ssid + rates,
            _ => 6 + rates,
        }
}
