//! The space that all Wi-Fi radios share. It carries each transmission to those in reach.

mod association;
mod changes;
mod directory;
mod distribution;
mod ocb;
mod power;
mod reach;
mod reception;
mod status;
#[cfg(test)]
pub(crate) mod timeline;
mod watched;

use std::any::Any;
use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use super::estimate::{End, Hop};
use super::mac::{Client, LinkId, MOST_LINKS, Radio, RadioId, Role, ScanList, Station, StationId};
use super::network::Network;
use super::phy::Spectrum;
use super::settings::InterfaceSettings;
use crate::engine::{Agenda, Arena, NodeId, Random, Span, Time, typed_index};
use crate::media::{
    Medium, NetworkModel, Offer, Outlet, Port, RadioDetails, RadioStatus, Room, Site,
};
use crate::radio::{Layout, Position, Rig, Space};
use crate::wire::Packet;
use crate::wire::pcapng::Link;
use directory::Directory;
use reach::Reach;

/// No frame is shorter than the OFDM preamble and one symbol.
const SHORTEST_FRAME: Span = Span::micros(24);

/// 26.17.3 of 802.11ax.
const COLOURS: usize = 63;

typed_index!(
    /// A network within the air.
    ServiceSetId
);

pub(super) struct Air {
    space: Space,
    /// Of the latest event or packet.
    now: Time,
    sets: Arena<ServiceSetId, ServiceSet>,
    /// In all of those.
    aps: usize,
    stations: Arena<StationId, Station>,
    places: Arena<StationId, Place>,
    radios: Arena<RadioId, Radio>,
    reach: Reach,
    radio_agenda: Agenda<RadioId>,
    station_agenda: Agenda<StationId>,
    /// The stations that start in range of an AP.
    expected_to_join: Vec<StationId>,
    /// What one AP's node has sent to another's, and when.
    between_aps: VecDeque<(Time, StationId, Packet)>,
    /// Kept for its room: the packets that a frame releases.
    released: Vec<Packet>,
    rounds: ocb::Rounds,
}

/// One network, with all its cells.
struct ServiceSet {
    name: String,
    mtu: usize,
    /// None in an ad hoc network.
    aps: Vec<StationId>,
    /// If so, it carries nothing from one AP to another.
    is_wired: bool,
    /// By link: its name, and all the frequencies that its radios may listen on.
    link_names: Vec<String>,
    spectra: Vec<Spectrum>,
    directory: Directory,
    /// Of all its exchanges.
    airtime: Span,
}

/// What the air knows of a station.
struct Place {
    set: ServiceSetId,
    node: NodeId,
    rig: Rig,
    /// Whether its interface is up.
    is_powered: bool,
    /// An AP's BSS colour, unless it is given one.
    usual_colour: u8,
    /// The AP that counts it among its clients, and how many an AP counts.
    served_by: Option<StationId>,
    clients: usize,
    latest_ap: Option<StationId>,
    roams: u64,
    /// The packets of group frames on their way here, with each frame's end, sender and link.
    group_copies: Vec<((Time, StationId, LinkId), Packet)>,
}

impl Air {
    pub fn new(layout: &Arc<Layout>) -> Self {
        Self {
            space: Space::new(layout),
            now: Time::ZERO,
            sets: Arena::default(),
            aps: 0,
            stations: Arena::default(),
            places: Arena::default(),
            radios: Arena::default(),
            reach: Reach::new(layout),
            radio_agenda: Agenda::default(),
            station_agenda: Agenda::default(),
            expected_to_join: Vec::new(),
            between_aps: VecDeque::new(),
            released: Vec::new(),
            rounds: ocb::Rounds::default(),
        }
    }

