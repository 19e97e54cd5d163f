//! TCP segments (RFC 9293) with the options of RFC 2018 and RFC 7323.

use pnet::packet::tcp::{MutableTcpPacket, TcpPacket};

use super::checksum::Sum;
use super::ip::{self, Envelope, Protocols};
use super::packet::{Body, HEAD_CAPACITY, Unfinished};
use super::{Buffer, Packet, write_u16};

pub(crate) use pnet::packet::tcp::TcpFlags as Flags;

pub(crate) const HEADER: usize = 20;
/// With its padding.
pub(crate) const TIMESTAMPS_LENGTH: usize = 12;
pub(super) const CHECKSUM: usize = 16;

mod option {
    pub const END: u8 = 0;
    pub const NOTHING: u8 = 1;
    pub const SEGMENT_SIZE: u8 = 2;
    pub const WINDOW_SCALE: u8 = 3;
    pub const SACK_PERMITTED: u8 = 4;
    pub const SACK: u8 = 5;
    pub const TIMESTAMPS: u8 = 8;
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Segment {
    pub source_port: u16,
    pub destination_port: u16,
    pub sequence: u32,
    pub acknowledgment: u32,
    pub flags: u8,
    pub window: u16,
    pub segment_size: Option<u16>,
    pub window_scale: Option<u8>,
    pub permits_sack: bool,
    /// Its own, and the one that it echoes.
    pub timestamps: Option<[u32; 2]>,
    /// The start and the end of each.
    pub sacks: [Option<[u32; 2]>; 3],
    pub payload_length: usize,
}

fn words(bytes: &[u8; 8]) -> [u32; 2] {
    let both = u64::from_be_bytes(*bytes);
    [(both >> 32) as u32, both as u32]
}

/// Whether the checksum of a whole, finished frame is right.
pub(crate) fn is_intact(header: &ip::Header, frame: &[u8]) -> bool {
    let segment = &frame[header.payload_start..header.end];
    Sum::pseudo_header(header.source, header.destination, Protocols::Tcp.0, segment.len())
        .bytes(segment)
        .is_valid()
}

impl Segment {
    pub fn has(&self, flag: u8) -> bool {
        self.flags & flag != 0
    }

    /// `None` if it is malformed.
    pub fn parse(header: &ip::Header, head: &[u8]) -> Option<Self> {
        let bytes = &head[header.payload_start..header.end.min(head.len())];
        let view = TcpPacket::new(bytes)?;
        let header_length = 4 * usize::from(view.get_data_offset());
        let mut options = bytes.get(HEADER..header_length)?;
        let mut segment = Self {
            source_port: view.get_source(),
            destination_port: view.get_destination(),
            sequence: view.get_sequence(),
            acknowledgment: view.get_acknowledgement(),
            flags: view.get_flags(),
            window: view.get_window(),
            payload_length: header.end - header.payload_start - header_length,
            ..Self::default()
        };
        loop {
            options = match *options {
                [] | [option::END, ..] => return Some(segment),
                [option::NOTHING, ref rest @ ..] => rest,
                [kind, length, ..] => {
                    let (whole, rest) = options.split_at_checked(length.into())?;
                    segment.take_option(kind, whole.get(2..)?);
                    rest
                }
                [_] => return None,
            };
        }
    }

    fn take_option(&mut self, kind: u8, value: &[u8]) {
        let pairs = || value.as_chunks().0.iter().map(words);
        match (kind, value) {
            (option::SEGMENT_SIZE, &[high, low]) => {
                self.segment_size = Some(u16::from_be_bytes([high, low]))
            }
            (option::WINDOW_SCALE, &[shift]) => self.window_scale = Some(shift),
            (option::SACK_PERMITTED, _) => self.permits_sack = true,
            (option::TIMESTAMPS, _) => self.timestamps = pairs().next(),
            (option::SACK, _) => {
                self.sacks.iter_mut().zip(pairs()).for_each(|(sack, pair)| *sack = Some(pair))
            }
            _ => {}
        }
    }

    /// The headers and their length, with the checksum unfinished. A SYN has no SACK blocks, so the
    /// options always fit.
    #[inline]
    fn to_head(self, envelope: &Envelope) -> ([u8; HEAD_CAPACITY], usize) {
        use option::NOTHING;
        let (mut head, start) = ([0; HEAD_CAPACITY], envelope.payload_start());
        let mut end = start + HEADER;
        let mut add = |word: [u8; 4]| {
            head[end..end + 4].copy_from_slice(&word);
            end += 4;
        };
        if let Some([high, low]) = self.segment_size.map(u16::to_be_bytes) {
            add([option::SEGMENT_SIZE, 4, high, low]);
        }
        self.window_scale
            .into_iter()
            .for_each(|shift| add([NOTHING, option::WINDOW_SCALE, 3, shift]));
        if self.permits_sack {
            add([NOTHING, NOTHING, option::SACK_PERMITTED, 2]);
        }
        for (kind, pairs) in
            [(option::TIMESTAMPS, &[self.timestamps][..]), (option::SACK, &self.sacks)]
        {
            let count = pairs.iter().flatten().count() as u8;
            if count > 0 {
                add([NOTHING, NOTHING, kind, 2 + 8 * count]);
                pairs.iter().flatten().flatten().for_each(|word| add(word.to_be_bytes()));
            }
        }

        let length = end - start + self.payload_length;
        envelope.write(&mut head, Protocols::Tcp, ip::DEFAULT_TTL, length);
        let mut view = MutableTcpPacket::new(&mut head[start..end]).expect("sized for the header");
        view.set_source(self.source_port);
        view.set_destination(self.destination_port);
        view.set_sequence(self.sequence);
        view.set_acknowledgement(self.acknowledgment);
        view.set_data_offset(((end - start) / 4) as u8);
        view.set_flags(self.flags);
        view.set_window(self.window);
        view.set_checksum(envelope.pseudo_header(Protocols::Tcp, length).partial());
        (head, end)
    }

    /// A finished frame without its MAC addresses.
    pub fn to_frame(self, envelope: &Envelope, payload: &[u8]) -> Vec<u8> {
        let (head, end) = Self { payload_length: payload.len(), ..self }.to_head(envelope);
        let (mut frame, start) = ([&head[..end], payload].concat(), envelope.payload_start());
        let checksum = Sum::of(&frame[start..]).checksum();
        write_u16(&mut frame, start + CHECKSUM, checksum);
        frame
    }

    /// A packet without its MAC addresses, whose payload is all zeros.
    pub fn to_packet(self, envelope: &Envelope, zeros: &Buffer) -> Packet {
        let ((head, end), start) = (self.to_head(envelope), envelope.payload_start());
        let body =
            (self.payload_length > 0).then(|| Body::new(zeros.clone(), 0..self.payload_length));
        let mut packet = Packet::new(&head[..end], body);
        packet.unfinished = Some(Unfinished { start: start as u16, offset: CHECKSUM as u16 });
        packet
    }
}
