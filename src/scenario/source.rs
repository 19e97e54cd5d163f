//! The texts that a scenario comes from: decoding them, parsing them, and quoting them in errors.

use std::fs::File;
use std::io::Read;
use std::ops::Range;
use std::path::{Path, PathBuf};

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::overrides;
use crate::engine::settings::{Data, Entry, Origin, Problem, Value};

const LARGEST_FILE: u64 = 16 << 20;

/// The file, then each `--set`.
#[derive(Clone, Debug)]
pub(super) struct Sources {
    file_name: String,
    /// What paths in the scenario are relative to.
    pub folder: PathBuf,
    texts: Vec<String>,
}

impl Sources {
    pub fn new(file_name: &str, text: &str) -> Self {
        Self {
            file_name: file_name.to_owned(),
            folder: PathBuf::new(),
            texts: vec![text.trim_start_matches('\u{feff}').to_owned()],
        }
    }

    pub fn load(path: &Path) -> Result<Self, String> {
        let name = path.display().to_string();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(LARGEST_FILE + 1).read_to_end(&mut bytes))
            .map_err(|error| format!("cannot read {name}: {error}"))?;
        if bytes.len() as u64 > LARGEST_FILE {
            return Err(format!("{name} is larger than 16 MiB, the most that a scenario may be"));
        }
        let text = decode(&bytes).map_err(|cause| format!("{name}:{cause}"))?;
        // A pipe, such as /dev/stdin, is in no folder that means anything to its writer.
        let folder = path.parent().filter(|_| path.is_file() && path != "/dev/stdin");
        Ok(Self {
            folder: folder.map(Path::to_owned).unwrap_or_default(),
            ..Self::new(&name, &text)
        })
    }

    pub fn with_override(mut self, setting: &str) -> Self {
        self.texts.push(setting.to_owned());
        self
    }

    /// The file's settings with the overrides applied.
    pub fn tree(&self) -> Result<Value, Problem> {
        let place = Place { source: 0, offset: 0 };
        let table = DeTable::parse(&self.texts[0]).map_err(|error| {
            let problem = Problem::new(error.message());
            problem.at(place.origin(error.span().unwrap_or_default()))
        })?;
        let mut tree = Value { data: place.table(table.get_ref())?, origin: Origin::default() };
        for (source, text) in self.texts.iter().enumerate().skip(1) {
            let whole = Origin { source, start: 0, end: text.len() };
            let (key, value) = text.split_once('=').ok_or_else(|| {
                Problem::new("expected KEY=VALUE")
                    .at(whole)
                    .help("for example networks.wan.delay=40ms")
            })?;
            let place = Place { source, offset: text.len() - value.trim_start().len() };
            overrides::apply(
                &mut tree,
                key.trim(),
                Origin { end: key.len(), ..whole },
                place.loose_value(value.trim())?,
            )?;
        }
        Ok(tree)
    }

    pub fn render(&self, problem: &Problem) -> String {
        const LONGEST_MESSAGE: usize = 400;
        let message: String = problem.message.chars().take(LONGEST_MESSAGE).collect();
        let mut group = Group::with_title(Level::ERROR.no_name().primary_title(message));
        if let Some(Origin { source, start, end }) = problem.origin {
            let text = &self.texts[source];
            let start = text.floor_char_boundary(start);
            // A table is known by its first line.
            let end = text[start..].find(['\r', '\n']).map_or(end, |line| end.min(start + line));
            let annotation =
                AnnotationKind::Primary.span(start..text.ceil_char_boundary(end.max(start)));
            let name = if source == 0 { &self.file_name } else { "command line" };
            group = group.element(Snippet::source(text).path(name).annotation(annotation));
        }
        let help = problem.help.iter().map(|help| Level::HELP.message(help));
        Renderer::plain().render(&[group.elements(help)])
    }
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

/// Where a piece of TOML begins among the sources.
#[derive(Clone, Copy)]
struct Place {
    source: usize,
    offset: usize,
}

impl Place {
    fn origin(self, span: Range<usize>) -> Origin {
        Origin { source: self.source, start: self.offset + span.start, end: self.offset + span.end }
    }

    /// TOML if it is that, and otherwise a string that needs no quotes.
    fn loose_value(self, text: &str) -> Result<Value, Problem> {
        match DeValue::parse(text) {
            Ok(value) => self.value(&value),
            Err(error) if text.starts_with(['[', '{', '"']) => {
                Err(Problem::new(error.message()).at(self.origin(0..text.len())))
            }
            Err(_) => {
                Ok(Value { data: Data::Text(text.to_owned()), origin: self.origin(0..text.len()) })
            }
        }
    }

    fn value(self, value: &Spanned<DeValue<'_>>) -> Result<Value, Problem> {
        let origin = self.origin(value.span());
        let refuse = |message| Problem::new(message).at(origin);
        let data = match value.get_ref() {
            DeValue::String(text) => Data::Text(text.to_string()),
            DeValue::Integer(number) => Data::Integer(
                i128::from_str_radix(number.as_str(), number.radix())
                    .map_err(|_| refuse("this number is too large"))?,
            ),
            DeValue::Float(number) => {
                Data::Float(number.as_str().parse().map_err(|_| refuse("this is not a number"))?)
            }
            DeValue::Boolean(flag) => Data::Boolean(*flag),
            DeValue::Datetime(_) => {
                return Err(refuse(
                    "no setting is a date or a time of day: write a time like \"90s\"",
                ));
            }
            DeValue::Array(items) => {
                Data::List(items.iter().map(|item| self.value(item)).collect::<Result<_, _>>()?)
            }
            DeValue::Table(table) => self.table(table)?,
        };
        Ok(Value { data, origin })
    }

    fn table(self, table: &DeTable<'_>) -> Result<Data, Problem> {
        let mut entries = Vec::new();
        for (key, value) in table {
            entries.push(Entry {
                key: key.get_ref().to_string(),
                key_origin: self.origin(key.span()),
                value: self.value(value)?,
            });
        }
        entries.sort_by_key(|entry| entry.key_origin.start);
        Ok(Data::Table(entries))
    }
}
