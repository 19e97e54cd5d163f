//! A city of the paper's cells, each with a link to the gateway, and the transfers in it.

use std::fmt::Write;

const RADIO: &str = "type = 'wifi', fidelity = 'flow', standard = '802.11n', width = '40MHz', \
                     mcs = 3, rts_threshold = 100";
/// The paper's figures for MCS 3, which SimGrid has built in.
pub const PAPERS_CALIBRATION: &str =
    ", calibration.tcp = { goodput = '45.42616Mbps', threshold = 20, slope = '43.392kbps' }";

pub struct City {
    pub cells: usize,
    pub stations: usize,
}

impl City {
    pub fn stations_in(&self, cell: usize) -> usize {
        (cell + 1) * self.stations / self.cells - cell * self.stations / self.cells
    }

    /// `series` has further keys of the traffic, and `keys` of each cell. The text ends in `[nodes]`.
    pub fn scenario(&self, series: &str, keys: &str) -> String {
        let [mut traffic, mut networks, mut nodes, mut links] = [const { String::new() }; 4];
        for cell in 0..self.cells {
            let (position, count) = ([cell % 70 * 1000, cell / 70 * 1000], self.stations_in(cell));
            _ = writeln!(
                traffic,
                "{{ type = 'tcp', from = 's{cell}-', to = 'server', bytes = '1.5MB', \
                 sizes = 'lognormal', deviation = '1MB', interval = '25s', arrivals = 'poisson'{series} }},"
            );
            _ = writeln!(
                networks,
                "c{cell} = {{ {RADIO}{keys} }}\n\
                 l{cell} = {{ type = 'link', rate = '1Gbps', delay = '1ms' }}"
            );
            _ = writeln!(
                nodes,
                "a{cell} = {{ position = {position:?}, join = {{ c{cell}.role = 'ap', l{cell} = {{}} }} }}\n\
                 s{cell}- = {{ position = {position:?}, count = {count}, join = 'c{cell}', \
                 placement = {{ model = 'disc', radius = 15 }} }}"
            );
            _ = write!(links, "'l{cell}', ");
        }
        format!(
            "traffic = [\n{traffic}]\n[networks]\ncore = {{ type = 'switch', rate = '100Gbps' }}\n{networks}\
             [nodes]\ngateway.join = [{links}'core']\nserver.join = 'core'\n{nodes}"
        )
    }
}
