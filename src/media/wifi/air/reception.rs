//! What a station does with a frame that was meant for it.

use super::Air;
use crate::engine::Time;
use crate::media::Outlet;
use crate::media::wifi::mac::{
    Frame, FrameKind, LinkId, Management, RadioId, Role, StationId, Target,
};
use crate::media::wifi::phy::Signal;
use crate::wire::{DropCause, Packet};

impl Air {
    pub(super) fn receive(
        &mut self,
        radio_id: RadioId,
        signal: &Signal<Frame>,
        outlet: &mut Outlet,
    ) {
        let (frame, radio) = (&signal.ppdu, &mut self.radios[radio_id]);
        let (id, from) = (radio.station, frame.from);
        let [ours, theirs] = self.stations.pair_mut(id, from);
        let is_known = ours.knows(from);
        let is_unicast = frame.to == Target::Station(id);
        let is_for_a_flow =
            is_unicast && matches!(frame.kind, FrameKind::Data | FrameKind::BlockAckRequest);
        let has_survived = match frame.kind {
            FrameKind::Data if is_unicast && is_known => ours.receive_data(
                theirs,
                (frame, frame.bytes),
                |bytes| radio.survives(bytes, frame),
                &mut self.released,
            ),
            _ => radio.any_survives(frame),
        };
        if !has_survived {
            return radio.on_garbled(outlet.now);
        }
        if is_known || ours.ocb.is_some() {
            ours.counts.signal_mw = Some(signal.power_mw);
        }
        let may_answer = (is_known || !is_for_a_flow) && ours.has_time_to_answer(frame, outlet.now);
        radio.on_received(frame, may_answer, ours, outlet);
        if is_known
            && let Some(trigger) = frame.trigger()
            && let Some((grant, keys)) =
                theirs.grant(frame.link, id).zip(theirs.settings.multi_user)
        {
            radio.on_trigger((frame, trigger), &grant, &keys.demotions, ours, outlet);
        }
        if is_known
            && ours.triggers_uplink()
            && (is_for_a_flow || frame.kind == FrameKind::BufferReport)
        {
            ours.take_buffer_report(theirs, frame, outlet);
        }
        if matches!(
            frame.kind,
            FrameKind::Management(Management::Beacon | Management::ProbeResponse)
        ) {
            ours.on_beacon(frame.link, theirs, outlet.now);
        }
        match frame.kind {
            // 11.3.3.
            _ if is_for_a_flow && !is_known && ours.is_ap() => {
                ours.send_management_on(
                    frame.link,
                    Management::Deauthentication,
                    Target::Station(from),
                );
            }
            FrameKind::BlockAckRequest if is_known => {
                ours.receive_block_ack_request(theirs, frame, &mut self.released)
            }
            FrameKind::Data if !is_unicast => self.take_group_copy(id, signal, outlet),
            FrameKind::Management(kind) => self.on_management(id, kind, signal, outlet),
            _ => {}
        }
        if self.stations[id].sleep.is_some() && self.stations[id].own_ap() == Some(from) {
            let [ours, theirs] = self.stations.pair_mut(id, from);
            ours.sleep_on_frame(frame, theirs, outlet.now);
        }
        self.pass_on_released(id, from, outlet);
    }

    /// Takes the MPDUs that have come of an A-MPDU that is still on the air.
    pub(super) fn receive_portion(
        &mut self,
        radio: RadioId,
        frame: &Frame,
        bytes: u32,
        outlet: &mut Outlet,
    ) {
        let radio = &mut self.radios[radio];
        let id = radio.station;
        let [ours, theirs] = self.stations.pair_mut(id, frame.from);
        if ours.knows(frame.from) {
            ours.receive_data(
                theirs,
                (frame, bytes.min(frame.bytes - 1)),
                |bytes| radio.survives(bytes, frame),
                &mut self.released,
            );
            self.pass_on_released(id, frame.from, outlet);
        }
    }

    #[inline]
    fn pass_on_released(&mut self, id: StationId, from: StationId, outlet: &mut Outlet) {
        if !self.released.is_empty() {
            let mut released = std::mem::take(&mut self.released);
            released.drain(..).for_each(|packet| self.take_from_air(id, from, packet, outlet));
            self.released = released;
        }
    }

    /// Gives a member in range its own copy of a group frame's packet.
    pub(super) fn copy_to_listener(
        &mut self,
        radio: RadioId,
        signal: &Signal<Frame>,
        original: &mut Option<Packet>,
        outlet: &mut Outlet,
    ) {
        if self.radios[radio].tally.takes(&signal.ppdu) {
            return self.add_to_round(radio, signal, original, outlet);
        }
        let (frame, radio) = (&signal.ppdu, &self.radios[radio]);
        let listener = &self.stations[radio.station];
        let listens = matches!(listener.role, Role::AdHoc) || listener.own_ap() == Some(frame.from);
        let is_addressed = (frame.to, frame.link) == (Target::Everyone(radio.network), radio.link);
        if !is_addressed || !listens || !radio.can_hear(signal) {
            return;
        }
        let packet = match original {
            Some(packet) => Some(outlet.copy(packet)),
            None => {
                *original = self.stations[frame.from].take_group_packet(frame);
                original.clone()
            }
        };
        self.places[radio.station]
            .group_copies
            .extend(packet.map(|packet| ((signal.end, frame.from, frame.link), packet)));
    }

    fn take_group_copy(&mut self, id: StationId, signal: &Signal<Frame>, outlet: &mut Outlet) {
        let place = &mut self.places[id];
        let found = place
            .group_copies
            .iter()
            .position(|(key, _)| *key == (signal.end, signal.ppdu.from, signal.ppdu.link));
        let Some((.., packet)) = found.map(|at| place.group_copies.remove(at)) else {
            return;
        };
        match self.is_spare_copy(id, signal.ppdu.link, &packet) {
            true => outlet.absorb(packet),
            false => outlet.deliver(self.stations[id].interface, packet),
        }
    }

    /// An AP repeats a group frame to its sender too, and on every link.
    fn is_spare_copy(&self, id: StationId, link: LinkId, packet: &Packet) -> bool {
        self.sets[self.places[id].set].directory.owner(packet.source()) == Some(id)
            || link != self.stations[id].home_link
    }

    #[inline]
    pub(super) fn discard_missed_copies(&mut self, radio: RadioId, outlet: &mut Outlet) {
        let (id, link, now) = (self.radios[radio].station, self.radios[radio].link, outlet.now);
        let is_missed =
            |((end, _, own), _): &((Time, StationId, LinkId), Packet)| *end <= now && *own == link;
        while let Some(at) = self.places[id].group_copies.iter().position(is_missed) {
            let (_, packet) = self.places[id].group_copies.remove(at);
            match self.is_spare_copy(id, link, &packet) {
                true => outlet.absorb(packet),
                false => outlet.discard(packet, DropCause::RadioError),
            }
        }
    }
}
