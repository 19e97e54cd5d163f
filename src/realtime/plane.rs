//! The loop: catch the world up with the clock, read frames into it, write its deliveries, wait.
//!
//! Events run at their simulated times however late the thread is, so lateness never adds up
//! along a path, and the world never runs ahead of the clock, so nothing is delivered early.

use std::collections::VecDeque;
use std::future::poll_fn;
use std::io;
use std::sync::Arc;
use std::task::Poll;

use tokio::sync::{mpsc, oneshot, watch};

use super::clock::{Clock, LONGEST_LAG};
use super::look::{Look, Remains};
use super::pace::Pace;
use super::port::Port;
use super::readers::Readers;
use super::verdict::Punctuality;
use super::watchers::{Keeping, Watchers, Wish};
use super::{News, Options};
use crate::engine::{Arena, InterfaceId, Span, Time};
use crate::host::{Adapter, Timer, boot_time};
use crate::observe::Report;
use crate::scenario::{Change, DevicePlan, Edit, Plan, Revision};
use crate::wire::{DropCause, OffloadHeader};
use crate::world::{Delivery, Hosts, World};

/// The longest sleep, so that a stall is noticed on an idle network too.
const HEARTBEAT: Span = Span::millis(20);
/// How long events that no host waits for may pile up. A frame that arrives must wait for them.
const LONGEST_BATCH: Span = Span::millis(1);
/// How long to catch up, and how long to read, before looking at everything else again.
const CATCH_UP_SLICE: Span = Span::micros(500);
const READ_SLICE: Span = Span::micros(100);
const EVENTS_PER_LOOK_AT_THE_CLOCK: usize = 64;
/// Less behind than this, input waits in the kernel; further behind, it is shed.
const SHEDDING_LAG: Span = Span::millis(20);
/// A sleep that lasts this long began with no frame waiting.
const UNDISTURBED_SLEEP: Span = Span::micros(200);
const CARRIER_INTERVAL: Span = Span::millis(10);

pub(super) enum Request {
    Report(oneshot::Sender<Snapshot>),
    Now(oneshot::Sender<Time>),
    Pulse(oneshot::Sender<(Time, Punctuality, u64)>),
    /// With what it was drawn up from, and when. The answer is the old schedule, which is freed
    /// elsewhere.
    Revise(Revision, Box<(Edit, Time)>, oneshot::Sender<VecDeque<(Time, Change)>>),
    Watch(Box<Wish>),
    Look(Look),
    Stop,
}

pub(super) struct Snapshot {
    pub report: Report,
    pub punctuality: Punctuality,
}

pub(super) struct Plane {
    world: World,
    watchers: Watchers,
    end: Time,
    clock: Clock,
    timer: Timer,
    pace: Pace,
    ports: Vec<Port>,
    port_of: Arena<InterfaceId, Option<usize>>,
    readers: Readers,
    /// The ports whose run of segments may be waiting for more.
    coalescing: Vec<usize>,
    /// The ports whose adapters may keep frames.
    unflushed: Vec<usize>,
    /// The ports whose carrier follows their link, and when to look at those next.
    followers: (Vec<usize>, Time),
    deliveries: Vec<Delivery>,
    punctuality: Punctuality,
    /// A frame that is read now came no earlier than this, or stood behind others.
    unwatched_since: Time,
    latest_poll: Time,
    /// Since the latest poll. A host's stack often answers within the call that gives it a frame.
    has_written: bool,
}

impl Plane {
    pub fn new(
        plan: Arc<Plan>,
        adapters: Vec<(InterfaceId, DevicePlan, Adapter)>,
        options: Options,
        keeping: Keeping,
    ) -> io::Result<Self> {
        let mut port_of: Arena<InterfaceId, Option<usize>> =
            plan.topology.interfaces.ids().map(|_| None).collect();
        let mut ports = Vec::new();
        for (interface, device, mut adapter) in adapters {
            adapter.start()?;
            port_of[interface] = Some(ports.len());
            ports.push(Port::new(interface, &device, adapter));
        }
        let followers = (0..ports.len()).filter(|&port| ports[port].follows_link()).collect();
        let mut world = World::new(plan, Hosts::Real);
        Ok(Self {
            watchers: Watchers::start(&mut world, keeping),
            world,
            end: options.duration.map_or(Time::NEVER, Time::after_start),
            timer: Timer::new()?,
            pace: Pace::new(options.timing),
            readers: Readers::new(ports.len()),
            ports,
            port_of,
            coalescing: Vec::new(),
            unflushed: Vec::new(),
            followers: (followers, Time::ZERO),
            deliveries: Vec::new(),
            punctuality: Punctuality::default(),
            unwatched_since: Time::ZERO,
            latest_poll: Time::ZERO,
            has_written: false,
            clock: Clock::starting_at(boot_time()),
        })
    }

