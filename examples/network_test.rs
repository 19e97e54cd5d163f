//! Integration tests on a simulated network. Paste this into `tests/` of a crate that has airtap
//! among its `[dev-dependencies]`. Here, `cargo test --example network_test` runs it.
#![cfg(test)]

use std::error::Error;
use std::io::{Read, Write};
use std::time::{Duration, Instant};

use airtap::{Network, Scenario};

const SCENARIO: &str = r#"
    networks.wan = { type = "link", rate = "10Mbps", delay = "20ms" }
    nodes.client = { host = true, join = "wan" }
    nodes.server = { host = true, join = "wan" }
"#;

#[test]
fn a_request_takes_longer_when_the_line_does() -> Result<(), Box<dyn Error>> {
    let network = Network::start(&Scenario::parse(SCENARIO)?)?;
    let address = (network.address("server")?, 80);
    let listener = network.tcp_listener("server", address)?;
    let mut client = network.tcp_stream("client", address)?;
    let (mut server, _) = listener.accept()?;

    network.set(["networks.wan.delay=150ms"])?;
    let (start, mut request) = (Instant::now(), [0; 5]);
    client.write_all(b"hello")?;
    server.read_exact(&mut request)?;
    assert_eq!(&request, b"hello");
    assert!(start.elapsed() >= Duration::from_millis(150));
    assert!(network.report()?.frames.delivered > 0);
    Ok(())
}

#[test]
fn a_program_on_a_host_knows_the_others_by_name() -> Result<(), Box<dyn Error>> {
    let network = Network::start(&Scenario::parse(SCENARIO)?)?;
    let found = network.command("client", "getent")?.args(["ahostsv4", "server"]).output()?;
    assert!(String::from_utf8(found.stdout)?.starts_with("10.1.0.2 "));
    Ok(())
}
