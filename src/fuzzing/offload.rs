//! A frame from a descriptor in any format: decoded, split, joined, and encoded again.
//!
//! An input is a byte that picks the format, and a [`Step`] whose frame is what was read.

use super::frames::Step;
use super::sealing::Handshake;
use super::{Target, pick, samples, take};
use crate::wire::ip::Envelope;
use crate::wire::{Format, Intake, LinkHeader, OffloadHeader, Packet, Pool, Run, ethernet, vlan};

/// Offload headers, and the formats of descriptors.
pub const OFFLOAD: Target = Target { run, seeds };

const LINK_HEADERS: [LinkHeader; 3] = [LinkHeader::Dix, LinkHeader::Llc, LinkHeader::None];
/// In the first byte: the kernel has taken a VLAN tag out; a switch changes the tag.
const HAD_TAG: u8 = 0x10;
const IS_RETAGGED: u8 = 0x20;

fn split(intake: &mut Intake, offload: OffloadHeader, length: usize) -> Option<Vec<Packet>> {
    let mut packets = Vec::new();
    intake.split(offload, length, |packet| packets.push(packet)).ok()?;
    Some(packets)
}

fn run(mut input: &[u8]) -> bool {
    let [choice] = take(&mut input);
    let format = Format { link_header: *pick(&LINK_HEADERS, choice & 3), ..Format::OFFLOADED };
    let (step, bytes) = Step::read(input, &Handshake::default());
    let pool = Pool::default();
    let mut intake = Intake::new(&pool);
    format.room(intake.space())[..bytes.len()].copy_from_slice(&bytes);
    let tag = (choice & HAD_TAG != 0).then_some([0x81, 0, 0, 7]);
    let (offload, length) =
        format.decode(&step.offload.to_bytes(), intake.space(), bytes.len(), tag);
    let Some(mut packets) = split(&mut intake, offload, length) else {
        return false;
    };
    assert!(packets.iter().map(Packet::len).sum::<usize>() >= length, "bytes are lost");
    // A longer burst has nothing more to show.
    packets.drain(..packets.len().saturating_sub(70));
    if choice & IS_RETAGGED != 0 {
        for packet in &mut packets {
            vlan::set_id(packet, vlan::id(packet).xor(Some(9)), &pool);
        }
    }

    let mut runs: Vec<Run> = Vec::new();
    for packet in &packets {
        if !runs.last_mut().is_some_and(|run| run.extend(packet)) {
            runs.push(Run::new(packet.clone()));
        }
    }
    let mut again = Vec::new();
    for run in runs {
        let (offload, length) = run.write(true, |out| {
            let (offload, frame) = (out.offload, [out.head, out.body].concat());
            intake.space()[..frame.len()].copy_from_slice(&frame);
            assert!(format.encode(out).len() + ethernet::HEADER >= frame.len());
            (offload, frame.len())
        });
        again.extend(split(&mut intake, offload, length).expect("what is written can be read"));
    }
    assert!(
        again.iter().map(Packet::to_vec).eq(packets.iter().map(Packet::to_vec)),
        "joining shows"
    );
    true
}

fn seeds() -> Vec<Vec<u8>> {
    let families = [[10, 0, 0, 1].into(), [0xfd00, 0, 0, 0, 0, 0, 0, 1_u16].into()];
    let frames =
        families.map(|it| samples::super_frames(&Envelope { source: it, destination: it }));
    let large = frames.as_flattened().iter().zip([0, HAD_TAG, IS_RETAGGED, HAD_TAG | IS_RETAGGED]);
    let input = |choice, offload, frame| [vec![choice], Step::write(0, offload, frame)].concat();
    let (plain, (_, ip)) = (samples::beside_ip(), &frames[0][0]);
    (large.map(|((header, frame), choice)| input(choice, Some(*header), frame)))
        .chain(plain.iter().map(|frame| input(1, None, frame)))
        .chain([input(2, None, &ip[ethernet::HEADER..])])
        .collect()
}
