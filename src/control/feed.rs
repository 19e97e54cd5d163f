//! The event stream. Its readers share one bounded backlog, so a slow one costs nothing but itself.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use futures_util::Stream;
use serde::Serialize;
use tokio::sync::{mpsc, watch};

use crate::engine::{InterfaceId, Time};
use crate::realtime::{Monitor, News};
use crate::scenario::Plan;
use crate::world::Incident;

const MOST_KEPT_BYTES: usize = 1 << 20;
const OVERLOAD_WINDOW: Duration = Duration::from_secs(1);

#[derive(Clone, Default)]
pub(super) struct Feed(watch::Sender<Backlog>);

#[derive(Default)]
struct Backlog {
    entries: VecDeque<Entry>,
    bytes: usize,
    latest_id: u64,
    has_ended: bool,
}

#[derive(Clone, Debug)]
pub(super) struct Entry {
    /// Counts from 1, so a gap shows what a reader has missed.
    pub id: u64,
    pub json: Arc<str>,
}

/// `openapi.json` explains each.
#[derive(Debug, PartialEq, Serialize)]
#[serde(tag = "type", rename_all = "lowercase")]
enum Event<'a> {
    Association { node: &'a str, network: &'a str, to: &'a str },
    Disassociation { node: &'a str, network: &'a str, from: &'a str },
    Roam { node: &'a str, network: &'a str, from: &'a str, to: &'a str },
    Handover { node: &'a str, network: &'a str, from: &'a str, to: &'a str },
    Overload { causes: Vec<&'static str> },
    Change { keys: &'a [String] },
}

#[derive(Serialize)]
struct Timed<'a> {
    #[serde(flatten)]
    event: &'a Event<'a>,
    time_s: f64,
}

impl Feed {
    /// Runs until the data plane has ended.
    pub async fn fill(self, mut news: mpsc::Receiver<News>, monitor: Monitor, plan: Arc<Plan>) {
        let relay = async {
            while let Some(News { time, incident, missed }) = news.recv().await {
                if let Some(event) = describe(&incident, &plan) {
                    self.publish(&event, time, missed);
                }
            }
        };
        let watch_load = async {
            loop {
                tokio::time::sleep(OVERLOAD_WINDOW).await;
                let Some((now, causes)) = monitor.overloads().await else {
                    return std::future::pending().await;
                };
                if !causes.is_empty() {
                    self.publish(&Event::Overload { causes }, now, 0);
                }
            }
        };
        tokio::select! {
            () = relay => {}
            () = watch_load => {}
        }
        self.0.send_modify(|backlog| backlog.has_ended = true);
    }

    fn publish(&self, event: &Event<'_>, time: Time, missed: u64) {
        let timed = Timed { event, time_s: time.since_start().as_seconds_f64() };
        let json = serde_json::to_string(&timed).expect("an event is plain data");
        log(&timed);
        self.0.send_modify(|backlog| {
            backlog.latest_id += missed + 1;
            backlog.bytes += json.len();
            while backlog.bytes > MOST_KEPT_BYTES
                && let Some(oldest) = backlog.entries.pop_front()
            {
                backlog.bytes -= oldest.json.len();
            }
            backlog.entries.push_back(Entry { id: backlog.latest_id, json: json.into() });
        });
    }

    /// The events after the one numbered `seen`; without that, those from now on.
    pub fn follow(&self, seen: Option<u64>) -> impl Stream<Item = Entry> + use<> {
        let latest = self.0.borrow().latest_id;
        // A higher number is from an earlier run.
        let seen = seen.map_or(latest, |seen| if seen > latest { 0 } else { seen });
        futures_util::stream::unfold((self.0.subscribe(), seen), |(mut reader, seen)| async move {
            let entry = {
                let has_news = |backlog: &Backlog| backlog.latest_id > seen || backlog.has_ended;
                let entries = &reader.wait_for(has_news).await.ok()?.entries;
                entries.get(entries.partition_point(|entry| entry.id <= seen))?.clone()
            };
            let seen = entry.id;
            Some((entry, (reader, seen)))
        })
    }
}

fn describe<'a>(incident: &'a Incident, plan: &'a Plan) -> Option<Event<'a>> {
    let (radio, from, to) = match incident {
        Incident::Changed(keys) => return Some(Event::Change { keys }),
        &Incident::Served { radio, from, to } => (radio, from, to),
    };
    let topology = &plan.topology;
    let name = |interface: InterfaceId| topology.node_of(interface).name.as_str();
    let (node, network) = (name(radio), topology.network_of(radio).name.as_str());
    let is_cellular = plan.kinds[topology.interfaces[radio].network].name == "lte";
    Some(match (from.map(name), to.map(name)) {
        (None, Some(to)) => Event::Association { node, network, to },
        (Some(from), None) => Event::Disassociation { node, network, from },
        (Some(from), Some(to)) if is_cellular => Event::Handover { node, network, from, to },
        (Some(from), Some(to)) => Event::Roam { node, network, from, to },
        (None, None) => return None,
    })
}

fn log(&Timed { event, time_s }: &Timed<'_>) {
    use tracing::info;
    match *event {
        Event::Association { node, network, to } => info!(time_s, node, network, to, "association"),
        Event::Disassociation { node, network, from } => {
            info!(time_s, node, network, from, "disassociation")
        }
        Event::Roam { node, network, from, to } => info!(time_s, node, network, from, to, "roam"),
        Event::Handover { node, network, from, to } => {
            info!(time_s, node, network, from, to, "handover")
        }
        Event::Overload { ref causes } => info!(time_s, causes = causes.join(" "), "overload"),
        Event::Change { keys } => info!(time_s, keys = keys.join(" "), "change"),
    }
}

#[cfg(test)]
mod tests {
    use futures_util::{FutureExt, StreamExt};

    use super::*;

    #[test]
    fn a_reader_that_falls_behind_sees_a_gap_and_holds_nothing() {
        let (feed, keys) = (Feed::default(), ["k".repeat(100_000)]);
        let mut slow = Box::pin(feed.follow(None));
        (0..50).for_each(|_| feed.publish(&Event::Change { keys: &keys }, Time::ZERO, 0));
        feed.publish(&Event::Overload { causes: vec!["slip"] }, Time::ZERO, 3);
        let ids: Vec<u64> = std::iter::from_fn(|| Some(slow.next().now_or_never()??.id)).collect();
        assert_eq!(ids, [41, 42, 43, 44, 45, 46, 47, 48, 49, 50, 54]);
        let first = |seen| Box::pin(feed.follow(seen)).next().now_or_never().flatten();
        assert!(first(None).is_none());
        let expected = r#"{"type":"overload","causes":["slip"],"time_s":0.0}"#;
        assert_eq!(&*first(Some(50)).unwrap().json, expected);
    }
}
