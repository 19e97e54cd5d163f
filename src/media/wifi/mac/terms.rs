//! The terms on which one radio sends data to another: what both can do, the rates worth trying,
//! and what each would carry.

use super::frame::{
    ACK_BYTES, CTS_BYTES, DELIMITER, HEADER_AND_FCS, QOS_CONTROL, RTS_BYTES, SUBFRAME_HEADER,
    msdu_bytes,
};
use super::{Category, FrameKind};
use crate::engine::Span;
use crate::media::wifi::phy::{ErrorCurve, Format, Mode, PREAMBLE_SINR, Standard};
use crate::media::wifi::rate_control::Policy;
use crate::media::wifi::settings::InterfaceSettings;

/// aPPDUMaxTime: the most that L-SIG can announce (table 21-29).
pub(super) const LONGEST_PPDU: Span = Span::micros(5484);
/// An MPDU in an HT A-MPDU has at most 4095 bytes (table 9-19).
const LARGEST_AMSDU_IN_HT_AMPDU: u32 = 3839;
/// The bit error rate at which a rate counts as usable.
const USABLE_HAZARD: f64 = 1e-6;
/// The Ethernet frame by which rate controls compare rates.
const TYPICAL_LENGTH: usize = 1200;

#[derive(Clone, Debug)]
pub(in super::super) struct Terms {
    pub has_qos: bool,
    /// The MPDUs that a block-ack agreement covers; 1 if there is to be none.
    pub window: u16,
    pub max_ampdu: u32,
    pub max_amsdu: u32,
    /// From the slowest; each needs a better signal than the one before.
    pub ladder: Vec<Step>,
}

#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Step {
    pub mode: Mode,
    /// As the receiver would have it with all the power in 20 MHz, at one antenna.
    pub needed_sinr: f64,
    /// For a typical packet, with its share of all overhead.
    pub packet_time: Span,
}

/// One turn of a best-effort sender that has the channel to itself.
pub(in super::super) struct Cycle {
    pub time: Span,
    /// The part of it that follows the backoff.
    pub airtime: Span,
    pub packets: u32,
    pub mpdu_bytes: u32,
}

impl Terms {
    pub fn between(sender: &InterfaceSettings, receiver: &InterfaceSettings) -> Self {
        let standard = sender.transceiver.standard.min(receiver.transceiver.standard);
        let mut modes = sender.transceiver.modes_to(&receiver.transceiver);
        if let Policy::Pinned(pin) = sender.rate_control {
            modes = vec![pin.nearest(&modes, &sender.transceiver)];
        }
        let aggregating = if modes[0].format.is_ht() { standard } else { Standard::A };
        let max_ampdu = sender.max_ampdu.min(aggregating.largest_ampdu());
        let largest_amsdu = match aggregating {
            Standard::N if max_ampdu > 0 => LARGEST_AMSDU_IN_HT_AMPDU,
            _ => aggregating.largest_amsdu(),
        };
        // Even for lone MPDUs, several links and several users need an agreement.
        let shares = (sender.is_multi_link && receiver.is_multi_link)
            || (standard >= Standard::Ax && sender.multi_user.or(receiver.multi_user).is_some());
        let agrees = max_ampdu > 0
            || (shares && aggregating.is_ht() && sender.fragmentation_threshold.is_none());
        let mut terms = Self {
            has_qos: sender.has_qos && receiver.has_qos,
            window: if agrees { standard.block_ack_window() } else { 1 },
            max_ampdu,
            max_amsdu: sender.max_amsdu.min(largest_amsdu),
            ladder: Vec::new(),
        };
        terms.ladder = terms.ladder_of(modes, sender, receiver);
        terms
    }

    /// For group frames.
    pub fn for_all(sender: &InterfaceSettings) -> Self {
        let mode = sender.transceiver.lowest_mode();
        let ladder = vec![Step { mode, needed_sinr: 0.0, packet_time: Span::ZERO }];
        Self { has_qos: sender.has_qos, window: 1, max_ampdu: 0, max_amsdu: 0, ladder }
    }

