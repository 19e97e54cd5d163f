//! How much of its processors' time a virtual machine loses to its hypervisor (`proc_stat(5)`).

/// A reading of the machine's CPU counters, in ticks.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct CpuTimes {
    stolen: u64,
    total: u64,
}

impl CpuTimes {
    /// All zeros if they cannot be read.
    pub fn now() -> Self {
        Self::parse(&std::fs::read_to_string("/proc/stat").unwrap_or_default())
    }

    fn parse(stat: &str) -> Self {
        const STEAL_COLUMN: usize = 7;
        let columns = stat.split_whitespace().skip(1).take(STEAL_COLUMN + 1);
        let ticks: Vec<u64> = columns.map_while(|column| column.parse().ok()).collect();
        Self { stolen: ticks.get(STEAL_COLUMN).copied().unwrap_or(0), total: ticks.iter().sum() }
    }

    pub fn stolen_share_since(self, earlier: Self) -> f64 {
        self.stolen.saturating_sub(earlier.stolen) as f64
            / self.total.saturating_sub(earlier.total).max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_share_is_of_all_ticks_between_two_readings() {
        let earlier = super::CpuTimes::parse("cpu  100 0 50 800 0 0 0 50 7 0\ncpu0 1 2 3");
        let later = super::CpuTimes::parse("cpu  150 0 60 890 0 0 0 100 9 0\ncpu0 1 2 3");
        assert_eq!(later.stolen_share_since(earlier), 0.25);
    }
}
