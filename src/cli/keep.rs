//! What `run` keeps on disk as it goes: the recording and the captures. Each has a thread that may
//! be slow or fail, and the run goes on.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::{FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::Duration;

use nix::libc::O_NONBLOCK;
use nix::sys::signal::{SigSet, Signal};

use super::destination::{Destination, Replacement, claim, first_bytes};
use super::failure::Failure;
use super::{output, pcap};
use crate::Scenario;
use crate::host::privileges::Needs;
use crate::host::{HostError, Step};
use crate::observe::{Passage, RECORDING_MAGIC, Transcriber};
use crate::realtime::{Chunk, Keeping, Reel, spool};

/// A second of 1 Gbit/s.
const MOST_WAITING_BYTES: usize = 128 << 20;
const MOST_SPARE_BLOCKS: usize = 16;
/// At the end, a writer is given up when it has got no further for this long.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
#[group(id = "keeping")]
#[command(next_help_heading = "Recording and captures")]
pub(super) struct Arguments {
    /// Record the run there, for `airtap replay` and `airtap why`
    #[arg(long, value_name = "FILE")]
    pub record: Option<PathBuf>,
    #[command(flatten)]
    pcap: pcap::Arguments,
}

/// Opened before the run, and before any thread.
pub(super) struct Outputs {
    recording: Option<(PathBuf, Destination)>,
    captures: Option<pcap::Folder>,
}

#[derive(Default)]
pub(super) struct Writers(Vec<Writer>);

struct Writer {
    /// What it writes.
    name: &'static str,
    progress: Arc<AtomicU64>,
    outcome: Receiver<Result<(), Failure>>,
    /// It touches no file until this is signalled, and ends if this is dropped.
    gate: mpsc::Sender<()>,
    /// Held by the main thread, which so removes the empty file of a run that fails to start.
    _destination: Option<Destination>,
}

/// Messages would end up amid the recording.
fn is_standard_stream(file: &Metadata) -> bool {
    let is_it = |other: io::Result<Metadata>| {
        other.is_ok_and(|other| (other.dev(), other.ino()) == (file.dev(), file.ino()))
    };
    let streams =
        [io::stdout().as_fd().try_clone_to_owned(), io::stderr().as_fd().try_clone_to_owned()];
    !is_it(fs::metadata("/dev/null"))
        && streams.into_iter().flatten().any(|stream| is_it(File::from(stream).metadata()))
}

/// It replaces only an earlier recording, and none that is being made.
fn open_recording(path: &Path) -> Result<Destination, Failure> {
    let (step, old) = (format!("record to {}", path.display()), fs::metadata(path).ok());
    if path.as_os_str() == "-" || old.as_ref().is_some_and(is_standard_stream) {
        return Err(Failure::usage(
            "--record needs a file or a named pipe of its own, not standard output or standard error",
        ));
    }
    // It stays open meanwhile, or a reader would see the end of the pipe.
    let probe = old
        .filter(|old| old.file_type().is_fifo())
        .map(|_| OpenOptions::new().write(true).custom_flags(O_NONBLOCK).open(path));
    if matches!(&probe, Some(Err(error)) if error.raw_os_error() == Some(nix::libc::ENXIO)) {
        output::tell(format_args!("Waiting for a reader of the pipe {}.", path.display()));
    }
    // It holds all that the hosts say.
    let destination = Destination::open_with_mode(path, 0o600).step(&step)?;
    if destination.file().metadata().step(&step)?.is_file() {
        if !first_bytes(path).is_ok_and(|start| RECORDING_MAGIC.starts_with(&start)) {
            return Err(
                HostError::new(step, "that file is there already, and is no recording").into()
            );
        } else if !claim(destination.file()) {
            return Err(HostError::new(step, "another run is recording to it").into());
        }
    }
    Ok(destination)
}

impl Arguments {
    pub fn open(&self, scenario: &Scenario) -> Result<Outputs, Failure> {
        let captures = self.pcap.open(&scenario.plan)?;
        let recording =
            self.record.as_ref().map(|path| open_recording(path).map(|file| (path.clone(), file)));
        Ok(Outputs { recording: recording.transpose()?, captures })
    }
}

