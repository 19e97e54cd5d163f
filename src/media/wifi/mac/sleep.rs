//! Power save (11.2.3): when a client may doze, and what its AP holds back meanwhile.
//!
//! A client changes its mode with a Null frame. One that stays in power save fetches each frame
//! with a PS-Poll; one with an `awake_time` leaves it instead, until it has been quiet that long.

use super::{Frame, FrameKind, LinkId, Management, Role, Station, StationId, Target};
use crate::engine::{Span, Time};
use crate::media::Outlet;
use crate::media::wifi::settings::BEACON_INTERVAL;

/// A client's side.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Sleep {
    /// Whether it saves power, as its AP has acknowledged; `None` while that is in doubt.
    agreed: Option<bool>,
    active_until: Option<Time>,
    /// For a beacon; `None` while it waits for one.
    wakes_at: Option<Time>,
    /// Each ends with the next beacon at the latest.
    awaits_data: bool,
    awaits_group: bool,
    awaits_answer: bool,
    /// A PS-Poll is to go once the one before it is over.
    owes_poll: bool,
}

impl Sleep {
    /// As an association leaves it.
    pub const AWAKE: Self = Self {
        agreed: Some(false),
        active_until: None,
        wakes_at: None,
        awaits_data: false,
        awaits_group: false,
        awaits_answer: false,
        owes_poll: false,
    };

    pub(super) fn next_event(&self) -> Time {
        self.wakes_at.into_iter().chain(self.active_until).min().unwrap_or(Time::NEVER)
    }

    /// A frame of the management queue has been acknowledged.
    pub(super) fn on_acknowledged(&mut self, kind: Management) {
        match kind {
            Management::Null { saves_power } => self.agreed = Some(saves_power),
            Management::AddBaRequest(_) => self.awaits_answer = true,
            _ => {}
        }
    }

    pub fn saves_power(&self) -> bool {
        self.agreed == Some(true)
    }
}

/// Beacons are numbered by the interval in which they are due.
fn beacon_number(due: Time) -> u64 {
    due.since_start().as_nanos() / BEACON_INTERVAL.as_nanos()
}

impl Station {
    /// Moves on a client that has a [`Sleep`]. Returns whether it may doze, and whether it has a
    /// new frame to send.
    pub fn tend_sleep(&mut self, now: Time) -> (bool, bool) {
        let (keys, ap) = (self.settings.power_save, self.own_ap());
        let (Some(sleep), Some(ap)) = (&mut self.sleep, ap) else {
            self.sleep.iter_mut().for_each(|sleep| *sleep = Sleep::AWAKE);
            return (false, false);
        };
        let has_data = !self.scheduler.backlogged().is_empty();
        if has_data {
            sleep.active_until = Some(now + keys.awake_time);
        }
        sleep.active_until.take_if(|until| *until <= now);
        sleep.wakes_at.take_if(|time| *time <= now);
        let saves_power = keys.is_on && sleep.active_until.is_none();
        if self.management.iter().any(|queue| queue.first().is_some()) {
            return (false, false);
        } else if sleep.agreed != Some(saves_power) {
            sleep.agreed = None;
            self.send_management(Management::Null { saves_power }, Target::Station(ap));
            return (false, true);
        } else if std::mem::take(&mut sleep.owes_poll) {
            self.send_management(Management::PsPoll, Target::Station(ap));
            return (false, true);
        }
        let waits = sleep.awaits_data || sleep.awaits_group || sleep.awaits_answer;
        (saves_power && !has_data && !waits && sleep.wakes_at.is_some(), false)
    }

