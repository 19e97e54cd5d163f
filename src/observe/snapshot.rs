//! Reads a world's counters into a report.

use super::{
    Delays, FlowReport, Frames, InterfaceReport, IpFlowReport, Percentiles, RadioReport, Report,
    ip_flows,
};
use crate::engine::units::BitRate;
use crate::engine::{InterfaceId, Span, SpanHistogram, SparseSpans};
use crate::media::{RadioDetails, RadioStatus};
use crate::node::Topology;
use crate::node::traffic::{Flow, FlowId, Pattern, Transfer};
use crate::wire::DropCause;
use crate::world::World;

const FORMAT_VERSION: u32 = 1;

/// The lists of a report, which can be gathered a few entries at a time.
#[derive(Default)]
pub(crate) struct Draft {
    flows: Vec<FlowReport>,
    interfaces: Vec<InterfaceReport>,
    ip_flows: Vec<IpFlowReport>,
}

/// Adds those of `count` entries that are missing, as far as the `allowance` goes.
fn fill<T>(list: &mut Vec<T>, count: usize, allowance: &mut usize, entry: impl Fn(usize) -> T) {
    let places = list.len()..count.min(list.len().saturating_add(*allowance));
    *allowance -= places.len();
    list.extend(places.map(entry));
}

impl Draft {
    /// True if fewer than `most_entries` were missing.
    pub fn gather(&mut self, world: &World, mut most_entries: usize) -> bool {
        let (topology, left) = (&world.plan().topology, &mut most_entries);
        let flow = |place: usize| flow_report(place.into(), world);
        fill(&mut self.flows, world.flows().all.len(), left, flow);
        let interface = |place: usize| interface_report(place.into(), world);
        fill(&mut self.interfaces, topology.interfaces.len(), left, interface);
        let rows = &world.monitor().rows[1..];
        fill(&mut self.ip_flows, rows.len(), left, |row| ip_flows::report(&rows[row], topology));
        most_entries > 0
    }

    pub fn finish(mut self, world: &World) -> Report {
        self.gather(world, usize::MAX);
        let (Self { flows, interfaces, mut ip_flows }, ledger) = (self, world.ledger());
        let others = world.monitor().rows.first().filter(|others| others.sent_packets > 0);
        ip_flows.extend(others.map(|others| ip_flows::report(others, &world.plan().topology)));
        Report {
            version: FORMAT_VERSION,
            seed: world.plan().seed,
            elapsed_s: world.now().since_start().as_seconds_f64(),
            flows,
            ip_flows,
            safety: super::wave::safety(world),
            ecn_marks: ledger.marked,
            frames: Frames {
                entered: ledger.entered,
                delivered: ledger.delivered,
                in_flight: world.in_flight(),
                dropped: ledger.dropped(),
            },
            drops: DropCause::ALL
                .iter()
                .map(|&cause| (cause.name().to_owned(), ledger.dropped_for(cause)))
                .collect(),
            interfaces,
            realtime: None,
        }
    }
}

impl Report {
    pub(crate) fn of(world: &World) -> Self {
        Draft::default().finish(world)
    }

    pub(crate) fn dropped_for(&self, cause: DropCause) -> u64 {
        self.drops.get(cause.name()).copied().unwrap_or(0)
    }

    /// Adds frames that were lost before the world could count them.
    pub(crate) fn turn_away(&mut self, cause: DropCause, count: u64) {
        self.frames.entered += count;
        self.frames.dropped += count;
        *self.drops.entry(cause.name().to_owned()).or_default() += count;
    }
}

fn flow_report(id: FlowId, world: &World) -> FlowReport {
    let (Flow { plan, counts, .. }, nodes) = (&world.flows().all[id], &world.plan().topology.nodes);
    let totals = world.flow_totals(id);
    let seconds = (world.now().since_start() - world.plan().warmup).as_seconds_f64();
    let (delays, is_one_way) = (
        counts.delays.as_deref().and_then(Delays::of),
        matches!(plan.pattern, Pattern::Udp { .. }),
    );
    FlowReport {
        kind: plan.pattern.type_name().to_owned(),
        name: plan.name.clone(),
        from: nodes[plan.from].name.clone(),
        to: nodes[plan.to].name.clone(),
        sent_packets: totals.sent_packets,
        received_packets: totals.received_packets,
        goodput_bps: if seconds > 0.0 {
            (8.0 * totals.received_bytes as f64 / seconds).round() as u64
        } else {
            0
        },
        delay_us: delays.filter(|_| is_one_way),
        rtt_us: delays.filter(|_| !is_one_way),
        retransmissions: (matches!(plan.pattern, Pattern::Tcp { .. }) && !plan.is_fluid)
            .then_some(counts.retransmissions),
        completion_s: counts.completion.map(Span::as_seconds_f64),
        pages: matches!(plan.pattern, Pattern::Tcp { transfer: Transfer::Web { .. }, .. })
            .then(|| counts.page_loads.as_ref().map_or(0, |loads| loads.len())),
        page_load_us: counts.page_loads.as_deref().and_then(Delays::of),
        transfers: matches!(plan.pattern, Pattern::Tcp { transfer: Transfer::Series(_), .. })
            .then_some(counts.transfers.count),
        transfer_us: Delays::of_few(&counts.transfers),
        fluid: plan.is_fluid,
    }
}

