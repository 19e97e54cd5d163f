//! A Wi-Fi interface above its radios: its role, its peers, and all that waits to be sent.

use std::ops::Range;

use super::category::Categories;
use super::lane::Lane;
use super::management::ManagementQueue;
use super::multi_user::{Round, Uplink};
use super::peer::Peer;
use super::scheduler::Scheduler;
use super::sleep::Sleep;
use super::{Category, Client, Frame, LinkId, MOST_LINKS, Management, RadioId, Target, Terms, Tid};
use crate::engine::{InterfaceId, NetworkId, Random, Span, Time, typed_index};
use crate::media::wifi::energy::Battery;
use crate::media::wifi::phy::Mode;
use crate::media::wifi::rate_control::Policy;
use crate::media::wifi::settings::{BEACON_INTERVAL, InterfaceSettings};
use crate::media::{Offer, Outlet, Room, Site};
use crate::wire::{MacAddr, Packet};

typed_index!(
    /// A station within the air; also its port.
    StationId
);

/// The place of a client's AP among its peers.
pub(super) const OWN_AP: usize = 0;
/// A sender that keeps a queue full stops at this many packets, or at three full PSDUs.
const SATURATING_BACKLOG: usize = 1024;

#[derive(Debug)]
pub(in super::super) enum Role {
    Ap {
        next_beacon: Time,
    },
    Client(Client),
    /// No beacons and no association: every member knows the others.
    AdHoc,
}

#[derive(Clone, Copy, Debug, Default)]
pub(in super::super) struct Counts {
    /// Exchanges that needed an answer, and those that got none.
    pub attempts: u64,
    pub failed_attempts: u64,
    pub sent_mpdus: u64,
    pub resent_mpdus: u64,
    pub duplicates: u64,
    pub mpdus_by_link: [u64; MOST_LINKS],
    /// An AP's PPDUs with data for several stations, and its Basic and BSRP triggers.
    pub multi_user_ppdus: u64,
    pub triggers: u64,
    /// Of the exchanges that it began or was the receiver of.
    pub airtime: Span,
    /// Of the latest frame from a peer.
    pub signal_mw: Option<f64>,
    /// Of the latest data that was acknowledged, and that was received.
    pub sent_mode: Option<Mode>,
    pub received_mode: Option<Mode>,
}

pub(in super::super) struct Station {
    pub id: StationId,
    pub mac: MacAddr,
    pub interface: InterfaceId,
    pub network: NetworkId,
    /// Of its first link. Those of the further links follow it.
    pub radio: RadioId,
    pub role: Role,
    pub settings: InterfaceSettings,
    pub further_links: Vec<InterfaceSettings>,
    /// Where a client manages its association and takes group frames, and its latest beacon there.
    pub home_link: LinkId,
    pub(super) home_beacon: Time,
    pub counts: Counts,
    pub sleep: Option<Sleep>,
    pub battery: Option<Box<Battery>>,
    /// Set if it is one channel of a WAVE device.
    pub ocb: Option<Box<super::Ocb>>,
    pub(super) ssid_length: usize,
    first_member: usize,
    queue_seed: u64,
    /// The group address on each link, then the network's members in order; a client has only its AP.
    pub(super) peers: Vec<Option<Box<Peer>>>,
    pub(super) scheduler: Scheduler,
    /// These three by link. Only an AP with `multi_user` has rounds.
    pub(super) management: Vec<ManagementQueue>,
    pub(super) beacon_is_due: [bool; MOST_LINKS],
    pub(super) rounds: Vec<Round>,
    pub(super) uplink: Uplink,
    /// Counts the units given out, by which each station's turn comes.
    pub(super) units_given: u64,
    pub(super) rate_draws: Random,
}

impl Role {
    /// The first beacon comes at a random time, so that those of two APs do not keep colliding.
    pub fn ap(draws: &mut Random) -> Self {
        let offset = Span::nanos(draws.up_to(BEACON_INTERVAL.as_nanos()));
        Self::Ap { next_beacon: Time::after_start(offset) }
    }
}

