//! The private folder of each running network. A lock on it, which dies with the daemon, tells a
//! live one from what a crash left.

use std::env;
use std::fs::{self, DirBuilder, File};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{DirBuilderExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use nix::unistd::geteuid;

use super::Running;
use crate::host::{HostError, Step};

pub(crate) const RUNTIME_FOLDER_VARIABLE: &str = "AIRTAP_RUNTIME_DIR";
/// A daemon that was killed holds its lock while the kernel removes its devices.
const LONGEST_DEATH: Duration = Duration::from_secs(5);

/// Holds one user's instances.
#[derive(Debug)]
pub(crate) struct RuntimeFolder(PathBuf);

/// An open instance folder.
#[derive(Debug)]
pub(super) struct Folder {
    pub path: PathBuf,
    pub handle: File,
}

/// A name that this process has claimed. Dropping it removes the folder.
#[derive(Debug)]
pub(crate) struct Instance(pub(super) Folder);

impl RuntimeFolder {
    /// Call it before entering a user namespace, which makes every user look like root.
    pub fn open() -> Result<Self, HostError> {
        let user = geteuid();
        let variable =
            |name| env::var_os(name).filter(|value| !value.is_empty()).map(PathBuf::from);
        let is_ours = |path: &PathBuf| {
            fs::metadata(path).is_ok_and(|metadata| metadata.uid() == user.as_raw())
        };
        // Root's comes first, so that sudo and a login find the same one.
        let base = [user.is_root().then(|| "/run".into()), variable("XDG_RUNTIME_DIR")]
            .into_iter()
            .flatten()
            .find(is_ours);
        let path = variable(RUNTIME_FOLDER_VARIABLE)
            .or(base.map(|base| base.join("airtap")))
            .unwrap_or_else(|| format!("/tmp/airtap-{user}").into());
        let prepare = || {
            DirBuilder::new().recursive(true).mode(0o700).create(&path)?;
            let owners = [fs::symlink_metadata(&path)?.uid(), fs::metadata(&path)?.uid()];
            match owners == [user.as_raw(); 2] && fs::metadata(&path)?.mode() & 0o022 == 0 {
                true => std::path::absolute(&path),
                false => {
                    Err(io::Error::other("it belongs to another user, or others may write to it"))
                }
            }
        };
        let remedy = "Name a folder of your own in AIRTAP_RUNTIME_DIR.";
        prepare()
            .map(Self)
            .step(format_args!("use {}", path.display()))
            .map_err(|error| error.with_remedy(remedy))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    /// Where a detached daemon's messages go. The file outlives the run.
    pub fn log_path(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}.log"))
    }

    /// The suffix keeps what is removed here apart from whatever else a chosen folder holds.
    fn folder_path(&self, name: &str) -> PathBuf {
        self.0.join(format!("{name}{}", Self::SUFFIX))
    }

    const SUFFIX: &str = ".airtap";

    pub fn check_name(name: &str) -> Result<String, String> {
        match name.is_empty()
            || name.len() > 100
            || name.contains(|letter: char| letter == '/' || letter.is_control())
        {
            true => Err("an instance's name has 1 to 100 bytes, and no slash or control character"
                .to_owned()),
            false => Ok(name.to_owned()),
        }
    }

    pub fn find(&self, name: &str) -> Option<Running> {
        Running::at(name, Folder::open(self.folder_path(name)).ok()?)
    }

    pub fn all_running(&self) -> Vec<Running> {
        let entries = fs::read_dir(&self.0).into_iter().flatten().flatten();
        let mut running: Vec<_> = entries
            .filter_map(|entry| self.find(entry.file_name().to_str()?.strip_suffix(Self::SUFFIX)?))
            .collect();
        running.sort_by(|a, b| a.name.cmp(&b.name));
        running
    }

    /// Takes a name, and clears what an earlier holder left.
    pub fn claim(&self, name: &str) -> Result<Instance, HostError> {
        let (path, start) = (self.folder_path(name), Instant::now());
        loop {
            if let Some(instance) =
                Instance::try_claim(&path).step(format_args!("use {}", path.display()))?
            {
                return Ok(instance);
            }
            if start.elapsed() > LONGEST_DEATH
                || self.find(name).is_some_and(|running| running.report().is_ok())
            {
                let refusal = Err::<Instance, _>("a network of that name is running")
                    .step(format_args!("start `{name}`"));
                return refusal.map_err(|error| {
                    error.with_remedy(
                        "End it with `airtap stop`, or choose another name with --name.",
                    )
                });
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }
}

impl Folder {
    fn open(path: PathBuf) -> io::Result<Self> {
        Ok(Self { handle: File::open(&path)?, path })
    }

    /// Goes through the descriptor, since a socket's path has at most 107 bytes.
    pub fn socket_path(&self) -> PathBuf {
        format!("/proc/self/fd/{}/control", self.handle.as_raw_fd()).into()
    }

    pub fn hosts_path(&self) -> PathBuf {
        self.path.join("hosts")
    }
}

impl Instance {
    fn try_claim(path: &Path) -> io::Result<Option<Self>> {
        DirBuilder::new().recursive(true).mode(0o700).create(path)?;
        let Ok(folder) = Folder::open(path.to_owned()) else {
            return Ok(None);
        };
        // The holder before may have removed the folder between our opening and our locking.
        if folder.handle.try_lock().is_err()
            || fs::metadata(path).ok().map(|now| now.ino()) != Some(folder.handle.metadata()?.ino())
        {
            return Ok(None);
        }
        for leftover in
            [fs::remove_file(folder.socket_path()), fs::remove_dir_all(folder.hosts_path())]
        {
            leftover.or_else(|error| {
                if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) }
            })?;
        }
        Ok(Some(Self(folder)))
    }

    pub fn hosts_path(&self) -> PathBuf {
        self.0.hosts_path()
    }
}

impl Drop for Instance {
    fn drop(&mut self) {
        // Whatever stays is cleared by the next claim.
        _ = fs::remove_dir_all(&self.0.path);
    }
}
