//! The keys that attach an interface to the outside.

use super::*;

fn home_of(scenario: &Scenario, node: &str) -> Option<Home> {
    scenario.plan.homes[scenario.plan.node_named(node).unwrap()].clone()
}

#[test]
fn an_attachment_puts_its_node_on_the_machine_unless_that_names_a_namespace() {
    let server = |settings: &[&str]| home_of(&home(settings).unwrap(), "server").unwrap();
    assert_eq!(server(&[]), Home::Own);
    assert_eq!(server(&["nodes.server.join.wan.vm_tap=vm0"]), Home::Machine);
    assert_eq!(
        server(&["nodes.server.join.wan.raw=eth0", "nodes.server.netns=lab"]),
        Home::Netns("/run/netns/lab".into())
    );
}

#[test]
fn an_attachment_alone_on_its_link_is_a_port_with_a_node_at_its_far_end() {
    let port = "nodes.router.join.lan={ raw = 'eth1', peer = '192.168.7.9' }";
    let scenario = home(&["networks.lan={ type = 'link' }", port]).unwrap();
    assert_eq!(home_of(&scenario, "router"), None);
    assert_eq!(home_of(&scenario, "router-lan"), Some(Home::Machine));
    let addresses = addresses(&scenario);
    assert!(addresses[2].starts_with("router ") && addresses[2].contains(" 192.168.7.1/24 "));
    assert!(addresses[3].starts_with("router-lan ") && addresses[3].contains(" 192.168.7.9/24 "));
}

#[test]
fn a_port_of_a_simulated_node_refuses_configure() {
    let port = "nodes.router.join.lan={ tap = 'tap0', configure = false }";
    let error = home(&["networks.lan={ type = 'link' }", port]).unwrap_err().to_string();
    assert!(error.contains("`configure` does not apply to a port"), "{error}");
}

#[test]
fn a_sockets_path_is_relative_to_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let text = HOME.replace("join = 'wan'", "join.wan.socket = 'vm.sock'");
    std::fs::write(folder.path().join("s.toml"), text).unwrap();
    let plan = Scenario::load(folder.path().join("s.toml")).unwrap().plan;
    let expected = SocketPlan::Listen(Address::Unix(folder.path().join("vm.sock")), None);
    assert_eq!(plan.real_interfaces().next().unwrap().1.attachment, Attachment::Socket(expected));
}

#[test]
fn each_mistake_in_an_attachment_names_its_cause() {
    let long_path = format!("socket = '/{}'", "x".repeat(107));
    let on_server = [
        ("tap = 'a', raw = 'b'", "exclude each other"),
        ("tap = 'sixteen-letters-'", "too long"),
        ("tap = 'tap%d'", "cannot be a device's name"),
        ("bridge = true", "expected a device's name"),
        ("vmtap = 'vm0'", "did you mean `vm_tap`?"),
        ("tap = 'a', owner = 'me'", "`owner` applies only to"),
        ("raw = 'a', framing = 'llc'", "`framing` applies only to"),
        ("raw = 'a', carrier = 'follow'", "`carrier` applies only to"),
        ("socket = 'a', offload = true", "`offload` applies only to"),
        ("fd = 1", "3 or more"),
        ("fd = 3, framing = 'snap'", "dix, llc, pi"),
        (&long_path, "too long"),
        ("socket = 'localhost:5000'", "127.0.0.1:5000"),
        ("socket.local = 'a'", "`local` and `remote`"),
        ("socket = { local = 'a', remote = '127.0.0.1:1' }", "one family"),
        ("vxlan = 1", "for example"),
        ("vxlan = { id = 16777216, remote = '192.0.2.1' }", "at most 16777215"),
        ("vxlan = { id = 1, remote = 'there' }", "not the IP address"),
        ("raw = 'a', peer = '10.2.0.9'", "alone on its link"),
    ];
    let on_server =
        on_server.map(|(keys, cause)| (format!("nodes.server.join.wan={{ {keys} }}"), cause));
    let elsewhere = [
        ("nodes.phone.join.home.tap=tap0", "taken by another interface"),
        ("nodes.router.join.wan.tap=tap0", "nothing attaches it to `home`"),
        ("nodes.phone.netns=lab", "a group cannot share"),
        ("nodes.router.carrier=follow", "applies only to"),
        ("nodes.server.container=--help", "a container's name"),
        ("nodes.server={ carrier = 'follow', join.wan.vm_tap = 'a' }", "applies to no interface"),
        ("nodes.server.pid=0", "1 or more"),
        ("nodes.server={ pid = 1, netns = 'a', join = 'wan' }", "exclude each other"),
        ("nodes.server={ pid = 1, join.wan.socket = 'a' }", "cannot be put in"),
    ];
    for (setting, cause) in
        on_server.iter().map(|(text, cause)| (text.as_str(), *cause)).chain(elsewhere)
    {
        let error = home(&[setting]).expect_err(setting).to_string();
        assert!(error.contains(cause) && error.contains("-->"), "{setting}:\n{error}");
    }
}
