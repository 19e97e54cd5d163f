//! Priorities: from a packet's DSCP to its TID and access category, and how each contends.

use crate::engine::Span;
use crate::media::wifi::phy::{Standard, Timing};

/// aCWmax, the same for every PHY.
const CW_MAX: u32 = 1023;

/// One access function, with its own queues and backoff. The first wins an internal collision.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in super::super) enum Category {
    /// Goes after PIFS with no backoff, as access points' hardware does.
    Beacon,
    Voice,
    Video,
    /// Without QoS, this is the DCF.
    BestEffort,
    Background,
}

/// A set of categories.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) struct Categories(u8);

/// A user priority, from 0 to 7.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(in super::super) struct Tid(u8);

/// How one category contends.
#[derive(Clone, Copy, Debug)]
pub(in super::super) struct Contention {
    pub aifsn: u32,
    pub cw_min: u32,
    pub cw_max: u32,
    /// Zero for one exchange per access.
    pub txop_limit: Span,
}

/// By category.
pub(in super::super) type Edca = [Contention; Category::ALL.len()];

impl Category {
    pub const ALL: [Self; 5] =
        [Self::Beacon, Self::Voice, Self::Video, Self::BestEffort, Self::Background];

    /// Table 9-137, or the DCF.
    pub fn defaults(self, standard: Standard, timing: Timing, has_qos: bool) -> Contention {
        let (window, is_dsss) = (timing.cw_min + 1, standard == Standard::B);
        let (aifsn, cw_min, cw_max, txop_micros) = match self {
            Self::Beacon => (1, 0, 0, 0),
            _ if !has_qos => (2, window - 1, CW_MAX, 0),
            Self::Voice => (2, window / 4 - 1, window / 2 - 1, if is_dsss { 3264 } else { 2080 }),
            Self::Video => (2, window / 2 - 1, window - 1, if is_dsss { 6016 } else { 4096 }),
            Self::BestEffort => (3, window - 1, CW_MAX, 0),
            Self::Background => (7, window - 1, CW_MAX, 0),
        };
        Contention { aifsn, cw_min, cw_max, txop_limit: Span::micros(txop_micros) }
    }

    /// Table 10-1.
    pub(super) fn tids(self) -> &'static [Tid] {
        match self {
            Self::Beacon => &[],
            Self::Voice => &[Tid(7), Tid(6)],
            Self::Video => &[Tid(5), Tid(4)],
            Self::BestEffort => &[Tid(3), Tid(0)],
            Self::Background => &[Tid(2), Tid(1)],
        }
    }
}

impl Categories {
    pub fn set(&mut self, category: Category, is_member: bool) {
        self.0 = self.0 & !(1 << category as u8) | u8::from(is_member) << category as u8;
    }

    pub fn contains(self, category: Category) -> bool {
        self.0 & 1 << category as u8 != 0
    }

    pub fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl Iterator for Categories {
    type Item = Category;

    fn next(&mut self) -> Option<Category> {
        let lowest = std::num::NonZero::new(self.0)?.trailing_zeros();
        let first = Category::ALL[lowest as usize];
        self.0 &= self.0 - 1;
        Some(first)
    }
}

impl Tid {
    pub const COUNT: usize = 8;

    /// The code points of RFC 8325 section 4.3 and RFC 8622; any other by its top three bits.
    pub fn of_dscp(dscp: u8) -> Self {
        Self(match dscp {
            1 => 1,
            10 | 12 | 14 | 16 => 0,
            18 | 20 | 22 => 3,
            24 | 26 | 28 | 30 => 4,
            44 | 46 => 6,
            48 => 7,
            _ => dscp >> 3,
        })
    }

    pub fn index(self) -> usize {
        usize::from(self.0) % Self::COUNT
    }

    pub fn category(self) -> Category {
        match self.0 {
            1 | 2 => Category::Background,
            4 | 5 => Category::Video,
            6 | 7 => Category::Voice,
            _ => Category::BestEffort,
        }
    }
}