fn record(
    path: &Path,
    file: Replacement,
    mut reel: Reel<Passage>,
    spares: &mpsc::SyncSender<Vec<u8>>,
    progress: &AtomicU64,
) -> Result<(), Failure> {
    let (mut transcriber, mut has_ended) = (Transcriber::new(file), false);
    let step = format!("go on recording to {}", path.display());
    while let Some(passage) = reel.blocking_next() {
        has_ended = passage.is_last();
        _ = spares.try_send(transcriber.write(passage).step(&step)?);
        progress.fetch_add(1, Ordering::Relaxed);
    }
    for name in transcriber.rewritten_files() {
        output::tell(format_args!(
            "warning: {name} was rewritten during the run, so a replay may differ"
        ));
    }
    match has_ended {
        true => Ok(()),
        false => Err(HostError::new(step, "the disk is too slow for this traffic").into()),
    }
}

fn capture(
    mut folder: pcap::Folder,
    mut reel: Reel<Chunk>,
    progress: &AtomicU64,
) -> Result<(), Failure> {
    while let Some(chunk) = reel.blocking_next() {
        folder.write(chunk)?;
        progress.fetch_add(1, Ordering::Relaxed);
    }
    if folder.lost > 0 {
        output::tell(format_args!(
            "warning: the captures lack {} records, for which the disk was too slow",
            folder.lost
        ));
    }
    Ok(())
}

impl Outputs {
    pub fn start(self, scenario: &Scenario) -> Result<(Keeping, Writers), Failure> {
        let (mut keeping, mut writers) = (Keeping::default(), Writers::default());
        if let Some((path, destination)) = self.recording {
            let file = destination.replace();
            let ((spool, reel), (returns, spares)) =
                (spool(MOST_WAITING_BYTES), mpsc::sync_channel(MOST_SPARE_BLOCKS));
            keeping.recording = Some((scenario.to_bundle(), spool, spares));
            writers.spawn("recording", Needs::default(), Some(destination), move |progress| {
                record(&path, file, reel, &returns, progress)
            })?;
        }
        if let Some(folder) = self.captures {
            let (spool, reel) = spool(MOST_WAITING_BYTES);
            keeping.captures = Some((folder.interfaces.clone(), spool));
            // Root's folder for them may be another user's.
            let needs = Needs::default().and_to_remove_files(true);
            writers
                .spawn("captures", needs, None, move |progress| capture(folder, reel, progress))?;
        }
        Ok((keeping, writers))
    }
}

impl Writers {
    fn spawn(
        &mut self,
        name: &'static str,
        needs: Needs,
        destination: Option<Destination>,
        work: impl FnOnce(&AtomicU64) -> Result<(), Failure> + Send + 'static,
    ) -> Result<(), Failure> {
        let ((reply, outcome), progress) = (mpsc::channel(), Arc::<AtomicU64>::default());
        let (gate, leave) = mpsc::channel();
        self.0.push(Writer {
            name,
            progress: Arc::clone(&progress),
            outcome,
            gate,
            _destination: destination,
        });
        let run = move || {
            needs.shed_the_rest();
            // A limit on the size of files is then an error like a full disk, and kills nothing.
            _ = SigSet::from(Signal::SIGXFSZ).thread_block();
            let outcome = leave.recv().map_or(Ok(()), |()| work(&progress));
            if let Err(Failure { message, .. }) = &outcome {
                tracing::error!("{message}; the run goes on without its {name}");
            }
            _ = reply.send(outcome);
        };
        std::thread::Builder::new().name(name.to_owned()).spawn(run).step("start a thread")?;
        Ok(())
    }

    /// The network is ready, so the files of an earlier run may be replaced.
    pub fn begin(&self) {
        self.0.iter().for_each(|writer| _ = writer.gate.send(()));
    }

    /// Waits until all is written, once the data plane has ended. Returns what went wrong.
    pub fn finish(self) -> impl Iterator<Item = String> {
        self.0.into_iter().filter_map(|Writer { name, progress, outcome, gate, _destination }| {
            drop(gate);
            loop {
                let before = progress.load(Ordering::Relaxed);
                match outcome.recv_timeout(PATIENCE) {
                    Ok(outcome) => return outcome.err().map(|failure| failure.message),
                    Err(RecvTimeoutError::Timeout) if progress.load(Ordering::Relaxed) > before => {
                    }
                    Err(_) => {
                        return Some(format!("cannot finish the {name}: writing has stalled"));
                    }
                }
            }
        })
    }
}
