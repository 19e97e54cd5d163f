//! The user for whom a TAP or a socket file is made.

use nix::unistd::{Uid, User};

use crate::host::HostError;
use crate::scenario::Owner;

pub(super) fn resolve(Owner(name): &Owner) -> Result<Uid, HostError> {
    let by_name = || Some(User::from_name(name).ok()??.uid);
    name.parse().ok().map(Uid::from_raw).or_else(by_name).ok_or_else(|| {
        HostError::new(format_args!("make `{name}` an owner"), "there is no such user")
            .with_remedy("Set `owner` to the name or number of the user who runs the VM.")
    })
}

/// The user who started airtap through sudo.
pub(super) fn sudo_user() -> Option<Uid> {
    let user = std::env::var("SUDO_UID").ok()?.parse().ok()?;
    Uid::effective().is_root().then_some(Uid::from_raw(user))
}
