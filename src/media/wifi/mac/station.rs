//! A Wi-Fi interface above its radios: queues, retries, duplicate removal and relaying.

use std::collections::{BTreeMap, VecDeque};

use super::access::Category;
use super::frame::management_bytes;
use super::membership::Duty;
use super::{Frame, FrameKind, Membership, RadioId, Target, data_bytes};
use crate::engine::units::to_decibels;
use crate::engine::{InterfaceId, NetworkId, Span, Time, typed_index};
use crate::media::transmit_queue::TransmitQueue;
use crate::media::wifi::phy::{Mode, Standard};
use crate::media::wifi::settings::InterfaceSettings;
use crate::media::{Notice, Outlet, RadioStatus, Site};
use crate::wire::{DropCause, MacAddr, Packet};

typed_index!(
    /// A station within the air; also its port.
    StationId
);

/// Sequence numbers have 12 bits (9.2.4.4.2).
const SEQUENCE_MODULUS: u16 = 4096;

pub(in super::super) struct Station {
    pub mac: MacAddr,
    pub radios: Vec<RadioId>,
    pub membership: Membership,
    pub latest_signal_mw: Option<f64>,
    interface: InterfaceId,
    network: NetworkId,
    standard: Standard,
    ssid_length: usize,
    mtu: usize,
    retry_limit: u32,
    beacon_is_due: bool,
    /// These go before data.
    management: VecDeque<(FrameKind, StationId)>,
    data: TransmitQueue,
    /// By category: the MPDUs that have left their queue and are not yet done with.
    in_service: [Vec<Mpdu>; Category::ALL.len()],
    next_sequence: u16,
    /// The duplicate cache (10.3.2.11).
    latest_sequences: BTreeMap<StationId, u16>,
    /// This station's copies of group frames that are on the air.
    group_copies: Vec<GroupCopy>,
    status: RadioStatus,
}

pub(super) struct Mpdu {
    pub kind: FrameKind,
    pub to: Target,
    /// How often the frame itself, not only its RTS, has been sent in vain.
    pub transmissions: u32,
    attempts: u32,
    bytes: u32,
    sequence: u16,
    /// Gone once a receiver has it, though retries go on until an Ack comes through.
    packet: Option<Packet>,
}

struct GroupCopy {
    from: StationId,
    arrives: Time,
    packet: Packet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Outcome {
    Delivered,
    Broadcast,
    NoCts,
    NoAck,
}

impl Mpdu {
    pub fn frame(&self, from: StationId, mode: Mode) -> Frame {
        let Self { kind, to, bytes, sequence, .. } = *self;
        Frame {
            kind,
            from,
            to,
            mode,
            bytes,
            reserves: Span::ZERO,
            sequence,
            is_retry: self.transmissions > 0,
        }
    }
}

impl Station {
    pub fn new(
        site: &Site<'_>,
        member: usize,
        settings: &InterfaceSettings,
        mtu: usize,
        membership: Membership,
        radios: Vec<RadioId>,
    ) -> Self {
        let member = &site.members[member];
        Self {
            mac: member.mac,
            radios,
            membership,
            latest_signal_mw: None,
            interface: member.interface,
            network: site.network,
            standard: settings.radio.standard,
            ssid_length: site.name.len(),
            mtu,
            retry_limit: settings.retry_limit,
            beacon_is_due: false,
            management: VecDeque::new(),
            data: TransmitQueue::new(member.interface, settings.queue),
            in_service: Default::default(),
            next_sequence: 0,
            latest_sequences: BTreeMap::new(),
            group_copies: Vec::new(),
            status: RadioStatus::default(),
        }
    }

    fn is_ap(&self) -> bool {
        matches!(self.membership, Membership::Ap { .. })
    }

