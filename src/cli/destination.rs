//! Files for results. They are opened before a run, and one that fails to start leaves them as
//! they were.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, Read, Write};
use std::os::unix::fs::{MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::failure::Failure;
use crate::observe::RECORDING_MAGIC;

pub(super) struct Destination {
    file: Arc<File>,
    /// Its path, if it was not there before.
    made: Option<PathBuf>,
}

/// Empties the file when the first bytes come.
pub(super) struct Replacement {
    file: Arc<File>,
    has_begun: bool,
}

impl Destination {
    /// For anything but a recording.
    pub fn open(path: &Path) -> io::Result<Self> {
        let destination = Self::open_with_mode(path, 0o666)?;
        if destination.file.metadata()?.is_file() {
            claim_unless_recording(&destination.file, path)?;
            // Runs may share a report, which the last one to end then leaves.
            _ = destination.file.unlock();
        }
        Ok(destination)
    }

    /// A file that is there keeps its own mode.
    pub fn open_with_mode(path: &Path, mode: u32) -> io::Result<Self> {
        let mut options = OpenOptions::new();
        options.write(true).create(true).truncate(false).mode(mode);
        let (file, made) = match options.clone().create_new(true).open(path) {
            Ok(file) => (file, Some(path.to_owned())),
            Err(_) => (options.open(path)?, None),
        };
        Ok(Self { file: Arc::new(file), made })
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn replace(&self) -> Replacement {
        Replacement { file: Arc::clone(&self.file), has_begun: false }
    }
}

impl Drop for Destination {
    fn drop(&mut self) {
        if let Some(path) = &self.made
            && let (Ok(own), Ok(there)) = (self.file.metadata(), fs::metadata(path))
            && own.len() == 0
            && is_same_file(&own, &there)
        {
            _ = fs::remove_file(path);
        }
    }
}

impl Write for Replacement {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.has_begun && self.file.metadata()?.is_file() {
            self.file.set_len(0)?;
        }
        self.has_begun = true;
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Locks the file or folder while it is open. False if another process has done so.
pub(super) fn claim(file: &File) -> bool {
    !matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock))
}

/// A recording cannot be made again, so nothing but another recording replaces it.
pub(super) fn claim_unless_recording(file: &File, path: &Path) -> io::Result<()> {
    if first_bytes(path).is_ok_and(|start| start == RECORDING_MAGIC) {
        Err(io::Error::other("that file is a recording"))
    } else if !claim(file) {
        Err(io::Error::other("a recording or a capture is being written to it"))
    } else {
        Ok(())
    }
}

/// As much of a plain file as tells a recording.
pub(super) fn first_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)?.take(RECORDING_MAGIC.len() as u64).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Devices and pipes, such as /dev/null, hold nothing that could be lost.
fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.is_file() && (one.dev(), one.ino()) == (other.dev(), other.ino())
}

/// Each path comes with what it is for. It sees only files that exist, so destinations are opened
/// first.
pub(super) fn refuse_collisions<'a>(
    read: impl IntoIterator<Item = (&'a str, PathBuf)>,
    written: &[(&'a str, Option<&Path>)],
) -> Result<(), Failure> {
    let identify = |(purpose, path)| Some((purpose, fs::metadata::<PathBuf>(path).ok()?));
    let mut earlier: Vec<(&str, Metadata)> = read.into_iter().filter_map(identify).collect();
    for &(purpose, path) in written {
        let Some((path, own)) = path.and_then(|path| Some((path, fs::metadata(path).ok()?))) else {
            continue;
        };
        if let Some((other, _)) = earlier.iter().find(|(_, other)| is_same_file(&own, other)) {
            let path = path.display();
            return Err(Failure::usage(format!(
                "{purpose} would replace {other}: both are the file {path}"
            )));
        }
        earlier.push((purpose, own));
    }
    Ok(())
}
