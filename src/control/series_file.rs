//! Writes the CSV file of a real-time run on a thread of its own, so that nothing waits for it.

use std::io;
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::time::Duration;

use nix::sys::signal::{SigSet, Signal};

use crate::host::privileges::Needs;
use crate::observe::series::{Columns, CsvWriter, Row};

/// 16 MB.
const MOST_WAITING_VALUES: usize = 2_000_000;
const FEWEST_WAITING_ROWS: usize = 4;
const MOST_WAITING_ROWS: usize = 4096;
/// For the rows that still wait when the run has ended.
const PATIENCE: Duration = Duration::from_secs(5);

pub(super) struct SeriesFile {
    /// `None` once a row has found no room: a file with a gap would pass for a whole one.
    rows: Option<SyncSender<Row>>,
    outcome: Receiver<io::Result<()>>,
}

fn too_slow() -> io::Error {
    io::Error::other("its reader or its disk does not keep up")
}

fn warn(error: &io::Error) {
    tracing::warn!("the time series have ended, and the run goes on: {error}");
}

impl SeriesFile {
    pub fn start(mut csv: CsvWriter, columns: Columns) -> io::Result<Self> {
        let room = MOST_WAITING_VALUES / columns.width();
        let (rows, waiting) =
            mpsc::sync_channel::<Row>(room.clamp(FEWEST_WAITING_ROWS, MOST_WAITING_ROWS));
        let (reply, outcome) = mpsc::channel();
        std::thread::Builder::new().name("series".to_owned()).spawn(move || {
            Needs::default().shed_the_rest();
            // Or a limit on the size of files would kill the run.
            _ = SigSet::from(Signal::SIGXFSZ).thread_block();
            _ = reply.send(waiting.iter().try_for_each(|row| csv.write(&row)).inspect_err(warn));
        })?;
        Ok(Self { rows: Some(rows), outcome })
    }

    pub fn write(&mut self, row: Row) {
        if let Some(Err(TrySendError::Full(_))) = self.rows.as_ref().map(|rows| rows.try_send(row))
        {
            self.rows = None;
            warn(&too_slow());
        }
    }

    /// A thread that is stuck is left behind, and ends with the process.
    pub fn finish(self) -> io::Result<()> {
        let is_whole = self.rows.map(drop).is_some();
        self.outcome.recv_timeout(PATIENCE).map_err(|_| too_slow())??;
        if is_whole { Ok(()) } else { Err(too_slow()) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Scenario;
    use crate::engine::{Span, Time};
    use crate::observe::series::Sampler;
    use crate::world::{Hosts, World};

    #[test]
    fn a_full_queue_ends_the_file_without_a_gap_and_with_an_error() {
        let plan = Scenario::parse("nodes.a = {}").unwrap().plan;
        let (mut sampler, (reader, pipe)) = (Sampler::new(&plan), io::pipe().unwrap());
        let csv = CsvWriter::new(Box::new(pipe), &plan);
        let mut file = SeriesFile::start(csv, Columns::of(&plan)).unwrap();
        let mut world = World::new(plan, Hosts::Simulated);
        let mut write = |second| {
            world.advance(Time::after_start(Span::seconds(second)), usize::MAX);
            file.write(sampler.sample(world.sample(), None).unwrap());
        };
        (1..10_000).for_each(&mut write);
        // There is room again, but too late.
        let reading = std::thread::spawn(|| io::read_to_string(reader).unwrap());
        (10_000..15_000).for_each(write);
        assert!(file.finish().unwrap_err().to_string().contains("does not keep up"));

        let (csv, second) =
            (reading.join().unwrap(), |line: &str| line.split(',').next()?.parse().ok());
        let mut seconds: Vec<usize> = csv.lines().filter_map(second).collect();
        seconds.dedup();
        assert!((4096..9999).contains(&seconds.len()));
        assert!(seconds.iter().copied().eq(1..=seconds.len()));
    }
}