impl Station {
    pub fn new(
        id: StationId,
        site: &Site<'_>,
        member: usize,
        (settings, further_links): (InterfaceSettings, Vec<InterfaceSettings>),
        role: Role,
        radio: RadioId,
    ) -> Self {
        let queue_seed = Random::new(site.seed, &site.entity(member), "queue").up_to(u64::MAX);
        let group_on = |own: &InterfaceSettings| {
            let terms = Terms::for_all(own);
            let control = Policy::Default.start(&terms.ladder, 0.0);
            let lanes = vec![Lane::new(own.link, terms, control)];
            Some(Box::new(Peer::new(
                Target::Everyone(site.network),
                lanes,
                (own.queue, queue_seed),
            )))
        };
        // A client's packets may have to wait before it has an AP, so a stand-in takes that place.
        let is_client = matches!(role, Role::Client(_));
        let groups = [&settings].into_iter().chain(further_links.iter().filter(|_| !is_client));
        let peers = groups.map(group_on).collect();
        let links = usize::from(further_links.last().unwrap_or(&settings).link) + 1;
        let multi_user = settings.multi_user.filter(|_| matches!(role, Role::Ap { .. }));
        Self {
            id,
            mac: site.members[member].mac,
            interface: site.members[member].interface,
            network: site.network,
            radio,
            role,
            settings,
            further_links,
            home_link: settings.link,
            home_beacon: Time::ZERO,
            counts: Counts::default(),
            sleep: (is_client && settings.power_save.is_on).then_some(Sleep::AWAKE),
            battery: settings
                .energy
                .and_then(|energy| energy.supply)
                .map(Battery::new)
                .map(Box::new),
            ocb: None,
            ssid_length: site.name.len(),
            first_member: usize::from(id) - member,
            queue_seed,
            peers,
            scheduler: Scheduler::new(settings.scheduler),
            management: (0..links).map(|_| ManagementQueue::default()).collect(),
            beacon_is_due: Default::default(),
            rounds: (0..multi_user.map_or(0, |_| links)).map(|_| Round::default()).collect(),
            units_given: 0,
            uplink: Uplink::new(multi_user.and_then(|keys| keys.trigger_interval)),
            rate_draws: Random::new(site.seed, &site.entity(member), "rate control"),
        }
    }

    pub fn client(&self) -> Option<&Client> {
        match &self.role {
            Role::Client(client) => Some(client),
            _ => None,
        }
    }

    pub fn own_ap(&self) -> Option<StationId> {
        self.client()?.ap()
    }

    pub fn is_ap(&self) -> bool {
        matches!(self.role, Role::Ap { .. })
    }

    /// For the group address, on the first link.
    #[inline]
    pub(super) fn place_of(&self, target: Target) -> usize {
        self.place_on(target, 0)
    }

    #[inline]
    pub(super) fn place_on(&self, target: Target, link: LinkId) -> usize {
        match (target, &self.role) {
            (_, Role::Client(_)) => OWN_AP,
            (Target::Everyone(_), _) => link.into(),
            (Target::Station(id), _) => {
                1 + self.further_links.len() + usize::from(id) - self.first_member
            }
        }
    }

    #[inline]
    pub(super) fn peer(&mut self, target: Target) -> Option<&mut Peer> {
        let place = self.place_of(target);
        self.peers.get_mut(place)?.as_deref_mut().filter(|peer| peer.target == target)
    }

    /// Whether data may pass between the two.
    pub fn knows(&self, other: StationId) -> bool {
        match &self.role {
            Role::Client(client) => client.ap() == Some(other),
            _ => self.peers.get(self.place_of(Target::Station(other))).is_some_and(Option::is_some),
        }
    }

    pub fn terms_with(&self, other: StationId, link: LinkId) -> Option<&Terms> {
        let peer = self.peers.get(self.place_of(Target::Station(other)))?.as_ref()?;
        peer.lanes.iter().find(|lane| lane.link == link).map(|lane| &lane.terms)
    }

    /// `other` hears this station at the `sinrs`, by link.
    fn lanes_to(&self, other: &Station, sinrs: [f64; MOST_LINKS]) -> Vec<Lane> {
        let lane = |link| {
            let terms = Terms::between(self.on(link), other.on(link));
            let control = self.on(link).rate_control.start(&terms.ladder, sinrs[usize::from(link)]);
            Lane::new(link, terms, control)
        };
        self.links_with(other).map(lane).collect()
    }

    /// Begins anew with `other`, who hears this station at the `sinrs`. A client keeps its packets.
    pub fn meet(&mut self, other: &Station, sinrs: [f64; MOST_LINKS], outlet: &mut Outlet) {
        let target = Target::Station(other.id);
        let mut peer = Peer::new(
            target,
            self.lanes_to(other, sinrs),
            (self.settings.queue, self.queue_seed ^ (usize::from(other.id) as u64) << 8),
        );
        peer.implied_destination = (!other.is_ap()).then_some(other.mac);
        let place = self.place_of(target);
        if self.client().is_none() {
            self.forget(other.id, outlet);
            self.peers.resize_with(self.peers.len().max(place + 1), || None);
        }
        if let Some(old) = self.peers[place].take() {
            peer.succeed(*old, outlet);
        }
        self.peers[place] = Some(Box::new(peer));
        self.review_backlogs(place);
    }

