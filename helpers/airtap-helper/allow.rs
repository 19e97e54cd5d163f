//! The allow list. Each line is `USER KIND DEVICE [SUBNET...]`; what no line allows is refused.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

use ipnet::IpNet;
use nix::libc::IFNAMSIZ;
use nix::unistd::{Group, User, getgid, getgroups, getuid};

use crate::Result;

pub const PATH: &str = "/etc/airtap/helper.allow";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Tap,
    Tun,
    Bridge,
    Raw,
}

const KINDS: [&str; 4] = ["tap", "tun", "bridge", "raw"];

/// All that a line may call the user: name, number, and `@` with a group's name or number.
pub struct Caller(Vec<String>);

struct Rule<'a> {
    user: &'a str,
    kind: &'a str,
    device: &'a str,
    subnets: Vec<IpNet>,
}

impl Caller {
    /// By the real ids, which setuid leaves alone.
    pub fn of_process() -> Result<Self> {
        let mut names = Vec::from_iter(User::from_uid(getuid())?.map(|user| user.name));
        names.push(getuid().to_string());
        for group in getgroups()?.into_iter().chain([getgid()]) {
            names.extend(Group::from_gid(group)?.map(|group| format!("@{}", group.name)));
            names.push(format!("@{group}"));
        }
        Ok(Self(names))
    }
}

/// `subnets` are those of the addresses, routes and gateways that the device is to get.
pub fn check(caller: &Caller, kind: Kind, device: &str, subnets: &[IpNet]) -> Result<()> {
    check_in(&read()?, caller, kind, device, subnets)
}

/// Only root may have written it, or have put it there.
fn read() -> Result<String> {
    for path in Path::new(PATH).ancestors().collect::<Vec<_>>().into_iter().rev() {
        let file = match fs::symlink_metadata(path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(String::new()),
            file => file.map_err(|error| format!("{}: {error}", path.display()))?,
        };
        if file.uid() != 0 || file.mode() & 0o022 != 0 || file.is_symlink() {
            let rule = "must belong to root, be writable by nobody else, and be no symbolic link";
            return Err(format!("{} {rule}", path.display()).into());
        }
    }
    Ok(fs::read_to_string(PATH).map_err(|error| format!("{PATH}: {error}"))?)
}

fn check_in(
    list: &str,
    caller: &Caller,
    kind: Kind,
    device: &str,
    subnets: &[IpNet],
) -> Result<()> {
    // The name becomes part of a path under /proc/sys, and the kernel would expand a `%`.
    let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "-_.".contains(letter);
    if device.len() >= IFNAMSIZ
        || !device.chars().all(is_plain)
        || ["", ".", "..", "all", "default"].contains(&device)
    {
        return Err("a device's name has 1 to 15 of a-z, A-Z, 0-9, `-`, `_` and `.`".into());
    }
    let kind = KINDS[kind as usize];
    let allows = |rule: &Rule<'_>| {
        caller.0.iter().any(|name| name == rule.user)
            && rule.kind == kind
            && rule
                .device
                .strip_suffix('*')
                .map_or(rule.device == device, |start| device.starts_with(start))
            && subnets
                .iter()
                .all(|wanted| rule.subnets.iter().any(|given| given.contains(&wanted.trunc())))
    };
    if rules(list)?.iter().any(allows) {
        return Ok(());
    }
    let subnets: Vec<IpNet> = IpNet::aggregate(&subnets.to_vec());
    let line = subnets.iter().fold(format!("{} {kind} {device}", caller.0[0]), |line, subnet| {
        format!("{line} {subnet}")
    });
    Err(format!(
        "this is not allowed\nRun airtap with sudo, or have root add this line to {PATH}:\n  {line}"
    )
    .into())
}

