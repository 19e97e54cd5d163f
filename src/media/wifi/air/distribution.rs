//! Where a packet goes next: into which queue, or up to which node (4.5.2.1).

use super::Air;
use crate::media::Outlet;
use crate::media::wifi::mac::{Role, StationId, Target};
use crate::wire::{DropCause, MacAddr, Packet};

/// Where one copy of a packet goes.
#[derive(Clone, Copy)]
enum Exit {
    Queue { sender: StationId, to: Target },
    Node(StationId),
}

impl Air {
    pub(super) fn take_from_node(&mut self, id: StationId, packet: Packet, outlet: &mut Outlet) {
        if packet.exceeds(self.sets[self.places[id].set].mtu) {
            return outlet.discard(packet, DropCause::MtuExceeded);
        }
        if packet.source() != self.stations[id].mac {
            self.learn(packet.source(), id);
        }
        match &self.stations[id].role {
            Role::Client(client) if client.takes_frames() => {
                let to = Target::Everyone(self.stations[id].network);
                self.leave_by(Exit::Queue { sender: id, to }, id, packet, outlet);
            }
            Role::Client(_) => outlet.discard(packet, DropCause::NotAssociated),
            _ => self.distribute(id, id, packet, outlet),
        }
    }

    /// A packet has come through the air from `sender`.
    #[inline]
    pub(super) fn take_from_air(
        &mut self,
        id: StationId,
        sender: StationId,
        packet: Packet,
        outlet: &mut Outlet,
    ) {
        let station = &self.stations[id];
        if station.is_ap() && packet.destination() != station.mac {
            self.distribute(id, sender, packet, outlet);
        } else {
            outlet.deliver(station.interface, packet);
        }
    }

    fn learn(&mut self, source: MacAddr, id: StationId) {
        let set = &mut self.sets[self.places[id].set];
        let owner = set.directory.owner(source);
        // The wire brings an AP what the other APs' clients have sent.
        let is_elsewhere =
            |owner: StationId| self.places[owner].served_by.is_some_and(|ap| ap != id);
        if owner != Some(id)
            && !(set.is_wired && self.stations[id].is_ap() && owner.is_some_and(is_elsewhere))
        {
            set.directory.learn(source, id);
        }
    }

    /// How a packet gets from `at`, an AP or an ad hoc member, to another member.
    #[inline]
    fn exit_to(&self, at: StationId, member: StationId) -> Option<Exit> {
        let (set, to) = (&self.sets[self.places[at].set], Target::Station(member));
        match self.stations[member].role {
            Role::AdHoc => Some(Exit::Queue { sender: at, to }),
            Role::Ap { .. } => Some(Exit::Node(if set.is_wired { at } else { member })),
            Role::Client(_) => match self.places[member].served_by? {
                ap if ap == at || !set.is_wired => Some(Exit::Queue { sender: ap, to }),
                _ => Some(Exit::Node(at)),
            },
        }
    }

    /// The station whose queue a packet from a node would first wait in, and for whom.
    pub(super) fn first_queue(
        &self,
        id: StationId,
        destination: MacAddr,
    ) -> Option<(StationId, Target)> {
        let station = &self.stations[id];
        if let Some(client) = station.client() {
            return client.takes_frames().then_some((id, Target::Everyone(station.network)));
        }
        let member = self.sets[self.places[id].set].directory.owner(destination)?;
        match self.exit_to(id, member)? {
            // Ad hoc members meet only with their first packet.
            Exit::Queue { sender, to } => {
                self.stations[sender].knows(member).then_some((sender, to))
            }
            Exit::Node(_) => None,
        }
    }

    /// `origin` is the client that sent the packet to `at`, or `at` itself for its own node.
    fn distribute(
        &mut self,
        at: StationId,
        origin: StationId,
        packet: Packet,
        outlet: &mut Outlet,
    ) {
        let set = &self.sets[self.places[at].set];
        let Some(member) = set.directory.owner(packet.destination()) else {
            return self.flood(at, origin, packet, outlet);
        };
        match self.exit_to(at, member) {
            // It is where it came from, and a bridge has only flooded it here.
            _ if member == origin => outlet.absorb(packet),
            Some(Exit::Node(node)) if node == origin => outlet.absorb(packet),
            Some(exit) => self.leave_by(exit, origin, packet, outlet),
            None => outlet.discard(packet, DropCause::NotAssociated),
        }
    }

    /// A group frame goes to all; one for an unknown address, to all that may have it behind them.
    fn flood(&mut self, at: StationId, origin: StationId, packet: Packet, outlet: &mut Outlet) {
        let set = &self.sets[self.places[at].set];
        let (is_group, everyone) =
            (packet.destination().is_multicast(), Target::Everyone(self.stations[at].network));
        let aps = if set.is_wired { std::slice::from_ref(&at) } else { &set.aps };
        let mut exits: Vec<Exit> =
            aps.iter().filter(|&&ap| ap != origin).map(|&ap| Exit::Node(ap)).collect();
        if is_group {
            let senders = aps.iter().copied().filter(|&ap| self.places[ap].clients > 0);
            let senders = senders.chain(set.aps.is_empty().then_some(at));
            exits.extend(senders.map(|sender| Exit::Queue { sender, to: everyone }));
        } else {
            let others = set.directory.bridging.iter().filter(|&&member| member != origin);
            let ways = others.filter_map(|&member| self.exit_to(at, member));
            exits.extend(ways.filter(|exit| matches!(exit, Exit::Queue { .. })));
        }
        let Some(last) = exits.pop() else {
            return outlet.discard(
                packet,
                if is_group { DropCause::NoListener } else { DropCause::UnknownStation },
            );
        };
        for exit in exits {
            let copy = outlet.copy(&packet);
            self.leave_by(exit, origin, copy, outlet);
        }
        self.leave_by(last, origin, packet, outlet);
    }

    #[inline(always)]
    fn leave_by(&mut self, exit: Exit, origin: StationId, packet: Packet, outlet: &mut Outlet) {
        match exit {
            Exit::Node(ap) if self.stations[origin].is_ap() => {
                self.between_aps.push_back((outlet.now, ap, packet))
            }
            Exit::Node(ap) => outlet.deliver(self.stations[ap].interface, packet),
            Exit::Queue { sender, to } => {
                if let Target::Station(peer) = to
                    && !self.stations[sender].knows(peer)
                {
                    self.introduce(sender, peer, outlet);
                }
                self.stations[sender].enqueue(to, packet, outlet);
                self.contend(sender, outlet.now);
            }
        }
    }
}
