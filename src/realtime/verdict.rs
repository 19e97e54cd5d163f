//! Judges whether a run kept up, and says why not.

use super::clock::Slips;
use crate::engine::{Span, SpanHistogram};
use crate::observe::{Percentiles, RealTime, Report, Verdict};
use crate::wire::DropCause;

const NOTABLE_STOLEN_SHARE: f64 = 0.01;

#[derive(Clone, Debug, Default)]
pub(super) struct Punctuality {
    pub lateness: SpanHistogram,
    pub read_gaps: SpanHistogram,
    pub slips: Slips,
}

/// Each way in which a run did not keep up, and what to try.
pub(super) fn reasons(
    dropped_for: impl Fn(DropCause) -> u64,
    punctuality: &Punctuality,
    max_lateness: Span,
) -> Vec<String> {
    const LIGHTEN: &str = "offer less traffic, or give airtap a core of its own";
    let Punctuality { lateness, read_gaps, slips } = punctuality;
    let mut reasons = Vec::new();
    if slips.count > 0 {
        let total = slips.total;
        reasons.push(format!("simulated time slipped by {total}: airtap was stopped or starved, or the scenario is too heavy; {LIGHTEN}"));
    }
    for (cause, what) in [
        (DropCause::Shed, "airtap was behind and shed"),
        (DropCause::KernelQueue, "the kernel's queue overflowed by"),
    ] {
        if let count @ 1.. = dropped_for(cause) {
            reasons.push(format!("{what} {count} frames from hosts: {LIGHTEN}"));
        }
    }
    for (spans, what) in
        [(lateness, "was delivered late by"), (read_gaps, "may have waited to be read for")]
    {
        let p99 = spans.quantile(0.99);
        if p99 > max_lateness {
            reasons.push(format!(
                "one frame in a hundred {what} {p99} or more (--max-lateness is {max_lateness}): try --timing spin on a quiet machine, or less traffic"
            ));
        }
    }
    reasons
}

/// `stolen_share` is how much of the machine's CPU time a hypervisor took during the run.
pub(super) fn judge(
    report: &Report,
    punctuality: &Punctuality,
    max_lateness: Span,
    stolen_share: f64,
    kept_up: Span,
) -> RealTime {
    let Punctuality { lateness, read_gaps, slips } = punctuality;
    let mut reasons = reasons(|cause| report.dropped_for(cause), punctuality, max_lateness);
    if !reasons.is_empty() && stolen_share >= NOTABLE_STOLEN_SHARE {
        reasons.push(format!(
            "this is a virtual machine, and its hypervisor took {:.0}% of the CPU time meanwhile",
            100.0 * stolen_share
        ));
    }
    RealTime {
        verdict: if reasons.is_empty() { Verdict::Ok } else { Verdict::Overloaded },
        reasons,
        lateness_us: Percentiles::of(lateness),
        read_gap_us: Percentiles::of(read_gaps),
        max_lateness_us: max_lateness.as_micros_f64(),
        slipped_ms: slips.total.as_micros_f64() / 1e3,
        slips: slips.count,
        kept_up_s: kept_up.as_seconds_f64(),
        pid: std::process::id(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Scenario, Simulation};

    fn reasons(change: impl FnOnce(&mut Report, &mut Punctuality)) -> String {
        let mut report =
            Simulation::new(&Scenario::parse("duration = '1s'\nnodes.a = {}").unwrap())
                .unwrap()
                .run();
        let mut punctuality = Punctuality::default();
        for spans in [&mut punctuality.lateness, &mut punctuality.read_gaps] {
            (0..199).for_each(|_| spans.record(Span::micros(1900)));
            spans.record(Span::millis(50));
        }
        change(&mut report, &mut punctuality);
        let realtime = judge(&report, &punctuality, Span::millis(2), 0.25, Span::ZERO);
        assert_eq!(realtime.verdict == Verdict::Ok, realtime.reasons.is_empty());
        realtime.reasons.join("\n")
    }

    #[test]
    fn each_way_of_falling_behind_is_named() {
        let two_more =
            |spans: &mut SpanHistogram| (0..2).for_each(|_| spans.record(Span::millis(3)));
        assert_eq!(reasons(|report, _| report.turn_away(DropCause::QueueFull, 9)), "");
        assert!(
            reasons(|report, _| report.turn_away(DropCause::Shed, 1)).contains("shed 1 frames")
        );
        assert!(
            reasons(|report, _| report.turn_away(DropCause::KernelQueue, 2))
                .contains("overflowed by 2")
        );
        assert!(
            reasons(|_, seen| seen.slips = Slips { count: 1, total: Span::millis(150) })
                .contains("slipped by 150 ms")
        );
        let late = reasons(|_, seen| two_more(&mut seen.lateness));
        assert!(late.contains("delivered late") && late.contains("hypervisor took 25%"));
        assert!(reasons(|_, seen| two_more(&mut seen.read_gaps)).contains("waited to be read"));
    }
}
