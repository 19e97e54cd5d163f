//! The built-in profiles, which are ordinary scenarios, and `airtap init`.

use clap::builder::{PossibleValue, PossibleValuesParser};

use super::failure::{Outcome, status};
use super::output;

/// The host that every profile has.
pub(super) const HOST: &str = "client";

macro_rules! profiles {
    ($($name:literal),*) => {
        &[$(($name, include_str!(concat!("../../profiles/", $name, ".toml")))),*]
    };
}

/// Each one's first line says what it is.
const PROFILES: &[(&str, &str)] =
    profiles!["home-wifi", "crowded-wifi", "edge-wifi", "lte", "edge-lte", "satellite"];

#[derive(clap::Args)]
pub(super) struct Choice {
    /// A built-in scenario
    #[arg(value_parser = names(), ignore_case = true)]
    profile: String,
}

fn names() -> PossibleValuesParser {
    PossibleValuesParser::new(PROFILES.iter().map(|(name, text)| {
        let summary = text.lines().next().unwrap_or_default();
        PossibleValue::new(name).help(summary.trim_start_matches("# ").trim_end_matches('.'))
    }))
}

impl Choice {
    pub fn name_and_text(&self) -> (&'static str, &'static str) {
        let is_chosen = |(name, _): &&(&str, _)| name.eq_ignore_ascii_case(&self.profile);
        *PROFILES.iter().find(is_chosen).expect("clap has checked it")
    }
}

pub(super) fn init(choice: &Choice) -> Outcome {
    output::print(choice.name_and_text().1).map(|()| status::DONE)
}
