//! docs/getting-started.md, typed in by a user who is not root.

use crate::sandbox::{Sandbox, User};

const PAGE: &str = include_str!("../../docs/getting-started.md");

#[test]
#[ignore = "needs root, ping and iperf3"]
fn the_first_steps_work_as_printed() {
    let (_, after_installing) = PAGE.split_once("## Describe a network").unwrap();
    let mut script = String::new();
    for block in after_installing.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("toml", text) => script += &format!("cat >>home.toml <<'END'\n{text}END\n"),
            ("sh", commands) => script += commands,
            _ => {}
        }
    }
    let sandbox = Sandbox::with_machine(User::NobodyWithTun);
    let ran = sandbox.sh(&script);
    let all = format!("{}{}", ran.stdout, ran.stderr);
    assert_eq!(ran.status, 0, "{all}");
    for part in ["from server (10.2.0.2)", "iperf Done", "laptop -> server:", "phone3 -> router"] {
        assert!(all.contains(part), "{part} in {all}");
    }
    assert!(sandbox.path("home.html").is_file());
}
