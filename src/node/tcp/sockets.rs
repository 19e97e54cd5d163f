//! A node's TCP connections, each with the program that uses it.

use std::collections::BTreeMap;
use std::net::{IpAddr, SocketAddr};

use super::TcpSettings;
use super::connection::Connection;
use crate::engine::{Agenda, Span, Time};
use crate::node::traffic::{FlowId, FlowPlan, Pattern, Program, Stream};
use crate::node::{Context, Fate, Node};
use crate::wire::ip::{self, Envelope, Header};
use crate::wire::tcp::{self, Flags, Segment};
use crate::wire::{DropCause, Packet};

/// Those that others have opened. Beyond it one that is half open makes way (RFC 4987 section
/// 3.4), or else the SYN is refused.
const MOST_ACCEPTED: usize = 65_536;
const MOST_LOOKS_FOR_ROOM: usize = 64;
/// Such a connection is forgotten when its peer has been silent for this long.
const LONGEST_SILENCE: Span = Span::seconds(600);
/// A flow whose connection was refused or has broken tries again after this.
const RECONNECT_PAUSE: Span = Span::seconds(1);

/// The peer's, and then our own.
type Ends = (SocketAddr, SocketAddr);

#[derive(Debug, Default)]
pub(in super::super) struct Sockets {
    places: BTreeMap<Ends, usize>,
    all: Vec<Option<Box<Socket>>>,
    vacant: Vec<usize>,
    agenda: Agenda<usize>,
    /// Those that have a real host on their path.
    foreground: usize,
    /// The place that was last looked at for room.
    hand: usize,
}

#[derive(Debug)]
struct Socket {
    ends: Ends,
    connection: Connection,
    program: Program,
    dscp: u8,
    is_background: bool,
    heard_at: Time,
}

impl Sockets {
    pub fn next_event(&self) -> Time {
        self.agenda.next_time()
    }

    pub fn are_all_background(&self) -> bool {
        self.foreground == 0
    }

    fn insert(&mut self, socket: Socket) -> usize {
        let place = self.vacant.pop().unwrap_or(self.all.len());
        self.all.resize_with(self.all.len().max(place + 1), || None);
        self.places.insert(socket.ends, place);
        self.foreground += usize::from(!socket.is_background);
        self.all[place] = Some(Box::new(socket));
        place
    }

    fn remove(&mut self, place: usize, socket: &Socket) {
        self.places.remove(&socket.ends);
        self.foreground -= usize::from(!socket.is_background);
        self.vacant.push(place);
        self.agenda.book(place, Time::NEVER);
    }

    /// False if there is no room for another.
    fn make_room(&mut self) -> bool {
        let is_half_open = |own: &Socket| !own.connection.is_open() && own.program.flow().is_none();
        self.places.len() < MOST_ACCEPTED
            || (0..MOST_LOOKS_FOR_ROOM).any(|_| {
                self.hand = (self.hand + 1) % self.all.len();
                let socket = self.all[self.hand].take_if(|socket| is_half_open(socket));
                socket.map(|socket| self.remove(self.hand, &socket)).is_some()
            })
    }

    /// The path to `peer` carries no IP packet longer than `mtu`.
    pub fn lower_mtu(&mut self, peer: IpAddr, mtu: usize, now: Time) {
        let first = (SocketAddr::new(peer, 0), SocketAddr::from(([0; 4], 0)));
        for (_, &place) in
            self.places.range(first..).take_while(|((other, _), _)| other.ip() == peer)
        {
            self.all[place]
                .iter_mut()
                .for_each(|socket| socket.connection.limit_segments(largest_segment(peer, mtu)));
            self.agenda.book(place, now);
        }
    }
}

/// Of a flow's connection, at its near end.
fn ends_of(plan: &FlowPlan, port: u16) -> (SocketAddr, SocketAddr) {
    let Envelope { source, destination } = plan.envelope;
    (SocketAddr::new(destination, port), SocketAddr::new(source, plan.label()))
}

fn largest_segment(peer: IpAddr, mtu: usize) -> u16 {
    (mtu - ip::header_length(peer.is_ipv6()) - tcp::HEADER) as u16
}

impl Node {
    fn new_connection(
        &mut self,
        peer: IpAddr,
        settings: &TcpSettings,
        syn: Option<&Segment>,
        context: &Context<'_>,
    ) -> Connection {
        let origin = self.draws.up_to(u32::MAX.into()) as u32;
        Connection::new(
            settings,
            largest_segment(peer, self.mtu_to(peer, context)),
            origin,
            syn,
            context.now,
        )
    }

    /// Opens the connection of a flow.
    pub fn connect(&mut self, id: FlowId, is_background: bool, context: &mut Context<'_>) {
        let plan = &context.flows.all[id].plan;
        let (Pattern::Tcp { port, settings, .. }, Envelope { destination, .. }) =
            (plan.pattern, plan.envelope)
        else {
            return;
        };
        let (dscp, heard_at) = (plan.dscp, context.now);
        let ends = ends_of(plan, port);
        if self.tcp.places.contains_key(&ends) {
            // The one from before a pause is still closing.
            return context.restarts.push((id, context.now + RECONNECT_PAUSE));
        }
        let (connection, program) =
            (self.new_connection(destination, &settings, None, context), Program::client(id));
        let place =
            self.tcp.insert(Socket { ends, connection, program, dscp, is_background, heard_at });
        self.serve(place, context);
    }

