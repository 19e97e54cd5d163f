//! All WAVE networks as they run, in one air.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::device::Device;
use super::network::Network;
use super::status::WaveStatus;
use super::survey::Survey;
use super::values::ChannelNumber;
use crate::engine::{Agenda, NetworkId, NodeId, Span, Time};
use crate::media::wifi::air::Air;
use crate::media::wifi::mac::StationId;
use crate::media::{
    Medium, Member, NetworkModel, Notice, Offer, Outlet, Port, RadioStatus, Room, Site,
};
use crate::radio::{Layout, Position};
use crate::wire::pcapng::Link;
use crate::wire::wave::{self, Order, Purpose};
use crate::wire::{MacAddr, Packet};

pub(super) struct Wave {
    air: Air,
    now: Time,
    roads: Vec<Road>,
    /// By port, each with its road.
    devices: Vec<(usize, Device)>,
    /// By interface.
    ports: Vec<Port>,
    /// By station: its device's port, and the packets that it has received.
    owners: Vec<Port>,
    received: Vec<u64>,
    /// Kept for its room.
    receivers: Vec<(StationId, Time)>,
    agenda: Agenda<Port>,
    /// The device behind each pseudonym of each road.
    pseudonyms: BTreeMap<(usize, MacAddr), Port>,
    talks_to_hosts: bool,
}

/// One network.
struct Road {
    id: NetworkId,
    name: String,
    seed: u64,
    members: Vec<Member>,
    /// By channel: the first member's port in the air.
    channels: [Option<Port>; ChannelNumber::ALL.len()],
    survey: Survey,
}

impl Wave {
    pub fn new(layout: &Arc<Layout>) -> Self {
        Self {
            air: Air::new(layout),
            now: Time::ZERO,
            roads: Vec::new(),
            devices: Vec::new(),
            ports: Vec::new(),
            owners: Vec::new(),
            received: Vec::new(),
            receivers: Vec::new(),
            agenda: Agenda::default(),
            pseudonyms: BTreeMap::new(),
            talks_to_hosts: false,
        }
    }

    /// Returns the port of the first member.
    pub fn add_network(&mut self, network: &Network, site: &Site<'_>) -> Port {
        let first = self.devices.len();
        for (member, settings) in network.members.iter().enumerate() {
            let interface = usize::from(site.members[member].interface);
            self.ports.resize(self.ports.len().max(interface + 1), Port::MAX);
            self.ports[interface] = first + member;
            let device = Device::new(site, member, settings, network.clock);
            self.devices.push((self.roads.len(), device));
        }
        if !site.members.is_empty() {
            self.roads.push(Road {
                id: site.network,
                name: site.name.to_owned(),
                seed: site.seed,
                members: site.members.to_vec(),
                channels: Default::default(),
                survey: Survey::new(&network.distances, site),
            });
            self.set_up(network, first);
        }
        first
    }

    /// Gives the air the network's settings, and each channel that has come into use.
    fn set_up(&mut self, network: &Network, first: Port) {
        let road = &mut self.roads[self.devices[first].0];
        let devices = &mut self.devices[first..][..network.members.len()];
        for channel in ChannelNumber::ALL {
            let mut services = network.members.iter().flat_map(|own| &own.services.all);
            if let Some(port) = road.channels[channel.index()] {
                self.air.reconfigure(&network.on_channel(channel), port, self.now);
            } else if channel == ChannelNumber::CONTROL || services.any(|it| it.channel == channel)
            {
                let site = Site {
                    network: road.id,
                    // So that each channel has random streams of its own.
                    name: &format!("{}/{}", road.name, channel.number()),
                    seed: road.seed,
                    warmup: Span::ZERO,
                    members: &road.members,
                    layout: &Arc::clone(self.air.space().layout()),
                };
                let port = self.air.add_network(&network.on_channel(channel), &site);
                road.channels[channel.index()] = Some(port);
                for ((_, device), member) in devices.iter_mut().zip(&road.members) {
                    let station = StationId::from(port + device.member);
                    device.add_lane(channel, station, &mut self.air, self.now);
                    if !member.is_host && !member.is_bridge_port {
                        self.air.tally_at(station);
                    }
                    self.owners.push(first + device.member);
                    self.received.push(0);
                }
            }
        }
        (first..first + devices.len()).for_each(|port| self.agenda.book(port, self.now));
        self.talks_to_hosts = self.devices.iter().any(|(_, device)| device.talks_to_hosts());
    }

    fn dispatch(&mut self, port: Port, mut packet: Packet, order: Order, outlet: &mut Outlet) {
        let (road, device) = &self.devices[port];
        // The air knows a device by its interface's address.
        if let Some(&receiver) = self.pseudonyms.get(&(*road, packet.destination())) {
            let source = packet.source();
            packet.set_addresses(source, self.devices[receiver].1.mac);
        }
        device.send(packet, order, &mut self.air, outlet);
    }

