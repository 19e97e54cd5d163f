//! Recordings. An input that begins as one is taken as it is. In any other, each part is the kind
//! of an entry and its body, and gets the lengths and checksums of `docs/replay.md`.

use std::io::Cursor;

use super::{SEPARATOR, Target, parts};
use crate::Report;
use crate::observe::{RECORDING_MAGIC, Replay};

/// Recordings, replayed briefly.
pub const RECORDINGS: Target = Target { run, seeds };

const SAMPLE: &[u8] = include_bytes!("../../tests/recordings/version-1.airtap");
/// The magic number and the version.
const OPENING: usize = 12;
const MOST_STEPS: usize = 70;
/// A step that takes no entry has run a thousand events.
const MOST_IDLE_STEPS: usize = 2;

/// With a block for each entry.
fn to_recording(input: &[u8]) -> Vec<u8> {
    let (mut file, mut chained) = (SAMPLE[..OPENING].to_vec(), crc32fast::Hasher::new());
    for (&kind, body) in parts(input).filter_map(<[u8]>::split_first) {
        let entry = [&[kind][..], &(body.len() as u32).to_le_bytes(), body].concat();
        let length = (entry.len() as u32).to_le_bytes();
        chained.update(&entry);
        let [of_length, of_all] =
            [crc32fast::hash(&length), chained.clone().finalize()].map(u32::to_le_bytes);
        file.extend([&length[..], &of_length, &entry, &of_all].concat());
    }
    file
}

fn run(input: &[u8]) -> bool {
    let file =
        if input.starts_with(&RECORDING_MAGIC) { input.to_vec() } else { to_recording(input) };
    let Ok(mut replay) = Replay::open(Box::new(Cursor::new(file))) else {
        return false;
    };
    let (mut idle_steps, mut outcome) = (0, Ok(None));
    for _ in 0..MOST_STEPS {
        let before = replay.offset();
        outcome = replay.step();
        idle_steps += usize::from(replay.offset() == before);
        if outcome != Ok(None) || idle_steps > MOST_IDLE_STEPS {
            break;
        }
    }
    assert_eq!(replay.world.ledger().open(), replay.world.in_flight(), "the account is wrong");
    assert!(!Report::of(&replay.world).to_string().is_empty());
    outcome.is_ok()
}

/// Takes a length of four bytes off `rest`, then `gap` more, and then as many as it says.
fn take_counted<'a>(rest: &mut &'a [u8], gap: usize) -> Option<&'a [u8]> {
    let length = u32::from_le_bytes(*rest.split_off(..4 + gap)?.first_chunk()?);
    rest.split_off(..length as usize)
}

/// From the sample: its first two entries of each kind, in their order.
fn seeds() -> Vec<Vec<u8>> {
    let (mut rest, mut entries) = (&SAMPLE[OPENING..], Vec::<Vec<u8>>::new());
    while let Some(mut block) = take_counted(&mut rest, 4) {
        rest = &rest[4..];
        while let Some((&kind, body)) = block.split_off_first().zip(take_counted(&mut block, 0)) {
            if entries.iter().filter(|entry| entry[0] == kind).count() < 2 {
                entries.push([&[kind], body].concat());
            }
        }
    }
    let written_off = br#"{"cause":"host_refused","after_delivery":true,"packets":2}"#;
    entries.insert(entries.len() - 1, [&[7], &written_off[..]].concat());
    let input = entries.join(SEPARATOR);
    vec![to_recording(&input), input]
}
