//! The values of one figure, round by round.

use std::fmt;

#[derive(Clone)]
pub struct Sample(Vec<f64>);

impl FromIterator<f64> for Sample {
    fn from_iter<Values: IntoIterator<Item = f64>>(values: Values) -> Self {
        Self(values.into_iter().collect())
    }
}

impl Sample {
    fn sorted(&self) -> Vec<f64> {
        assert!(!self.0.is_empty(), "nothing was measured");
        let mut values = self.0.clone();
        values.sort_by(f64::total_cmp);
        values
    }

    pub fn median(&self) -> f64 {
        let values = self.sorted();
        values[(values.len() - 1) / 2].midpoint(values[values.len() / 2])
    }

    pub fn mean(&self) -> f64 {
        self.0.iter().sum::<f64>() / self.0.len() as f64
    }

    pub fn geometric_mean(&self) -> f64 {
        self.map(f64::ln).mean().exp()
    }

    pub fn map(&self, change: impl Fn(f64) -> f64) -> Self {
        self.0.iter().copied().map(change).collect()
    }

    /// Within each round, since the machine's speed drifts between them.
    pub fn over(&self, other: &Self) -> Self {
        self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect()
    }

    /// Likewise.
    pub fn minus(&self, other: &Self) -> Self {
        self.0.iter().zip(&other.0).map(|(own, other)| own - other).collect()
    }

    /// `middle`, with the range if there are several values.
    pub fn around(&self, middle: f64) -> String {
        match self.sorted()[..] {
            [least, .., most] => {
                format!("{} ({} to {})", number(middle), number(least), number(most))
            }
            _ => number(middle),
        }
    }
}

impl fmt::Display for Sample {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(&self.around(self.median()))
    }
}

/// To three significant digits or to the unit, with commas between thousands.
pub fn number(value: f64) -> String {
    if value == 0.0 {
        return "0".to_owned();
    }
    let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize;
    let mut text = format!("{:.decimals$}", value.abs());
    if decimals == 0 {
        (1..text.len()).rev().skip(2).step_by(3).for_each(|at| text.insert(at, ','));
    }
    if value < 0.0 { format!("-{text}") } else { text }
}
