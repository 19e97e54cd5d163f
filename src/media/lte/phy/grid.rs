//! Resource blocks, and the groups in which the downlink hands them out.

use std::ops::{BitAnd, BitOr, Range, Sub};

pub(crate) const MOST_BLOCKS: usize = 100;
pub(crate) const MOST_GROUPS: usize = 25;
/// Twelve subcarriers of 15 kHz (TS 36.211 section 6.2.3).
pub(crate) const BLOCK_HZ: f64 = 180e3;

/// A linear power, gain or ratio for each resource block.
pub(crate) type PerBlock = [f32; MOST_BLOCKS];

/// A set of resource blocks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Blocks(u128);

impl Blocks {
    pub const NONE: Self = Self(0);

    pub fn of(range: Range<usize>) -> Self {
        Self(((1 << range.len()) - 1) << range.start)
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    /// The stretches of adjacent blocks, from the lowest up.
    pub fn runs(mut self) -> impl Iterator<Item = Range<usize>> {
        std::iter::from_fn(move || {
            let start = (!self.is_empty()).then(|| self.0.trailing_zeros() as usize)?;
            let run = start..start + (self.0 >> start).trailing_ones() as usize;
            self = self - Self::of(run.clone());
            Some(run)
        })
    }

    /// From the lowest to the highest.
    pub fn extent(self) -> Range<usize> {
        let end = (u128::BITS - self.0.leading_zeros()) as usize;
        end.min(self.0.trailing_zeros() as usize)..end
    }

    /// The same blocks as a carrier numbers them whose first is `offset` blocks lower.
    pub fn shifted(self, offset: isize) -> Self {
        Self(if offset >= 0 { self.0 << offset } else { self.0 >> -offset })
    }
}

impl BitAnd for Blocks {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl BitOr for Blocks {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Sub for Blocks {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

/// One carrier's blocks.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Grid {
    pub blocks: usize,
    pub group_size: usize,
    pub groups: usize,
    /// With its guard bands.
    pub channel_hz: f64,
}

impl Grid {
    /// Blocks, group size and MHz: TS 36.101 table 5.6-1 and TS 36.213 table 7.1.6.1-1.
    const STANDARD: [(usize, usize, f64); 6] =
        [(6, 1, 1.4), (15, 2, 3.0), (25, 2, 5.0), (50, 3, 10.0), (75, 4, 15.0), (100, 4, 20.0)];

    pub fn new(blocks: usize, uses_short_group: bool) -> Option<Self> {
        let &(_, group_size, megahertz) = Self::STANDARD.iter().find(|row| row.0 == blocks)?;
        let groups =
            if uses_short_group { blocks.div_ceil(group_size) } else { blocks / group_size };
        Some(Self { blocks, group_size, groups, channel_hz: megahertz * 1e6 })
    }

    pub fn all(&self) -> Blocks {
        Blocks::of(0..self.blocks)
    }

    /// The blocks of adjacent groups.
    pub fn span(&self, groups: Range<usize>) -> Range<usize> {
        let edge = |group: usize| (group * self.group_size).min(self.blocks);
        edge(groups.start)..edge(groups.end)
    }

    pub fn group(&self, group: usize) -> Blocks {
        Blocks::of(self.span(group..group + 1))
    }

    /// The blocks that the downlink can address.
    pub fn grouped(&self) -> Blocks {
        Blocks::of(self.span(0..self.groups))
    }
}
