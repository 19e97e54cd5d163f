//! The leg that each node is on.

use std::sync::Arc;

use super::files::Player;
use super::wander::Wanderer;
use super::{Course, Movement};
use crate::engine::{Arena, NodeId, Random, Span, Time};
use crate::radio::{Layout, Position};

/// A curve is followed in chords this long, which at 10 m/s² stray from it by 0.5 mm.
const CHORD: Span = Span::millis(20);

/// A time of constant velocity.
#[derive(Clone, Copy, Debug)]
pub(in crate::radio) struct Leg {
    pub start: Time,
    pub until: Time,
    /// `None` while the node is absent.
    pub from: Option<Position>,
    pub velocity: Position,
}

pub(in crate::radio) struct Tracks {
    tracks: Arena<NodeId, Track>,
    players: Vec<Player>,
}

struct Track {
    leg: Leg,
    leader: Option<NodeId>,
    wanderer: Option<Box<Wanderer>>,
}

impl Leg {
    pub fn resting(at: Option<Position>, until: Time) -> Self {
        Self { start: Time::ZERO, until, from: at, velocity: Position::ORIGIN }
    }

    /// The second time is the later.
    pub fn between((start, from): (Time, Position), (until, to): (Time, Position)) -> Self {
        let velocity = (to - from) * (1.0 / (until - start).as_seconds_f64());
        Self { start, until, from: Some(from), velocity }
    }

    #[inline]
    pub fn position(&self, now: Time) -> Option<Position> {
        Some(self.from? + self.velocity * (now - self.start).as_seconds_f64())
    }

    fn on_top_of(self, base: Self) -> Self {
        let start = self.start.max(base.start);
        Self {
            start,
            until: self.until.min(base.until),
            from: self.position(start).zip(base.position(start)).map(|(own, base)| own + base),
            velocity: self.velocity + base.velocity,
        }
    }
}

impl Tracks {
    pub fn new(layout: &Layout) -> Self {
        let tracks = layout.bodies.values().map(|body| {
            let until = if body.movement.is_some() { Time::ZERO } else { Time::NEVER };
            let wanderer = match body.movement.as_ref().map(|movement| &movement.course) {
                Some(Course::Wander(wander)) => {
                    let random = Random::new(layout.seed, &body.name, "movement");
                    Some(Box::new(Wanderer::new(*wander, random)))
                }
                _ => None,
            };
            Track { leg: Leg::resting(Some(body.start), until), leader: body.leader, wanderer }
        });
        let mut tracks = Self { tracks: tracks.collect(), players: Vec::new() };
        // Skipping into a file takes a while, which should not be taken from the run.
        layout.bodies.ids().for_each(|node| _ = tracks.leg(layout, node, Time::ZERO));
        tracks
    }

    #[inline]
    pub fn latest(&self, node: NodeId) -> (Leg, Option<NodeId>) {
        (self.tracks[node].leg, self.tracks[node].leader)
    }

    pub fn pin(&mut self, node: NodeId, position: Position) {
        let leg = Leg::resting(Some(position), Time::NEVER);
        self.tracks[node] = Track { leg, leader: None, wanderer: None };
    }

    #[inline]
    pub fn leg(&mut self, layout: &Layout, node: NodeId, now: Time) -> Leg {
        let own = self.own_leg(layout, node, now);
        match self.tracks[node].leader {
            Some(leader) => own.on_top_of(self.own_leg(layout, leader, now)),
            None => own,
        }
    }

    #[inline]
    fn own_leg(&mut self, layout: &Layout, node: NodeId, now: Time) -> Leg {
        if self.tracks[node].leg.until <= now
            && let Some(movement) = &layout.bodies[node].movement
        {
            self.tracks[node].leg = self.next_leg(movement, node, now);
        }
        self.tracks[node].leg
    }

    /// Goes from the time of the run to that of the course, and back.
    fn next_leg(&mut self, movement: &Movement, node: NodeId, now: Time) -> Leg {
        let [sets_off, first] = [movement.delay, movement.skip].map(Time::after_start);
        let leg = self.course_leg(&movement.course, node, first + (now - sets_off));
        if now < sets_off {
            return Leg::resting(leg.position(first), sets_off);
        }
        let in_run = |time| if time == Time::NEVER { time } else { sets_off + (time - first) };
        let from = leg.position(first);
        Leg { start: in_run(leg.start), until: in_run(leg.until), from, ..leg }
    }

    fn course_leg(&mut self, course: &Course, node: NodeId, time: Time) -> Leg {
        match course {
            &Course::Drift { from, velocity, acceleration: Position::ORIGIN } => {
                Leg { velocity, ..Leg::resting(Some(from), Time::NEVER) }
            }
            &Course::Drift { from, velocity, acceleration } => {
                let point = |time: Time| {
                    let seconds = time.since_start().as_seconds_f64();
                    (time, from + (velocity + acceleration * (seconds / 2.0)) * seconds)
                };
                let start = time - Span::nanos(time.since_start().as_nanos() % CHORD.as_nanos());
                Leg::between(point(start), point(start + CHORD))
            }
            Course::Script(script) => script.leg(time),
            Course::Wander(_) => {
                self.tracks[node].wanderer.as_mut().expect("a wandering node has one").leg(time)
            }
            Course::Vehicle { recording, seat } => {
                let plays_it = |player: &Player| Arc::ptr_eq(&player.recording, recording);
                let index = self.players.iter().position(plays_it).unwrap_or_else(|| {
                    self.players.push(Player::new(recording));
                    self.players.len() - 1
                });
                self.players[index].leg(*seat, time)
            }
        }
    }
}