    /// Leaves out each mode for which another is as fast and as robust.
    fn ladder_of(
        &self,
        modes: Vec<Mode>,
        sender: &InterfaceSettings,
        receiver: &InterfaceSettings,
    ) -> Vec<Step> {
        let needed_sinr = |mode: Mode| {
            let gain = |streams| receiver.transceiver.diversity_gain(streams);
            let payload =
                ErrorCurve::of(mode, u32::MAX).sinr_for(USABLE_HAZARD) / gain(mode.streams);
            let preamble = if mode.width > 20 { PREAMBLE_SINR / gain(1) } else { 0.0 };
            payload.max(preamble) * f64::from(mode.width) / 20.0
        };
        let mut rated: Vec<_> =
            modes.into_iter().map(|mode| (mode.bit_rate(), needed_sinr(mode), mode)).collect();
        rated.sort_by(|a, b| b.0.cmp(&a.0).then(a.1.total_cmp(&b.1)));
        let mut ladder: Vec<Step> = Vec::new();
        for (_, needed_sinr, mode) in rated {
            if ladder.last().is_none_or(|faster| needed_sinr < faster.needed_sinr) {
                let Cycle { time, packets, .. } = self.cycle(sender, mode, TYPICAL_LENGTH);
                let packet_time = Span::nanos(time.as_nanos() / u64::from(packets));
                ladder.push(Step { mode, needed_sinr, packet_time });
            }
        }
        ladder.reverse();
        ladder
    }

    pub fn top_mode(&self) -> Mode {
        self.ladder[self.ladder.len() - 1].mode
    }

    pub(super) fn header_bytes(&self) -> u32 {
        HEADER_AND_FCS + if self.has_qos { QOS_CONTROL } else { 0 }
    }

    /// A compressed BlockAck has a bit for each MPDU of the window (9.3.1.9.3).
    pub(super) fn block_ack_bytes(&self) -> u8 {
        (24 + self.window / 8) as u8
    }

    /// With a full queue of Ethernet frames of one `length`.
    pub fn cycle(&self, sender: &InterfaceSettings, mode: Mode, length: usize) -> Cycle {
        let (timing, contention) = (sender.timing, sender.edca[Category::BestEffort as usize]);
        let room = mode.bytes_within(LONGEST_PPDU);
        let (msdu, header) = (msdu_bytes(length), self.header_bytes());
        // So many parts of a size, each padded but the last, and their length together.
        let pack = |size: u32, limit: u32, most: u32| {
            let count = (1 + limit.saturating_sub(size) / size.next_multiple_of(4)).min(most);
            (count, (count - 1) * size.next_multiple_of(4) + size)
        };
        let amsdu_limit = self.max_amsdu.min(room.saturating_sub(header + DELIMITER));
        let (msdus, amsdu) = pack(SUBFRAME_HEADER + msdu, amsdu_limit, u32::MAX);
        let mpdu_bytes = header + if msdus > 1 { amsdu } else { msdu };
        let (mpdus, ampdu) =
            pack(DELIMITER + mpdu_bytes, self.max_ampdu.min(room), self.window.into());
        let psdu = if mpdus > 1 || mode.format >= Format::Vht { ampdu } else { mpdu_bytes };
        let response_bytes = if mpdus > 1 { self.block_ack_bytes().into() } else { ACK_BYTES };
        let (fragments, last) = match sender.fragmentation_threshold {
            Some(most) if self.window == 1 && psdu > most => (
                (psdu - header - 1) / (most - header),
                header + 1 + (psdu - header - 1) % (most - header),
            ),
            _ => (0, psdu),
        };
        let answered = |mode: Mode, bytes, response_bytes| {
            mode.airtime(bytes) + timing.sifs + mode.of_response().airtime(response_bytes)
        };
        let first = sender.fragmentation_threshold.filter(|_| fragments > 0).unwrap_or(psdu);
        let protection = match sender.protection.before(mode, first, false) {
            Some((FrameKind::Rts, mode)) => answered(mode, RTS_BYTES, CTS_BYTES) + timing.sifs,
            Some((_, mode)) => mode.airtime(CTS_BYTES) + timing.sifs,
            None => Span::ZERO,
        };
        let airtime = protection
            + (answered(mode, first, ACK_BYTES) + timing.sifs) * fragments
            + answered(mode, last, response_bytes);
        let backoff = Span::nanos((timing.slot * contention.cw_min).as_nanos() / 2);
        let time = timing.sifs + timing.slot * contention.aifsn + backoff + airtime;
        Cycle { time, airtime, packets: msdus * mpdus, mpdu_bytes }
    }
}
