//! The rows of the tables in `tests/reference/lte`, and the set-up that they share.

use std::collections::HashMap;

pub type Row = HashMap<String, String>;

pub fn table(name: &str) -> Vec<Row> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/reference/lte");
    let mut reader = csv::Reader::from_path(format!("{folder}/{name}.csv")).unwrap();
    reader.deserialize().collect::<Result<_, _>>().unwrap()
}

/// A server behind the gateway, and the network's keys. eNBs and UEs are still to be added.
pub fn core([from_s, to_s]: [f64; 2], keys: &str) -> String {
    format!(
        "warmup = '{from_s}s'
         duration = '{to_s}s'
         networks.wire = {{ type = 'link', rate = '100Gbps' }}
         nodes.server.join = 'wire'
         nodes.core.join = {{ wire = {{}}, air.role = 'gateway' }}
         [networks.air]
         type = 'lte'
         queue = '512KiB'
         {keys}\n"
    )
}

pub fn enb(name: &str, x: f64) -> String {
    format!("[nodes.{name}]\nposition = [{x}, 0]\njoin.air.role = 'enb'\n")
}

/// UEs that start in a cell without searching for one.
pub fn ues(name: &str, count: usize, x: f64, cell: usize) -> String {
    format!("[nodes.{name}]\ncount = {count}\nposition = [{x}, 0]\njoin.air.cell = {cell}\n")
}

/// For each UE, `load` times the cell's rate at MCS 28 on one stream.
pub fn traffic(ue: &str, is_up: bool, resource_blocks: &str, load: f64) -> String {
    // TS 36.213 table 7.1.7.2.1-1, I_TBS 26.
    let sizes =
        [("6", 4392), ("15", 11064), ("25", 18336), ("50", 36696), ("75", 55056), ("100", 75376)];
    let (_, bits) = sizes.iter().find(|(blocks, _)| *blocks == resource_blocks).unwrap();
    let (from, to) = if is_up { (ue, "server") } else { ("server", ue) };
    let rate = (load * f64::from(*bits)).round();
    format!(
        "[[traffic]]\ntype = 'udp'\nfrom = '{from}'\nto = '{to}'
         size = 1400\nrate = '{rate}kbps'\nstart = '400.5ms'\n"
    )
}
