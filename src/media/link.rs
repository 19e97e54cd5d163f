//! `type = "link"`: full duplex, with two ends.

use std::any::Any;
use std::sync::Arc;

use super::cable::{Cable, CableSettings, LIVE_KEYS, read_mtu};
use super::flow::{Lane, Pipe, Side};
use super::{Kind, Media, Medium, MediumId, NetworkModel, Offer, Outlet, Port, Room, Site};
use crate::engine::files::Files;
use crate::engine::settings::{Problem, Section};
use crate::engine::units::BitRate;
use crate::engine::{InterfaceId, Time};
use crate::queue::QueueSettings;
use crate::wire::{DropCause, Packet};

pub(super) const KIND: Kind =
    Kind { name: "link", device_prefix: "eth", live_keys: LIVE_KEYS, read };

#[derive(Debug)]
struct Settings {
    mtu: usize,
    /// By the member that sends.
    directions: Vec<CableSettings>,
}

struct Link {
    mtu: usize,
    /// By the port that sends, each with its receiver.
    directions: [(Cable, InterfaceId); 2],
}

fn read(
    network: &mut Section<'_>,
    members: &mut [Section<'_>],
    files: &Files,
) -> Result<Arc<dyn NetworkModel>, Problem> {
    let mtu = read_mtu(network)?;
    if members.len() != 2 {
        let message = format!(
            "a link has two ends, but the nodes that join this one number {}",
            members.len()
        );
        return Err(network.problem("type", message).help("a `switch` takes any number"));
    }
    Ok(Arc::new(Settings { mtu, directions: CableSettings::read_all(network, members, files)? }))
}

impl NetworkModel for Settings {
    fn mtu(&self) -> usize {
        self.mtu
    }

    fn describe(&self) -> String {
        match [0, 1].map(|member| self.directions[member].to_string()) {
            [there, back] if there == back => there,
            [there, back] => format!("from its first node: {there}\nto it: {back}"),
        }
    }

    fn capacity(&self, member: usize) -> Option<BitRate> {
        self.directions[member].capacity
    }

    fn queue(&self, member: usize) -> QueueSettings {
        self.directions[member].queue
    }

    fn pipe(&self, member: usize, side: Side) -> Option<Pipe> {
        (side == Side::Out).then(|| self.directions[member].pipe())
    }

    fn install(&self, site: &Site<'_>, media: &mut Media) -> (MediumId, Port) {
        let direction = |port: Port| {
            (Cable::new(&self.directions[port], site, port, ""), site.members[1 - port].interface)
        };
        (media.push(Box::new(Link { mtu: self.mtu, directions: [0, 1].map(direction) })), 0)
    }
}

impl Medium for Link {
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet) {
        match packet.exceeds(self.mtu) {
            true => outlet.discard(packet, DropCause::MtuExceeded),
            false => self.directions[port].0.send(packet, outlet),
        }
    }

    fn next_event(&self) -> Time {
        self.directions[0].0.next_event().min(self.directions[1].0.next_event())
    }

    fn advance(&mut self, outlet: &mut Outlet) {
        for (cable, receiver) in &mut self.directions {
            while let Some(packet) = cable.poll(outlet) {
                outlet.deliver(*receiver, packet);
            }
        }
    }

    fn next_delivery(&self) -> Time {
        self.directions[0].0.next_delivery().min(self.directions[1].0.next_delivery())
    }

    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room {
        self.directions[port].0.queue.poll_only_room(offer)
    }

    fn rate_bps(&self, port: Port, now: Time) -> Option<u64> {
        self.directions[port].0.rate_bps(now)
    }

    fn queued(&self, port: Port) -> Option<usize> {
        Some(self.directions[port].0.queue.len())
    }

    fn held(&self) -> usize {
        self.directions.iter().map(|(cable, _)| cable.held()).sum()
    }

    fn lane(&mut self, port: Port, _side: Side) -> Option<&mut dyn Lane> {
        Some(&mut self.directions[port].0)
    }

    fn has_link(&self, _port: Port, now: Time) -> bool {
        self.directions.iter().all(|(cable, _)| !cable.is_cut(now))
    }

    fn reconfigure(&mut self, model: &dyn NetworkModel, _first_port: Port, now: Time) {
        let settings: &Settings =
            (model as &dyn Any).downcast_ref().expect("a network keeps its type");
        self.directions
            .iter_mut()
            .zip(&settings.directions)
            .for_each(|((cable, _), settings)| cable.reconfigure(settings, now));
    }
}
