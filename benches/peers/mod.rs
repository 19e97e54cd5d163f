//! Builds the peers, and runs programs in their folder.

use std::process::Command;

pub const FOLDER: &str = concat!(env!("CARGO_TARGET_TMPDIR"), "/peers");

pub fn build() {
    let built = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/benches/peers/build.sh"))
        .arg(FOLDER)
        .status();
    assert!(built.is_ok_and(|status| status.success()), "the peers could not be built");
}

pub fn command(program: &str, arguments: &str) -> Command {
    let mut command = Command::new(program);
    let path =
        format!("{FOLDER}:{FOLDER}/ns3/libexec/ns3:{}", std::env::var("PATH").unwrap_or_default());
    command
        .args(arguments.split_whitespace())
        .current_dir(FOLDER)
        .env("PATH", path)
        .env("LD_LIBRARY_PATH", format!("{FOLDER}/ns3/lib64"));
    command
}

/// What a program prints, which must succeed.
pub fn run(program: &str, arguments: &str) -> String {
    let output = command(program, arguments).output().expect("the program is installed");
    let [stdout, stderr] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8_lossy(&bytes).into_owned());
    assert!(output.status.success(), "{program} {arguments}: {stdout}{stderr}");
    stdout
}
