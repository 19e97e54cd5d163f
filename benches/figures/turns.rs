//! Contestants take turns, round after round, so that all meet the same machine.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicUsize, Ordering};

use airtap::{Report, Verdict};

use crate::findings::markdown;
use crate::sample::{Sample, number};

/// The turns of this section that failed once.
pub static REPEATED: AtomicUsize = AtomicUsize::new(0);

/// What one contestant gave in one round.
pub struct Turn {
    /// Each under its column's heading. Ratios are of the first.
    figures: Vec<(&'static str, f64)>,
    /// With its reasons. Only airtap on the wall clock has one.
    verdict: Option<(Verdict, Vec<String>)>,
}

impl Turn {
    pub fn of(heading: &'static str, value: f64) -> Self {
        Self { figures: vec![(heading, value)], verdict: None }
    }

    pub fn and(mut self, heading: &'static str, value: f64) -> Self {
        self.figures.push((heading, value));
        self
    }

    pub fn judged_by(mut self, report: &Report) -> Self {
        let clock = report.realtime.as_ref().expect("it ran on the wall clock");
        self.verdict = Some((clock.verdict, clock.reasons.clone()));
        self.and("Lateness p99, us", clock.lateness_us.p99)
    }

    /// With more of how it kept time.
    pub fn timed_by(self, report: &Report) -> Self {
        let clock = report.realtime.as_ref().expect("it ran on the wall clock");
        self.and("Slipped, ms", clock.slipped_ms)
            .and("Lateness p50, us", clock.lateness_us.p50)
            .judged_by(report)
    }

    pub fn first(&self) -> f64 {
        self.figures[0].1
    }

    fn figure(&self, heading: &str) -> Option<f64> {
        self.figures.iter().find(|figure| figure.0 == heading).map(|figure| figure.1)
    }
}

impl fmt::Display for Turn {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        let figures =
            self.figures.iter().map(|(heading, value)| format!("{heading}: {}", number(*value)));
        let reasons = self.verdict.iter().flat_map(|(_, reasons)| reasons.clone());
        formatter.write_str(&figures.chain(reasons).collect::<Vec<_>>().join("; "))
    }
}

/// How many rounds had the verdict `ok`.
#[derive(Clone, Copy)]
pub struct Verdicts {
    pub ok: usize,
    pub of: usize,
}

impl fmt::Display for Verdicts {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{} of {}", self.ok, self.of)
    }
}

/// One contestant's turns.
pub struct Rounds {
    pub name: String,
    turns: Vec<Turn>,
}

impl Rounds {
    pub fn first(&self) -> Sample {
        self.turns.iter().map(Turn::first).collect()
    }

    pub fn over(&self, other: &Self) -> Sample {
        self.first().over(&other.first())
    }

    pub fn figure(&self, heading: &str) -> Sample {
        self.column(heading).unwrap_or_else(|| panic!("{} has no {heading}", self.name))
    }

    fn column(&self, heading: &str) -> Option<Sample> {
        self.turns.iter().map(|turn| turn.figure(heading)).collect()
    }

    pub fn verdicts(&self) -> Verdicts {
        let all = || self.turns.iter().filter_map(|turn| turn.verdict.as_ref());
        Verdicts { ok: all().filter(|verdict| verdict.0 == Verdict::Ok).count(), of: all().count() }
    }
}

/// Every other round goes backwards: neighbours stay neighbours, and none is always first.
/// `measure` is told the round, counted from 1. A turn that fails is repeated once.
pub fn take_turns<Contestant, const N: usize>(
    rounds: usize,
    contestants: [(&str, Contestant); N],
    mut measure: impl FnMut(&Contestant, usize) -> Turn,
) -> [Rounds; N] {
    let mut all = contestants
        .each_ref()
        .map(|(name, _)| Rounds { name: (*name).to_owned(), turns: Vec::new() });
    for round in 1..=rounds {
        for at in (0..N).map(|at| if round % 2 == 1 { at } else { N - 1 - at }) {
            let (name, contestant) = &contestants[at];
            let turn = catch_unwind(AssertUnwindSafe(|| measure(contestant, round)));
            let turn = turn.unwrap_or_else(|_| {
                REPEATED.fetch_add(1, Ordering::Relaxed);
                measure(contestant, round)
            });
            eprintln!("  round {round}, {name}: {turn}");
            all[at].turns.push(turn);
        }
    }
    all
}

/// The column that relates each contestant to the first.
#[derive(Clone, Copy, PartialEq)]
pub enum Ratio {
    None,
    FirstOverThis,
    ThisOverFirst,
}

/// The first figure and its ratio have a median and a range, and the others a median.
pub fn table(title: &str, all: &[Rounds], ratio: Ratio) -> String {
    let mut headings = Vec::new();
    for (heading, _) in all.iter().flat_map(|own| &own.turns[0].figures) {
        if !headings.contains(heading) {
            headings.push(*heading);
        }
    }
    let columns = |at: usize| {
        let (own, first) = (&all[at], &all[0]);
        let unless_first = |ratios: Sample| (at > 0).then(|| ratios.to_string());
        let mut columns =
            vec![(title, Some(own.name.clone())), (headings[0], Some(own.first().to_string()))];
        columns.extend(match ratio {
            Ratio::None => None,
            Ratio::FirstOverThis => Some(("First / this", unless_first(first.over(own)))),
            Ratio::ThisOverFirst => Some(("This / first", unless_first(own.over(first)))),
        });
        for &heading in &headings[1..] {
            columns.push((heading, own.column(heading).map(|sample| number(sample.median()))));
        }
        if all.iter().any(|any| any.verdicts().of > 0) {
            let verdicts = own.verdicts();
            columns.push(("Verdict `ok`", (verdicts.of > 0).then(|| verdicts.to_string())));
        }
        columns
    };
    let heading: Vec<&str> = columns(0).into_iter().map(|column| column.0).collect();
    let cells =
        |at| columns(at).into_iter().map(|column| column.1.unwrap_or_default()).collect::<Vec<_>>();
    markdown(&heading, (0..all.len()).map(|at| cells(at).join(" | ")))
}
