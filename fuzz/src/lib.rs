//! What every target does around its entry in `airtap::fuzzing`.
//!
//! With `FUZZ_SEEDS`, it first writes its seeds to that folder. With `FUZZ_FINDINGS`, a panic does
//! not end the run: the shortest input for each place in the source is kept in that folder.

use std::path::PathBuf;
use std::sync::Mutex;
use std::{env, fs, panic};

pub use airtap::fuzzing::{self, Target};
pub use libfuzzer_sys;

/// Where the first panic of the present input was, on any thread, and its message.
static PANIC: Mutex<Option<(String, String)>> = Mutex::new(None);

fn folder(variable: &str) -> Option<PathBuf> {
    let path = PathBuf::from(env::var_os(variable)?);
    fs::create_dir_all(&path).expect("the folder can be made");
    Some(path)
}

pub fn prepare(target: &Target) {
    if let Some(corpus) = folder("FUZZ_SEEDS") {
        for (number, seed) in (target.seeds)().iter().enumerate() {
            fs::write(corpus.join(format!("seed-{number}")), seed).expect("it can be written");
        }
    }
    if folder("FUZZ_FINDINGS").is_some() {
        panic::set_hook(Box::new(|info| {
            let place = info.location().map(|at| format!("{}-{}", at.file(), at.line()));
            let name = place.unwrap_or_default().replace('/', "-");
            PANIC.lock().unwrap().get_or_insert((name, info.to_string()));
        }));
    }
}

pub fn run(target: &Target, input: &[u8]) {
    let run = target.run;
    _ = panic::catch_unwind(|| run(input));
    let panic = PANIC.lock().unwrap().take();
    if let Some((name, message)) = panic {
        let path = folder("FUZZ_FINDINGS").expect("it has set the hook").join(name);
        let known = path.metadata().ok().map(|file| file.len());
        if known.is_none() {
            eprintln!("{}: {message}", path.display());
        }
        if known.is_none_or(|length| length > input.len() as u64) {
            fs::write(path, input).expect("it can be written");
        }
    }
}

/// Makes a program of an entry. Of its mutations, `ours` in four are those that know texts.
#[macro_export]
macro_rules! target {
    ($entry:ident, ours = $ours:literal) => {
        use $crate::fuzzing::{mutate, $entry};
        use $crate::libfuzzer_sys::{fuzz_mutator, fuzz_target, fuzzer_mutate};

        fuzz_target!(init: $crate::prepare(&$entry), |input: &[u8]| $crate::run(&$entry, input));

        fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
            if !(0..$ours).contains(&(seed % 4)) {
                return fuzzer_mutate(data, size, most);
            }
            let changed = mutate(&data[..size], seed.into());
            let size = changed.len().min(most);
            data[..size].copy_from_slice(&changed[..size]);
            size
        });
    };
}
