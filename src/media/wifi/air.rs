//! The space that all Wi-Fi radios share. It carries each transmission to those in reach.

use std::rc::Rc;

use super::estimate;
use super::mac::{Frame, FrameKind, Membership, Radio, RadioId, Station, StationId, Target};
use super::network::Network;
use super::phy::Signal;
use crate::engine::{Agenda, Arena, Random, Span, Time};
use crate::media::{Medium, Outlet, Port, RadioStatus, Site};
use crate::radio::{Position, propagation_delay};
use crate::wire::Packet;

/// -101 dBm, the thermal noise in 20 MHz: a weaker signal is left out altogether.
const NEGLIGIBLE_MW: f64 = 7.943e-11;
/// No frame is shorter than the OFDM preamble and one symbol.
const SHORTEST_FRAME: Span = Span::micros(24);

#[derive(Default)]
pub(super) struct Air {
    stations: Arena<StationId, Station>,
    radios: Arena<RadioId, Radio>,
    positions: Arena<StationId, Position>,
    /// By sender; worked out when it first sends after anything has moved.
    reach: Arena<RadioId, Option<Vec<Path>>>,
    radio_agenda: Agenda<RadioId>,
    station_agenda: Agenda<StationId>,
    /// The stations that start in range of their AP.
    expected_to_join: Vec<StationId>,
}

struct Path {
    receiver: RadioId,
    power_mw: f64,
    delay: Span,
    is_same_channel: bool,
}

impl Air {
    /// Returns the port of the first member.
    pub fn add_network(&mut self, network: &Network, site: &Site<'_>) -> Port {
        let first = self.stations.len();
        let ids = (first..).map(StationId::from);
        let peers = Rc::new(site.members.iter().map(|member| member.mac).zip(ids).collect());
        for (index, settings) in network.members.iter().enumerate() {
            let (id, position) = (self.stations.next_id(), site.members[index].position);
            let stream = |purpose: &str| Random::new(site.seed, &site.entity(index), purpose);
            let membership = match network.ap {
                None => Membership::AdHoc { peers: Rc::clone(&peers) },
                Some(ap) if ap == index => Membership::ap(&mut stream("beacons")),
                Some(ap) => {
                    let metres = position.distance_to(site.members[ap].position);
                    let reaches =
                        |from, to| estimate::link(network, from, to, metres).rate.is_some();
                    if reaches(index, ap) && reaches(ap, index) {
                        self.expected_to_join.push(id);
                    }
                    Membership::client(settings.missed_beacons)
                }
            };
            let radio = self.radios.push(Radio::new(id, site.network, settings.radio, stream));
            self.reach.push(None);
            self.positions.push(position);
            self.stations.push(Station::new(
                site,
                index,
                settings,
                network.mtu,
                membership,
                vec![radio],
            ));
            self.station_agenda.book(id, self.stations[id].next_event());
        }
        first
    }

    fn paths_from(&self, sender: RadioId) -> Vec<Path> {
        let from = &self.radios[sender];
        let others = self.radios.iter().filter(|&(id, _)| id != sender);
        let paths = others.map(|(receiver, to)| {
            let metres = self.positions[from.station].distance_to(self.positions[to.station]);
            Path {
                receiver,
                power_mw: from.settings.power_at_mw(&to.settings, metres),
                delay: propagation_delay(metres),
                is_same_channel: from.settings.channel.has_same_centre(to.settings.channel),
            }
        });
        paths.filter(|path| path.power_mw >= NEGLIGIBLE_MW).collect()
    }

    fn radiate(&mut self, sender: RadioId, frame: Frame, outlet: &mut Outlet) {
        let paths = self.reach[sender].take().unwrap_or_else(|| self.paths_from(sender));
        let (now, end) = (outlet.now, outlet.now + frame.airtime());
        for path in &paths {
            let radio = &mut self.radios[path.receiver];
            let signal = Signal {
                start: now + path.delay,
                end: end + path.delay,
                power_mw: path.power_mw,
                is_readable: path.is_same_channel
                    && radio.settings.standard.can_decode(frame.mode.rate),
                mode: frame.mode,
                bytes: frame.bytes,
                content: frame,
            };
            if radio.announce(signal, now) {
                self.radio_agenda.book_by(path.receiver, radio.next_event(now));
            }
        }
        if let (FrameKind::Data, Target::Everyone(_)) = (frame.kind, frame.to) {
            self.copy_to_listeners(&frame, end, &paths, outlet);
        }
        self.reach[sender] = Some(paths);
    }