    /// Returns the port of the first member.
    pub fn add_network(&mut self, network: &Network, site: &Site<'_>) -> Port {
        let first = self.stations.len();
        let id_of = |member: usize| StationId::from(first + member);
        let earlier_aps = self.aps;
        self.aps += network.aps.len();
        let set = self.sets.push(ServiceSet {
            name: site.name.to_owned(),
            mtu: network.mtu,
            aps: network.aps.iter().map(|&ap| id_of(ap)).collect(),
            is_wired: network.is_wired(&|member| site.members[member].is_bridge_port),
            link_names: network.links.iter().map(|link| link.name.clone()).collect(),
            spectra: spectra_of(network),
            directory: Directory::new(site.members, id_of),
            airtime: Span::ZERO,
        });
        let scan_list = scan_list(network, first);

        for (member, settings) in network.members.iter().enumerate() {
            let id = id_of(member);
            let stream = |purpose: &str| Random::new(site.seed, &site.entity(member), purpose);
            let role = if network.aps.is_empty() {
                Role::AdHoc
            } else if network.aps.contains(&member) {
                Role::ap(&mut stream("beacons"))
            } else {
                let start = network.at_start(site.members, &self.space);
                if start.partner_of(member).is_some_and(|ap| start.are_in_range(member, ap)) {
                    self.expected_to_join.push(id);
                }
                Role::Client(Client::new(scan_list.clone(), settings))
            };
            let radio = self.radios.next_id();
            let (node, rig) = (site.members[member].node, network.rigs[member].clone());
            for settings in network.links_of(member) {
                let stream = |purpose: &str| match settings.link {
                    0 => stream(purpose),
                    link => stream(&format!("{purpose} on link {link}")),
                };
                self.radios.push(Radio::new(id, site.network, settings, stream));
                let spectrum = self.sets[set].spectra[usize::from(settings.link)];
                self.reach.add_radio(End { node, rig: &rig, settings }, spectrum);
            }
            let ordinal = earlier_aps + network.aps.partition_point(|&ap| ap < member);
            self.places.push(Place {
                set,
                node,
                rig,
                is_powered: true,
                usual_colour: (1 + ordinal % COLOURS) as u8,
                served_by: None,
                clients: 0,
                latest_ap: None,
                roams: 0,
                group_copies: Vec::new(),
            });
            let links = (*settings, network.further_links[member].clone());
            self.stations.push(Station::new(id, site, member, links, role, radio));
            self.take_colour(id);
            if !network.links_of(member).all(|own| own.is_up) {
                self.apply_power(id, self.now);
            }
            self.station_agenda.book(id, self.stations[id].next_event());
        }
        first
    }

    fn end(&self, id: StationId, link: LinkId) -> End<'_> {
        let place = &self.places[id];
        End { node: place.node, rig: &place.rig, settings: self.stations[id].on(link) }
    }

    fn hop(&self, from: StationId, to: StationId, link: LinkId) -> Hop<'_> {
        let leader = if self.stations[from].is_ap() { from } else { to };
        let channel = self.stations[leader].on(link).channel;
        Hop::between(self.end(from, link), self.end(to, link), channel, &self.space, self.now)
    }

    /// By link, what a rate control starts from.
    fn snrs(&self, from: StationId, to: StationId) -> [f64; MOST_LINKS] {
        let mut snrs = [0.0; MOST_LINKS];
        for link in self.stations[from].links_with(&self.stations[to]) {
            snrs[usize::from(link)] = self.hop(from, to, link).snr_in_20_mhz();
        }
        snrs
    }

    /// Gives a station's radios the BSS colour of its cell.
    fn take_colour(&mut self, id: StationId) {
        let station = &self.stations[id];
        let of_ap =
            |ap| self.stations[ap].settings.reuse.colour.unwrap_or(self.places[ap].usual_colour);
        let colour = station.own_ap().or(station.is_ap().then_some(id)).map_or(0, of_ap);
        for (radio, settings) in station.radios().zip(station.links()) {
            self.radios[radio].set_colour(colour, settings);
        }
    }

    #[inline(never)]
    fn wake_radio(&mut self, id: RadioId, outlet: &mut Outlet) {
        let (station, now) = (self.radios[id].station, outlet.now);
        let mut has_news = self.radios[id].tidy(&mut self.stations[station], now);
        let mut has_received = false;
        while let Some(signal) = &self.radios[id].take_arrival(now) {
            has_received = true;
            self.receive(id, signal, outlet);
            if !signal.ppdu.is_triggered() {
                break;
            }
        }
        if has_received {
            self.radios[id].take_news();
            has_news = true;
        } else if let Some((signal, bytes)) = self.radios[id].take_portion(now) {
            self.receive_portion(id, &signal.ppdu, bytes, outlet);
        }
        self.discard_missed_copies(id, outlet);
        self.radios[id].contend(&self.stations[station], now);
        if let Some(frame) = &self.radios[id].transmit(&mut self.stations[station], outlet) {
            self.take_ordered_power(id, frame);
            self.radiate(id, frame, outlet);
            has_news = true;
        }
        while let Some(settled) = self.radios[id].settled.pop() {
            has_news = true;
            self.sets[self.places[station].set].airtime += settled.airtime;
            for party in [Some(station), settled.with].into_iter().flatten() {
                self.stations[party].counts.airtime += settled.airtime;
            }
            if let Some(client) =
                settled.with.filter(|_| settled.is_hopeless && self.stations[station].is_ap())
            {
                self.release_client(client, outlet);
            }
        }
        if self.tend_sleep(station, now) || has_news {
            self.request_medium(station, now);
        } else {
            self.radios[id].contend(&self.stations[station], now);
        }
        self.radio_agenda.book(id, self.radios[id].next_event(now));
    }

    /// Every frame takes the medium from those that wait for it. Moving their appointments as they
    /// come to the front is cheaper than waking them, or than moving all.
    fn postpone_those_that_wait(&mut self, now: Time) {
        while let Some((booked, id)) = self.radio_agenda.due(Time::NEVER)
            && let Some(later) = self.radios[id].postponed_event(now).filter(|&time| time > booked)
        {
            self.radio_agenda.book(id, later);
        }
    }

    /// Lets a station's radios know that it may have more to send.
    #[inline]
    fn contend(&mut self, id: StationId, now: Time) {
        self.tend_sleep(id, now);
        self.request_medium(id, now);
    }

    #[inline(always)]
    fn request_medium(&mut self, id: StationId, now: Time) {
        let station = &self.stations[id];
        for id in station.radios() {
            let radio = &mut self.radios[id];
            radio.take_news();
            if radio.contend(station, now) {
                self.radio_agenda.book_by(id, radio.next_event(now));
            }
        }
    }
}

