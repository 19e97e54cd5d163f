//! The space that radios share: where things are, and what reaches from one place to another.
//!
//! A scenario has one [`Layout`]. Each radio medium runs a [`Space`] of its own on it, and all of
//! them agree, since positions and losses are functions of the layout and the time.

mod antenna;
mod buildings;
mod chance;
mod interferer;
mod keys;
mod layout;
mod movement;
mod neighbourhood;
mod placement;
mod position;
mod propagation;
mod space;
#[cfg(test)]
mod tests;

pub(crate) use antenna::Antenna;
pub(crate) use buildings::Building;
pub(crate) use interferer::Interferer;
pub(crate) use layout::{Body, Layout};
pub(crate) use movement::Library;
pub(crate) use neighbourhood::Neighbourhood;
pub(crate) use position::{Area, Position};
pub(crate) use propagation::{Propagation, propagation_delay};
pub(crate) use space::{Budget, Emission, Rig, Space};
