//! Whether the data plane is keeping up at present. The verdict is on the whole run.

use std::sync::{Mutex, PoisonError};

use super::verdict::Punctuality;
use crate::engine::{Span, Time};

/// Counts since the start.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Pulse {
    now: Time,
    /// Slips, shed frames and the kernel's drops.
    losses: [u64; 3],
    /// Of deliveries, and of reads: those over `--max-lateness`, and all.
    late: [(u64, u64); 2],
}

/// The latest pulse that was taken, and the latest that showed an overload.
#[derive(Debug, Default)]
pub(super) struct Course(Mutex<(Pulse, Time)>);

impl Pulse {
    pub fn new(now: Time, seen: &Punctuality, dropped: [u64; 2], max_lateness: Span) -> Self {
        let ([shed, kernel_drops], spans) = (dropped, [&seen.lateness, &seen.read_gaps]);
        let late = spans.map(|spans| (spans.count_above(max_lateness), spans.len()));
        Self { now, losses: [seen.slips.count, shed, kernel_drops], late }
    }

    fn losses_since(&self, before: &Self) -> impl Iterator<Item = &'static str> {
        let counts = self.losses.into_iter().zip(before.losses);
        let causes = ["slip", "shed", "kernel_queue"].into_iter().zip(counts);
        causes.filter_map(|(cause, (own, earlier))| (own > earlier).then_some(cause))
    }

    fn is_late_since(&self, before: &Self) -> bool {
        let mut counts = self.late.into_iter().zip(before.late);
        counts.any(|(own, earlier)| 100 * (own.0 - earlier.0) > own.1 - earlier.1)
    }
}

impl Course {
    /// How the time since the pulse before fell short, by the rules of the verdict.
    pub fn take(&self, pulse: Pulse) -> Vec<&'static str> {
        let (latest, overloaded_at) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let before = std::mem::replace(latest, pulse);
        let lateness = pulse.is_late_since(&before).then_some("lateness");
        let causes: Vec<_> = pulse.losses_since(&before).chain(lateness).collect();
        if !causes.is_empty() {
            *overloaded_at = pulse.now;
        }
        causes
    }

    /// A loss counts at once. The share of late frames needs the whole time between two pulses.
    pub fn kept_up(&self, present: &Pulse) -> Span {
        let (latest, overloaded_at) = *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        match present.losses_since(&latest).next() {
            Some(_) => Span::ZERO,
            None => present.now - overloaded_at,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_what_is_new_counts_as_overload_and_ends_the_time_kept_up() {
        let (course, at) = (Course::default(), |seconds| Time::after_start(Span::seconds(seconds)));
        let first = Pulse { now: at(1), losses: [1, 0, 0], late: [(10, 10), (0, 0)] };
        assert_eq!(course.take(first), ["slip", "lateness"]);
        let calm = Pulse { now: at(4), late: [(11, 110), (0, 50)], ..first };
        assert!(course.take(calm).is_empty());
        assert_eq!(course.kept_up(&calm), Span::seconds(3));
        let worse = Pulse { now: at(5), losses: [1, 0, 1], late: [(11, 110), (1, 60)] };
        assert_eq!(course.kept_up(&worse), Span::ZERO);
        assert_eq!(course.take(worse), ["kernel_queue", "lateness"]);
        assert_eq!(course.kept_up(&Pulse { now: at(7), ..worse }), Span::seconds(2));
    }
}
