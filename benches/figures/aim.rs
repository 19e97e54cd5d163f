//! What a figure should be, and whether it is.

use crate::sample::{Sample, number};
use crate::turns::Rounds;

#[derive(Clone, Copy)]
pub enum Bound {
    AtLeast(f64),
    AtMost(f64),
    Between(f64, f64),
}

pub struct Aim {
    what: String,
    wanted: Vec<String>,
    measured: Vec<String>,
    is_met: bool,
}

impl Aim {
    fn about(what: &str) -> Self {
        Self { what: what.to_owned(), wanted: Vec::new(), measured: Vec::new(), is_met: true }
    }

    /// The median counts.
    pub fn new(what: &str, sample: &Sample, bound: Bound) -> Self {
        Self::by(what, sample.median(), sample, bound)
    }

    /// `value` counts, and `sample` gives the range.
    pub fn by(what: &str, value: f64, sample: &Sample, bound: Bound) -> Self {
        let exact = |limit: f64| if limit < 1e3 { limit.to_string() } else { number(limit) };
        let (wanted, is_met) = match bound {
            Bound::AtLeast(least) => (format!("at least {}", exact(least)), value >= least),
            Bound::AtMost(most) => (format!("at most {}", exact(most)), value <= most),
            Bound::Between(least, most) => {
                (format!("{least} to {most}"), (least..=most).contains(&value))
            }
        };
        Self::about(what).and(wanted, sample.around(value), is_met)
    }

    pub fn keeps_up(what: &str, rounds: &Rounds) -> Self {
        Self::about(what).keeping_up(rounds)
    }

    /// The verdict must be `ok` too, in most rounds.
    pub fn keeping_up(self, rounds: &Rounds) -> Self {
        let verdicts = rounds.verdicts();
        self.and("`ok`".to_owned(), format!("`ok` in {verdicts}"), 2 * verdicts.ok > verdicts.of)
    }

    fn and(mut self, wanted: String, measured: String, is_met: bool) -> Self {
        self.wanted.push(wanted);
        self.measured.push(measured);
        self.is_met &= is_met;
        self
    }

    pub fn cells(&self) -> String {
        let met = if self.is_met { "yes" } else { "**no**" };
        format!("{} | {} | {} | {met}", self.what, self.wanted.join(", "), self.measured.join(", "))
    }
}
