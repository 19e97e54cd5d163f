//! What happens in a world that someone may want to be told of.

use std::sync::Arc;

use super::World;
use crate::engine::{InterfaceId, Time};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Incident {
    /// A radio has gone from one AP or cell to another, either of which may be none.
    Served { radio: InterfaceId, from: Option<InterfaceId>, to: Option<InterfaceId> },
    /// These keys have been set.
    Changed(Arc<[String]>),
}

impl World {
    /// Those since the last call. A world with no real hosts keeps none.
    pub fn take_incidents(&mut self) -> impl Iterator<Item = (Time, Incident)> {
        self.incidents.iter_mut().flat_map(|incidents| incidents.drain(..))
    }

    pub(super) fn record(&mut self, incident: Incident) {
        if let Some(incidents) = &mut self.incidents {
            incidents.push((self.outlet.now, incident));
        }
    }

    pub(super) fn note_service(&mut self, radio: InterfaceId, to: Option<InterfaceId>) {
        let from = std::mem::replace(&mut self.attachments[radio].served_by, to);
        if from != to {
            self.record(Incident::Served { radio, from, to });
        }
    }
}
