//! The Rust API, in a process with many threads, and the Python example.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs};

use airtap::{Error, Network, Scenario};

use crate::sandbox::{Ran, Sandbox, User, wait_until};

const SCENARIO: &str = "duration = '1ms'
    networks = { air.type = 'wifi', wan.type = 'link' }
    nodes.router.join = { air.role = 'ap', wan = {} }
    nodes.laptop = { host = true, join = 'air', position = [3, 0] }
    nodes.server = { host = true, join = 'wan' }";

fn start() -> Network {
    Network::start(&Scenario::parse(SCENARIO).unwrap()).unwrap()
}

fn is_alive(pid: u32) -> bool {
    fs::read_link(format!("/proc/{pid}/exe")).is_ok()
}

fn daemon_of(network: &Network) -> u32 {
    network.report().unwrap().realtime.unwrap().pid
}

mod api {
    use super::*;

    #[test]
    #[ignore = "needs root or user namespaces"]
    fn sockets_feel_a_change_and_a_bad_one_changes_nothing() {
        // The thread that started it may end.
        let network = std::thread::spawn(start).join().unwrap();
        assert_eq!(network.address("router.wan").unwrap().to_string(), "10.2.0.1");
        let address = (network.address("server").unwrap(), 53);
        let server = network.udp_socket("server", address).unwrap();
        let laptop = network.udp_socket("laptop", ([0; 4], 0)).unwrap();
        server.set_read_timeout(Some(Duration::from_secs(30))).unwrap();

        network.set(["networks.wan.delay=100ms"]).unwrap();
        let refusal = network.set(["networks.wan.loss=100%", "networks.wan.dealy=0ms"]);
        assert!(matches!(refusal, Err(Error::Scenario(text)) if text.contains("`delay`")));
        let sent = Instant::now();
        laptop.send_to(b"query", address).unwrap();
        let (length, sender) = server.recv_from(&mut [0; 9]).unwrap();
        assert!(sent.elapsed() >= Duration::from_millis(100));
        assert_eq!((length, sender.ip().to_string().as_str()), (5, "10.1.0.2"));

        let closed = network.tcp_stream("laptop", address).unwrap_err().to_string();
        assert!(closed.contains("10.2.0.2:53") && closed.contains("refused"), "{closed}");
    }

    #[test]
    #[ignore = "needs root or user namespaces"]
    fn commands_run_on_their_host_and_all_is_gone_on_drop() {
        let network = start();
        let mut name = network.command("Laptop", "/bin/cat").unwrap();
        assert_eq!(
            Ran::of(name.env_clear().arg("/proc/sys/kernel/hostname")).success(),
            "laptop\n"
        );
        assert_eq!(Ran::of(&mut network.command("laptop", "no-such-program").unwrap()).status, 127);
        assert!(
            network.command("router", "true").unwrap_err().to_string().contains("laptop, server")
        );

        let mut resident = network.command("server", "sh").unwrap();
        resident.args(["-c", "echo; exec sleep 120"]).stdout(Stdio::piped());
        let mut resident = resident.spawn().unwrap();
        BufReader::new(resident.stdout.take().unwrap()).read_line(&mut String::new()).unwrap();
        let daemon = daemon_of(&network);
        drop(network);
        assert!(!is_alive(daemon) && !is_alive(resident.id()));
        assert!(!resident.wait().unwrap().success());
    }

    #[test]
    #[ignore = "needs root or user namespaces"]
    fn a_failure_to_start_says_why_and_an_async_test_may_call() {
        let missing =
            Scenario::parse(SCENARIO).unwrap().with("nodes.server.netns=/missing").unwrap();
        assert!(
            matches!(Network::start(&missing), Err(Error::Network(text)) if text.contains("/missing"))
        );
        let runtime = tokio::runtime::Builder::new_current_thread().build().unwrap();
        assert!(runtime.block_on(async { is_alive(daemon_of(&start())) }));
    }
}

#[test]
#[ignore = "needs root"]
fn the_api_needs_neither_root_nor_an_installed_airtap() {
    let sandbox = Sandbox::new(User::NobodyWithoutTun);
    Ran::of(Command::new("install").arg(env::current_exe().unwrap()).arg(sandbox.path("tests")))
        .success();
    let output = sandbox
        .sh("rm airtap; ./tests --ignored --test-threads 3 library::api::; ls -A run")
        .success();
    assert!(output.contains("3 passed") && !output.contains("test-"), "{output}");
}

#[test]
#[ignore = "needs root or user namespaces"]
fn a_network_ends_with_a_process_that_never_drops_it() {
    const ROLE: &str = "ABANDON_A_NETWORK";
    if env::var_os(ROLE).is_some() {
        let network = start();
        println!("\n{}", daemon_of(&network));
        std::process::exit(0);
    }
    let mut this_test = Command::new(env::current_exe().unwrap());
    this_test.args(["--ignored", "--nocapture", "a_network_ends_with_a_process"]).env(ROLE, "");
    let daemon = Ran::of(&mut this_test).success().lines().last().unwrap().parse().unwrap();
    wait_until("the daemon has ended", || !is_alive(daemon));
}

#[test]
#[ignore = "needs root, python3 and ping"]
fn the_python_example_passes() {
    let ran = Sandbox::new(User::NobodyWithTun).sh("python3 examples/network_test.py");
    assert!(ran.status == 0 && ran.stderr.contains("Ran 1 test"), "{}", ran.stderr);
}
