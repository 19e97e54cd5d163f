//! The space around the radios, and the interferers in it that obey no protocol.

use std::ops::Range;
use std::sync::Arc;

use super::mobility::SURVEY_PERIOD;
use crate::engine::units::{Dbm, Hertz, from_decibels};
use crate::engine::{NodeId, Span, Time};
use crate::media::Port;
use crate::media::lte::phy::{BLOCK_HZ, PerBlock, SUBFRAME, Subframe, start_of};
use crate::radio::{Emission, Interferer, Layout, Rig, Space};

pub(super) struct Ether {
    pub space: Space,
    /// By interferer: the share of the time that it is on until the next survey.
    duty: Vec<f32>,
}

/// Where an interferer falls on a carrier.
#[derive(Clone, Debug)]
pub(super) struct Jamming {
    interferer: usize,
    blocks: Range<usize>,
    /// Of its power, on each of them.
    share: f32,
}

/// What an eNB and a UE both are.
#[derive(Clone, Debug)]
pub(super) struct Radio {
    pub port: Port,
    pub node: NodeId,
    pub rig: Rig,
    pub exposure: Exposure,
    /// If not, no path leads to it or from it.
    pub is_on: bool,
}

/// By interferer: the mW that reach a radio.
#[derive(Clone, Debug, Default)]
pub(super) struct Exposure(Vec<f32>);

fn share_of_time(interferer: &Interferer, from: Time, length: Span) -> f32 {
    let (end, mut on) = (from + length, Span::ZERO);
    let mut time = from;
    while let Some(burst) = interferer.burst_from(time).filter(|burst| burst.start < end) {
        on += burst.end.min(end) - burst.start;
        time = burst.end;
    }
    (on.as_seconds_f64() / length.as_seconds_f64()) as f32
}

impl Radio {
    pub fn emission(&self, power: Dbm, carrier: Hertz) -> Emission<'_> {
        Emission { node: self.node, rig: &self.rig, power, carrier }
    }
}

impl Ether {
    pub fn new(layout: &Arc<Layout>) -> Self {
        let mut ether =
            Self { space: Space::new(layout), duty: vec![0.0; layout.interferers.len()] };
        ether.survey(Time::ZERO);
        ether
    }

    fn interferers(&self) -> &[Interferer] {
        &self.space.layout().interferers
    }

    pub fn survey(&mut self, now: Time) {
        for (duty, interferer) in self.duty.iter_mut().zip(&self.space.layout().interferers) {
            *duty = share_of_time(interferer, now, Span::millis(SURVEY_PERIOD));
        }
    }

    /// What falls on a carrier of so many blocks, whose first begins at `lowest_hz`.
    pub fn jamming(&self, lowest_hz: f64, blocks: usize) -> Vec<Jamming> {
        let on_carrier = |(index, interferer): (usize, &Interferer)| {
            let width = interferer.width.0 / BLOCK_HZ;
            let centre = (interferer.frequency.0 - lowest_hz) / BLOCK_HZ;
            let (low, high) =
                ((centre - width / 2.0).max(0.0), (centre + width / 2.0).min(blocks as f64));
            let blocks = low.floor() as usize..high.ceil() as usize;
            let share = ((high - low) / width / blocks.len() as f64) as f32;
            (low < high).then_some(Jamming { interferer: index, blocks, share })
        };
        self.interferers().iter().enumerate().filter_map(on_carrier).collect()
    }

    pub fn expose(&self, radio: &mut Radio, now: Time) {
        let Radio { node, rig, exposure: Exposure(powers), .. } = radio;
        let power = |interferer: &Interferer| {
            from_decibels(
                self.space.budget(&interferer.emission(), *node, &rig.antenna, now).signal_dbm,
            ) as f32
        };
        powers.clear();
        powers.extend(self.interferers().iter().map(power));
    }

    /// Adds a subframe's mW to each block.
    pub fn add_jamming(
        &self,
        sum: &mut PerBlock,
        all: &[Jamming],
        exposure: &Exposure,
        subframe: Subframe,
    ) {
        for Jamming { interferer, blocks, share } in all {
            let on = share_of_time(&self.interferers()[*interferer], start_of(subframe), SUBFRAME);
            sum[blocks.clone()]
                .iter_mut()
                .for_each(|sum| *sum += on * share * exposure.0[*interferer]);
        }
    }

    /// In mW on all blocks together, until the next survey.
    pub fn mean_jamming(&self, all: &[Jamming], exposure: &Exposure) -> f32 {
        let power = |one: &Jamming| {
            self.duty[one.interferer]
                * one.share
                * one.blocks.len() as f32
                * exposure.0[one.interferer]
        };
        all.iter().map(power).sum()
    }
}