    /// Lets the connection of a flow, if it has one, act on the flow's new settings.
    pub fn review_flow(&mut self, id: FlowId, context: &mut Context<'_>) {
        let plan = &context.flows.all[id].plan;
        if let Pattern::Tcp { port, .. } = plan.pattern
            && let Some(&place) = self.tcp.places.get(&ends_of(plan, port))
        {
            self.serve(place, context);
        }
    }

    pub(in super::super) fn receive_tcp(
        &mut self,
        packet: &Packet,
        header: &Header,
        context: &mut Context<'_>,
    ) -> Fate {
        let Some(segment) = Segment::parse(header, packet.head()) else {
            return Fate::Dropped(DropCause::Malformed);
        };
        let ends = (
            SocketAddr::new(header.source, segment.source_port),
            SocketAddr::new(header.destination, segment.destination_port),
        );
        let class = ip::traffic_class(packet.head());
        let place = if let Some(&place) = self.tcp.places.get(&ends) {
            let socket = self.tcp.all[place].as_mut().expect("a listed place has its socket");
            socket.connection.receive(
                &segment,
                class & 3 == ip::CONGESTION_EXPERIENCED,
                context.now,
            );
            socket.heard_at = context.now;
            place
        } else if segment.flags & (Flags::SYN | Flags::ACK | Flags::RST) == Flags::SYN
            && let Some((program, settings)) = Program::server(ends.0, ends.1, context.flows)
            && self.tcp.make_room()
        {
            let connection = self.new_connection(header.source, &settings, Some(&segment), context);
            let (is_background, heard_at) = (packet.background, context.now);
            self.tcp.insert(Socket {
                ends,
                connection,
                program,
                dscp: class >> 2,
                is_background,
                heard_at,
            })
        } else {
            self.refuse(&segment, ends, packet.background, context);
            return if segment.has(Flags::SYN) {
                Fate::Dropped(DropCause::Unsupported)
            } else {
                Fate::Delivered
            };
        };
        self.serve(place, context);
        Fate::Delivered
    }

    /// RFC 9293 section 3.10.7.1.
    fn refuse(
        &mut self,
        segment: &Segment,
        ends: Ends,
        is_background: bool,
        context: &mut Context<'_>,
    ) {
        let length = segment.payload_length as u32
            + u32::from(segment.has(Flags::SYN))
            + u32::from(segment.has(Flags::FIN));
        let reset = match segment.has(Flags::ACK) {
            _ if segment.has(Flags::RST) => return,
            true => Segment {
                sequence: segment.acknowledgment,
                flags: Flags::RST,
                ..Segment::default()
            },
            false => Segment {
                acknowledgment: segment.sequence.wrapping_add(length),
                flags: Flags::RST | Flags::ACK,
                ..Segment::default()
            },
        };
        self.send_segment(reset, ends, 0, is_background, context);
    }

    fn send_segment(
        &mut self,
        segment: Segment,
        (peer, own): Ends,
        class: u8,
        is_background: bool,
        context: &mut Context<'_>,
    ) {
        let segment = Segment { source_port: own.port(), destination_port: peer.port(), ..segment };
        let mut packet = segment.to_packet(
            &Envelope { source: own.ip(), destination: peer.ip() },
            &context.flows.zeros,
        );
        packet.background = is_background;
        if class != 0 {
            ip::set_traffic_class(&mut packet, class);
        }
        if context.ledger.admit(context.pool, context.memory) {
            self.originate(peer.ip(), packet, context);
        }
    }

    pub(in super::super) fn advance_tcp(&mut self, context: &mut Context<'_>) {
        while let Some((_, place)) = self.tcp.agenda.due(context.now) {
            self.serve(place, context);
        }
    }

    /// Lets the program act, and sends what is then due.
    fn serve(&mut self, place: usize, context: &mut Context<'_>) {
        let (mut socket, now) =
            (self.tcp.all[place].take().expect("only a live socket is served"), context.now);
        let Socket { ends, ref mut connection, ref mut program, dscp, is_background, heard_at } =
            *socket;
        let stream = Stream {
            is_open: connection.is_open(),
            received: connection.received(),
            has_peer_closed: connection.has_peer_closed(),
            written: connection.sender.written,
            tally: std::mem::take(&mut connection.sender.tally),
        };
        let wish = program.step(&stream, now, context.flows);
        if !connection.sender.is_closed {
            connection.sender.written += wish.writes;
            connection.sender.is_closed = wish.closes;
        }
        if wish.stops {
            connection.sender.cut_short();
        }
        while let Some((segment, is_markable)) = connection.poll(now) {
            let class = dscp << 2 | if is_markable { ip::ECN_CAPABLE } else { 0 };
            self.send_segment(segment, ends, class, is_background, context);
        }
        let forgotten_at =
            if program.bears_silence() { Time::NEVER } else { heard_at + LONGEST_SILENCE };
        if connection.is_over() || forgotten_at <= now {
            context.restarts.extend(
                program
                    .flow()
                    .filter(|_| connection.is_broken() || forgotten_at <= now)
                    .map(|flow| (flow, now + RECONNECT_PAUSE)),
            );
            return self.tcp.remove(place, &socket);
        }
        self.tcp.agenda.book(place, connection.next_event().min(wish.wakes_at).min(forgotten_at));
        self.tcp.all[place] = Some(socket);
    }
}
