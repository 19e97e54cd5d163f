//! The list of what a run has made that would outlive it: persistent devices and socket files.
//! The run removes them as it ends, and after a SIGKILL the next one does.
//!
//! An entry only says where to look. A device is removed if it carries the entry's mark as its
//! alias, and a file if it is still the same one, so nothing of anyone else's ever is.

use std::collections::BTreeSet;
use std::fs::{self, File, OpenOptions};
use std::io::{self, Read, Seek, Write};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::os::unix::fs::{FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use serde::{Deserialize, Serialize};

use super::namespace::{Identity, Inside, Namespace, OF_THIS_THREAD, identity_of};
use super::netlink::Link;
use super::{HostError, Step, boot_time};
use crate::scenario::Home;

const EXTENSION: &str = "journal";
const MARK: &str = "airtap:";
/// How the mark of a bridge's port ends. No device's name has a space.
pub(super) const PORT: &str = "bridge port";

/// Dropping it removes all that it lists.
#[derive(Debug)]
pub(crate) struct Journal {
    /// `None` if there is nowhere to keep one.
    path: Option<PathBuf>,
    /// How this run's marks begin.
    signature: String,
    /// From the first entry on. Its lock tells other runs that this one lives.
    file: Mutex<Option<(File, BTreeSet<Entry>)>>,
}

/// One line of JSON. Paths are bytes, since they need not be text.
#[derive(Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Entry {
    Device { mark: String, namespace: Identity, namespace_path: Option<Vec<u8>> },
    Socket { path: Vec<u8>, stamp: Stamp },
}

/// Inode numbers are used again, but not within one tick of the time of change.
type Stamp = (u64, i64, i64);

/// Whether some run of airtap made the device.
pub(super) fn is_marked(link: &Link) -> bool {
    link.alias.starts_with(MARK)
}

fn stamp_of(socket: &Path) -> Option<Stamp> {
    let file = fs::symlink_metadata(socket).ok().filter(|file| file.file_type().is_socket())?;
    Some((file.ino(), file.mtime(), file.mtime_nsec()))
}

fn to_bytes(path: &Path) -> io::Result<Vec<u8>> {
    Ok(std::path::absolute(path)?.into_os_string().into_vec())
}

fn to_path(bytes: &[u8]) -> &Path {
    Path::new(std::ffi::OsStr::from_bytes(bytes))
}

impl Journal {
    /// For a built-in scenario, which makes nothing that lasts.
    pub fn none() -> Self {
        let signature = format!("{MARK}{}-{:x}:", std::process::id(), boot_time().as_nanos());
        Self { path: None, signature, file: Mutex::default() }
    }

    /// Removes what dead runs have listed in `folder`, and gives what could not be. The caller
    /// holds the instance name `name`.
    pub fn start(folder: &Path, name: &str) -> (Self, Vec<HostError>) {
        let (mut journal, mut failures) = (Self::none(), Vec::new());
        let own = folder.join(format!("{name}.{EXTENSION}"));
        let paths = fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
        for path in paths.filter(|path| path.extension().is_some_and(|end| end == EXTENSION)) {
            let Ok(mut file) = OpenOptions::new().read(true).append(true).open(&path) else {
                continue;
            };
            // Whoever holds the one with our name is dying, or is clearing it as we would.
            let is_dead = if path == own { file.lock().is_ok() } else { file.try_lock().is_ok() };
            if is_dead && is_linked(&file) {
                failures.extend(clear(&mut file, &path));
            }
        }
        journal.path = Some(own);
        (journal, failures)
    }

    /// The alias for one of this run's devices.
    pub(super) fn mark(&self, device: &str) -> String {
        format!("{}{device}", self.signature)
    }

    /// Lists the device that has, or is about to have, the alias `mark`.
    pub(super) fn note_device(&self, _: &Inside, home: &Home, mark: &str) -> Result<(), HostError> {
        let entry = || {
            let namespace = identity_of(OF_THIS_THREAD).ok_or(io::ErrorKind::NotFound)?;
            let namespace_path = match home {
                Home::Netns(path) => Some(to_bytes(path)?),
                _ => None,
            };
            Ok(Entry::Device { mark: mark.to_owned(), namespace, namespace_path })
        };
        entry().and_then(|entry| self.note(entry)).step("write the journal")
    }

