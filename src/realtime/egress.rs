//! One interface's way out: holds a run of segments while more may join it.

use crate::engine::{Span, Time};
use crate::scenario::DevicePlan;
use crate::wire::{Packet, Run};

#[derive(Debug)]
pub(super) struct Egress {
    pub offloads: bool,
    coalesce: Span,
    run: Option<Run>,
    /// When each packet of the run was due.
    dues: Vec<Time>,
}

impl Egress {
    pub fn new(device: &DevicePlan) -> Self {
        Self { offloads: device.offload, coalesce: device.coalesce, run: None, dues: Vec::new() }
    }

    pub fn is_empty(&self) -> bool {
        self.run.is_none()
    }

    /// Adds a packet to the waiting run, if there is one and it fits.
    pub fn extend(&mut self, packet: &Packet, due: Time) -> bool {
        let has_joined = self.run.as_mut().is_some_and(|run| run.extend(packet));
        self.dues.extend(has_joined.then_some(due));
        has_joined
    }

    /// Begins a run. The one before must have been taken.
    pub fn begin(&mut self, packet: Packet, due: Time) {
        debug_assert!(self.run.is_none());
        self.run = Some(Run::new(packet));
        self.dues.push(due);
    }

    /// Until when the run may wait for another segment; `None` if it should not, or there is none.
    pub fn deadline(&self) -> Option<Time> {
        let may_wait = self.offloads && self.run.as_ref().is_some_and(Run::expects_more);
        may_wait.then(|| self.dues[0] + self.coalesce)
    }

    /// The run, and when its packets were due.
    pub fn take(&mut self) -> Option<(Run, std::vec::Drain<'_, Time>)> {
        Some((self.run.take()?, self.dues.drain(..)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::wire::tests::{SuperFrame, split};

    #[test]
    fn only_a_segment_in_mid_burst_waits_and_only_from_the_first_ones_time() {
        let (offload, frame) =
            SuperFrame { payload_length: 3 * 1448, ..SuperFrame::TYPICAL }.build();
        let [first, second, last] = split(offload, &frame).unwrap().try_into().unwrap();
        let at = |micros| Time::after_start(Span::micros(micros));
        let egress = |offload| {
            Egress::new(&DevicePlan {
                offload,
                coalesce: Span::micros(50),
                ..DevicePlan::default()
            })
        };

        let mut joining = egress(true);
        joining.begin(first.clone(), at(100));
        assert!(joining.extend(&second, at(120)));
        assert_eq!(joining.deadline(), Some(at(150)));
        assert!(joining.extend(&last, at(140)));
        assert_eq!(joining.deadline(), None);
        assert!(joining.take().unwrap().1.eq([100, 120, 140].map(at)));

        joining.begin(Packet::copy_of(&frame[..100], &Default::default()), at(200));
        assert_eq!(joining.deadline(), None);
        let mut plain = egress(false);
        plain.begin(first, at(100));
        assert_eq!(plain.deadline(), None);
    }
}