/// A mistake anywhere refuses everything. The error quotes nothing, since the file may be private.
fn rules(list: &str) -> Result<Vec<Rule<'_>>> {
    let mut rules = Vec::new();
    for (index, line) in list.trim_start_matches('\u{feff}').lines().enumerate() {
        let words: Vec<&str> =
            line.split('#').next().unwrap_or_default().split_whitespace().collect();
        let mistake = |expected| format!("{PATH}, line {}: expected {expected}", index + 1);
        match words[..] {
            [] => {}
            [user, kind, device, ref subnets @ ..] if KINDS.contains(&kind) => {
                if !subnets.is_empty() && !["tap", "tun"].contains(&kind) {
                    return Err(mistake("subnets only for tap and tun").into());
                }
                let subnets = subnets.iter().map(|subnet| subnet.parse());
                let subnets: std::result::Result<_, _> = subnets.collect();
                let subnets = subnets.map_err(|_| mistake("subnets like 10.1.0.0/16"))?;
                rules.push(Rule { user, kind, device, subnets });
            }
            _ => return Err(mistake("USER, one of tap, tun, bridge and raw, and DEVICE").into()),
        }
    }
    Ok(rules)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(list: &str, kind: Kind, device: &str, subnets: &[&str]) -> String {
        let caller = Caller(["ann", "1000", "@lab"].map(str::to_owned).to_vec());
        let subnets: Vec<IpNet> = subnets.iter().map(|subnet| subnet.parse().unwrap()).collect();
        check_in(list, &caller, kind, device, &subnets)
            .map_or_else(|reason| reason.to_string(), |()| "yes".to_owned())
    }

    #[test]
    fn one_line_must_allow_user_kind_device_and_every_subnet() {
        let list = "\u{feff}# The lab\r\nann tap air* 10.1.0.0/16 fd00::/16\r\n\n@lab\traw eth1 # the spare card\n\
                    1000 bridge br0\nbob tun tun0\nann tap air0 10.2.0.0/16";
        for (kind, device, subnets, is_allowed) in [
            (Kind::Tap, "air7", &["10.1.3.2/24", "fd00:1::2/64"][..], true),
            (Kind::Raw, "eth1", &[], true),
            (Kind::Bridge, "br0", &[], true),
            (Kind::Tun, "tun0", &[], false),
            (Kind::Tun, "air0", &[], false),
            (Kind::Raw, "eth10", &[], false),
            (Kind::Tap, "air0", &["10.1.0.1/8"], false),
            (Kind::Tap, "air0", &["0.0.0.0/0"], false),
            (Kind::Tap, "air0", &["10.1.0.1/24", "10.2.0.0/24"], false),
            (Kind::Tap, "air%d", &[], false),
            (Kind::Tap, "air/../all", &[], false),
            (Kind::Tap, "air4567890123456", &[], false),
        ] {
            assert_eq!(
                verdict(list, kind, device, subnets) == "yes",
                is_allowed,
                "{device} {subnets:?}"
            );
        }
    }

    #[test]
    fn a_refusal_gives_the_line_that_is_missing_or_the_one_that_is_wrong() {
        let refusal = verdict("", Kind::Tap, "tap0", &["10.1.0.2/24", "10.1.0.1/32"]);
        assert!(refusal.ends_with("\n  ann tap tap0 10.1.0.0/24"), "{refusal}");
        for mistake in ["ann tap", "ann tapp tap0", "ann tap tap0 10.1", "ann raw eth0 10.0.0.0/8"]
        {
            assert!(
                verdict(&format!("ann tap tap0\n{mistake}"), Kind::Tap, "tap0", &[])
                    .contains("line 2")
            );
        }
    }

    proptest::proptest! {
        #[test]
        fn whatever_the_list_holds_only_a_line_for_the_caller_allows(
            list in "((ann|anne|@lab|#ann|\\PC{0,2})[ \t](tap|raw)[ \t](a\\*|\\*|ab|\\PC{0,2})( ::/0| #.)?\r?\n){0,4}",
            device in "ab|\\PC{0,3}",
        ) {
            let is_for_caller = |line: &str| {
                matches!(line.split_whitespace().collect::<Vec<_>>()[..], ["ann" | "@lab", "tap", ..])
            };
            let may_be_allowed = list.lines().any(is_for_caller) && !device.contains(['/', '%']);
            proptest::prop_assert!(verdict(&list, Kind::Tap, &device, &[]) != "yes" || may_be_allowed);
        }
    }
}
