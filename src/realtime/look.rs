//! Reading the world from other threads, in slices so short that no frame is late for them.

use std::ops::ControlFlow;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use super::Monitor;
use super::plane::{Request, Snapshot};
use super::verdict::{Punctuality, reasons};
use crate::host::KernelDrops;
use crate::observe::{Draft, Timekeeping};
use crate::scenario::Part;
use crate::wire::DropCause;
use crate::world::{Reading, World};

const SLICE: Duration = Duration::from_micros(100);
const PARTS_PER_LOOK_AT_THE_CLOCK: usize = 4;
/// So the report of a small scenario is always of one instant.
const ENTRIES_PER_LOOK_AT_THE_CLOCK: usize = 32;
/// A data plane that is slow to come round its loop is then asked for the whole report at once.
const PATIENCE_WITH_SLICES: Duration = Duration::from_millis(250);
/// With this, a reader takes at most 2 % of the data plane's time.
const REST_PER_COST: u32 = 50;

/// It runs on the data plane, with a way to get its punctuality.
pub(super) type Look = Box<dyn FnOnce(&mut World, &dyn Fn() -> Punctuality) + Send>;

pub(crate) struct Observation {
    pub reading: Reading,
    pub timekeeping: Timekeeping,
    /// How long to leave the data plane alone before the next.
    pub rest: Duration,
}

/// The last reading of a run.
pub(crate) struct Remains(pub(super) Reading, pub(super) Punctuality);

fn gather_a_slice(
    mut draft: Draft,
    world: &World,
    punctuality: &dyn Fn() -> Punctuality,
) -> ControlFlow<Snapshot, Draft> {
    let start = Instant::now();
    while !draft.gather(world, ENTRIES_PER_LOOK_AT_THE_CLOCK) {
        if start.elapsed() > SLICE {
            return ControlFlow::Continue(draft);
        }
    }
    ControlFlow::Break(Snapshot { report: draft.finish(world), punctuality: punctuality() })
}

impl Monitor {
    /// `None` once the run has ended.
    pub async fn is_set_down(&self, part: Part) -> Option<bool> {
        self.ask(|reply| {
            Request::Look(Box::new(move |world, _| _ = reply.send(world.is_set_down(part))))
        })
        .await
    }

    /// `None` once the run has ended.
    pub(super) async fn snapshot(&self) -> Option<Snapshot> {
        let (start, mut draft) = (Instant::now(), Draft::default());
        while start.elapsed() < PATIENCE_WITH_SLICES {
            let step = self.ask(|reply| {
                Request::Look(Box::new(move |world, punctuality| {
                    _ = reply.send(gather_a_slice(draft, world, punctuality));
                }))
            });
            match step.await? {
                ControlFlow::Break(snapshot) => return Some(snapshot),
                ControlFlow::Continue(further) => draft = further,
            }
        }
        self.ask(Request::Report).await
    }

    fn look<T: Send + 'static>(
        &self,
        at: impl FnOnce(&mut World, &dyn Fn() -> Punctuality) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = mpsc::sync_channel(1);
        let look: Look = Box::new(move |world, punctuality| _ = reply.send(at(world, punctuality)));
        self.requests.blocking_send(Request::Look(look)).ok()?;
        answer.recv().ok()
    }

    /// Fills in an empty reading, and blocks meanwhile. `None` once the run has ended.
    pub fn observe(&self, mut reading: Reading) -> Option<Observation> {
        let mut cost = Duration::ZERO;
        loop {
            let (further, punctuality, took) = self.look(move |world, punctuality| {
                let (start, mut is_complete) = (Instant::now(), false);
                while !is_complete && start.elapsed() < SLICE {
                    is_complete = world.read(&mut reading, PARTS_PER_LOOK_AT_THE_CLOCK);
                }
                (reading, is_complete.then(punctuality), start.elapsed())
            })?;
            // More than that is time in which the thread did not run.
            (reading, cost) = (further, cost + took.min(4 * SLICE));
            if let Some(punctuality) = punctuality {
                return Some(self.observation(reading, punctuality, cost * REST_PER_COST));
            }
        }
    }

    /// Completes what the data plane left at its end.
    pub fn observe_remains(&self, Remains(reading, punctuality): Remains) -> Observation {
        self.observation(reading, punctuality, Duration::ZERO)
    }

    fn observation(
        &self,
        mut reading: Reading,
        punctuality: Punctuality,
        rest: Duration,
    ) -> Observation {
        let kernel_drops = self.kernel_drops.iter().map(KernelDrops::total).sum();
        reading.ledger.turn_away(DropCause::KernelQueue, kernel_drops);
        let reasons =
            reasons(|cause| reading.ledger.dropped_for(cause), &punctuality, self.max_lateness);
        let Punctuality { lateness, slips, .. } = punctuality;
        let timekeeping = Timekeeping { lateness, slipped: slips.total, reasons };
        Observation { reading, timekeeping, rest }
    }
}
