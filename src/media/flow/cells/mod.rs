//! All flow-level Wi-Fi networks of a scenario, as one medium: who is with which AP, and the
//! frames that cross a cell beside the fluid.

mod association;
mod backoff;
mod relay;
mod turns;

use std::collections::{BTreeMap, VecDeque};

use super::{Lane, Side, Way};
use crate::engine::units::BitRate;
use crate::engine::{Agenda, InterfaceId, NodeId, Random, Time};
use crate::media::wifi::{FlowLevel, KnownTerms, Pairing};
use crate::media::{
    Media, Medium, MediumId, NetworkModel, Offer, Outlet, Port, RadioStatus, Room, Site,
    StationTable, USUAL_AGEING,
};
use crate::radio::{Position, Space};
use crate::wire::{MacAddr, Packet, ethernet};
use turns::{Channel, Queue};

pub(crate) struct Cells {
    space: Space,
    terms: KnownTerms,
    seed: u64,
    sets: Vec<ServiceSet>,
    /// By port.
    radios: Vec<Radio>,
    /// Made with their first frame.
    queues: BTreeMap<(Port, Side), Queue>,
    /// By AP, likewise.
    channels: BTreeMap<Port, Channel>,
    channel_agenda: Agenda<Port>,
    /// When each station must look at its APs again.
    surveys: Agenda<Port>,
    /// Those that must do so at once.
    unsettled: Vec<Port>,
    /// What one AP's node has sent to another's, and when.
    between_aps: VecDeque<(Time, Port, Packet)>,
}

/// One network.
struct ServiceSet {
    model: FlowLevel,
    ports: std::ops::Range<Port>,
    /// If so, it carries nothing from one AP to another.
    is_wired: bool,
    /// Sorted.
    macs: Vec<(MacAddr, Port)>,
    /// The addresses behind its members, and the stations that may have some.
    learnt: StationTable<Port>,
    bridging: Vec<Port>,
}

struct Radio {
    set: usize,
    interface: InterfaceId,
    node: NodeId,
    mac: MacAddr,
    is_ap: bool,
    is_on: bool,
    /// A station's AP, and how well the two hear each other.
    link: Option<(Port, Pairing)>,
    latest_ap: Option<Port>,
    roams: u64,
}

impl ServiceSet {
    fn aps(&self) -> impl Iterator<Item = Port> {
        self.model.aps().iter().map(|ap| self.ports.start + ap)
    }
}

impl Cells {
    /// Adds a network to the one such medium, which is made if need be.
    pub(in crate::media) fn install(
        model: &FlowLevel,
        site: &Site<'_>,
        media: &mut Media,
    ) -> (MediumId, Port) {
        let (id, cells) = media.find_or_add(|| Self::new(site));
        (id, cells.add_network(model, site))
    }

    pub fn among(media: &Media) -> Option<MediumId> {
        media.find::<Self>()
    }

    pub fn at(id: MediumId, media: &mut Media) -> &mut Self {
        media.typed(id)
    }

    fn new(site: &Site<'_>) -> Self {
        Self {
            space: Space::new(site.layout),
            terms: KnownTerms::default(),
            seed: site.seed,
            sets: Vec::new(),
            radios: Vec::new(),
            queues: BTreeMap::new(),
            channels: BTreeMap::new(),
            channel_agenda: Agenda::default(),
            surveys: Agenda::default(),
            unsettled: Vec::new(),
            between_aps: VecDeque::new(),
        }
    }

    fn add_network(&mut self, model: &FlowLevel, site: &Site<'_>) -> Port {
        let (first, set) = (self.radios.len(), self.sets.len());
        let is_ap = |member: usize| model.aps().binary_search(&member).is_ok();
        self.radios.extend(site.members.iter().enumerate().map(|(member, own)| Radio {
            set,
            interface: own.interface,
            node: own.node,
            mac: own.mac,
            is_ap: is_ap(member),
            is_on: true,
            link: None,
            latest_ap: None,
            roams: 0,
        }));
        let ports = first..self.radios.len();
        let mut macs: Vec<_> = ports.clone().map(|port| (self.radios[port].mac, port)).collect();
        macs.sort_unstable();
        let is_bridge_port = |member: usize| site.members[member].is_bridge_port;
        let bridging = (0..ports.len()).filter(|&member| is_bridge_port(member) && !is_ap(member));
        self.unsettled.extend(ports.clone());
        self.sets.push(ServiceSet {
            model: model.clone(),
            is_wired: model.is_wired(&is_bridge_port),
            macs,
            learnt: StationTable::new(USUAL_AGEING),
            bridging: bridging.map(|member| first + member).collect(),
            ports,
        });
        first
    }

    /// The AP of a station; an AP itself.
    fn ap_of(&self, port: Port) -> Option<Port> {
        let radio = &self.radios[port];
        if radio.is_ap { Some(port) } else { radio.link.map(|(ap, _)| ap) }
    }

    /// Whether the network itself takes a frame from one of its members to another.
    pub fn carries(&self, from: Port, to: Port) -> bool {
        let aps = self.ap_of(from).zip(self.ap_of(to));
        aps.is_some_and(|(one, other)| one == other || !self.sets[self.radios[from].set].is_wired)
    }

    pub fn is_ap(&self, port: Port) -> bool {
        self.radios[port].is_ap
    }

