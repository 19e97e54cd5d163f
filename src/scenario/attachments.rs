//! The keys by which an interface reaches the outside, and those that name a node's namespace.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Deserialize;

use crate::engine::settings::{Data, Problem, Section, Value, deserialize_from_str, scalar_text};

/// An interface takes one of these.
pub(super) const KINDS: [&str; 9] =
    ["tap", "tun", "vm_tap", "bridge", "raw", "socket", "fd", "vxlan", "uplink"];
/// `IFNAMSIZ` and the size of `sun_path`, less the zero that ends each.
const LONGEST_DEVICE_NAME: usize = 15;
const LONGEST_SOCKET_PATH: usize = 107;
/// RFC 7348 section 5.
const VXLAN_PORT: u16 = 4789;
const LARGEST_VXLAN_ID: u32 = (1 << 24) - 1;

/// The network namespace in which a real node's devices are.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Home {
    /// One that is made for it.
    Own,
    /// The one that airtap was started in.
    Machine,
    Netns(PathBuf),
    Pid(u32),
    Container(String),
}

/// What stands behind an interface of a real node.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) enum Attachment {
    /// The node's own stack, through a device that the scenario does not name.
    #[default]
    Stack,
    Tap,
    Tun,
    VmTap(Option<Owner>),
    Bridge,
    Raw,
    Socket(SocketPlan),
    Descriptor(i32, Framing),
    Vxlan(VxlanPlan),
    /// The machine's own network, through passt.
    Uplink,
}

/// QEMU's `-netdev stream` as server or client, or its `-netdev dgram`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum SocketPlan {
    Listen(Address, Option<Owner>),
    Connect(Address),
    Datagram { local: Address, remote: Address, owner: Option<Owner> },
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Address {
    Unix(PathBuf),
    Ip(SocketAddr),
}

/// A user's name or number.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Owner(pub String);

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename = "framing", rename_all = "lowercase")]
pub(crate) enum Framing {
    #[default]
    Dix,
    Llc,
    /// DIX, behind the packet information of a TAP that lacks `IFF_NO_PI`.
    Pi,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct VxlanPlan {
    pub id: u32,
    pub remote: IpAddr,
    pub local: Option<IpAddr>,
    pub port: u16,
}

/// An attachment, and what its device or socket is called.
#[derive(Clone, Debug)]
pub(super) struct Named {
    pub key: &'static str,
    pub name: String,
    pub attachment: Attachment,
}

#[derive(Deserialize)]
struct Options {
    owner: Option<Owner>,
    framing: Option<Framing>,
}

#[derive(Deserialize)]
struct VxlanKeys {
    id: u32,
    remote: String,
    local: Option<String>,
    port: Option<u16>,
}

#[derive(Deserialize)]
struct HomeKeys {
    #[serde(default)]
    host: bool,
    netns: Option<String>,
    pid: Option<u32>,
    container: Option<String>,
}

impl FromStr for Owner {
    type Err = &'static str;
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        (!text.is_empty()).then(|| Self(text.to_owned())).ok_or("expected a user's name or number")
    }
}

deserialize_from_str!(Owner);

impl Attachment {
    /// Whether the stack of the node's namespace is what sends and receives.
    pub fn is_of_stack(&self) -> bool {
        matches!(self, Self::Stack | Self::Tap | Self::Tun)
    }

    pub fn is_device(&self) -> bool {
        !matches!(self, Self::Socket(_) | Self::Descriptor(..) | Self::Uplink)
    }

    /// Whether `offload`, `coalesce` or `carrier` means anything for it.
    pub(super) fn takes(&self, key: &str) -> bool {
        match key {
            // Only the holder of a device can turn its carrier off.
            "carrier" => self.is_of_stack() || *self == Self::Bridge,
            _ => !matches!(self, Self::Socket(_) | Self::Uplink),
        }
    }
}

impl fmt::Display for Address {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => path.display().fmt(out),
            Self::Ip(address) => address.fmt(out),
        }
    }
}

impl fmt::Display for Home {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Own => out.write_str("a namespace of its own"),
            Self::Machine => out.write_str("this machine"),
            Self::Netns(path) => write!(out, "the namespace {}", path.display()),
            Self::Pid(pid) => write!(out, "the namespace of process {pid}"),
            Self::Container(name) => write!(out, "the container {name}"),
        }
    }
}

