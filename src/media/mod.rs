//! The media that carry frames between interfaces, each behind [`NetworkModel`] and [`Medium`].

mod link;
mod lte;
mod medium;
mod model;
mod outlet;
mod transmit_queue;
mod wifi;

pub(crate) use lte::{Reception, UeStatus};
pub(crate) use medium::{Media, Medium, MediumId, Offer, Port, RadioStatus, Room};
pub(crate) use model::{Kind, Member, NetworkModel, Prospect, RadioLink, Site, Transmitter};
pub(crate) use outlet::{Notice, Outlet};

/// Every `type` of network.
pub(crate) const KINDS: &[Kind] = &[link::KIND, wifi::KIND, lte::KIND];
