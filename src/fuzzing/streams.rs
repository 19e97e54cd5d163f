//! Frames behind their lengths, through a pair of sockets. Each part of an input arrives by itself.

use std::io::Write;

use socket2::{Domain, Socket, Type};

use super::{SEPARATOR, Target, parts};
use crate::host::{read_as_adapter, read_as_relay};

/// The framing of socket attachments and of the uplink's relay.
pub const STREAMS: Target = Target { run, seeds };

/// So much fits in a socket.
const LONGEST_INPUT: usize = 1 << 16;

fn run(input: &[u8]) -> bool {
    let pieces: Vec<&[u8]> = parts(&input[..input.len().min(LONGEST_INPUT)]).collect();
    let whole = pieces.concat();
    let (mut rest, mut expected) = (&whole[..], Vec::new());
    while let Some((length, after)) = rest.split_first_chunk()
        && let Some((frame, after)) = after.split_at_checked(u32::from_be_bytes(*length) as usize)
    {
        expected.push(frame);
        rest = after;
    }
    for read in [read_as_adapter, read_as_relay] {
        let pair = Socket::pair(Domain::UNIX, Type::STREAM.nonblocking(), None);
        let (reader, writer) = pair.expect("there are descriptors");
        let (mut writer, mut pieces) = (Some(writer), pieces.iter());
        let mut send_next = || match pieces.next().zip(writer.as_mut()) {
            Some((piece, writer)) => writer.write_all(piece).expect("it has room"),
            None => writer = None,
        };
        assert_eq!(read(reader, &mut send_next), expected);
    }
    !expected.is_empty()
}

fn seeds() -> Vec<Vec<u8>> {
    let pieces: [&[u8]; 4] = [b"\0\0", b"\0\x03one\0\0\0\0\0\0\0\x05th", b"r", b"ee\0\0\0"];
    vec![pieces.join(SEPARATOR), pieces.concat()]
}
