//! Runs a world for a bounded number of events, and holds it to its promises.

use std::sync::Arc;

use serde_json::json;

use crate::engine::files::{Content, Contents};
use crate::engine::{Span, Time};
use crate::observe::series::Sampler;
use crate::scenario::{Bundle, Plan};
use crate::world::{Delivery, Hosts, World};
use crate::{Report, Scenario};

/// A world that has so many events at one instant is stuck.
const MOST_EVENTS_AT_ONCE: usize = 200_000;
/// More take too long to run.
const MOST_INTERFACES_AND_FLOWS: usize = 60;

/// A scenario that can name only these `files`.
pub(super) fn bundle(text: &str, overrides: &[String], files: &[(&str, &[u8])]) -> Bundle {
    let fields = json!({ "name": "fuzz", "folder": "", "text": text, "overrides": overrides });
    let mut bundle: Bundle = serde_json::from_value(fields).expect("those are its fields");
    let content = |&(name, bytes): &(&str, &[u8])| (name.to_owned(), Content::of(bytes.to_vec()));
    bundle.files = Arc::new(files.iter().map(content).collect::<Contents>());
    bundle
}

/// Whether it is small, and has no calibration to measure.
pub(super) fn is_quick(plan: &Plan) -> bool {
    let mut cells = plan.models.values().filter_map(|model| model.flow_level());
    plan.topology.interfaces.len() + plan.flows.len() <= MOST_INTERFACES_AND_FLOWS
        && cells.all(|cell| cell.given.0.iter().all(Option::is_some))
}

pub(super) struct Drive {
    pub world: World,
    /// When none are left, time stands still.
    events_left: usize,
}

impl Drive {
    pub fn new(scenario: &Scenario, hosts: Hosts, most_events: usize) -> Self {
        Self { world: World::new(Arc::clone(&scenario.plan), hosts), events_left: most_events }
    }

    /// No delivery may come before the time that the world has given as the earliest.
    pub fn run(&mut self, span: Span) -> Vec<Delivery> {
        let (end, world) = (self.world.now() + span, &mut self.world);
        let (mut all, mut new, mut promised) = (Vec::new(), Vec::new(), Time::ZERO);
        let (mut events_at_once, mut is_over) = (0, false);
        while !is_over && (self.events_left > 0 || !world.is_settled()) {
            let before = world.now();
            promised = promised.max(world.next_delivery(Time::NEVER));
            is_over = world.advance(end, 1);
            self.events_left = self.events_left.saturating_sub(1);
            events_at_once = if world.now() == before { events_at_once + 1 } else { 0 };
            assert!(events_at_once < MOST_EVENTS_AT_ONCE, "time does not pass");
            world.take_deliveries(&mut new);
            let is_early = |delivery: &Delivery| delivery.due < promised && events_at_once == 0;
            assert!(!new.iter().any(is_early), "a delivery is earlier than promised");
            all.append(&mut new);
        }
        all
    }

    pub fn check_account(&self) {
        assert_eq!(self.world.ledger().open(), self.world.in_flight(), "the account is wrong");
    }

    /// Also makes all that a user may ask to see.
    pub fn finish(mut self) {
        self.check_account();
        Sampler::new(self.world.plan()).sample(self.world.sample(), None);
        let report = Report::of(&self.world);
        assert!(!report.to_string().is_empty() && !report.to_json().is_empty());
    }
}