    /// Gives the adapters back, since their counters can be read only while they are open.
    pub async fn run(
        mut self,
        mut requests: mpsc::Receiver<Request>,
        readiness: watch::Sender<bool>,
        news: mpsc::Sender<News>,
    ) -> io::Result<(Snapshot, Remains, Vec<Adapter>)> {
        let (mut is_announced, mut missed) = (false, 0);
        while self.world.now() < self.end {
            let has_read = self.turn();
            if self.watchers.are_due(self.world.now()) {
                self.watchers.serve(&mut self.world);
                self.write_deliveries();
            }
            self.flush();
            self.follow_links();
            for (time, incident) in self.world.take_incidents() {
                let is_sent = news.try_send(News { time, incident, missed }).is_ok();
                missed = if is_sent { 0 } else { missed + 1 };
            }
            if !is_announced && self.world.is_ready() {
                is_announced = true;
                readiness.send_replace(true);
            }
            match self.wait(has_read, &mut requests).await? {
                Some(Request::Report(reply)) => _ = reply.send(self.snapshot()),
                Some(Request::Now(reply)) => _ = reply.send(self.world.now()),
                Some(Request::Pulse(reply)) => {
                    let shed = self.world.ledger().dropped_for(DropCause::Shed);
                    _ = reply.send((self.world.now(), self.punctuality(), shed));
                }
                Some(Request::Revise(revision, source, reply)) => {
                    // The world may have been left behind while nothing was due.
                    let now = self.now();
                    self.catch_up(now, CATCH_UP_SLICE);
                    self.watchers.note_change(&mut self.world, source.0, source.1);
                    _ = reply.send(self.world.revise(revision));
                }
                Some(Request::Look(look)) => {
                    let punctuality =
                        || Punctuality { slips: self.clock.slips, ..self.punctuality.clone() };
                    look(&mut self.world, &punctuality);
                }
                Some(Request::Watch(wish)) => {
                    self.turn();
                    self.watchers.grant(*wish, &mut self.world);
                }
                Some(Request::Stop) => break,
                None => {}
            }
        }
        self.world.settle();
        self.write_deliveries();
        (0..self.ports.len()).for_each(|port| self.write_run(port));
        self.flush();
        for port in &mut self.ports {
            port.adapter.give_up();
            port.settle(&mut self.world);
        }
        self.watchers.finish(&mut self.world);
        let snapshot = self.snapshot();
        let remains = Remains(self.world.sample(), snapshot.punctuality.clone());
        Ok((snapshot, remains, self.ports.into_iter().map(|port| port.adapter).collect()))
    }

    fn snapshot(&self) -> Snapshot {
        Snapshot { report: Report::of(&self.world), punctuality: self.punctuality() }
    }

    fn punctuality(&self) -> Punctuality {
        Punctuality { slips: self.clock.slips, ..self.punctuality.clone() }
    }

    fn now(&mut self) -> Time {
        self.clock.read(boot_time())
    }

    /// Does what is due. False if input had to be left waiting.
    fn turn(&mut self) -> bool {
        let now = self.now();
        if self.catch_up(now, CATCH_UP_SLICE) {
            self.flush();
            self.read_frames(now, false);
            return true;
        }
        let now = self.now();
        let lag = now - self.world.now();
        if lag > LONGEST_LAG {
            self.clock.slip(now, self.world.now());
        } else if lag > SHEDDING_LAG {
            self.read_frames(now, true);
        }
        lag > SHEDDING_LAG
    }

    /// Runs the world to `target`, a reading of the clock. False if that takes over `slice`.
    fn catch_up(&mut self, target: Time, slice: Span) -> bool {
        loop {
            let has_arrived =
                self.world.advance(target.min(self.end), EVENTS_PER_LOOK_AT_THE_CLOCK);
            self.write_deliveries();
            if has_arrived || self.now() - target > slice {
                self.end_coalescing(target);
                return has_arrived;
            }
        }
    }

    /// Reads the adapters in turn, a frame each, until they are empty or the slice is spent.
    fn read_frames(&mut self, start: Time, is_shedding: bool) {
        while self.world.now() < self.end
            && let Some(port) = self.readers.ready.pop_front()
        {
            let Some((offload, length)) = self.read_frame(port) else {
                continue;
            };
            let stamp = self.now();
            self.punctuality.read_gaps.record(stamp - self.unwatched_since);
            if !is_shedding && self.catch_up(stamp, SHEDDING_LAG) {
                let interface = self.ports[port].interface;
                self.watchers.note_frame(&mut self.world, interface, offload, length);
                self.world.receive_from_host(interface, offload, length);
                self.catch_up(stamp, CATCH_UP_SLICE);
            } else {
                self.world.turn_away(DropCause::Shed);
            }
            if stamp - start > READ_SLICE {
                break;
            }
        }
    }