    /// Gives each member in range its own copy of a group frame's packet.
    fn copy_to_listeners(&mut self, frame: &Frame, end: Time, paths: &[Path], outlet: &mut Outlet) {
        let mut original: Option<Packet> = None;
        for path in paths {
            let radio = &self.radios[path.receiver];
            if frame.to != Target::Everyone(radio.network)
                || !radio.settings.sensitivity.detects(path.power_mw)
                || self.stations[radio.station].membership.associated() == Some(false)
            {
                continue;
            }
            let packet = match &original {
                Some(packet) => outlet.copy(packet),
                None => match self.stations[frame.from].hand_over(frame) {
                    Some(packet) => original.insert(packet).clone(),
                    None => return,
                },
            };
            self.stations[radio.station].expect_group_copy(frame.from, end + path.delay, packet);
        }
    }

    fn wake_radio(&mut self, id: RadioId, outlet: &mut Outlet) {
        let station = self.radios[id].station;
        let received = self.radios[id].receive(&mut self.stations[station], outlet);
        let group_data = received
            .filter(|frame| frame.kind == FrameKind::Data && frame.to != Target::Station(station));
        self.stations[station].settle_group_copies(group_data.map(|frame| frame.from), outlet);
        if let Some(frame) = received {
            self.pass_up(station, &frame, outlet);
        }
        if let Some(frame) = self.radios[id].transmit(&mut self.stations[station], outlet) {
            self.radiate(id, frame, outlet);
        }
        self.radio_agenda.book(id, self.radios[id].next_event(outlet.now));
    }

    fn pass_up(&mut self, id: StationId, frame: &Frame, outlet: &mut Outlet) {
        let is_unicast = frame.to == Target::Station(id);
        if is_unicast && self.stations[id].is_duplicate(frame) {
            return;
        }
        if frame.kind != FrameKind::Data {
            let sender = self.stations[frame.from].mac;
            self.stations[id].on_management(frame, sender, outlet);
            self.station_agenda.book(id, self.stations[id].next_event());
        } else if is_unicast && let Some(packet) = self.stations[frame.from].hand_over(frame) {
            self.stations[id].on_data(packet, outlet);
        }
        self.contend(id, outlet.now);
    }

    fn contend(&mut self, id: StationId, now: Time) {
        let station = &self.stations[id];
        for &radio in &station.radios {
            if self.radios[radio].contend(station, now) {
                self.radio_agenda.book_by(radio, self.radios[radio].next_event(now));
            }
        }
    }
}

impl Medium for Air {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        self.stations[port.into()].enqueue(packet, outlet);
        self.contend(port.into(), outlet.now);
    }

    fn next_event(&self) -> Time {
        self.radio_agenda.next_time().min(self.station_agenda.next_time())
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        while let Some((_, id)) = self.station_agenda.due(outlet.now) {
            self.stations[id].on_time(outlet);
            self.station_agenda.book(id, self.stations[id].next_event());
            self.contend(id, outlet.now);
        }
        while let Some((_, id)) = self.radio_agenda.due(outlet.now) {
            self.wake_radio(id, outlet);
        }
    }

    fn next_delivery(&self) -> Time {
        // A radio's event is the end of a data frame, or at worst the start of one.
        let consequence = |time: Time, id: RadioId| {
            self.radios[id].next_data_arrival(time).min(time + SHORTEST_FRAME)
        };
        self.radio_agenda.earliest(self.station_agenda.next_time() + SHORTEST_FRAME, &consequence)
    }

    fn poll_room(&mut self, port: Port, length: usize) -> bool {
        self.stations[port.into()].poll_room(length)
    }

    fn held(&self) -> usize {
        self.stations.values().map(Station::held).sum()
    }

    fn is_ready(&self) -> bool {
        self.expected_to_join
            .iter()
            .all(|&id| self.stations[id].membership.associated() == Some(true))
    }

    fn relocate(&mut self, port: Port, position: Position) {
        self.positions[port.into()] = position;
        self.reach.values_mut().for_each(|paths| *paths = None);
    }

    fn radio_status(&self, port: Port) -> Option<RadioStatus> {
        Some(self.stations[port.into()].status())
    }
}
