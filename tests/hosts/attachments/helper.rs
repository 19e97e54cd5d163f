//! A daemon without root, and airtap-helper. The allow list is in an /etc of the test's own.

use super::{LINK, cable, reach, scenario};
use crate::sandbox::{Sandbox, User};

const SETCAP: &str = "setcap cap_net_admin,cap_net_raw=ep airtap-helper";
const SETUID: &str = "chmod u+s airtap-helper";

fn with_helper(user: User, empower: &str, list: &str) -> Sandbox {
    let sandbox = Sandbox::with_machine(user).with_own_etc();
    sandbox.as_root(&format!(
        "install {} .; {empower}; mkdir -p -m 755 /etc/airtap
         echo '{list}' | install -m 644 /dev/stdin /etc/airtap/helper.allow",
        env!("CARGO_BIN_EXE_airtap-helper")
    ));
    sandbox
}

#[test]
#[ignore = "needs root, ping, setcap and iproute2"]
fn it_gives_an_allowed_user_each_kind_of_device_and_nothing_stays() {
    let list = "nobody tap air* 10.1.0.0/16 fd00::/16\n65534 tun tun0 10.1.0.0/24 fd00:1::/64\n@65534 raw nic\nnobody bridge br0";
    let sandbox = with_helper(User::NobodyWithTun, SETCAP, list);
    let guest = cable("guest", 2, "nic", 1500);
    for (before, interface) in [
        ("", "tap = 'air0'"),
        ("", "tun = 'tun0', offload = false"),
        (
            "ip tuntap add air1 mode tap user 0; ip link set air1 up
          ip address add 10.1.0.2/24 dev air1; ip address add fd00:1::2/64 dev air1 nodad",
            "tap = 'air1'",
        ),
        (&format!("ip link delete air1; {guest}"), "raw = 'nic'"),
        ("ip link add br0 up type bridge; ip link set nic master br0", "bridge = 'br0'"),
    ] {
        let devices = sandbox.as_root(&format!("{before}\nip -br link | cut -d' ' -f1"));
        sandbox.write("test.toml", &scenario(LINK, "", interface));
        sandbox.sh("airtap run test.toml --detach").success();
        for address in ["10.1.0.2", "fd00:1::2"] {
            let ping = format!("airtap exec server -- ping -c1 -W0.3 {address}");
            crate::sandbox::wait_until(interface, || sandbox.sh(&ping).status == 0);
        }
        sandbox.sh("airtap stop").success();
        assert_eq!(sandbox.as_root("ip -br link | cut -d' ' -f1"), devices);
    }

    // It is still there to ask when a device comes back.
    sandbox.as_root("ip link delete br0");
    let network = sandbox.start_scenario(&scenario(LINK, "", "raw = 'nic'"));
    network.sandbox.as_root(&format!("ip link delete nic; {guest}"));
    reach(&network, "10.1.0.2");
}

#[test]
#[ignore = "needs root, ping and iproute2"]
fn it_refuses_another_user_another_name_and_a_list_that_is_not_roots() {
    let sandbox =
        with_helper(User::NobodyWithoutTun, SETUID, "daemon tap air0 10.0.0.0/8 fd00::/16");
    let run = "airtap run examples/wifi.toml --set nodes.server.join.wan.tap=air0 --on server -- ping -c1 10.1.0.2";
    let refusal = || {
        let ran = sandbox.sh(run);
        assert_eq!(ran.status, 125, "{}", ran.stderr);
        ran.stderr
    };
    let said = refusal();
    let missing = said.lines().last().unwrap().trim();
    assert_eq!(
        missing, "nobody tap air0 10.1.0.0/24 10.2.0.0/24 fd00:1::/64 fd00:2::/64",
        "{said}"
    );
    let list = "/etc/airtap/helper.allow";
    for (change, words) in [
        (format!("rm {list}"), "not allowed"),
        (format!("echo {} >{list}", missing.replace("air0", "air1")), "not allowed"),
        (format!("echo {} >{list}", missing.replace("10.1.0.0/24", "")), "not allowed"),
        (format!("echo {missing} >{list}; chmod 666 {list}"), "must belong to root"),
        (format!("chmod 644 {list}; chown nobody /etc/airtap"), "must belong to root"),
        ("chown root /etc/airtap; chmod u-s airtap-helper".to_owned(), "has no privileges"),
    ] {
        sandbox.as_root(&change);
        assert!(refusal().contains(words), "{change}: {}", refusal());
    }
    sandbox.as_root(SETUID);
    let network = sandbox.start("examples/wifi.toml --set nodes.server.join.wan.tap=air0");
    network.sandbox.as_root("ping -c1 -w20 10.1.0.2");
}
