//! How another process gets into a host: the daemon publishes a folder per host, with links to
//! its namespaces and the files that resolve names.

use std::fs::{self, File};
use std::io;
use std::os::fd::{AsFd, AsRawFd};
use std::os::unix::fs::{FileTypeExt, MetadataExt, symlink};
use std::path::Path;

use nix::errno::Errno;
use nix::fcntl::{OFlag, open};
use nix::mount::{MsFlags, mount};
use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::stat::Mode;
use nix::unistd::sethostname;

use super::{HostError, Hosts, Step, names};
use crate::scenario::Plan;

const NONE: Option<&str> = None;

pub(crate) fn publish(hosts: &Hosts, plan: &Plan, folder: &Path) -> io::Result<()> {
    let pid = std::process::id();
    let of_machine = ["/etc/nsswitch.conf", "/etc/resolv.conf"]
        .map(|path| fs::read_to_string(path).unwrap_or_default());
    fs::create_dir(folder)?;
    for (node, namespace) in &hosts.stacks {
        let folder = folder.join(&plan.topology.nodes[*node].name);
        fs::create_dir(&folder)?;
        symlink(format!("/proc/{pid}/fd/{}", namespace.as_fd().as_raw_fd()), folder.join("net"))?;
        symlink(format!("/proc/{pid}/ns/user"), folder.join("user"))?;
        let texts = names::files(plan, *node, hosts.is_own(*node), &of_machine);
        for (name, text) in names::FILES.iter().zip(texts) {
            fs::write(folder.join(name), text)?;
            // A command that gives up root must still resolve names, whatever the umask.
            fs::set_permissions(
                folder.join(name),
                std::os::unix::fs::PermissionsExt::from_mode(0o644),
            )?;
        }
    }
    Ok(())
}

pub(crate) fn published_hosts(folder: &Path) -> io::Result<Vec<String>> {
    let names =
        fs::read_dir(folder)?.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned()));
    let mut names = names.collect::<io::Result<Vec<_>>>()?;
    names.sort();
    Ok(names)
}

/// Moves this process, which must have one thread, into the network of a published host.
pub(crate) fn enter_network(folder: &Path, host: &str) -> Result<(), HostError> {
    let folder = folder.join(host);
    let open =
        |name| File::open(folder.join(name)).step(format_args!("open the namespaces of {host}"));
    let (user, network) = (open("user")?, open("net")?);
    // The daemon holds /dev/null in place of one that is gone.
    if network.metadata().is_ok_and(|file| file.file_type().is_char_device()) {
        let step = format!("enter the network of {host}");
        return Err(HostError::new(step, "its namespace or container has ended")
            .with_remedy("Start that again, and airtap attaches to it."));
    }
    let identity = |metadata: io::Result<fs::Metadata>| {
        metadata.map(|metadata| metadata.ino()).step("identify a user namespace")
    };
    if identity(user.metadata())? != identity(fs::metadata("/proc/self/ns/user"))? {
        setns(user, CloneFlags::CLONE_NEWUSER).step("enter the daemon's user namespace")?;
    }
    setns(network, CloneFlags::CLONE_NEWNET).step(format_args!("enter the network of {host}"))
}

/// As [`enter_network`], and gives the process the host's name and files too.
pub(crate) fn enter(folder: &Path, host: &str) -> Result<(), HostError> {
    enter_network(folder, host)?;
    let folder = folder.join(host);

    // From here on, mounts and the host name are this process's own.
    unshare(CloneFlags::CLONE_NEWNS | CloneFlags::CLONE_NEWUTS).step("make a mount namespace")?;
    mount(NONE, "/", NONE, MsFlags::MS_REC | MsFlags::MS_SLAVE, NONE)
        .step("make mounts private")?;
    sethostname(host).step("set the host name")?;
    for name in names::FILES {
        match cover(&Path::new("/etc").join(name), &folder.join(name)) {
            // The others only correct what their machine's version would do.
            Err(Errno::ENOENT) if name != "hosts" => {}
            covered => covered.step(format_args!("mount over /etc/{name}"))?,
        }
    }
    // Hides nscd, if there is one, and shows the host's devices in /sys, unless a container
    // forbids it. Commands run without either.
    _ = mount(Some("tmpfs"), "/run/nscd", Some("tmpfs"), MsFlags::empty(), NONE);
    _ = mount(
        Some("sysfs"),
        "/sys",
        Some("sysfs"),
        MsFlags::MS_NOSUID | MsFlags::MS_NODEV | MsFlags::MS_NOEXEC,
        NONE,
    );
    Ok(())
}

/// A symbolic link is covered itself: what it points to may be missing, or be replaced, as
/// systemd-resolved does with its file, which would undo a mount on it.
fn cover(target: &Path, source: &Path) -> nix::Result<()> {
    let target = open(target, OFlag::O_PATH | OFlag::O_NOFOLLOW | OFlag::O_CLOEXEC, Mode::empty())?;
    let target = format!("/proc/self/fd/{}", target.as_raw_fd());
    mount(Some(source), target.as_str(), NONE, MsFlags::MS_BIND, NONE)
}