    /// Takes a packet from the interface, or one that the AP relays.
    pub fn enqueue(&mut self, packet: Packet, outlet: &mut Outlet) {
        let refusal = if packet.payload_length() > self.mtu {
            Some(DropCause::MtuExceeded)
        } else if !self.is_ap() && packet.source() != self.mac {
            // Three addresses leave no room for a source other than the transmitter.
            Some(DropCause::ForeignSource)
        } else if self.membership.is_starting() {
            None
        } else {
            self.membership.receiver_of(&packet).err()
        };
        match refusal {
            Some(cause) => outlet.discard(packet, cause),
            None => self.data.push(packet, outlet),
        }
    }

    pub fn poll_room(&mut self, length: usize) -> bool {
        self.data.poll_room(length)
    }

    pub(super) fn has_frame(&self, category: Category) -> bool {
        let is_queued = match category {
            Category::Beacon => self.beacon_is_due,
            Category::Dcf => {
                !self.management.is_empty()
                    || !(self.data.fifo.is_empty() || self.membership.is_starting())
            }
        };
        is_queued || !self.in_service[category as usize].is_empty()
    }

    /// The MPDU to send now: one that failed before, or else the next in the queue.
    pub(super) fn next_mpdu(&mut self, category: Category, outlet: &mut Outlet) -> Option<&Mpdu> {
        if self.in_service[category as usize].is_empty() {
            let (kind, receiver, packet) = self.dequeue(category, outlet)?;
            let bytes = match &packet {
                Some(packet) => data_bytes(packet.len()),
                None => management_bytes(kind, self.standard, self.ssid_length),
            };
            let to = receiver.map_or(Target::Everyone(self.network), Target::Station);
            let sequence = self.next_sequence;
            self.next_sequence = (sequence + 1) % SEQUENCE_MODULUS;
            let mpdu = Mpdu { kind, to, transmissions: 0, attempts: 0, bytes, sequence, packet };
            self.in_service[category as usize].push(mpdu);
        }
        self.in_service[category as usize].first()
    }

    fn dequeue(
        &mut self,
        category: Category,
        outlet: &mut Outlet,
    ) -> Option<(FrameKind, Option<StationId>, Option<Packet>)> {
        if category == Category::Beacon {
            return std::mem::take(&mut self.beacon_is_due).then_some((
                FrameKind::Beacon,
                None,
                None,
            ));
        }
        if let Some((kind, receiver)) = self.management.pop_front() {
            return Some((kind, Some(receiver), None));
        }
        loop {
            let packet = self.data.pop(outlet)?;
            match self.membership.receiver_of(&packet) {
                Ok(receiver) => return Some((FrameKind::Data, receiver, Some(packet))),
                Err(cause) => outlet.discard(packet, cause),
            }
        }
    }

    /// Settles the MPDUs of an exchange. True if they will be sent again.
    pub(super) fn on_outcome(
        &mut self,
        category: Category,
        frame: &Frame,
        outcome: Outcome,
        outlet: &mut Outlet,
    ) -> bool {
        let failed = matches!(outcome, Outcome::NoCts | Outcome::NoAck);
        self.status.attempts += u64::from(outcome != Outcome::Broadcast);
        self.status.failed_attempts += u64::from(failed);
        if (outcome, frame.kind) == (Outcome::Delivered, FrameKind::Data) {
            self.status.rate = Some(frame.mode.rate.bit_rate());
        }
        let in_service = &mut self.in_service[category as usize];
        in_service.retain_mut(|mpdu| {
            mpdu.attempts += 1;
            mpdu.transmissions += u32::from(outcome == Outcome::NoAck);
            if failed && mpdu.attempts <= self.retry_limit {
                return true;
            }
            if let Some(packet) = mpdu.packet.take() {
                let cause = match outcome {
                    Outcome::Delivered => DropCause::Duplicate,
                    Outcome::Broadcast => DropCause::NoListener,
                    Outcome::NoCts | Outcome::NoAck => DropCause::RetryLimit,
                };
                outlet.discard(packet, cause);
            }
            false
        });
        !in_service.is_empty()
    }

