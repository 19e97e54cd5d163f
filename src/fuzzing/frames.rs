//! Sequences of frames from real hosts, into worlds with every medium and every service.
//!
//! An input is a byte that picks the world, and then parts: a [`Step`], and a frame.

use std::sync::LazyLock;

use super::drive::Drive;
use super::sealing::{Handshake, mend_checksums, mend_lengths};
use super::{SEPARATOR, Target, parts, pick, samples, seed_texts, take};
use crate::Scenario;
use crate::engine::{InterfaceId, Span};
use crate::media::Capture;
use crate::observe::taps_of;
use crate::scenario::Plan;
use crate::wire::ip::Envelope;
use crate::wire::{MacAddr, OffloadHeader, ethernet};
use crate::world::Hosts;

/// Frames that hosts send.
pub const FRAMES: Target = Target { run, seeds };

static WORLDS: LazyLock<[Scenario; 5]> = LazyLock::new(|| {
    seed_texts!("hosts-wired", "hosts-nat", "hosts-wifi", "hosts-wave", "hosts-lte")
        .map(|text| Scenario::parse(text).expect("it is valid"))
});
const MOST_EVENTS: usize = 1500;
/// In the first byte: all interfaces are captured.
const CAPTURED: u8 = 0x80;

/// What goes before each frame.
pub(super) struct Step {
    host: u8,
    /// After the frame.
    pub wait: Span,
    pub offload: OffloadHeader,
}

impl Step {
    const KEEPS_LENGTHS: u8 = 1;
    const KEEPS_CHECKSUMS: u8 = 2;
    const IS_PADDED: u8 = 4;
    const HAS_OFFLOAD_HEADER: u8 = 8;

    /// With its frame, mended unless the step says otherwise.
    pub fn read(mut part: &[u8], handshake: &Handshake) -> (Self, Vec<u8>) {
        let [host, wait, options, padding] = take(&mut part);
        let has = |option| options & option != 0;
        let offload = if has(Self::HAS_OFFLOAD_HEADER) { take(&mut part) } else { [0; _] };
        let mut frame = part.to_vec();
        if has(Self::IS_PADDED) {
            frame.resize((frame.len() + usize::from(padding).pow(2)).min(65_700), 0);
        }
        if !has(Self::KEEPS_LENGTHS) {
            mend_lengths(&mut frame);
        }
        handshake.apply(&mut frame);
        if !has(Self::KEEPS_CHECKSUMS) {
            mend_checksums(&mut frame);
        }
        // Up to four minutes, for the timers of NAT, RIP and reassembly.
        let wait = Span::micros(15 * u64::from(wait).pow(3));
        (Self { host, wait, offload: OffloadHeader::from_bytes(offload) }, frame)
    }

    pub fn write(host: u8, offload: Option<[u8; OffloadHeader::LENGTH]>, frame: &[u8]) -> Vec<u8> {
        let options = offload.map_or(0, |_| Self::HAS_OFFLOAD_HEADER);
        [&[host, 12, options, 40], offload.as_slice().as_flattened(), frame].concat()
    }
}

fn hosts(plan: &Plan) -> Vec<InterfaceId> {
    plan.topology.interfaces.ids().filter(|&id| plan.devices[id].is_some()).collect()
}

fn run(mut input: &[u8]) -> bool {
    let [choice] = take(&mut input);
    let scenario = pick(&*WORLDS, choice & !CAPTURED);
    let (hosts, mut handshake) = (hosts(&scenario.plan), Handshake::default());
    let mut drive = Drive::new(scenario, Hosts::Real, MOST_EVENTS);
    while !drive.world.is_ready() {
        drive.run(Span::millis(20));
    }
    if choice & CAPTURED != 0 {
        let all: Vec<_> = scenario.plan.topology.interfaces.ids().collect();
        drive.world.start_capture(Capture::new(&taps_of(&drive.world, &all), Span::ZERO).0);
    }
    for part in parts(input) {
        let (step, frame) = Step::read(part, &handshake);
        drive.world.frame_space()[..frame.len()].copy_from_slice(&frame);
        drive.world.receive_from_host(*pick(&hosts, step.host), step.offload, frame.len());
        drive.run(step.wait).iter().for_each(|delivery| handshake.note(&delivery.packet.to_vec()));
        drive.check_account();
    }
    drive.run(Span::millis(100));
    drive.check_account();
    drive.world.ledger().entered > 0
}

/// Each host talks to its router, or else a neighbour, and to a node at the far end.
fn seeds_of(choice: u8, plan: &Plan, host: u8, own: InterfaceId) -> Vec<Vec<u8>> {
    let topology = &plan.topology;
    let others = || topology.interfaces.ids().filter(|&id| id != own);
    let is_near =
        |&id: &InterfaceId| topology.interfaces[id].network == topology.interfaces[own].network;
    let is_router = |&id: &InterfaceId| topology.node_of(id).interfaces.len() > 1;
    let near = others().filter(is_near).max_by_key(is_router).expect("it has a neighbour");
    let far = hosts(plan).into_iter().rfind(|&id| id != own).expect("there are two hosts");
    let [from, to] = [own, near].map(|id| topology.interfaces[id].mac);
    let step = |to: MacAddr, offload, mut frame: Vec<u8>| {
        ethernet::set_addresses(&mut frame, from, to);
        Step::write(host, offload, &frame)
    };
    let steps = |to, talk: samples::Talk| -> Vec<_> {
        talk.into_iter().map(|frame| step(to, None, frame)).collect()
    };
    let mut all = vec![
        steps(MacAddr::broadcast(), samples::lease(from)),
        steps(MacAddr::broadcast(), samples::beside_ip()),
    ];
    for (peer, is_ipv6) in [(near, false), (near, true), (far, false), (far, true)] {
        let ends = |peer| {
            let [source, destination] = [own, peer].map(|id| topology.address_of(id, is_ipv6));
            Some(Envelope { source: source?, destination: destination? })
        };
        let Some((next_hop, ends)) = ends(near).zip(ends(peer)) else { continue };
        let opening = steps(to, samples::introduction(&next_hop, from));
        let large = samples::super_frames(&ends).map(|(header, it)| step(to, Some(header), it));
        let talks = samples::over_ip(&ends).into_iter().map(|talk| steps(to, talk));
        all.extend(talks.chain([large.into()]).map(|talk| [opening.clone(), talk].concat()));
    }
    let input = |(number, steps): (usize, Vec<Vec<u8>>)| {
        [vec![if number % 3 == 0 { choice | CAPTURED } else { choice }], steps.join(SEPARATOR)]
            .concat()
    };
    all.into_iter().enumerate().map(input).collect()
}

fn seeds() -> Vec<Vec<u8>> {
    let mut seeds = Vec::new();
    for (choice, Scenario { plan, .. }) in (0..).zip(&*WORLDS) {
        for (host, own) in (0..).zip(hosts(plan)) {
            seeds.extend(seeds_of(choice, plan, host, own));
        }
    }
    seeds
}
