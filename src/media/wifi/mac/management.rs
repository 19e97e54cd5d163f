//! Management frames and those of power save: their sizes, and the queue in which they wait ahead of data.

use std::collections::VecDeque;

use super::frame::{HEADER_AND_FCS, PS_POLL_BYTES};
use super::{Target, Tid};
use crate::media::wifi::phy::{Band, Standard};
use crate::media::wifi::settings::InterfaceSettings;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Management {
    Beacon,
    ProbeRequest,
    ProbeResponse,
    AssociationRequest,
    AssociationResponse,
    Deauthentication,
    AddBaRequest(Tid),
    AddBaResponse(Tid),
    /// A data frame without data, for its Power Management bit.
    Null {
        saves_power: bool,
    },
    PsPoll,
}

/// Holds each frame once, so a network's members bound its length.
#[derive(Debug, Default)]
pub(super) struct ManagementQueue {
    waiting: VecDeque<(Management, Target)>,
    /// Of the first.
    failures: u32,
}

impl Management {
    /// With the elements that the standard requires (9.3.3 and 9.6.5). An element has two bytes
    /// before its content. `other_links` are those of a multi-link device.
    pub(super) fn bytes(
        self,
        settings: &InterfaceSettings,
        ssid_length: usize,
        other_links: u32,
    ) -> u32 {
        const LONGEST_SSID: usize = 32;
        const RATES_PER_ELEMENT: u32 = 8;
        const TIM: u32 = 6;
        const EDCA_PARAMETERS: u32 = 20;
        let (standard, band) = (settings.transceiver.standard, settings.transceiver.band);
        let ssid = 2 + ssid_length.min(LONGEST_SSID) as u32;
        let count = settings.transceiver.legacy_rates().len() as u32;
        let rates = count + 2 * count.div_ceil(RATES_PER_ELEMENT);
        // Each generation's capabilities and operation elements.
        let (mut capabilities, mut operation) = (rates, 0);
        for (is_present, of_capabilities, of_operation) in [
            (band == Band::TwoPointFour, 0, 3),
            (band == Band::TwoPointFour && standard != Standard::B, 0, 3),
            (settings.has_qos, 0, EDCA_PARAMETERS),
            (standard >= Standard::N && band != Band::Six, 28, 24),
            (standard >= Standard::Ac && band == Band::Five, 14, 7),
            (standard >= Standard::Ax, 24, 9),
            (band == Band::Six, 5, 5),
            (standard >= Standard::Be, 17, 8),
        ] {
            capabilities += u32::from(is_present) * of_capabilities;
            operation += u32::from(is_present) * of_operation;
        }
        // The Basic Multi-Link element; in a Reduced Neighbor Report, an entry for each other link;
        // and in the former, its profile (9.4.2.321 and 9.4.2.170 of 802.11be).
        let multi_link = if other_links > 0 { 16 } else { 0 };
        let neighbours = multi_link + 2 * other_links.min(1) + 20 * other_links;
        let profiles = |elements| multi_link + (13 + elements) * other_links;
        HEADER_AND_FCS
            + match self {
                Self::Beacon => 12 + ssid + capabilities + operation + TIM + neighbours,
                Self::ProbeResponse => 12 + ssid + capabilities + operation + neighbours,
                Self::ProbeRequest => ssid + capabilities,
                Self::AssociationRequest => 4 + ssid + capabilities + profiles(capabilities),
                Self::AssociationResponse => {
                    6 + capabilities + operation + profiles(capabilities + operation)
                }
                Self::Null { .. } => 0,
                Self::PsPoll => return PS_POLL_BYTES,
                Self::Deauthentication => 2,
                Self::AddBaRequest(_) | Self::AddBaResponse(_) => 9,
            }
    }
}

impl ManagementQueue {
    pub fn push(&mut self, kind: Management, to: Target) {
        if !self.waiting.contains(&(kind, to)) {
            self.waiting.push_back((kind, to));
        }
    }

    pub fn first(&self) -> Option<(Management, Target)> {
        self.waiting.front().copied()
    }

    #[inline]
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn has_failed(&self) -> bool {
        self.failures > 0
    }

    /// Ends an attempt at `sent`, unless the queue was cleared meanwhile.
    pub fn settle(&mut self, sent: (Management, Target), is_done: bool, retry_limit: u32) {
        if self.first() != Some(sent) {
            return;
        }
        self.failures += 1;
        if is_done || self.failures > retry_limit {
            self.waiting.pop_front();
            self.failures = 0;
        }
    }

    pub fn clear(&mut self) {
        self.waiting.clear();
        self.failures = 0;
    }
}
