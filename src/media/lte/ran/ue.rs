//! One UE, with all that the network knows of it.

use super::cell::noise_per_block;
use super::channel::{Feedback, Link};
use super::connection::Phase;
use super::ether::Radio;
use super::mobility::Monitor;
use super::uplink::UplinkState;
use crate::engine::{Random, Time};
use crate::media::Site;
use crate::media::lte::bearer::Bearers;
use crate::media::lte::network::Network;
use crate::media::lte::phy::{Fading, Subframe};
use crate::media::lte::scheduler::History;
use crate::media::lte::settings::UeSettings;

/// Below this SINR of -10 dB most control messages are lost, so a UE's reports stop and its eNB
/// stops scheduling it.
const LEAST_CONTROL_SINR: f32 = 0.1;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Counts {
    /// By direction: transport blocks sent, and those that had been sent before.
    pub blocks: [u64; 2],
    pub retransmissions: [u64; 2],
    pub handovers: u64,
    pub link_failures: u64,
    pub first_connected: Option<Time>,
    pub last_handover: Option<Time>,
}

#[derive(Debug)]
pub(super) struct Ue {
    pub settings: UeSettings,
    pub network: usize,
    pub radio: Radio,
    /// In mW per block.
    pub noise: f32,
    /// To every cell of the medium.
    pub links: Vec<Link>,
    /// Until when they hold.
    pub links_until: Time,
    /// By downlink carrier, and last the uplink's. Empty without fading.
    pub fading: Vec<Fading>,
    /// Shifts its DRX cycle, paging, requests and sounding from those of the others.
    pub offset: Subframe,
    pub draws: Random,

    pub phase: Phase,
    /// The one that serves it; while it searches, the last that did.
    pub cell: usize,
    /// Counts its connections, so that what an earlier one left on the air is void.
    pub connection: u32,
    /// Whether the core keeps packets for it.
    pub is_registered: bool,
    pub is_awaited: bool,
    pub monitor: Monitor,
    pub is_at_edge: bool,

    pub bearers: Bearers,
    /// The arrival of the last packet that was sent down a backhaul, and through which cell.
    pub tunnel: (Time, usize),
    pub is_active: bool,
    /// By direction.
    pub histories: [History; 2],
    /// The subframe of its last new transmission in either direction.
    pub last_scheduled: Subframe,
    /// By carrier.
    pub feedback: Vec<Feedback>,
    pub uplink: UplinkState,
    pub counts: Counts,
}

impl Ue {
    pub fn new(
        settings: &UeSettings,
        model: &Network,
        (network, radio): (usize, Radio),
        site: &Site<'_>,
        member: usize,
    ) -> Self {
        let stream = |purpose| Random::new(site.seed, &site.entity(member), purpose);
        let mut fading_draws = stream("fading");
        let carriers = settings.carriers.min(model.most_carriers());
        let fading = |_| settings.fading.map(|keys| Fading::new(keys, &mut fading_draws));
        Self {
            settings: settings.clone(),
            network,
            radio,
            noise: noise_per_block(settings.noise_figure),
            links: Vec::new(),
            links_until: Time::ZERO,
            fading: (0..=carriers).filter_map(fading).collect(),
            offset: stream("offset").up_to(u32::MAX.into()),
            draws: stream("radio"),
            phase: Phase::Searching,
            cell: 0,
            connection: 0,
            is_registered: true,
            is_awaited: false,
            monitor: Monitor::default(),
            is_at_edge: false,
            bearers: Bearers::new(&settings.bearers, model.peak_rates, stream("queues")),
            tunnel: (Time::ZERO, 0),
            is_active: false,
            histories: Default::default(),
            last_scheduled: 0,
            feedback: vec![Feedback::default(); carriers],
            uplink: UplinkState::default(),
            counts: Counts::default(),
        }
    }

    pub fn link(&self) -> &Link {
        &self.links[self.cell]
    }

    pub fn is_reachable(&self) -> bool {
        self.link().control_sinr >= LEAST_CONTROL_SINR
    }

    /// Whether it listens to the control channel. It does while it has data of its own to send.
    pub fn is_awake(&self, subframe: Subframe) -> bool {
        self.settings.drx.is_none_or(|drx| {
            drx.is_awake(subframe.saturating_sub(self.last_scheduled), subframe + self.offset)
                || self.uplink.is_waiting()
        })
    }
}
