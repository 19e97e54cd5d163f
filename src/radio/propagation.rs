//! Path loss and propagation delay.

use std::f64::consts::PI;

use serde::Deserialize;

use crate::engine::Span;
use crate::engine::settings::{Problem, Section, Value, choose};
use crate::engine::units::{Decibels, Hertz, to_decibels};

/// Metres per second.
const SPEED_OF_LIGHT: f64 = 299_792_458.0;
const MODELS: &[&str] = &["log-distance"];

/// Log-distance loss: `reference_loss` up to 1 m, then `10 * exponent` dB a decade.
#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default)]
pub(crate) struct Propagation {
    exponent: f64,
    /// Absent: the free-space loss at the carrier frequency.
    reference_loss: Option<Decibels>,
}

impl Default for Propagation {
    fn default() -> Self {
        Self { exponent: 3.0, reference_loss: None }
    }
}

impl Propagation {
    /// Reads a model's name, or a table with its settings.
    pub fn read(value: &Value) -> Result<Self, Problem> {
        const NOUN: &str = "propagation model";
        if let Some(name) = value.as_text() {
            choose(name, MODELS, NOUN).map_err(|problem| problem.at(value.origin))?;
            return Ok(Self::default());
        }
        let mut section = Section::new(value)?;
        if section.value("model").is_some() {
            section.choice("model", MODELS, NOUN)?;
        }
        let model: Self = section.read()?;
        section.finish()?;
        if !(0.0..=10.0).contains(&model.exponent) {
            return Err(section.problem("exponent", "the exponent is from 0 to 10"));
        }
        Ok(model)
    }

    pub fn loss_db(&self, metres: f64, carrier: Hertz) -> f64 {
        let free_space = || 2.0 * to_decibels(4.0 * PI * carrier.0 / SPEED_OF_LIGHT);
        let at_one_metre = self.reference_loss.map_or_else(free_space, |loss| loss.0);
        at_one_metre + self.exponent * to_decibels(metres.max(1.0))
    }
}

pub(crate) fn propagation_delay(metres: f64) -> Span {
    Span::from_seconds_f64(metres / SPEED_OF_LIGHT)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn loss_starts_at_free_space_and_grows_thirty_decibels_a_decade() {
        // Free-space loss is 20 log10(metres) + 20 log10(MHz) - 27.55 dB: 46.68 at 5150 MHz.
        let loss = |metres| Propagation::default().loss_db(metres, Hertz(5150e6));
        assert!((loss(1.0) - 46.68).abs() < 0.01);
        assert!((loss(100.0) - 106.68).abs() < 0.01);
        assert_eq!(loss(0.0), loss(1.0));
    }
}