    pub(super) fn note_socket(&self, path: &Path) -> io::Result<()> {
        let stamp = stamp_of(path).ok_or(io::ErrorKind::NotFound)?;
        self.note(Entry::Socket { path: to_bytes(path)?, stamp })
    }

    fn note(&self, entry: Entry) -> io::Result<()> {
        let path = self.path.as_ref().ok_or(io::ErrorKind::Unsupported)?;
        let mut open = self.file.lock().expect("no holder panics");
        while open.is_none() {
            let file = OpenOptions::new().read(true).append(true).create(true).open(path)?;
            file.lock()?;
            // Another run may have taken it for a dead one's, and removed it.
            *open = is_linked(&file).then(|| (file, BTreeSet::new()));
        }
        let (file, noted) = open.as_mut().expect("it was just opened");
        if !noted.contains(&entry) {
            file.write_all((serde_json::to_string(&entry)? + "\n").as_bytes())?;
            noted.insert(entry);
        }
        Ok(())
    }
}

/// The file stays if anything in it does.
fn clear(file: &mut File, path: &Path) -> Vec<HostError> {
    let mut text = String::new();
    let read = file.rewind().and_then(|()| file.read_to_string(&mut text));
    let mut entries: Vec<_> =
        text.lines().filter_map(|line| serde_json::from_str(line).ok()).collect();
    // Ports first, so that any that are left on a bridge are another run's.
    entries
        .sort_by_key(|entry| !matches!(entry, Entry::Device { mark, .. } if mark.ends_with(PORT)));
    let mut failures: Vec<_> = entries.iter().filter_map(|entry| entry.remove().err()).collect();
    failures.extend(read.step(format_args!("read {}", path.display())).err());
    if failures.is_empty() {
        _ = fs::remove_file(path);
    }
    failures
}

impl Entry {
    fn remove(&self) -> Result<(), HostError> {
        match self {
            Self::Socket { path, stamp } => match to_path(path) {
                path if stamp_of(path) == Some(*stamp) => {
                    fs::remove_file(path).step(format_args!("remove {}", path.display()))
                }
                _ => Ok(()),
            },
            Self::Device { mark, namespace, namespace_path } => {
                find_namespace(*namespace, namespace_path.as_deref().map(to_path))
                    .map_or(Ok(()), |found| found.visit(|inside| remove_device(inside, mark)))
            }
        }
    }
}

fn remove_device(inside: &Inside, mark: &str) -> Result<(), HostError> {
    let links = inside.netlink.links().step("list the devices")?;
    let Some(device) = links.iter().find(|link| link.alias == mark) else {
        return Ok(());
    };
    // A run that shares our bridge has listed it too, so the last one removes it.
    let is_port_of_another_run = |link: &Link| {
        link.controller == Some(device.index) && is_marked(link) && link.alias.ends_with(PORT)
    };
    if links.iter().any(is_port_of_another_run) {
        return Ok(());
    }
    match inside.netlink.delete_link(device.index) {
        // It went with its descriptor meanwhile.
        Err(error) if error.raw_os_error() == Some(nix::libc::ENODEV) => Ok(()),
        deleted => deleted.step(format_args!("remove {}", device.name)),
    }
}

fn is_linked(file: &File) -> bool {
    file.metadata().is_ok_and(|metadata| metadata.nlink() > 0)
}

/// `None` if it has ended, and its devices with it.
fn find_namespace(identity: Identity, hint: Option<&Path>) -> Option<Namespace> {
    let list =
        |folder| fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path());
    let paths = [Path::new(OF_THIS_THREAD)].into_iter().chain(hint).map(Path::to_owned);
    (paths.chain(list("/run/netns")).chain(list("/proc").map(|process| process.join("ns/net"))))
        .filter(|path| identity_of(path) == Some(identity))
        .find_map(|path| Namespace::open(path).ok())
}

impl Drop for Journal {
    fn drop(&mut self) {
        let open = self.file.get_mut().ok().and_then(Option::take);
        if let (Some((mut file, _)), Some(path)) = (open, &self.path) {
            clear(&mut file, path).iter().for_each(|failure| tracing::warn!("{failure}"));
        }
    }
}
