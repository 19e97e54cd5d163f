//! The text files that a scenario is and names, however an editor has saved them.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::settings::Problem;

const LARGEST_NAMED_MIB: u64 = 256;

type Loaded = BTreeMap<(PathBuf, TypeId), Arc<dyn Any + Send + Sync>>;

/// By the names that a scenario gives them.
pub(crate) type Contents = BTreeMap<String, Content>;

/// A file that a scenario names.
#[derive(Clone, Debug)]
pub(crate) enum Content {
    Held(Arc<Vec<u8>>),
    /// Held open, so that a run still has it when it is renamed or removed. With what tells it
    /// from another, and from a later state of itself, and with when it was last written.
    Open(Arc<File>, [u64; 5], [i64; 2]),
}

fn last_written(facts: &Metadata) -> [i64; 2] {
    [facts.mtime(), facts.mtime_nsec()]
}

/// Reads at an offset of its own, since several may be reading one file.
struct Cursor(Content, u64);

/// Each file is read once, however many keys name it and however often they are read.
#[derive(Debug, Default)]
pub(crate) struct Files {
    /// What paths are relative to.
    pub folder: PathBuf,
    loaded: Mutex<Loaded>,
    is_closed: bool,
    /// What has been read, for a recording.
    contents: Mutex<Contents>,
    /// In a replay, these are all the files that there are.
    recorded: Option<Arc<Contents>>,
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

impl Content {
    pub fn of(bytes: Vec<u8>) -> Self {
        Self::Held(Arc::new(bytes))
    }

    fn open(path: &Path) -> io::Result<Self> {
        // Checked first, since opening a pipe would wait for its writer.
        let facts = path.metadata()?;
        if !facts.is_file() {
            return Err(io::Error::other("it is read more than once, so it must be a plain file"));
        }
        let [seconds, nanos] = [facts.ctime(), facts.ctime_nsec()].map(i64::cast_unsigned);
        let state = [facts.dev(), facts.ino(), facts.len(), seconds, nanos];
        Ok(Self::Open(Arc::new(File::open(path)?), state, last_written(&facts)))
    }

    /// From the start.
    pub fn reader(&self) -> impl Read + use<> {
        Cursor(self.clone(), 0)
    }

    /// Whether it has been written to since it was opened.
    pub fn is_rewritten(&self) -> bool {
        matches!(self, Self::Open(file, _, written) if file.metadata().is_ok_and(|facts| last_written(&facts) != *written))
    }

    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Held(own), Self::Held(other)) => own == other,
            (Self::Open(_, own, _), Self::Open(_, other, _)) => own == other,
            _ => false,
        }
    }
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.0 {
            Content::Held(bytes) => (&bytes[self.1 as usize..]).read(buffer)?,
            Content::Open(file, ..) => file.read_at(buffer, self.1)?,
        };
        self.1 += count as u64;
        Ok(count)
    }
}

impl Files {
    pub fn in_folder(folder: PathBuf, recorded: Option<Arc<Contents>>) -> Self {
        Self { folder, recorded, ..Self::default() }
    }

    pub fn contents(&self) -> Contents {
        self.contents.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }

    /// For a file that is too long to hold, and is read again as it is needed.
    pub fn open(&self, name: &Path) -> Result<Content, Problem> {
        self.fetch(name, |path| {
            Content::open(path).map_err(|error| format!("cannot read {}: {error}", path.display()))
        })
    }

    fn fetch(
        &self,
        name: &Path,
        from_disk: impl FnOnce(&Path) -> Result<Content, String>,
    ) -> Result<Content, Problem> {
        let key = name.to_string_lossy().into_owned();
        let content = match &self.recorded {
            Some(files) => files.get(&key).cloned().ok_or(format!("the recording lacks {key}")),
            None => from_disk(&self.folder.join(name)),
        };
        let content = content.map_err(Problem::new)?;
        self.contents.lock().unwrap_or_else(PoisonError::into_inner).insert(key, content.clone());
        Ok(content)
    }

    /// Has what has been read so far, and opens nothing: for paths that a client may have named.
    pub fn closed(&self) -> Self {
        let loaded = self.loaded.lock().unwrap_or_else(PoisonError::into_inner).clone();
        Self {
            folder: self.folder.clone(),
            loaded: loaded.into(),
            is_closed: true,
            ..Self::default()
        }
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
        let content = self.fetch(path, |path| {
            refuse_named_pipe(path)?;
            read_bytes(path, LARGEST_NAMED_MIB).map(Content::of)
        })?;
        let Content::Held(bytes) = content else {
            unreachable!("it has just been read, or is from a recording");
        };
        let text =
            decode(&bytes).map_err(|cause| Problem::new(format!("{}:{cause}", key.0.display())))?;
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
    decode(&read_bytes(path, largest_mib)?).map_err(|cause| format!("{}:{cause}", path.display()))
}

/// Opening one waits for a writer, and a reload would wait for ever. A shell's `<(...)` is open
/// already.
fn refuse_named_pipe(path: &Path) -> Result<(), String> {
    let is_inherited = path.starts_with("/dev") || path.starts_with("/proc");
    match !is_inherited && path.metadata().is_ok_and(|facts| facts.file_type().is_fifo()) {
        true => Err(format!("cannot read {}: it is a named pipe, not a file", path.display())),
        false => Ok(()),
    }
}

fn read_bytes(path: &Path, largest_mib: u64) -> Result<Vec<u8>, String> {
    let (name, largest, mut bytes) = (path.display(), largest_mib << 20, Vec::new());
    File::open(path)
        .and_then(|file| file.take(largest + 1).read_to_end(&mut bytes))
        .map_err(|error| format!("cannot read {name}: {error}"))?;
    if bytes.len() as u64 > largest {
        return Err(format!(
            "{name} is larger than {largest_mib} MiB, the most that such a file may be"
        ));
    }
    Ok(bytes)
}

/// UTF-8, or UTF-16 as Windows saves it. The error begins with a line number.
fn decode(bytes: &[u8]) -> Result<String, String> {
    let other_format = match bytes {
        [0x1f, 0x8b, ..] => Some("compressed; unpack it with gunzip"),
        [b'P', b'K', 3, 4, ..] => Some("a workbook, a document or an archive; save it as text"),
        [0xff, 0xfe, 0, 0, ..]
        | [0, 0, 0xfe, 0xff, ..]
        | [1..=255, 0, 0, 0, ..]
        | [0, 0, 0, 1..=255, ..] => Some("UTF-32, or no text at all; save it as UTF-8"),
        _ if bytes.starts_with(b"{\\rtf") => Some("rich text; save it as plain text"),
        _ => None,
    };
    if let Some(format) = other_format {
        return Err(format!("1: this file is {format}"));
    }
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
    Ok(match text.contains('\r') {
        true => text.replace("\r\n", "\n").replace('\r', "\n"),
        false => text.into_owned(),
    })
}