fn interface_report(id: InterfaceId, world: &World) -> InterfaceReport {
    let (topology, (counts, radio)) = (&world.plan().topology, world.interface_status(id));
    let interface = &topology.interfaces[id];
    InterfaceReport {
        node: topology.node_of(id).name.clone(),
        network: topology.network_of(id).name.clone(),
        device: world.plan().devices[id].as_ref().map(|device| device.name.clone()),
        mac: interface.mac.to_string(),
        addresses: interface
            .addresses
            .iter()
            .flat_map(|both| both.iter())
            .map(|address| address.to_string())
            .collect(),
        sent_packets: counts.sent_packets,
        sent_bytes: counts.sent_bytes,
        received_packets: counts.received_packets,
        received_bytes: counts.received_bytes,
        radio: radio.map(|radio| radio_report(&radio, world.radio_details(id), topology)),
        lte: world.ue_status(id).map(|ue| super::LteReport::of(&ue, topology)),
        wave: world.wave_status(id).map(super::WaveReport::of),
    }
}

fn radio_report(radio: &RadioStatus, details: RadioDetails, topology: &Topology) -> RadioReport {
    let hundredths = |value: f64| (value * 100.0).round() / 100.0;
    let bits = |rate: Option<BitRate>| rate.map(BitRate::bits_per_second);
    RadioReport {
        associated: radio.associated,
        ap: radio.ap.map(|ap| topology.node_of(ap).name.clone()),
        roams: radio.roams,
        channel: radio.channel.into(),
        width_mhz: radio.width_mhz.into(),
        signal_dbm: radio.signal_dbm.map(hundredths),
        snr_db: radio.snr_db.map(hundredths),
        rate_bps: bits(radio.rate),
        mcs: radio.mcs,
        streams: radio.streams,
        receive_rate_bps: bits(radio.receive_rate),
        attempts: radio.attempts,
        failed_attempts: radio.failed_attempts,
        mpdus: radio.mpdus,
        retries: radio.retries,
        duplicates: radio.duplicates,
        airtime_s: radio.airtime.as_seconds_f64(),
        airtime_share: (radio.airtime_share * 1e4).round() / 1e4,
        expected_uplink_bps: bits(radio.expected_uplink),
        expected_downlink_bps: bits(radio.expected_downlink),
        links: details.links.into_iter().map(super::RadioLinkReport::of).collect(),
        multi_user_ppdus: details.multi_user_ppdus,
        triggers: details.triggers,
        ignored_frames: details.ignored_frames,
        saving_power: details.saves_power,
        energy: details.energy.map(super::EnergyReport::of),
    }
}

impl Delays {
    fn of_few(spans: &SparseSpans) -> Option<Self> {
        let [min, mean, p50, p99, max] =
            [spans.min, spans.mean(), spans.quantile(0.5), spans.quantile(0.99), spans.max]
                .map(Span::as_micros_f64);
        (spans.count > 0).then_some(Self { min, mean, p50, p99, max })
    }

    /// `None` if there were none.
    pub(super) fn of(spans: &SpanHistogram) -> Option<Self> {
        (!spans.is_empty()).then(|| {
            let Percentiles { p50, p99, max } = Percentiles::of(spans);
            Self {
                min: spans.min().as_micros_f64(),
                mean: spans.mean().as_micros_f64(),
                p50,
                p99,
                max,
            }
        })
    }
}

impl Percentiles {
    pub(crate) fn of(spans: &SpanHistogram) -> Self {
        let [p50, p99, max] = [spans.quantile(0.5), spans.quantile(0.99), spans.max()]
            .map(|span| span.as_micros_f64());
        Self { p50, p99, max }
    }
}
