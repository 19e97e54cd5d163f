//! `--pcap`: a folder with a capture of each interface.

use std::fs::{self, File, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::{Path, PathBuf};

use nix::libc::O_NOFOLLOW;

use super::destination::{claim, claim_unless_recording};
use super::failure::Failure;
use crate::engine::{InterfaceId, Span};
use crate::host::{HostError, Step, privileges};
use crate::media::{Capture, CaptureId};
use crate::observe::{find_interfaces, taps_of};
use crate::realtime::Chunk;
use crate::scenario::Plan;
use crate::world::World;

const FULL_CHUNK: usize = 64 << 10;

#[derive(clap::Args)]
#[group(id = "captures")]
pub(super) struct Arguments {
    /// Capture every interface into this folder, as NODE.NETWORK.pcapng
    #[arg(long, value_name = "DIR")]
    pcap: Option<PathBuf>,
    /// Capture only this node or interface; may be repeated
    #[arg(long, value_name = "NODE[.INTERFACE]", requires = "pcap")]
    pcap_on: Vec<String>,
}

/// Takes the chunks of captures, which are numbered as they begin.
pub(super) struct Folder {
    path: PathBuf,
    pub interfaces: Vec<InterfaceId>,
    files: Vec<(PathBuf, File)>,
    pub lost: u64,
    _lock: File,
}

/// The captures of a world in simulated time, which waits for the disk and so loses nothing.
#[derive(Default)]
pub(super) struct Captures(Option<(Folder, Vec<CaptureId>)>);

/// Opens it with these further `flags` and empties it, unless it is a recording or in use.
pub(super) fn create_capture(path: &Path, flags: i32) -> io::Result<File> {
    let file = OpenOptions::new()
        .write(true)
        .create(true)
        .truncate(false)
        .custom_flags(flags)
        .open(path)?;
    if file.metadata()?.is_file() {
        claim_unless_recording(&file, path)?;
        file.set_len(0)?;
    }
    Ok(file)
}

impl Arguments {
    /// Fails before the run if the folder cannot be written.
    pub fn open(&self, plan: &Plan) -> Result<Option<Folder>, Failure> {
        let Some(path) = self.pcap.clone() else {
            return Ok(None);
        };
        let mut interfaces = Vec::new();
        for name in &self.pcap_on {
            interfaces.extend(find_interfaces(plan, name).map_err(Failure::usage)?);
        }
        interfaces.extend(plan.topology.interfaces.ids().filter(|_| self.pcap_on.is_empty()));
        interfaces.sort_unstable();
        interfaces.dedup();
        let step = format!("write captures to {}", path.display());
        fs::create_dir_all(&path).step(&step)?;
        nix::unistd::access(&path, nix::unistd::AccessFlags::W_OK).step(&step)?;
        let lock = File::open(&path).step(&step)?;
        if !claim(&lock) {
            return Err(HostError::new(step, "another run is capturing to that folder").into());
        }
        privileges::allow_many_open_files();
        Ok(Some(Folder { path, interfaces, files: Vec::new(), lost: 0, _lock: lock }))
    }

    /// The world's time was zero at `epoch` after 1970.
    pub fn start(&self, world: &mut World, epoch: Span) -> Result<Captures, Failure> {
        let Some(mut folder) = self.open(world.plan())? else {
            return Ok(Captures::default());
        };
        let mut ids = Vec::new();
        for tap in taps_of(world, &folder.interfaces) {
            let (capture, header) = Capture::new(std::slice::from_ref(&tap), epoch);
            folder.write(Chunk::First(tap.1, header))?;
            ids.push(world.start_capture(capture));
        }
        Ok(Captures(Some((folder, ids))))
    }
}

impl Folder {
    pub fn write(&mut self, chunk: Chunk) -> Result<(), Failure> {
        let (number, bytes) = match chunk {
            Chunk::First(name, bytes) => {
                let path = self.path.join(name + ".pcapng");
                let file = create_capture(&path, O_NOFOLLOW).map_err(|cause| {
                    let error = HostError::new(format_args!("make {}", path.display()), &cause);
                    match cause.raw_os_error() {
                        Some(nix::libc::ELOOP) => error.with_remedy("--pcap follows no symbolic link in its folder."),
                        Some(nix::libc::EMFILE) => error.with_remedy("--pcap-on NODE captures fewer interfaces, and `ulimit -n` allows more files."),
                        _ => error,
                    }
                })?;
                self.files.push((path, file));
                (self.files.len() - 1, bytes)
            }
            Chunk::More(number, bytes) => (number, bytes),
            Chunk::Last(number, bytes, lost) => {
                self.lost += lost;
                (number, bytes)
            }
        };
        let (path, file) = &mut self.files[number];
        Ok(file.write_all(&bytes).step(format_args!("write the capture {}", path.display()))?)
    }
}

impl Captures {
    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub fn pass_on(&mut self, world: &mut World) -> Result<(), Failure> {
        let Some((folder, ids)) = &mut self.0 else {
            return Ok(());
        };
        for (number, &id) in ids.iter().enumerate() {
            if world.capture(id).gathered_bytes() >= FULL_CHUNK {
                folder.write(Chunk::More(number, world.capture(id).take()))?;
            }
        }
        Ok(())
    }

    pub fn finish(self, world: &mut World) -> Result<(), Failure> {
        let Some((mut folder, ids)) = self.0 else {
            return Ok(());
        };
        ids.into_iter().enumerate().try_for_each(|(number, id)| {
            let (bytes, lost) = world.end_capture(id);
            folder.write(Chunk::Last(number, bytes, lost))
        })
    }
}
