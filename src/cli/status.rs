//! `airtap status`.

use super::failure::{Outcome, status};
use super::{options, output};
use crate::scenario::table;

#[derive(clap::Args)]
pub(super) struct Arguments {
    #[command(flatten)]
    daemon: options::Daemon,
    /// Print the report as JSON
    #[arg(long)]
    json: bool,
}

pub(super) fn main(arguments: &Arguments) -> Outcome {
    let report = arguments.daemon.find()?.report()?;
    if arguments.json {
        output::print(report.to_json())?;
        return Ok(status::DONE);
    }
    let hosts = report.interfaces.iter().filter_map(|interface| {
        let [sent, received] =
            [interface.sent_packets, interface.received_packets].map(|count| count.to_string());
        Some([
            interface.node.clone(),
            interface.device.clone()?,
            interface.addresses.join(" "),
            sent,
            received,
        ])
    });
    output::print(
        table(["Host", "Device", "Addresses", "Sent", "Received"], hosts) + &report.to_string(),
    )?;
    Ok(status::DONE)
}
