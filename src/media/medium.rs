//! A network as it runs.

use std::any::Any;

use super::flow::{Lane, Side};
use super::{NetworkModel, Outlet, RadioDetails, UeStatus, WaveStatus};
use crate::engine::units::BitRate;
use crate::engine::{Arena, InterfaceId, NodeId, Span, Time, typed_index};
use crate::radio::Position;
use crate::wire::ip::Envelope;
use crate::wire::pcapng::Link;
use crate::wire::{MacAddr, Packet};

typed_index!(
    /// A running medium. It may carry several networks.
    MediumId
);

/// An interface's number within its medium.
pub(crate) type Port = usize;

pub(crate) type Media = Arena<MediumId, Box<dyn Medium>>;

impl Media {
    pub fn find<M: Medium>(&self) -> Option<MediumId> {
        self.ids().find(|&id| (self[id].as_ref() as &dyn Any).is::<M>())
    }

    /// `id` is one that [`Self::find`] gave for this type.
    pub fn typed<M: Medium>(&mut self, id: MediumId) -> &mut M {
        (self[id].as_mut() as &mut dyn Any).downcast_mut().expect("it was found by its type")
    }

    /// The medium that all networks of one kind share.
    pub fn find_or_add<M: Medium>(&mut self, new: impl FnOnce() -> M) -> (MediumId, &mut M) {
        let id = self.find::<M>().unwrap_or_else(|| self.push(Box::new(new())));
        (id, self.typed(id))
    }
}

/// Takes the time from the [`Outlet`], and gives up every packet through it.
pub(crate) trait Medium: Any {
    /// Takes a packet from an interface. Nothing arrives before the next [`Self::advance`].
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet);

    /// When [`Self::advance`] must next be called.
    fn next_event(&self) -> Time;

    fn advance(&mut self, outlet: &mut Outlet);

    /// No packet that the medium now holds arrives before this.
    fn next_delivery(&self) -> Time;

    /// Whether it makes frames of its own that a real host may get. [`Self::next_delivery`] then
    /// holds for those too.
    fn talks_to_hosts(&self) -> bool {
        false
    }

    /// Whether a sender that keeps its queue full should add a packet. If there is no room, a
    /// [`super::Notice::Room`] follows when that may have changed.
    fn poll_room(&mut self, port: Port, offer: &Offer) -> Room;

    /// The packets inside, counted one by one.
    fn held(&self) -> usize;

    /// The packets that wait in the queues of one interface; `None` if it has none.
    fn queued(&self, _port: Port) -> Option<usize> {
        None
    }

    /// What an interface can send at `now`, if that may differ from its model's capacity.
    fn rate_bps(&self, _port: Port, _now: Time) -> Option<u64> {
        None
    }

    /// False while a member that can join has not yet done so.
    fn is_ready(&self) -> bool {
        true
    }

    /// Takes new values for the live keys of its kind. Packets under way are left alone.
    /// `first_port` is that of the network's first member.
    fn reconfigure(&mut self, _model: &dyn NetworkModel, _first_port: Port, _now: Time) {}

    /// Whether its interface is up. Only a radio does anything by itself, and so needs to know.
    fn set_powered(&mut self, _port: Port, _is_powered: bool) {}

    /// Every medium is told, since its members may follow nodes that are not among them.
    fn relocate(&mut self, _nodes: &[NodeId], _position: Position) {}

    /// A queue whose frames may have to share with fluid flows.
    fn lane(&mut self, _port: Port, _side: Side) -> Option<&mut dyn Lane> {
        None
    }

    /// Whether a real network card at the port would have a carrier.
    fn has_link(&self, port: Port, _now: Time) -> bool {
        self.radio_status(port).is_none_or(|radio| radio.associated != Some(false))
    }

    /// How the port is captured. The world writes Ethernet and IP, and the medium any other.
    fn framings(&self, _port: Port) -> &'static [Link] {
        &[Link::Ethernet]
    }

    fn radio_status(&self, _port: Port) -> Option<RadioStatus> {
        None
    }

    fn radio_details(&self, _port: Port, _now: Time) -> RadioDetails {
        RadioDetails::default()
    }

    fn ue_status(&self, _port: Port) -> Option<UeStatus> {
        None
    }

    fn wave_status(&self, _port: Port) -> Option<WaveStatus> {
        None
    }
}

/// A packet that a sender would like to add.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offer {
    pub interface: InterfaceId,
    pub destination: MacAddr,
    pub dscp: u8,
    pub length: usize,
    pub envelope: Envelope,
    /// Of its UDP: the source's and the destination's.
    pub ports: [u16; 2],
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Room {
    Yes,
    /// The interface has other queues, which may have some.
    NotInThisQueue,
    NotForAny,
    /// The packet would not wait here, and no notice follows.
    NoQueue,
}

/// What the report shows of a radio, where each field is explained.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RadioStatus {
    pub associated: Option<bool>,
    pub ap: Option<InterfaceId>,
    pub roams: Option<u64>,
    pub channel: u8,
    pub width_mhz: u16,
    pub signal_dbm: Option<f64>,
    pub snr_db: Option<f64>,
    pub rate: Option<BitRate>,
    pub mcs: Option<u8>,
    pub streams: Option<u8>,
    pub receive_rate: Option<BitRate>,
    pub attempts: u64,
    pub failed_attempts: u64,
    pub mpdus: u64,
    pub retries: u64,
    pub duplicates: u64,
    pub airtime: Span,
    pub airtime_share: f64,
    pub expected_uplink: Option<BitRate>,
    pub expected_downlink: Option<BitRate>,
}
