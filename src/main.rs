//! The `airtap` command.

fn main() -> std::process::ExitCode {
    airtap::command_line()
}
