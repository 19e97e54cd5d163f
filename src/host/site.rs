//! A network namespace, and the attachments in it. One that is not ours may end and come back.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use tokio::sync::Notify;

use super::attach::{self, Fixture, Shared, Slot, Visit, addressing};
use super::link_events::LinkEvents;
use super::namespace::{Namespace, OF_THIS_THREAD, identity_of};
use super::netlink::InUse;
use super::{HostError, Step, container};
use crate::engine::NodeId;
use crate::scenario::Home;

const NEEDS_ROOT: &str = "Devices and namespaces that airtap did not make itself need root: run it \
    with sudo.\nWithout root, a VM can attach through `socket`, and airtap-helper can open the \
    devices that root allows.";

const LONGEST_BACKOFF: Duration = Duration::from_secs(10);

pub(super) struct Site {
    home: Home,
    /// The first that is here.
    node: NodeId,
    shared: Arc<Shared>,
    /// Rung when a carrier should change.
    pub bell: Arc<Notify>,
    /// Each with what stands in it, once something does.
    slots: Vec<(Slot, Option<Box<dyn Fixture>>)>,
    /// It is published, so it stays the same descriptor when another namespace takes its place.
    namespace: Option<Arc<Namespace>>,
    /// `None` while the namespace is gone.
    presence: Option<Presence>,
    left_at: Option<Instant>,
    /// Those that have been logged, and have not ended.
    complaints: BTreeSet<String>,
    wants_another: bool,
}

struct Presence {
    /// Where the namespace was found, if it may vanish from there.
    path: Option<PathBuf>,
    events: Option<Arc<LinkEvents>>,
    /// Before we came.
    in_use: Vec<InUse>,
}

impl Site {
    pub fn new(home: Home, node: NodeId, shared: Arc<Shared>) -> Self {
        Self {
            home,
            node,
            shared,
            bell: Arc::default(),
            slots: Vec::new(),
            namespace: None,
            presence: None,
            left_at: None,
            complaints: BTreeSet::new(),
            wants_another: false,
        }
    }

    pub fn add(&mut self, slot: Slot) {
        self.slots.push((slot, None));
    }

    pub fn slots(&self) -> impl Iterator<Item = &Slot> {
        self.slots.iter().map(|(slot, _)| slot)
    }

    /// The devices of a host of our own stay as its programs leave them.
    pub fn needs_keeping(&self) -> bool {
        self.home != Home::Own || self.slots().any(|slot| slot.device.carrier_follows)
    }

    pub fn events(&self) -> Option<Arc<LinkEvents>> {
        self.presence.as_ref()?.events.clone()
    }

    /// Whether it wants tending though no device has changed: to try again, or to follow its
    /// namespace.
    pub fn is_unsettled(&self) -> bool {
        self.wants_another
            || !self.complaints.is_empty()
            || self.presence.is_none()
            || self.has_moved()
    }

    /// How much longer to wait before the next try. Asking for a container starts programs, so it
    /// is done less often the longer that has been gone.
    pub fn backoff(&self) -> Duration {
        match (&self.home, &self.presence, self.left_at) {
            (Home::Container(_), None, Some(left_at)) => {
                (left_at.elapsed() / 4).min(LONGEST_BACKOFF)
            }
            _ => Duration::ZERO,
        }
    }

    fn has_moved(&self) -> bool {
        let path = self.presence.as_ref().and_then(|presence| presence.path.as_ref());
        path.zip(self.namespace.as_ref())
            .is_some_and(|(path, held)| identity_of(path) != held.identity())
    }

    /// Sets everything up for the first time, when any fault is an error.
    pub fn establish(&mut self, warnings: &mut Vec<String>) -> Result<Arc<Namespace>, HostError> {
        let built = self.enter().and_then(|namespace| {
            self.tend_slots(&namespace, warnings)?.into_iter().next().map_or(Ok(namespace), Err)
        });
        built.map_err(|error| match self.home {
            Home::Own => error,
            _ => error.if_forbidden(NEEDS_ROOT),
        })
    }