    /// Reads into the world's frame space, and puts the port back in line if it may have more.
    fn read_frame(&mut self, port: usize) -> Option<(OffloadHeader, usize)> {
        let polled = self.ports[port]
            .adapter
            .poll_read(&mut self.readers.context(port), self.world.frame_space());
        let Poll::Ready(result) = polled else {
            // Its descriptor may have ended.
            self.ports[port].settle(&mut self.world);
            return None;
        };
        self.readers.ready.push_back(port);
        result.inspect_err(|&cause| self.world.turn_away(cause)).ok()
    }

    /// Until the network is ready every carrier is on, so that a command finds it so.
    fn follow_links(&mut self) {
        let (followers, next_look) = &mut self.followers;
        if self.world.now() >= *next_look && self.world.is_ready() {
            *next_look = self.world.now() + CARRIER_INTERVAL;
            followers.iter().for_each(|&port| self.ports[port].follow_link(&self.world));
        }
    }

    fn write_deliveries(&mut self) {
        let mut deliveries = std::mem::take(&mut self.deliveries);
        self.world.take_deliveries(&mut deliveries);
        for Delivery { interface, due, packet } in deliveries.drain(..) {
            let port = self.port_of[interface].expect("a real host's interface has an adapter");
            if !self.ports[port].egress.extend(&packet, due) {
                self.write_run(port);
                self.ports[port].begin(packet, due);
                self.coalescing.push(port);
            }
            if self.ports[port].egress.deadline().is_none() {
                self.write_run(port);
            }
        }
        self.deliveries = deliveries;
    }

    /// Writes the runs that no further segment can reach in time.
    fn end_coalescing(&mut self, now: Time) {
        let mut coalescing = std::mem::take(&mut self.coalescing);
        coalescing.sort_unstable();
        coalescing.dedup();
        coalescing.retain(|&port| {
            let is_hopeful =
                |deadline| now < deadline && self.world.next_delivery(deadline) < deadline;
            let waits_on = self.ports[port].egress.deadline().is_some_and(is_hopeful);
            if !waits_on {
                self.write_run(port);
            }
            waits_on
        });
        self.coalescing = coalescing;
    }

    fn write_run(&mut self, port: usize) {
        if self.ports[port].egress.is_empty() {
            return;
        }
        self.has_written = true;
        let (now, lateness) = (self.now(), &mut self.punctuality.lateness);
        if self.ports[port].write_run(now, &mut self.world, lateness)
            && !self.unflushed.contains(&port)
        {
            self.unflushed.push(port);
        }
    }

    /// Writes the frames that adapters have kept, so as to write many with one call.
    fn flush(&mut self) {
        self.unflushed.retain(|&port| {
            let now = self.clock.read(boot_time());
            self.ports[port].flush(now, &mut self.world, &mut self.punctuality.lateness)
        });
    }

    /// When to be back at the latest; `None` for at once.
    fn next_wake(&self, now: Time) -> Option<Time> {
        if !self.readers.ready.is_empty() || !self.pace.ever_sleeps() {
            return None;
        }
        let horizon = (now + HEARTBEAT).min(self.world.next_event() + LONGEST_BATCH).min(self.end);
        let retries = self.unflushed.iter().filter_map(|&port| self.ports[port].retry_time());
        let horizon = retries.fold(horizon, Time::min);
        let deadlines =
            self.coalescing.iter().filter_map(|&port| self.ports[port].egress.deadline());
        let delivery =
            deadlines.fold(self.world.next_delivery(horizon + self.pace.margin()), Time::min);
        self.pace.wake_for(delivery, horizon, now)
    }

    /// Lets tokio poll the descriptors, sleeping if there is time.
    async fn wait(
        &mut self,
        has_read: bool,
        requests: &mut mpsc::Receiver<Request>,
    ) -> io::Result<Option<Request>> {
        let before = self.now();
        // An answer that is there already should not wait for the timer to be set.
        let wake =
            (!std::mem::take(&mut self.has_written)).then(|| self.next_wake(before)).flatten();
        match wake {
            Some(wake) => self.timer.expire_by(self.clock.sleep_until(wake))?,
            None => tokio::task::yield_now().await,
        }
        let request = poll_fn(|context| {
            let has_frames = self.readers.poll_any(context);
            let has_expired = self.timer.poll_expired(context)?.is_ready();
            match requests.poll_recv(context) {
                Poll::Ready(request) => {
                    Poll::Ready(io::Result::Ok(Some(request.unwrap_or(Request::Stop))))
                }
                Poll::Pending if wake.is_none() || has_frames || has_expired => {
                    Poll::Ready(Ok(None))
                }
                Poll::Pending => Poll::Pending,
            }
        })
        .await?;

        let after = self.now();
        if let Some(wake) = wake.filter(|&wake| wake < after) {
            self.pace.on_timer_wake(after - wake);
        }
        let watched = wake.map_or(Span::ZERO, |wake| wake.min(after) - before);
        if has_read {
            self.unwatched_since =
                if watched >= UNDISTURBED_SLEEP { before } else { self.latest_poll } + watched;
        }
        self.latest_poll = after;
        Ok(request)
    }
}