    /// A frame from its own `ap` has come through to a client that has a [`Sleep`].
    pub fn sleep_on_frame(&mut self, frame: &Frame, ap: &Station, now: Time) {
        let (keys, Some(sleep)) = (self.settings.power_save, &mut self.sleep) else {
            return;
        };
        let is_at_home = frame.link == self.home_link;
        let more_waits = match (frame.kind, frame.to, &ap.role) {
            (FrameKind::Management(Management::Beacon), _, &Role::Ap { next_beacon })
                if is_at_home =>
            {
                let periods = [keys.listen_interval, ap.settings.power_save.dtim_period];
                let is_heard = |skipped: &u32| {
                    let number = beacon_number(next_beacon) + u64::from(*skipped);
                    periods.iter().any(|&period| number.is_multiple_of(period.into()))
                };
                let skipped = BEACON_INTERVAL * (0..).find(is_heard).unwrap_or(0);
                sleep.wakes_at = Some(next_beacon + skipped);
                (sleep.awaits_group, sleep.awaits_answer) = (frame.more_data, false);
                if let (Role::Client(client), true) = (&mut self.role, keys.is_on) {
                    client.expect_beacon(now + skipped);
                }
                let is_marked = ap.holds_frames_for(self.id);
                // Its AP has missed that it is awake.
                sleep.agreed.take_if(|saves_power| is_marked && !*saves_power);
                is_marked
            }
            (FrameKind::Management(Management::AddBaResponse(_)), ..) => {
                return sleep.awaits_answer = false;
            }
            (FrameKind::Data, Target::Everyone(_), _) if is_at_home => {
                return sleep.awaits_group = frame.more_data;
            }
            (FrameKind::Data, Target::Station(_), _) => frame.more_data,
            _ => return,
        };
        let polls = keys.awake_time == Span::ZERO && keys.is_on;
        sleep.awaits_data = polls && more_waits;
        sleep.owes_poll = sleep.awaits_data;
        if !polls && (more_waits || frame.kind == FrameKind::Data) {
            sleep.active_until = Some(now + keys.awake_time);
        }
    }

    /// A client's bit in the TIM of an AP's beacon.
    pub fn holds_frames_for(&self, client: StationId) -> bool {
        let peer = self.peers.get(self.place_of(Target::Station(client)));
        peer.and_then(Option::as_ref).is_some_and(|peer| peer.dozes && peer.frames_to_send() > 0)
    }

    /// An AP has a Null frame or a PS-Poll from one of its clients.
    pub fn on_power_save_frame(&mut self, kind: Management, client: StationId) {
        let Some(peer) = self.peer(Target::Station(client)) else {
            return;
        };
        peer.unheeded_beacons = 0;
        if let Management::Null { saves_power } = kind {
            (peer.dozes, peer.allowance) = (saves_power, 0);
            self.review_dozing();
        } else {
            peer.allowance = peer.frames_to_send().min(1);
        }
    }

    /// At each beacon, an AP drops what has waited too long for those that doze. Returns the
    /// clients that seem to be gone.
    pub fn age_held_frames(&mut self, outlet: &mut Outlet) -> Vec<StationId> {
        let (settings, mut gone) = (self.settings, Vec::new());
        let most_unheeded =
            settings.patience() + BEACON_INTERVAL * settings.power_save.dtim_period.into();
        // The group address dozes if any client does.
        let count = if self.peers[0].as_ref().is_some_and(|group| group.dozes) {
            self.peers.len()
        } else {
            0
        };
        for place in 0..count {
            let Some(peer) = self.peers[place].as_mut().filter(|peer| peer.dozes) else {
                continue;
            };
            peer.unheeded_beacons =
                if peer.frames_to_send() > 0 { peer.unheeded_beacons.saturating_add(1) } else { 0 };
            if let (Target::Station(client), true) =
                (peer.target, BEACON_INTERVAL * peer.unheeded_beacons > most_unheeded)
            {
                gone.push(client);
            }
            peer.drop_expired(settings.lifetime, outlet);
            self.review_backlogs(place);
        }
        gone
    }

    /// Group frames wait for a DTIM for as long as any client dozes.
    pub(super) fn review_dozing(&mut self) {
        let is_group = |target| matches!(target, Target::Everyone(_));
        let peers = self.peers.iter().flatten();
        let dozes = peers.filter(|peer| !is_group(peer.target)).any(|peer| peer.dozes);
        let groups = self.peers.iter_mut().flatten().take_while(|peer| is_group(peer.target));
        groups.for_each(|group| group.dozes = dozes);
    }

    /// For the beacon that is about to go: how many more come before a DTIM, and whether group
    /// frames follow it. A DTIM releases those that wait.
    pub(super) fn announce_traffic(&mut self, link: LinkId) -> (u16, bool) {
        let (Role::Ap { next_beacon }, period) = (&self.role, self.settings.power_save.dtim_period)
        else {
            return (0, false);
        };
        let number = beacon_number(*next_beacon - BEACON_INTERVAL);
        let count = number.next_multiple_of(period.into()) - number;
        let group = self.peers[usize::from(link)].as_mut().filter(|group| group.dozes);
        let follows = group.is_some_and(|group| {
            let released = if count == 0 { u32::MAX } else { group.allowance };
            group.allowance = released.min(group.frames_to_send());
            group.allowance > 0
        });
        (count as u16, follows)
    }
}