    /// Gives up the packet of a data frame that this station sent.
    pub fn hand_over(&mut self, frame: &Frame) -> Option<Packet> {
        let mut mpdus = self.in_service.iter_mut().flatten();
        mpdus.find(|mpdu| mpdu.sequence == frame.sequence)?.packet.take()
    }

    /// Notes a unicast frame's number, and tells whether it was received before.
    pub fn is_duplicate(&mut self, frame: &Frame) -> bool {
        let latest = self.latest_sequences.insert(frame.from, frame.sequence);
        let is_duplicate = frame.is_retry && latest == Some(frame.sequence);
        self.status.duplicates += u64::from(is_duplicate);
        is_duplicate
    }

    pub fn expect_group_copy(&mut self, from: StationId, arrives: Time, packet: Packet) {
        self.group_copies.push(GroupCopy { from, arrives, packet });
    }

    /// Settles the group frames that have ended. Only the one `decoded_from` a station survived.
    pub fn settle_group_copies(&mut self, decoded_from: Option<StationId>, outlet: &mut Outlet) {
        while let Some(index) = self.group_copies.iter().position(|copy| copy.arrives <= outlet.now)
        {
            let GroupCopy { from, packet, .. } = self.group_copies.remove(index);
            match decoded_from == Some(from) {
                true => self.on_data(packet, outlet),
                false => outlet.discard(packet, DropCause::RadioError),
            }
        }
    }

    pub fn on_data(&mut self, packet: Packet, outlet: &mut Outlet) {
        if self.membership.associated() == Some(false) {
            return outlet.discard(packet, DropCause::NotAssociated);
        }
        if !self.is_ap() {
            // The AP repeats a station's group frame to all, that station included.
            let is_own = packet.source() == self.mac && packet.destination().is_multicast();
            return if is_own {
                outlet.absorb(packet)
            } else {
                outlet.deliver(self.interface, packet)
            };
        }
        match self.membership.receiver_of(&packet) {
            Ok(Some(_)) => self.data.push(packet, outlet),
            Ok(None) => {
                let repeat = outlet.copy(&packet);
                self.data.push(repeat, outlet);
                outlet.deliver(self.interface, packet);
            }
            Err(_) => outlet.deliver(self.interface, packet),
        }
    }

    pub fn on_management(&mut self, frame: &Frame, sender: MacAddr, outlet: &mut Outlet) {
        let duty = self.membership.on_frame(frame.kind, frame.from, sender, outlet.now);
        self.perform(duty, outlet);
    }

    pub fn next_event(&self) -> Time {
        self.membership.next_event()
    }

    pub fn on_time(&mut self, outlet: &mut Outlet) {
        let duty = self.membership.on_time(outlet.now);
        self.perform(duty, outlet);
    }

    fn perform(&mut self, duty: Option<Duty>, outlet: &mut Outlet) {
        match duty {
            Some(Duty::SendBeacon) => self.beacon_is_due = true,
            Some(Duty::Send(kind, to)) if !self.management.contains(&(kind, to)) => {
                self.management.push_back((kind, to));
            }
            Some(Duty::AnnounceJoining) => {
                self.management.clear();
                outlet.notices.push_back(Notice::Carrier(self.interface, true));
            }
            Some(Duty::EmptyQueue) => {
                outlet.notices.push_back(Notice::Carrier(self.interface, false));
                while let Some(packet) = self.data.pop(outlet) {
                    outlet.discard(packet, DropCause::NotAssociated);
                }
            }
            Some(Duty::Send(..)) | None => {}
        }
    }

    pub fn held(&self) -> usize {
        let in_service = self.in_service.iter().flatten().filter(|mpdu| mpdu.packet.is_some());
        self.data.fifo.len() + in_service.count() + self.group_copies.len()
    }

    pub fn status(&self) -> RadioStatus {
        let (associated, signal_dbm) =
            (self.membership.associated(), self.latest_signal_mw.map(to_decibels));
        RadioStatus { associated, signal_dbm, ..self.status }
    }
}