    pub fn reconfigure(
        &mut self,
        settings: InterfaceSettings,
        further_links: &[InterfaceSettings],
    ) {
        (self.settings, self.further_links) = (settings, further_links.to_vec());
        if settings.power_save.is_on && self.client().is_some() {
            self.sleep.get_or_insert(Sleep::AWAKE);
        }
        self.peers.iter_mut().flatten().for_each(|peer| peer.set_queue(settings.queue));
    }

    /// The stations that it has met, and not forgotten.
    pub fn acquaintances(&self) -> impl Iterator<Item = StationId> {
        self.peers.iter().flatten().filter_map(|peer| match peer.target {
            Target::Station(id) => Some(id),
            Target::Everyone(_) => None,
        })
    }

    /// As [`Self::meet`], after the settings of either have changed, but nothing is sent twice.
    pub fn renew_terms(&mut self, other: &Station, sinrs: [f64; MOST_LINKS]) {
        let lanes = self.lanes_to(other, sinrs);
        if let Some(peer) = self.peer(Target::Station(other.id)) {
            peer.lanes = lanes;
        }
    }

    /// What a client reports to its AP: as much as its next PSDU could hold.
    pub(super) fn bytes_to_send(&mut self, outlet: &mut Outlet) -> u32 {
        let bytes = self.peers[OWN_AP].as_mut().map_or(0, |peer| peer.bytes_to_send(outlet));
        self.review_backlogs(OWN_AP);
        bytes
    }

    /// Drops all that waits for another member.
    pub fn forget(&mut self, other: StationId, outlet: &mut Outlet) {
        let place = self.place_of(Target::Station(other));
        if let Some(mut peer) = self.peers.get_mut(place).and_then(Option::take) {
            peer.discard_all(outlet);
            self.scheduler.dismiss_from_all(place);
            self.review_dozing();
            self.review_uplink();
        }
    }

    /// Drops all that waits for a client's AP.
    pub fn discard_uplink(&mut self, outlet: &mut Outlet) {
        self.peers[OWN_AP].iter_mut().for_each(|peer| peer.discard_all(outlet));
        self.scheduler.dismiss_from_all(OWN_AP);
    }

    /// Even a look at a queue may empty it, by its lifetime or its discipline.
    pub(super) fn review_backlogs(&mut self, place: usize) {
        Category::ALL.into_iter().for_each(|category| self.review_backlog(place, category));
    }

    /// Takes a peer out of a category's backlog if it has nothing left there.
    pub(super) fn review_backlog(&mut self, place: usize, category: Category) {
        if self.peers[place].as_ref().is_none_or(|peer| peer.oldest(category).is_none()) {
            self.scheduler.dismiss(category, place);
        }
    }

    /// `to` is a group or a station that it [knows](Self::knows); a client sends all to its AP.
    #[inline]
    pub fn enqueue(&mut self, to: Target, packet: Packet, outlet: &mut Outlet) {
        if self.is_ap() && to == Target::Everyone(self.network) {
            // Each link has its own listeners (35.3.15 of 802.11be).
            for link in 1..=self.further_links.len() {
                if self.further_links[link - 1].is_up {
                    let copy = outlet.copy(&packet);
                    self.enqueue_at(link, copy, outlet);
                }
            }
            if !self.settings.is_up {
                return outlet.absorb(packet);
            }
        }
        self.enqueue_at(self.place_of(to), packet, outlet);
    }

    #[inline(always)]
    fn enqueue_at(&mut self, place: usize, packet: Packet, outlet: &mut Outlet) {
        let peer = self.peers[place].as_mut().expect("the receiver is known");
        let tid = peer.tid_of(super::ocb::dscp_of(&packet));
        let queue = &mut peer.flow(tid).queue;
        if !queue.is_empty() {
            return queue.push(packet, outlet);
        }
        let was_idle = peer.oldest(tid.category()).is_none();
        peer.flow(tid).queue.push(packet, outlet);
        if was_idle && !peer.flow(tid).queue.is_empty() {
            self.scheduler.admit(tid.category(), place);
        }
    }

    /// As [`crate::media::Medium::poll_room`], for the queue that [`Self::enqueue`] would use.
    #[inline]
    pub fn poll_room(&mut self, to: Target, offer: &Offer) -> Room {
        let place = self.place_of(to);
        let peer = self.peers[place].as_mut().expect("the receiver is known");
        let flow = peer.flow(peer.tid_of(offer.dscp));
        let most = SATURATING_BACKLOG.max(3 * flow.largest_burst);
        if flow.queue.poll_room(offer, most) { Room::Yes } else { Room::NotInThisQueue }
    }

    pub fn send_management(&mut self, kind: Management, to: Target) {
        self.send_management_on(self.home_link, kind, to);
    }

