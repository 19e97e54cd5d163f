//! Who belongs to a network: beacons, association, and the loss of the AP (11.1 and 11.3).
//! A station scans passively, and there is no authentication.

use std::collections::BTreeMap;
use std::rc::Rc;

use super::{FrameKind, StationId};
use crate::engine::{Random, Span, Time};
use crate::wire::{DropCause, MacAddr, Packet};

/// 100 time units, the customary dot11BeaconPeriod.
const BEACON_INTERVAL: Span = Span::micros(102_400);

#[derive(Debug)]
pub(in super::super) enum Membership {
    Ap {
        next_beacon: Time,
        clients: BTreeMap<MacAddr, StationId>,
    },
    Client(Client),
    /// No beacons and no association: every member knows the others.
    AdHoc {
        peers: Rc<BTreeMap<MacAddr, StationId>>,
    },
}

#[derive(Debug)]
pub(in super::super) struct Client {
    state: State,
    /// How long the station bears a silent AP.
    patience: Span,
    gives_up_at: Time,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum State {
    /// Just switched on. Frames wait in the queue for the first association.
    Starting,
    Associated {
        ap: StationId,
    },
    Alone,
}

/// What a station must do next.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Duty {
    SendBeacon,
    Send(FrameKind, StationId),
    AnnounceJoining,
    EmptyQueue,
}

impl Membership {
    /// The first beacon comes at a random time, so that those of two APs do not keep colliding.
    pub fn ap(draws: &mut Random) -> Self {
        let offset = Span::nanos(draws.up_to(BEACON_INTERVAL.as_nanos()));
        Self::Ap { next_beacon: Time::after_start(offset), clients: BTreeMap::new() }
    }

    pub fn client(missed_beacons: u32) -> Self {
        // Half an interval more, since a beacon that is late has not been missed.
        let patience =
            BEACON_INTERVAL * missed_beacons + Span::nanos(BEACON_INTERVAL.as_nanos() / 2);
        Self::Client(Client {
            state: State::Starting,
            patience,
            gives_up_at: Time::after_start(patience),
        })
    }

    /// `None` for a role that does not associate.
    pub fn associated(&self) -> Option<bool> {
        match self {
            Self::Client(client) => Some(matches!(client.state, State::Associated { .. })),
            _ => None,
        }
    }

    pub(super) fn is_starting(&self) -> bool {
        matches!(self, Self::Client(Client { state: State::Starting, .. }))
    }

    /// The station that a packet is sent to; `None` for all of them.
    pub(super) fn receiver_of(&self, packet: &Packet) -> Result<Option<StationId>, DropCause> {
        let stations = match self {
            Self::Client(Client { state: State::Associated { ap }, .. }) => return Ok(Some(*ap)),
            Self::Client(_) => return Err(DropCause::NotAssociated),
            Self::Ap { clients, .. } => clients,
            Self::AdHoc { peers } => peers,
        };
        match packet.destination() {
            group if group.is_multicast() => Ok(None),
            mac => stations.get(&mac).copied().map(Some).ok_or(DropCause::UnknownStation),
        }
    }

    pub(super) fn next_event(&self) -> Time {
        match self {
            Self::Ap { next_beacon, .. } => *next_beacon,
            Self::Client(client) => client.gives_up_at,
            Self::AdHoc { .. } => Time::NEVER,
        }
    }

    pub(super) fn on_time(&mut self, now: Time) -> Option<Duty> {
        match self {
            Self::Ap { next_beacon, .. } if *next_beacon <= now => {
                *next_beacon = *next_beacon + BEACON_INTERVAL;
                Some(Duty::SendBeacon)
            }
            Self::Client(client) if client.gives_up_at <= now => {
                (client.state, client.gives_up_at) = (State::Alone, Time::NEVER);
                Some(Duty::EmptyQueue)
            }
            _ => None,
        }
    }

    pub(super) fn on_frame(
        &mut self,
        kind: FrameKind,
        from: StationId,
        mac: MacAddr,
        now: Time,
    ) -> Option<Duty> {
        let was_associated = self.associated() == Some(true);
        match (self, kind) {
            (Self::Ap { clients, .. }, FrameKind::AssociationRequest) => {
                clients.insert(mac, from);
                Some(Duty::Send(FrameKind::AssociationResponse, from))
            }
            (Self::Client(_), FrameKind::Beacon) if !was_associated => {
                Some(Duty::Send(FrameKind::AssociationRequest, from))
            }
            (Self::Client(client), FrameKind::Beacon | FrameKind::AssociationResponse) => {
                (client.state, client.gives_up_at) =
                    (State::Associated { ap: from }, now + client.patience);
                (!was_associated).then_some(Duty::AnnounceJoining)
            }
            _ => None,
        }
    }
}
