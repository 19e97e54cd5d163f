//! `airtap generate`: the files that a package installs beside the program.

use std::fs;
use std::path::PathBuf;

use clap::CommandFactory;
use clap_complete::Shell;

use super::failure::{Outcome, status};
use super::{Arguments, output};
use crate::host::Step;

#[derive(clap::Subcommand)]
pub(super) enum What {
    /// Print the completions for a shell
    Completions {
        /// The shell that is to load them
        shell: Shell,
    },
    /// Write a man page for each command
    Man {
        /// Where to put them; it is made if need be
        folder: PathBuf,
    },
    /// Print the JSON Schema of scenario files
    Schema,
}

pub(super) fn main(what: &What) -> Outcome {
    match what {
        What::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "airtap", &mut script);
            output::print(String::from_utf8_lossy(&script))?;
        }
        What::Man { folder } => fs::create_dir_all(folder)
            .and_then(|()| clap_mangen::generate_to(Arguments::command(), folder))
            .step(format_args!("write to {}", folder.display()))?,
        What::Schema => output::print(format_args!("{:#}", crate::scenario::schema()))?,
    }
    Ok(status::DONE)
}
