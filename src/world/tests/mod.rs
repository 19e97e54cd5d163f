//! The world from the outside: the tests play its real hosts, frame by frame, in simulated time.

mod changes;
mod floods;
mod frames;
mod radio_changes;
mod ring;
mod router;
mod services;
mod shortcuts;
mod switch;
mod wave;
mod wifi;
mod wifi_timelines;

use std::sync::Arc;

use super::{Delivery, Hosts, World};
use crate::Scenario;
use crate::engine::{InterfaceId, Span, Time};
use crate::wire::{DropCause, MacAddr, OffloadHeader};

/// Checks the account of frames when it is dropped.
struct Bench {
    world: World,
}

impl Bench {
    /// Starts when the network is ready.
    fn new(scenario: &str) -> Self {
        Self::of(&Scenario::parse(scenario).unwrap_or_else(|error| panic!("{error}")))
    }

    fn of(scenario: &Scenario) -> Self {
        let mut world = World::new(Arc::clone(&scenario.plan), Hosts::Real);
        while !world.is_ready() {
            world.advance(Time::NEVER, 1);
        }
        let mut bench = Self { world };
        bench.run(Span::millis(10));
        bench
    }

    /// The node's first interface.
    fn interface(&self, node: &str) -> InterfaceId {
        let plan = self.world.plan();
        plan.topology.nodes[plan.node_named(node).unwrap()].interfaces[0]
    }

    fn mac(&self, node: &str) -> MacAddr {
        self.world.plan().topology.interfaces[self.interface(node)].mac
    }

    /// A frame of `length` bytes with an EtherType for experiments.
    fn frame(&self, from: &str, to: MacAddr, length: usize) -> Vec<u8> {
        let mut frame = [&to.octets()[..], &self.mac(from).octets(), &[0x88, 0xb5]].concat();
        frame.resize(length, 0);
        frame
    }

    fn send(&mut self, node: &str, frame: &[u8]) {
        self.send_offloaded(node, OffloadHeader::default(), frame);
    }

    fn send_offloaded(&mut self, node: &str, offload: OffloadHeader, frame: &[u8]) {
        self.world.frame_space()[..frame.len()].copy_from_slice(frame);
        self.world.receive_from_host(self.interface(node), offload, frame.len());
    }

    /// Runs for `span`, or only until the first delivery. No delivery may beat the world's bound.
    fn run_until(&mut self, span: Span, stop_at_first: bool) -> Vec<Delivery> {
        let (end, mut all, mut new) = (self.world.now() + span, Vec::new(), Vec::new());
        let mut promised = Time::ZERO;
        loop {
            promised = promised.max(self.world.next_delivery(Time::NEVER));
            let is_done = self.world.advance(end, 1);
            self.world.take_deliveries(&mut new);
            assert!(new.iter().all(|delivery| delivery.due >= promised));
            all.append(&mut new);
            if is_done || (stop_at_first && !all.is_empty()) {
                return all;
            }
        }
    }

    fn run(&mut self, span: Span) -> Vec<Delivery> {
        self.run_until(span, false)
    }

    fn dropped(&self, cause: DropCause) -> u64 {
        self.world.ledger().dropped_for(cause)
    }
}

impl Drop for Bench {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            assert_eq!(self.world.ledger().open(), self.world.in_flight());
        }
    }
}
