//! When a router advertises itself (RFC 4861 sections 6.2.4 and 6.2.6).

use super::super::{Context, Node};
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::ndp::{self, RouterAdvertisement};

/// The first come sooner, for the stations that are still joining.
const FIRST_INTERVALS: [Span; 3] = [Span::seconds(1), Span::seconds(4), Span::seconds(16)];
const INTERVAL: Span = Span::seconds(200);

#[derive(Debug)]
pub(in super::super) struct Advertising {
    pub next: Time,
    rounds: usize,
}

impl Advertising {
    pub fn new(is_wanted: bool) -> Self {
        Self { next: if is_wanted { Time::ZERO } else { Time::NEVER }, rounds: 0 }
    }
}

impl Node {
    pub(in super::super) fn advance_advertising(&mut self, context: &mut Context<'_>) {
        if self.advertising.next <= context.now {
            self.advertising.next =
                context.now + *FIRST_INTERVALS.get(self.advertising.rounds).unwrap_or(&INTERVAL);
            self.advertising.rounds += 1;
            context.topology.duties[self.id]
                .slaac
                .iter()
                .for_each(|&interface| self.advertise_router(interface, context));
        }
    }

    /// Does nothing on an interface without `slaac`.
    pub(in super::super) fn advertise_router(
        &mut self,
        interface: InterfaceId,
        context: &mut Context<'_>,
    ) {
        let (topology, own) = (context.topology, &context.topology.interfaces[interface]);
        if let Some(address) = own
            .addresses
            .and_then(|both| both.v6)
            .filter(|_| topology.duties[self.id].slaac.contains(&interface))
        {
            let (mtu, is_default) =
                (topology.network_of(interface).mtu as u32, topology.nodes[self.id].forwards);
            let packet = context
                .create(&RouterAdvertisement { mac: own.mac, address, mtu, is_default }.to_frame());
            self.send_to((interface, ndp::ALL_NODES.into()), packet, context);
        }
    }
}