    /// The AP of a lane, and what its turns cost. `None` if it gets nothing through.
    pub fn way(&self, port: Port, side: Side) -> Option<(InterfaceId, Way)> {
        let radio = &self.radios[port];
        if radio.is_ap {
            let set = &self.sets[radio.set];
            return Some((radio.interface, set.model.group_way(port - set.ports.start)));
        }
        let (ap, pairing) = radio.link.as_ref()?;
        Some((self.radios[*ap].interface, pairing.ways[side as usize]?))
    }

    fn draws(&self, port: Port, purpose: &str) -> Random {
        Random::new(self.seed, &self.radios[port].mac.to_string(), purpose)
    }
}

impl Medium for Cells {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        self.take_from_node(port, packet, outlet);
    }

    fn next_event(&self) -> Time {
        self.next_delivery().min(self.surveys.next_time())
    }

    /// One thing at a time, so that a lane that it stirs has its grant before it draws its wait.
    fn advance(&mut self, outlet: &mut Outlet) {
        if let Some((_, ap, packet)) = self.between_aps.pop_front() {
            outlet.deliver(self.radios[ap].interface, packet);
        } else if let Some((_, station)) = self.surveys.due(outlet.now) {
            self.survey(station, outlet);
        } else if let Some((_, ap)) = self.channel_agenda.due(outlet.now) {
            self.wake_channel(ap, outlet);
        }
    }

    fn next_delivery(&self) -> Time {
        let handover = self.between_aps.front().map_or(Time::NEVER, |(time, ..)| *time);
        handover.min(self.channel_agenda.next_time())
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        let Some(lane @ (station, side)) = self.first_lane(port, offer.destination) else {
            return Room::NoQueue;
        };
        match (self.way(station, side), self.queues.get_mut(&lane)) {
            (Some((_, way)), Some(queue)) => queue.poll_room(offer, &way),
            (Some(_), None) => Room::Yes,
            (None, _) => Room::NoQueue,
        }
    }

    fn held(&self) -> usize {
        let waiting: usize = self.queues.values().map(Queue::len).sum();
        waiting + self.channels.values().map(Channel::held).sum::<usize>() + self.between_aps.len()
    }

    /// Only frames: a fluid flow's backlog is not kept.
    fn queued(&self, port: Port) -> Option<usize> {
        let members = &self.sets[self.radios[port].set].ports;
        let (first, last) =
            if self.radios[port].is_ap { (members.start, members.end - 1) } else { (port, port) };
        let near = self.queues.range((first, Side::Out)..=(last, Side::In));
        let own = near.filter(|&(&(station, side), _)| match side {
            Side::Out => station == port,
            Side::In => self.ap_of(station) == Some(port),
        });
        Some(own.map(|(_, queue)| queue.len()).sum())
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel, first_port: Port, _now: Time) {
        let set = &mut self.sets[self.radios[first_port].set];
        set.model = model.flow_level().expect("a network keeps its fidelity").clone();
        self.unsettled.extend(set.ports.clone());
    }

    fn set_powered(&mut self, port: Port, is_powered: bool) {
        self.radios[port].is_on = is_powered;
        self.unsettle(port);
    }

    fn relocate(&mut self, nodes: &[NodeId], position: Position) {
        nodes.iter().for_each(|&node| self.space.place(node, position));
        let mut moved = nodes.to_vec();
        moved.sort_unstable();
        for port in 0..self.radios.len() {
            let node = self.radios[port].node;
            let leader = self.space.layout().bodies[node].leader;
            if leader.into_iter().chain([node]).any(|own| moved.binary_search(&own).is_ok()) {
                self.unsettle(port);
            }
        }
    }

    fn lane(&mut self, port: Port, side: Side) -> Option<&mut dyn Lane> {
        Some(self.queues.get_mut(&(port, side))?)
    }

    /// The world knows the airtime.
    fn radio_status(&self, port: Port) -> Option<RadioStatus> {
        let (radio, set) = (&self.radios[port], &self.sets[self.radios[port].set]);
        let members = [self.ap_of(port).unwrap_or(port), port].map(|own| own - set.ports.start);
        let ((channel, width_mhz), mtu) = (set.model.channel(members), set.model.mtu());
        let pairing = radio.link.map(|(_, pairing)| pairing);
        let [up, down] = pairing.map_or([None; 2], |pairing| pairing.ways);
        let goodput = |way: Way| {
            let payload = mtu - super::Transport::Udp.header_bytes();
            BitRate::new(((8.0 * way.goodput(ethernet::HEADER + mtu, payload)) as u64).max(1))
        };
        Some(RadioStatus {
            associated: (!radio.is_ap).then_some(pairing.is_some()),
            ap: radio.link.map(|(ap, _)| self.radios[ap].interface),
            roams: (!radio.is_ap).then_some(radio.roams),
            channel,
            width_mhz,
            signal_dbm: pairing.map(|pairing| pairing.signal_dbm),
            snr_db: pairing.map(|pairing| pairing.snr_db),
            rate: up.map(|way| way.rate),
            mcs: up.and_then(|way| way.mcs),
            streams: up.map(|way| way.streams),
            receive_rate: down.map(|way| way.rate),
            expected_uplink: up.map(goodput),
            expected_downlink: down.map(goodput),
            ..RadioStatus::default()
        })
    }
}
