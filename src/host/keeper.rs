//! The thread that keeps attachments working, so that the data plane need not wait for the kernel:
//! it follows devices and namespaces as they go and return, and takes connections.

use std::io;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use tokio::sync::oneshot;
use tokio::time::sleep;

use super::adapter::watch;
use super::attach::socket::Connector;
use super::link_events::LinkEvents;
use super::privileges::Needs;
use super::site::Site;

/// How often to try again, and to look whether a namespace has ended.
const PATROL: Duration = Duration::from_millis(500);
/// After each tending, so that a storm of changes costs little.
const REST: Duration = Duration::from_millis(10);

/// Dropping it ends the thread, and closes what that held.
pub(super) struct Keeper(Option<(oneshot::Sender<()>, JoinHandle<()>)>);

impl Keeper {
    pub fn start(sites: Vec<Site>, sockets: Vec<Connector>, needs: Needs) -> io::Result<Self> {
        if sites.is_empty() && sockets.is_empty() {
            return Ok(Self(None));
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        sites.into_iter().for_each(|site| _ = runtime.spawn(keep(site)));
        sockets.into_iter().for_each(|socket| _ = runtime.spawn(socket.serve()));
        let (stop, stopped) = oneshot::channel();
        let run = move || {
            needs.shed_the_rest();
            _ = runtime.block_on(stopped);
        };
        Ok(Self(Some((stop, thread::Builder::new().name("keeper".to_owned()).spawn(run)?))))
    }
}

impl Drop for Keeper {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.0.take() {
            drop(stop);
            _ = thread.join();
        }
    }
}

async fn keep(mut site: Site) {
    loop {
        let (bell, mut changed) = (Arc::clone(&site.bell), Box::pin(change(site.events())));
        loop {
            tokio::select! {
                () = &mut changed => break,
                () = bell.notified() => break,
                () = sleep(PATROL) => if site.is_unsettled() { break },
            }
        }
        drop(changed);
        let tend = move || {
            site.tend();
            site
        };
        let Ok(tended) = tokio::task::spawn_blocking(tend).await else {
            return;
        };
        site = tended;
        // A failed attempt may itself change devices.
        sleep(if site.is_unsettled() { PATROL + site.backoff() } else { REST }).await;
    }
}

/// Ends when a notice is waiting. With none to be had, it ends now and then.
async fn change(events: Option<Arc<LinkEvents>>) {
    match events.and_then(|events| events.0.try_clone().and_then(watch).ok()) {
        Some(socket) => _ = socket.readable().await,
        None => sleep(PATROL).await,
    }
}
