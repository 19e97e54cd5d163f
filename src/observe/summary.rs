//! The report as people read it.

use std::fmt;

use super::{FlowReport, InterfaceReport, IpFlowReport, Percentiles, RealTime, Report, Verdict};
use crate::engine::Span;
use crate::engine::units::BitRate;
use crate::scenario::{percent, rate_with_mcs, table};
use crate::wire::DropCause;

/// Longer tables are for the JSON report.
const MOST_ROWS: usize = 20;
/// Lateness is judged once a second, so a shorter calm says nothing.
const RECOVERY: Span = Span::seconds(2);

pub(super) fn time(micros: f64) -> String {
    Span::from_seconds_f64(micros / 1e6).to_string()
}

pub(super) fn rate(bits_per_second: u64) -> String {
    if bits_per_second == 0 { "0".to_owned() } else { BitRate::new(bits_per_second).to_string() }
}

pub(super) fn short_table<const N: usize>(
    heading: [&str; N],
    mut all: impl Iterator<Item = [String; N]>,
) -> String {
    let mut rows: Vec<_> = all.by_ref().take(MOST_ROWS).collect();
    if let more @ 1.. = all.count() {
        rows.push(std::array::from_fn(|column| {
            if column == 0 { format!("and {more} more") } else { String::new() }
        }));
    }
    table(heading, rows)
}

fn flow_row(flow: &FlowReport) -> [String; 6] {
    let delay = match (flow.delay_us, flow.rtt_us) {
        _ if let Some(seconds) = flow.completion_s => format!("{} in all", time(seconds * 1e6)),
        _ if let Some(load) = flow.page_load_us => format!("{} a page", time(load.p50)),
        _ if let Some(each) = flow.transfer_us => format!("{} a transfer", time(each.p50)),
        (Some(delay), _) => format!("{} one way", time(delay.p50)),
        (_, Some(rtt)) => format!("{} round trip", time(rtt.p50)),
        _ => String::new(),
    };
    let ends = format!("{} -> {}", flow.from, flow.to);
    [
        ends,
        flow.kind.clone(),
        flow.sent_packets.to_string(),
        flow.received_packets.to_string(),
        rate(flow.goodput_bps),
        delay,
    ]
}

fn ip_flow_row(flow: &IpFlowReport) -> [String; 7] {
    let drops =
        flow.drops.iter().map(|drops| format!("{} {} at {}", drops.packets, drops.cause, drops.at));
    [
        if flow.from.is_empty() {
            "all others".to_owned()
        } else {
            format!("{} -> {}", flow.source, flow.destination)
        },
        flow.protocol.clone(),
        flow.sent_packets.to_string(),
        flow.received_packets.to_string(),
        flow.delay_us.map_or(String::new(), |delay| time(delay.p50)),
        flow.delay_us.map_or(String::new(), |delay| time(delay.p99)),
        drops.collect::<Vec<_>>().join("\n"),
    ]
}

/// The largest flows of real hosts, and of those that lost packets.
fn ip_flows(report: &Report) -> String {
    const MOST_SHOWN: usize = 6;
    let is_real = |flow: &IpFlowReport| {
        report.realtime.is_some()
            && report.interfaces.iter().any(|own| own.node == flow.from && own.device.is_some())
    };
    let mut flows: Vec<_> =
        report.ip_flows.iter().filter(|flow| !flow.drops.is_empty() || is_real(flow)).collect();
    flows.sort_by_key(|flow| std::cmp::Reverse(flow.sent_bytes));
    let heading = ["IP flow", "Protocol", "Sent", "Received", "Median delay", "p99", "Dropped"];
    table(heading, flows.into_iter().take(MOST_SHOWN).map(ip_flow_row))
}

fn radio_row(interface: &InterfaceReport) -> Option<[String; 9]> {
    let radio = interface.radio.as_ref()?;
    let ap = match radio.associated {
        Some(false) => "not associated".to_owned(),
        _ => radio.ap.clone().unwrap_or_default(),
    };
    let expected = radio.expected_uplink_bps.zip(radio.expected_downlink_bps);
    Some([
        format!("{}.{}", interface.node, interface.network),
        ap,
        radio.signal_dbm.map_or(String::new(), |dbm| format!("{dbm:.1} dBm")),
        radio.snr_db.map_or(String::new(), |db| format!("{db:.1} dB")),
        radio.rate_bps.map_or(String::new(), |bits| rate_with_mcs(BitRate::new(bits), radio.mcs)),
        radio.receive_rate_bps.map_or(String::new(), rate),
        percent(radio.retries as f64 / radio.mpdus.max(1) as f64),
        percent(radio.airtime_share),
        expected.map_or(String::new(), |(up, down)| match up == down {
            true => rate(up),
            false => format!("{} up, {} down", rate(up), rate(down)),
        }),
    ])
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let flow_heading = ["Flow", "Type", "Sent", "Received", "Goodput", "Median delay"];
        let mut flows = short_table(flow_heading, self.flows.iter().map(flow_row));
        if self.flows.len() > 1 {
            flows.pop();
            flows += &format!(
                "Total goodput: {}\n\n",
                rate(self.flows.iter().map(|flow| flow.goodput_bps).sum())
            );
        }
        flows += &ip_flows(self);
        let radios = self.interfaces.iter().filter_map(radio_row);
        write!(
            out,
            "{flows}{}",
            short_table(
                [
                    "Radio",
                    "AP",
                    "Signal",
                    "SNR",
                    "Sends at",
                    "Receives at",
                    "Retries",
                    "Airtime",
                    "UDP goodput alone"
                ],
                radios
            )
        )?;
        out.write_str(&super::radio::summary(&self.interfaces))?;
        out.write_str(&super::lte::summary(&self.interfaces))?;
        out.write_str(&super::wave::summary(&self.safety))?;

        let (frames, elapsed) = (self.frames, Span::from_seconds_f64(self.elapsed_s));
        let (entered, delivered, in_flight, dropped) =
            (frames.entered, frames.delivered, frames.in_flight, frames.dropped);
        writeln!(
            out,
            "Frames in {elapsed}: {entered} in, {delivered} delivered, {in_flight} in flight, {dropped} dropped"
        )?;
        for &cause in DropCause::ALL.iter().filter(|&&cause| self.dropped_for(cause) > 0) {
            writeln!(out, "  {} {}: {}", self.dropped_for(cause), cause.name(), cause.meaning())?;
        }
        self.realtime.as_ref().map_or(Ok(()), |realtime| write_real_time(realtime, elapsed, out))
    }
}

fn write_real_time(
    realtime: &RealTime,
    elapsed: Span,
    out: &mut fmt::Formatter<'_>,
) -> fmt::Result {
    write!(
        out,
        "Real time: {}",
        if realtime.verdict == Verdict::Ok { "ok" } else { "overloaded" }
    )?;
    let Percentiles { p50, p99, max } = realtime.lateness_us;
    if max > 0.0 {
        write!(
            out,
            "; frames were late by {} (median), {} (p99), {} (most)",
            time(p50),
            time(p99),
            time(max)
        )?;
    }
    writeln!(out)?;
    realtime.reasons.iter().try_for_each(|reason| writeln!(out, "  {reason}"))?;
    let kept_up = Span::from_seconds_f64(realtime.kept_up_s);
    if realtime.verdict != Verdict::Ok && (RECOVERY..elapsed).contains(&kept_up) {
        writeln!(out, "  It has recovered, and kept up for the last {kept_up}.")?;
    }
    Ok(())
}