    pub fn send_management_on(&mut self, link: LinkId, kind: Management, to: Target) {
        self.management[usize::from(link)].push(kind, to);
    }

    pub fn clear_management(&mut self) {
        self.management.iter_mut().for_each(ManagementQueue::clear);
    }

    /// Voice (10.2.4.2), but not before association: its window is too small for a crowd.
    pub(super) fn management_category(&self) -> Category {
        if self.settings.has_qos && self.may_send_data() {
            Category::Voice
        } else {
            Category::BestEffort
        }
    }

    pub(super) fn may_send_data(&self) -> bool {
        self.client().is_none_or(|client| client.ap().is_some())
    }

    /// The categories that have a frame to send; for data, perhaps on another link or only later.
    /// Those that are `suspended` send none.
    #[inline]
    pub(super) fn waiting(&self, link: LinkId, suspended: Categories) -> Categories {
        let mut waiting = match self.may_send_data() {
            true => self.scheduler.backlogged().without(suspended),
            false => Categories::default(),
        };
        if self.wants_uplink() {
            waiting.set(Category::BestEffort, true);
        }
        waiting.set(Category::Beacon, self.beacon_is_due[usize::from(link)]);
        if !self.management[usize::from(link)].is_empty() {
            waiting.set(self.management_category(), true);
        }
        self.ocb.as_ref().map_or(waiting, |ocb| waiting.without(ocb.held))
    }

    /// A quick test that [`Self::waiting`] has nothing beyond `categories`.
    #[inline]
    pub(super) fn has_only_data_in(&self, categories: Categories, link: LinkId) -> bool {
        self.scheduler.backlogged().without(categories).is_empty()
            && !self.wants_uplink()
            && !self.beacon_is_due[usize::from(link)]
            && self.management[usize::from(link)].is_empty()
    }

    pub fn next_event(&self) -> Time {
        let own = match &self.role {
            Role::Ap { next_beacon } => self.uplink.next_poll.min(*next_beacon),
            Role::Client(client) => client.next_event(),
            Role::AdHoc => Time::NEVER,
        };
        let battery = self.battery.as_ref().map_or(Time::NEVER, |battery| battery.next_check);
        own.min(battery).min(self.sleep.as_ref().map_or(Time::NEVER, Sleep::next_event))
    }

    /// True if it was.
    pub fn queue_beacon_if_due(&mut self, now: Time) -> bool {
        if let Role::Ap { next_beacon } = &mut self.role
            && *next_beacon <= now
        {
            *next_beacon = *next_beacon + BEACON_INTERVAL;
            self.beacon_is_due = [true; MOST_LINKS];
            return true;
        }
        false
    }

    pub fn on_agreement(&mut self, with: StationId, tid: Tid) {
        if let Some(peer) =
            self.peer(Target::Station(with)).filter(|peer| peer.lanes[0].terms.window > 1)
        {
            peer.flow(tid).establish_agreement();
        }
    }

    /// Takes what `survives` of the first `bytes` of a data frame from a station that it knows, and
    /// adds the packets that are now in order to `released`. False if nothing came through.
    pub fn receive_data(
        &mut self,
        sender: &mut Station,
        (frame, bytes): (&Frame, u32),
        survives: impl FnMut(Range<u32>) -> bool,
        released: &mut Vec<Packet>,
    ) -> bool {
        let place = self.place_of(Target::Station(sender.id));
        let (Some(ours), Some(theirs)) = (self.peers[place].as_deref_mut(), sender.peer(frame.to))
        else {
            return false;
        };
        let handed = theirs.flow(frame.tid).hand_over(
            (frame, bytes),
            survives,
            ours.reorder(frame.tid),
            released,
        );
        if bytes == frame.bytes {
            self.scheduler.charge(frame.tid.category(), ours, frame.airtime);
        }
        if let Some(duplicates) = handed {
            self.counts.duplicates += duplicates;
            self.counts.received_mode = Some(frame.mode);
        }
        handed.is_some()
    }

    pub fn receive_block_ack_request(
        &mut self,
        sender: &mut Station,
        frame: &Frame,
        released: &mut Vec<Packet>,
    ) {
        if let (Some(ours), Some(theirs)) =
            (self.peer(Target::Station(sender.id)), sender.peer(frame.to))
        {
            theirs.flow(frame.tid).deliver_request(ours.reorder(frame.tid), released);
        }
    }

    /// The packet of the group frame that this station is sending.
    pub fn take_group_packet(&mut self, frame: &Frame) -> Option<Packet> {
        let place = self.place_on(frame.to, frame.link);
        self.peers[place].as_mut()?.flow(frame.tid).take_group_packet()
    }

    pub fn held(&self) -> usize {
        self.peers.iter().flatten().map(|peer| peer.held()).sum()
    }
}
