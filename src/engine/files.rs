//! The text files that a scenario is and names, however an editor has saved them.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::settings::Problem;

const LARGEST_NAMED_MIB: u64 = 256;

type Loaded = BTreeMap<(PathBuf, TypeId), Arc<dyn Any + Send + Sync>>;

/// Each file is read once, however many keys name it and however often they are read.
#[derive(Debug, Default)]
pub(crate) struct Files {
    /// What paths are relative to.
    pub folder: PathBuf,
    loaded: Mutex<Loaded>,
    is_closed: bool,
}

/// What is wrong on a line of a file.
#[derive(Debug)]
pub(crate) struct Flaw {
    line: usize,
    problem: Problem,
}

impl Flaw {
    pub fn at(line: usize, message: impl Into<String>) -> Self {
        Self { line, problem: Problem::new(message) }
    }

    pub fn help(self, help: &str) -> Self {
        Self { problem: self.problem.help(help), ..self }
    }
}

impl Files {
    pub fn in_folder(folder: PathBuf) -> Self {
        Self { folder, loaded: Mutex::default(), is_closed: false }
    }

    /// Has what has been read so far, and opens nothing: for paths that a client may have named.
    pub fn closed(&self) -> Self {
        let loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Self { folder: self.folder.clone(), loaded: loaded.into(), is_closed: true }
    }

    pub fn load<T: Any + Send + Sync>(
        &self,
        path: &Path,
        parse: impl FnOnce(&str) -> Result<T, Flaw>,
    ) -> Result<Arc<T>, Problem> {
        let key = (self.folder.join(path), TypeId::of::<T>());
        let mut loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = loaded.get(&key).and_then(|known| Arc::clone(known).downcast().ok()) {
            return Ok(known);
        }
        if self.is_closed {
            return Err(Problem::new("a running network opens no file that a request names")
                .help("name it in the scenario, and reload that"));
        }
        let text = read_text(&key.0, LARGEST_NAMED_MIB).map_err(Problem::new)?;
        let parsed = Arc::new(parse(&text).map_err(|Flaw { line, mut problem }| {
            problem.message = format!("{}:{line}: {}", key.0.display(), problem.message);
            problem
        })?);
        loaded.insert(key, parsed.clone());
        Ok(parsed)
    }
}

/// With `\n` at the ends of its lines.
pub(crate) fn read_text(path: &Path, largest_mib: u64) -> Result<String, String> {
    let (name, largest, mut bytes) = (path.display(), largest_mib << 20, Vec::new());
    File::open(path)
        .and_then(|file| file.take(largest + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    if bytes.len() as u64 > largest {
        return Err(format!(
            "{name} is larger than {largest_mib} MiB, the most that such a file may be"
        ));
    }
    decode(&bytes).map_err(|cause| format!("{name}:{cause}"))
}

/// UTF-8, or UTF-16 as Windows saves it. The error begins with a line number.
fn decode(bytes: &[u8]) -> Result<String, String> {
    let (encoding, mark_length) = Encoding::for_bom(bytes).unwrap_or(match bytes {
        [1..=255, 0, ..] => (UTF_16LE, 0),
        [0, 1..=255, ..] => (UTF_16BE, 0),
        _ => (UTF_8, 0),
    });
    let (text, is_damaged) = encoding.decode_without_bom_handling(&bytes[mark_length..]);
    if is_damaged {
        let line = 1 + text
            .chars()
            .take_while(|&letter| letter != '\u{fffd}')
            .filter(|&letter| letter == '\n')
            .count();
        return Err(format!(
            "{line}: this line is not {}; save the file as UTF-8",
            encoding.name()
        ));
    }
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
}
