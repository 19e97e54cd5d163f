//! A network as it runs.

use std::any::Any;

use super::{NetworkModel, Outlet};
use crate::engine::units::BitRate;
use crate::engine::{Arena, Time, typed_index};
use crate::radio::Position;
use crate::wire::Packet;

typed_index!(
    /// A running medium. It may carry several networks.
    MediumId
);

/// An interface's number within its medium.
pub(crate) type Port = usize;

pub(crate) type Media = Arena<MediumId, Box<dyn Medium>>;

/// Takes the time from the [`Outlet`], and gives up every packet through it.
pub(crate) trait Medium: Any {
    /// Takes a packet from an interface. Nothing arrives before the next [`Self::advance`].
    fn send(&mut self, port: Port, packet: Packet, outlet: &mut Outlet);

    /// When [`Self::advance`] must next be called.
    fn next_event(&self) -> Time;

    fn advance(&mut self, outlet: &mut Outlet);

    /// No packet that the medium now holds arrives before this.
    fn next_delivery(&self) -> Time;

    /// Whether a sender that keeps the port's queue full should add a frame of `length` bytes.
    /// If not, a [`super::Notice::Room`] follows when that may have changed.
    fn poll_room(&mut self, port: Port, length: usize) -> bool;

    /// The packets inside, counted one by one.
    fn held(&self) -> usize;

    /// False while a member that can join has not yet done so.
    fn is_ready(&self) -> bool {
        true
    }

    /// Takes new values for the live keys of its kind. Packets under way are left alone.
    fn reconfigure(&mut self, _model: &dyn NetworkModel) {}

    fn relocate(&mut self, _port: Port, _position: Position) {}

    fn radio_status(&self, _port: Port) -> Option<RadioStatus> {
        None
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RadioStatus {
    /// `None` for a role that does not associate.
    pub associated: Option<bool>,
    /// Of the latest frame received.
    pub signal_dbm: Option<f64>,
    /// Of the latest data frame that was acknowledged.
    pub rate: Option<BitRate>,
    /// Exchanges begun that needed an answer, and those that got none.
    pub attempts: u64,
    pub failed_attempts: u64,
    /// Frames received a second time, because their Ack was lost.
    pub duplicates: u64,
}