    /// Brings everything in line with how the namespace is now, and logs what is new.
    pub fn tend(&mut self) {
        if self.has_moved() {
            self.leave();
        }
        let held = self.namespace.clone().filter(|_| self.presence.is_some());
        let mut complaints = Vec::new();
        match held.map_or_else(|| self.enter(), Ok) {
            Err(_) if self.shared.is_ending.load(Relaxed) => {}
            Err(fault) => complaints.push(fault.to_string()),
            Ok(namespace) => {
                let faults = self.tend_slots(&namespace, &mut complaints);
                complaints.extend(
                    faults.unwrap_or_else(|fault| vec![fault]).iter().map(ToString::to_string),
                );
            }
        }
        let complaints = BTreeSet::from_iter(complaints);
        complaints.difference(&self.complaints).for_each(|complaint| tracing::warn!("{complaint}"));
        self.complaints = complaints;
    }

    fn open(&self) -> Result<(Namespace, Option<PathBuf>), HostError> {
        let of_process = |pid| PathBuf::from(format!("/proc/{pid}/ns/net"));
        let (path, may_return) = match &self.home {
            Home::Own => return Ok((Namespace::create()?, None)),
            Home::Machine => (OF_THIS_THREAD.into(), false),
            // The number may pass to a stranger.
            Home::Pid(pid) => (of_process(*pid), false),
            Home::Netns(path) => (path.clone(), true),
            Home::Container(name) => {
                (of_process(container::pid_of(name, &self.shared.is_ending)?), true)
            }
        };
        let step = format!("open {}", self.home);
        let namespace = Namespace::open(&path).step(&step).map_err(|error| match &self.home {
            Home::Netns(_) if !path.exists() => {
                error.with_remedy("`ip netns list` shows those there are.")
            }
            _ => error,
        })?;
        if matches!(self.home, Home::Container(_))
            && namespace.identity() == identity_of(OF_THIS_THREAD)
        {
            return Err(HostError::new(step, "it shares this machine's network").with_remedy(
                "Start it with `--network none`, or use `tap` in place of `container`.",
            ));
        }
        Ok((namespace, may_return.then_some(path)))
    }

    fn enter(&mut self) -> Result<Arc<Namespace>, HostError> {
        let (namespace, path) = self.open()?;
        let (is_own, is_kept) = (self.home == Home::Own, self.needs_keeping());
        let forwards = self.shared.plan.topology.nodes[self.node].forwards;
        let presence = namespace.visit(|inside| {
            let events = is_kept.then(|| LinkEvents::subscribe(inside)).transpose();
            let events = events.step("watch for changes of devices")?.map(Arc::new);
            let in_use = match is_own {
                true => addressing::prepare_own_host(inside, forwards).map(|()| Vec::new())?,
                false => inside.netlink.addresses_in_use().step("list the routes")?,
            };
            Ok(Presence { path, events, in_use })
        })?;
        let held = match &self.namespace {
            Some(held) => {
                held.replace(Some(namespace)).step("hold a namespace").map(|()| Arc::clone(held))?
            }
            None => Arc::new(namespace),
        };
        (self.namespace, self.presence) = (Some(Arc::clone(&held)), Some(presence));
        Ok(held)
    }

    /// Lets go of all that would keep the namespace alive.
    fn leave(&mut self) {
        for (slot, fixture) in &mut self.slots {
            slot.line.disconnect(&format!("{} has ended", self.home));
            *fixture = None;
        }
        (self.presence, self.left_at) = (None, Some(Instant::now()));
        _ = self.namespace.as_ref().map(|held| held.replace(None));
    }

    /// Gives the fault of each slot that has one.
    fn tend_slots(
        &mut self,
        namespace: &Namespace,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<HostError>, HostError> {
        let Self { home, shared, slots, presence, wants_another, .. } = self;
        *wants_another = false;
        let Presence { events, in_use, .. } = presence.as_ref().expect("it has been entered");
        let were_down = &events.as_ref().map(|events| events.drain()).unwrap_or_default();
        namespace.visit(|inside| {
            let mut visit =
                Visit { inside, home, shared, in_use, were_down, warnings, wants_another };
            let tend = |(slot, fixture): &mut (Slot, Option<Box<dyn Fixture>>)| {
                match fixture {
                    Some(fixture) => fixture,
                    None => fixture.insert(attach::install(slot, &mut visit)?),
                }
                .tend(slot, &mut visit)
            };
            Ok(slots.iter_mut().map(tend).filter_map(Result::err).collect())
        })
    }
}
