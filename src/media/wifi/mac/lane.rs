//! What a station keeps about one receiver on one link: the terms, and how its frames have fared.

use super::{LinkId, Terms};
use crate::engine::{Random, Time};
use crate::media::wifi::phy::{Mode, Transceiver};
use crate::media::wifi::rate_control::{Choice, RateControl};

/// After so many exchanges in a row with no answer, one of several links rests.
const UNANSWERED_BEFORE_REST: u32 = 8;

pub(super) struct Lane {
    pub link: LinkId,
    pub terms: Terms,
    pub rate_control: Box<dyn RateControl>,
    /// The rate control has replaced the one that chose for the latest exchange.
    pub has_new_ladder: bool,
    /// Data frames in a row that went unanswered.
    pub failures: u32,
    /// The same for exchanges of any kind.
    pub unanswered: u32,
    /// It seems lost, so the other links carry all until then.
    pub rests_until: Time,
    /// Of the latest data frame that was acknowledged.
    pub latest_mode: Option<Mode>,
    /// Of the latest that came from a client, if it could have been triggered.
    pub heard_mode: Option<Mode>,
}

impl Lane {
    pub fn new(link: LinkId, terms: Terms, rate_control: Box<dyn RateControl>) -> Self {
        Self {
            link,
            terms,
            rate_control,
            has_new_ladder: true,
            failures: 0,
            unanswered: 0,
            rests_until: Time::ZERO,
            latest_mode: None,
            heard_mode: None,
        }
    }

    /// The rate of the next data frame, within `width` MHz.
    pub fn choose(
        &mut self,
        radio: &Transceiver,
        width: u16,
        now: Time,
        draws: &mut Random,
    ) -> (Choice, Mode) {
        self.has_new_ladder = false;
        let choice = self.rate_control.choose(self.failures, now, draws);
        (choice, radio.narrowed(self.terms.ladder[choice.step].mode, width))
    }

    pub fn seems_lost(&self) -> bool {
        self.unanswered >= UNANSWERED_BEFORE_REST
    }

    pub fn has_units(&self) -> bool {
        self.terms.ladder[0].mode.format.has_units()
    }

    /// In bit/s.
    pub fn rate(&self) -> u64 {
        self.latest_mode.unwrap_or(self.terms.top_mode()).bit_rate().bits_per_second()
    }
}