/// By link.
fn spectra_of(network: &Network) -> Vec<Spectrum> {
    let of_link = |shared: &InterfaceSettings| {
        let radios = (0..network.members.len()).flat_map(|member| network.links_of(member));
        let channels = radios.filter(|own| own.link == shared.link).map(|own| own.channel.whole);
        channels.reduce(Spectrum::hull).unwrap_or(shared.channel.whole)
    };
    network.links.iter().map(|link| of_link(&link.shared)).collect()
}

fn scan_list(network: &Network, first_port: Port) -> ScanList {
    let mut by_channel: BTreeMap<Vec<u8>, Vec<StationId>> = BTreeMap::new();
    for &ap in &network.aps {
        let numbers = network.links_of(ap).map(|own| own.channel.number).collect();
        by_channel.entry(numbers).or_default().push((first_port + ap).into());
    }
    by_channel.into_values().collect()
}

impl Medium for Air {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        self.now = outlet.now;
        self.take_from_node(port.into(), packet, outlet);
    }

    fn next_event(&self) -> Time {
        let handover = self.between_aps.front().map_or(Time::NEVER, |(time, ..)| *time);
        let agendas = self.radio_agenda.next_time().min(self.station_agenda.next_time());
        agendas.min(handover).min(self.reach.bursts.next_time())
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        self.now = outlet.now;
        while let Some((_, interferer)) = self.reach.bursts.due(outlet.now) {
            self.wake_interferer(interferer, outlet);
        }
        while let Some((_, ap, packet)) = self.between_aps.pop_front() {
            outlet.deliver(self.stations[ap].interface, packet);
        }
        while let Some((_, id)) = self.station_agenda.due(outlet.now) {
            self.wake_station(id, outlet);
        }
        while let Some((_, id)) = self.radio_agenda.due(outlet.now) {
            self.wake_radio(id, outlet);
        }
        self.postpone_those_that_wait(outlet.now);
    }

    fn next_delivery(&self) -> Time {
        // A radio's event is the end of a frame that brings packets, or at worst the start of one.
        let consequence =
            |time: Time, id: RadioId| self.radios[id].next_release(time).min(time + SHORTEST_FRAME);
        let handover = self.between_aps.front().map_or(Time::NEVER, |(time, ..)| *time);
        let ceiling = handover.min(self.station_agenda.next_time() + SHORTEST_FRAME);
        self.radio_agenda.earliest(ceiling, &consequence)
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        match self.first_queue(port.into(), offer.destination) {
            Some((sender, to)) => self.stations[sender].poll_room(to, offer),
            None => Room::NoQueue,
        }
    }

    fn queued(&self, port: Port) -> Option<usize> {
        Some(self.stations[port.into()].held())
    }

    fn held(&self) -> usize {
        let copies: usize = self.places.values().map(|place| place.group_copies.len()).sum();
        self.stations.values().map(Station::held).sum::<usize>() + copies + self.between_aps.len()
    }

    fn is_ready(&self) -> bool {
        self.expected_to_join.iter().all(|&id| self.stations[id].own_ap().is_some())
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel, first_port: Port, now: Time) {
        self.now = now;
        let network = (model as &dyn Any).downcast_ref().expect("a network keeps its type");
        self.take_settings(network, first_port);
    }

    fn set_powered(&mut self, port: Port, is_powered: bool) {
        self.places[port.into()].is_powered = is_powered;
        self.apply_power(port.into(), self.now);
    }

    fn relocate(&mut self, nodes: &[NodeId], position: Position) {
        nodes.iter().for_each(|&node| self.space.place(node, position));
        self.reach.on_placed();
    }

    fn framings(&self, _port: Port) -> &'static [Link] {
        &[Link::Radiotap]
    }

    fn radio_status(&self, port: Port) -> Option<RadioStatus> {
        Some(self.status_of(port.into()))
    }

    fn radio_details(&self, port: Port, now: Time) -> RadioDetails {
        self.details_of(port.into(), now)
    }
}
