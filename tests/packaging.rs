//! The profiles, and what is generated and packed.

use std::fs;
use std::path::Path;
use std::process::Command;

use airtap::{Scenario, Simulation};

const AIRTAP: &str = env!("CARGO_BIN_EXE_airtap");

fn output_of(program: &str, arguments: &[&str]) -> String {
    let output = Command::new(program)
        .args(arguments)
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .output()
        .unwrap();
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(output.status.success(), "{program} {arguments:?}: {stdout}{stderr}");
    stdout
}

#[test]
fn every_profile_is_built_in_and_its_client_reaches_the_machine() {
    for file in fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("profiles")).unwrap() {
        let path = file.unwrap().path();
        let text = output_of(AIRTAP, &["init", path.file_stem().unwrap().to_str().unwrap()]);
        assert_eq!(text, fs::read_to_string(&path).unwrap());
        let ping =
            "[[traffic]]\ntype = 'ping'\nfrom = 'client'\nto = 'machine'\ninterval = '100ms'";
        let scenario = Scenario::parse(&format!("duration = '3s'\n{text}\n{ping}")).unwrap();
        let report = Simulation::new(&scenario).unwrap().run();
        assert!(report.flows.last().unwrap().received_packets >= 10, "{}", path.display());
    }
}

#[test]
fn an_uplink_that_passt_could_not_serve_is_refused() {
    let profile = Scenario::parse(&output_of(AIRTAP, &["init", "satellite"])).unwrap();
    for (setting, words) in [
        ("nodes.router.join.line.nat=false", "nodes.router.join.line.nat = true"),
        ("nodes.machine.join.line.uplink=false", "leave the key out"),
        ("nodes.client={ join.lan.uplink = true }", "only one uplink"),
        ("nodes.machine.join.line.offload=false", "applies only to devices"),
    ] {
        let refusal = profile.with(setting).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
    let crowd = "networks.lan.type = 'switch'\nnodes.pc = { count = 2, join = 'lan' }\nnodes.out.join.lan.uplink = true";
    assert!(Scenario::parse(crowd).unwrap_err().to_string().contains("exactly one neighbour"));
}

#[test]
#[ignore = "needs python3-jsonschema"]
fn the_schema_takes_every_scenario_here_and_finds_mistakes() {
    output_of("/usr/bin/python3", &["tests/schema.py", AIRTAP]);
}

#[test]
#[ignore = "needs dpkg-dev and man"]
fn the_package_has_working_man_pages_and_completions() {
    let folder = tempfile::tempdir().unwrap();
    let programs = Path::new(AIRTAP).parent().unwrap().to_str().unwrap();
    let root = folder.path().to_str().unwrap();
    let package = output_of("helpers/deb.sh", &[root, programs]);
    output_of("dpkg-deb", &["--extract", package.trim(), root]);
    for file in [
        "lib/systemd/system/airtap@.service",
        "lib/systemd/system/airtap@.socket",
        "usr/bin/airtap-helper",
    ] {
        assert!(folder.path().join(file).is_file(), "{file}");
    }
    assert!(
        output_of("man", &["-l", &format!("{root}/usr/share/man/man1/airtap-run.1.gz")])
            .contains("--detach")
    );
    let complete = format!(
        ". {root}/usr/share/bash-completion/completions/airtap
         COMP_WORDS=(airtap shell sat) COMP_CWORD=2; _airtap airtap sat shell; echo $COMPREPLY"
    );
    assert_eq!(output_of("bash", &["-c", &complete]), "satellite\n");
}
