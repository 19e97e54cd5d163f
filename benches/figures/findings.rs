//! What a section has found, as Markdown.

use std::sync::atomic::Ordering;

use crate::aim::Aim;
use crate::turns::REPEATED;

pub struct Findings {
    pub tables: Vec<String>,
    pub aims: Vec<Aim>,
}

impl Findings {
    pub fn new(table: String, aims: impl IntoIterator<Item = Aim>) -> Self {
        Self { tables: vec![table], aims: aims.into_iter().collect() }
    }

    /// The tables, and under them how they came about.
    pub fn text(&self, rounds: usize, stolen_share: f64) -> String {
        let plural = if rounds == 1 { "" } else { "s" };
        let build = if cfg!(debug_assertions) { " of a debug build" } else { "" };
        let repeated = match REPEATED.load(Ordering::Relaxed) {
            0 => String::new(),
            count => format!(" Turns that failed and were repeated: {count}."),
        };
        format!(
            "{}\n\n{rounds} round{plural}{build} on {}; the hypervisor took {:.0} %.{repeated}",
            self.tables.join("\n\n"),
            machine(),
            100.0 * stolen_share
        )
    }

    pub fn aim_rows(&self, section: &str) -> Vec<String> {
        self.aims.iter().map(|aim| format!("`{section}` | {}", aim.cells())).collect()
    }
}

fn machine() -> String {
    let read = |path| std::fs::read_to_string(path).expect("Linux has it");
    let (processors, release) = (read("/proc/cpuinfo"), read("/proc/sys/kernel/osrelease"));
    let model =
        processors.lines().find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    format!(
        "{} cores of {} with Linux {}",
        std::thread::available_parallelism().expect("Linux tells"),
        model.map_or(std::env::consts::ARCH, |(_, model)| model),
        release.split('.').take(2).collect::<Vec<_>>().join(".")
    )
}

/// Each row has its cells between bars already.
pub fn markdown(heading: &[&str], rows: impl IntoIterator<Item = String>) -> String {
    let head = format!("| {} |\n|{}", heading.join(" | "), "---|".repeat(heading.len()));
    rows.into_iter().fold(head, |table, row| format!("{table}\n| {row} |"))
}