    fn wake(&mut self, port: Port, outlet: &mut Outlet) {
        let (road, device) = &mut self.devices[port];
        let (road, before) = (*road, device.pseudonym);
        device.coordinate(&mut self.air, outlet);
        if device.pseudonym != before {
            // Another may have taken it over in the same change.
            if let Some(old) =
                before.filter(|&old| self.pseudonyms.get(&(road, old)) == Some(&port))
            {
                self.pseudonyms.remove(&(road, old));
            }
            self.pseudonyms.extend(device.pseudonym.map(|new| ((road, new), port)));
        }
        while let Some((packet, order)) =
            self.devices[port].1.next_frame(&self.air, &mut self.roads[road].survey, outlet)
        {
            self.dispatch(port, packet, order, outlet);
        }
        self.agenda.book(port, self.devices[port].1.next_event());
    }

    /// Counts what the air has delivered since there were `known` notices.
    fn note_arrivals(&mut self, known: usize, outlet: &mut Outlet) {
        for notice in outlet.notices.range_mut(known..) {
            if let Notice::Arrived(interface, packet) = notice
                && let Some(order) = packet.order.take()
            {
                let (road, device) = &mut self.devices[self.ports[usize::from(*interface)]];
                device.on_received(order);
                if let Some(station) = device.station_on(order.channel) {
                    self.received[usize::from(station)] += 1;
                }
                if order.purpose == Purpose::Safety {
                    let [sender, serial] = wave::safety_stamp(packet.head());
                    let receiver = std::iter::once((device.member, outlet.now));
                    self.roads[*road]
                        .survey
                        .on_received((sender as usize, serial as u16), receiver);
                }
            }
        }
    }

    /// Counts the safety messages that have ended at simulated nodes.
    fn end_rounds(&mut self) {
        while let Some((from, number)) = self.air.end_round(self.now, &mut self.receivers) {
            let (road, sender) = &self.devices[self.owners[usize::from(from)]];
            // A channel's stations are in the order of the members.
            let first = usize::from(from) - sender.member;
            let receivers = || self.receivers.iter().map(|&(id, time)| (usize::from(id), time));
            receivers().for_each(|(station, _)| self.received[station] += 1);
            let members = receivers().map(|(station, time)| (station - first, time));
            self.roads[*road].survey.on_received((sender.member, number), members);
        }
    }
}

impl Medium for Wave {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        self.now = outlet.now;
        match self.devices[port].1.order_for(&packet) {
            Ok(order) => self.dispatch(port, packet, order, outlet),
            Err(cause) => outlet.discard(packet, cause),
        }
    }

    fn next_event(&self) -> Time {
        self.agenda.next_time().min(self.air.next_event()).min(self.air.next_round_end())
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        self.now = outlet.now;
        // Devices go first, so that no frame begins under a schedule that has just changed.
        while let Some((_, port)) = self.agenda.due(outlet.now) {
            self.wake(port, outlet);
        }
        let known = outlet.notices.len();
        self.air.advance(outlet);
        self.note_arrivals(known, outlet);
        self.end_rounds();
    }

    fn talks_to_hosts(&self) -> bool {
        self.talks_to_hosts
    }

    fn next_delivery(&self) -> Time {
        self.agenda.next_time().min(self.air.next_delivery())
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        let (_, device) = &self.devices[port];
        let profile = device.settings.profile;
        match profile.and_then(|profile| device.queue_for(profile.channel, self.now)) {
            Some(station) => self.air.poll_room(station.into(), offer),
            None => Room::NoQueue,
        }
    }

    fn queued(&self, port: Port) -> Option<usize> {
        let (_, device) = &self.devices[port];
        device.stations().map(|station| self.air.queued(station.into())).sum()
    }

    fn held(&self) -> usize {
        self.air.held()
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel, first_port: Port, now: Time) {
        let network: Option<&Network> = (model as &dyn Any).downcast_ref();
        let network = network.expect("a network keeps its type");
        self.now = now;
        for ((_, device), settings) in self.devices[first_port..].iter_mut().zip(&network.members) {
            device.reconfigure(settings, now);
        }
        self.set_up(network, first_port);
    }

    fn set_powered(&mut self, port: Port, is_powered: bool) {
        let (road, device) = &mut self.devices[port];
        device.set_powered(is_powered, &mut self.air);
        self.roads[*road].survey.switch(device.member, is_powered);
    }

    fn relocate(&mut self, nodes: &[NodeId], position: Position) {
        self.air.relocate(nodes, position);
        self.roads.iter_mut().for_each(|road| road.survey.on_placed());
    }

    fn framings(&self, _port: Port) -> &'static [Link] {
        &[Link::Radiotap]
    }

    fn has_link(&self, _port: Port, _now: Time) -> bool {
        true
    }

    /// Of the channel on which it has sent the most, and else of its usual one.
    fn radio_status(&self, port: Port) -> Option<RadioStatus> {
        let (_, device) = &self.devices[port];
        let stations = device.stations().chain(device.station_on(device.settings.usual.channel));
        let busiest =
            stations.max_by_key(|&station| self.air.station(station).counts.sent_mpdus)?;
        self.air.radio_status(busiest.into())
    }

    fn wave_status(&self, port: Port) -> Option<WaveStatus> {
        let (road, device) = &self.devices[port];
        let safety = (device.member == 0).then(|| self.roads[*road].survey.status()).flatten();
        Some(WaveStatus { safety, ..device.status(&self.air, &self.received, self.now) })
    }
}