/// The one of `keys` that `section` has.
fn only_one<'k>(section: &Section<'_>, keys: &[&'k str]) -> Result<Option<&'k str>, Problem> {
    let mut given = keys.iter().copied().filter(|key| section.has(key));
    match (given.next(), given.next()) {
        (Some(first), Some(second)) => {
            Err(section.problem(second, format!("`{first}` and `{second}` exclude each other")))
        }
        (first, _) => Ok(first),
    }
}

impl Home {
    /// What a node's keys say. Paths are relative to `folder`.
    pub(super) fn read(section: &mut Section<'_>, folder: &Path) -> Result<Option<Self>, Problem> {
        let HomeKeys { host, netns, pid, container } = section.read()?;
        let Some(key) = only_one(section, &["netns", "pid", "container"])? else {
            return Ok(host.then_some(Self::Own));
        };
        if section.has("host") && !host {
            return Err(section.problem("host", format!("a node with `{key}` is a real host")));
        }
        if section.has("count") {
            return Err(section.problem("count", format!("a group cannot share one `{key}`")));
        }
        let is_container = |name: &String| {
            name.starts_with(|first: char| first.is_ascii_alphanumeric())
                && name
                    .chars()
                    .all(|letter| letter.is_ascii_alphanumeric() || "_.-".contains(letter))
        };
        // Where `ip netns add` puts it.
        let path_of = |name: String| match name.contains('/') {
            true => folder.join(name),
            false => Path::new("/run/netns").join(name),
        };
        let home = None
            .or(netns.filter(|name| !name.is_empty()).map(path_of).map(Self::Netns))
            .or(pid.filter(|&pid| pid > 0).map(Self::Pid))
            .or(container.filter(is_container).map(Self::Container));
        let expected = match key {
            "netns" => "expected a namespace's name or path",
            "pid" => "a process id is 1 or more",
            _ => "expected a container's name or id",
        };
        home.map(Some).ok_or_else(|| section.problem(key, expected))
    }
}

impl Named {
    /// Claims the keys, and reads none of them.
    pub fn claim(section: &mut Section<'_>) {
        KINDS.into_iter().chain(["owner", "framing"]).for_each(|key| _ = section.value(key));
    }

    /// What an interface's keys say. Paths are relative to `folder`.
    pub fn read(section: &mut Section<'_>, folder: &Path) -> Result<Option<Self>, Problem> {
        let Options { owner, framing } = section.read()?;
        let key = only_one(section, &KINDS)?;
        let read = |(key, value): (&'static str, &Value)| {
            Self::of_kind(key, value, owner, framing.unwrap_or_default(), folder)
                .map_err(|problem| problem.at(value.origin))
        };
        let named = key.and_then(|key| Some((key, section.value(key)?))).map(read).transpose()?;
        let attachment = named.as_ref().map(|named| &named.attachment);
        let has_owner = matches!(
            attachment,
            Some(
                Attachment::VmTap(_)
                    | Attachment::Socket(
                        SocketPlan::Listen(Address::Unix(_), _)
                            | SocketPlan::Datagram { local: Address::Unix(_), .. }
                    )
            )
        );
        let takes = |key| attachment.is_none_or(|attachment| attachment.takes(key));
        for (option, applies, scope) in [
            ("owner", has_owner, "`vm_tap`, and a socket file that airtap makes"),
            ("framing", key == Some("fd"), "`fd`"),
            ("carrier", takes("carrier"), "a host's own device, `tap`, `tun` and `bridge`"),
            ("offload", takes("offload"), "devices: a socket carries only finished frames"),
            ("coalesce", takes("coalesce"), "devices: a socket carries only single frames"),
        ] {
            if section.has(option) && !applies {
                return Err(section.problem(option, format!("`{option}` applies only to {scope}")));
            }
        }
        Ok(named)
    }

    fn of_kind(
        key: &'static str,
        value: &Value,
        owner: Option<Owner>,
        framing: Framing,
        folder: &Path,
    ) -> Result<Self, Problem> {
        let (name, attachment) = match key {
            "tap" => (device_name(value)?, Attachment::Tap),
            "tun" => (device_name(value)?, Attachment::Tun),
            "vm_tap" => (device_name(value)?, Attachment::VmTap(owner)),
            "bridge" => (device_name(value)?, Attachment::Bridge),
            "raw" => (device_name(value)?, Attachment::Raw),
            "socket" => {
                let socket = SocketPlan::read(value, owner, folder)?;
                let (SocketPlan::Listen(address, _)
                | SocketPlan::Connect(address)
                | SocketPlan::Datagram { local: address, .. }) = &socket;
                (address.to_string(), Attachment::Socket(socket))
            }
            "fd" => match i32::try_from(u32::deserialize(value)?) {
                Ok(number @ 3..) => {
                    (format!("fd {number}"), Attachment::Descriptor(number, framing))
                }
                _ => {
                    return Err(Problem::new("expected a descriptor's number, 3 or more")
                        .help("0, 1 and 2 are airtap's standard streams"));
                }
            },
            "uplink" => match bool::deserialize(value)? {
                true => ("uplink".to_owned(), Attachment::Uplink),
                false => return Err(Problem::new("for no uplink, leave the key out")),
            },
            _ => {
                let vxlan = VxlanPlan::read(value)?;
                (format!("vxlan {} on port {}", vxlan.id, vxlan.port), Attachment::Vxlan(vxlan))
            }
        };
        Ok(Self { key, name, attachment })
    }
}

/// What the kernel's `dev_valid_name` allows, less `%`, which it would replace by a number.
fn device_name(value: &Value) -> Result<String, Problem> {
    let name = value.as_text().ok_or_else(|| Problem::new("expected a device's name"))?;
    if name.len() > LONGEST_DEVICE_NAME {
        let message = format!("the name `{name}` is too long: it has {} bytes", name.len());
        return Err(Problem::new(message)
            .help(format!("Linux allows a device {LONGEST_DEVICE_NAME}; choose a shorter one")));
    }
    let is_odd =
        |letter: char| letter.is_whitespace() || letter.is_control() || "/:%".contains(letter);
    if let Some(letter) = name.chars().find(|letter| letter.to_string().as_bytes().contains(&0xa0))
    {
        return Err(Problem::new(format!("`{name}` cannot be a device's name")).help(format!(
            "Linux takes the byte 0xA0 in `{letter}` for a space; choose another letter"
        )));
    }
    if ["", ".", "..", "all", "default"].contains(&name) || name.contains(is_odd) {
        return Err(Problem::new(format!("`{name}` cannot be a device's name"))
            .help("choose one like \"tap0\", with no space, `/`, `:` or `%`"));
    }
    Ok(name.to_owned())
}

impl Address {
    fn read(value: &Value, folder: &Path) -> Result<Self, Problem> {
        let refuse = |message: String| Problem::new(message).at(value.origin);
        let expected = "expected a path, or an address and port like \"127.0.0.1:5000\"";
        let text = value.as_text().filter(|text| !text.is_empty() && !text.contains('\0'));
        let text = text.ok_or_else(|| refuse(expected.to_owned()))?;
        let has_port = text.rsplit_once(':').is_some_and(|(_, port)| port.parse::<u64>().is_ok());
        if has_port && !text.contains('/') {
            let address = text
                .parse()
                .ok()
                .filter(|address: &SocketAddr| address.port() != 0 && !address.ip().is_multicast());
            return address.map(Self::Ip).ok_or_else(|| refuse(expected.to_owned()));
        }
        let path = folder.join(text);
        match path.as_os_str().len() {
            ..=LONGEST_SOCKET_PATH => Ok(Self::Unix(path)),
            length => Err(refuse(format!("this socket's path is too long: it has {length} bytes"))
                .help(format!(
                    "Linux allows {LONGEST_SOCKET_PATH}; choose a shorter one, or start airtap in the scenario's folder"
                ))),
        }
    }
}

impl SocketPlan {
    fn read(value: &Value, owner: Option<Owner>, folder: &Path) -> Result<Self, Problem> {
        if !matches!(value.data, Data::Table(_)) {
            return Ok(Self::Listen(Address::read(value, folder)?, owner));
        }
        let mut section = Section::new(value)?;
        let addresses = ["listen", "connect", "local", "remote"]
            .map(|key| section.value(key).map(|value| Address::read(value, folder)).transpose());
        section.finish()?;
        let [listen, connect, local, remote] = addresses;
        match (listen?, connect?, local?, remote?) {
            (Some(address), None, None, None) => Ok(Self::Listen(address, owner)),
            (None, Some(address), None, None) => Ok(Self::Connect(address)),
            (None, None, Some(local), Some(remote)) => {
                let is_pair = match (&local, &remote) {
                    (Address::Unix(_), Address::Unix(_)) => true,
                    (Address::Ip(local), Address::Ip(remote)) => {
                        local.is_ipv4() == remote.is_ipv4()
                    }
                    _ => false,
                };
                let rule =
                    "`local` and `remote` are two different paths, or addresses of one family";
                (is_pair && local != remote)
                    .then_some(Self::Datagram { local, remote, owner })
                    .ok_or_else(|| section.problem("remote", rule))
            }
            _ => {
                Err(Problem::new("a socket takes `listen`, or `connect`, or `local` and `remote`"))
            }
        }
    }
}

impl VxlanPlan {
    fn read(value: &Value) -> Result<Self, Problem> {
        let example = "for example vxlan = { id = 1, remote = \"192.0.2.2\" }";
        let mut section = Section::new(value).map_err(|problem| problem.help(example))?;
        let VxlanKeys { id, remote, local, port } = section.read()?;
        section.finish()?;
        let address = |key, text: &str| {
            let address = text.trim().parse::<IpAddr>().ok();
            address
                .filter(|address| !address.is_multicast() && !address.is_unspecified())
                .ok_or_else(|| {
                    section.problem(key, format!("`{text}` is not the IP address of a machine"))
                })
        };
        let remote = address("remote", &remote)?;
        let local = local.map(|local| address("local", &local)).transpose()?;
        if local.is_some_and(|local| local.is_ipv4() != remote.is_ipv4()) {
            return Err(section.problem("local", "`local` and `remote` are of one family"));
        }
        if id > LARGEST_VXLAN_ID {
            return Err(section.problem("id", format!("an id is at most {LARGEST_VXLAN_ID}")));
        }
        if port == Some(0) {
            return Err(section.problem("port", "a port is from 1 to 65535"));
        }
        Ok(Self { id, remote, local, port: port.unwrap_or(VXLAN_PORT) })
    }
}

/// Whether a network's entry makes it a link. Its other keys are read later.
pub(super) fn is_link(network: &Value) -> bool {
    let kind = network.get("type").and_then(|kind| scalar_text(kind).ok());
    kind.is_some_and(|kind| kind.trim().eq_ignore_ascii_case("link"))
}
