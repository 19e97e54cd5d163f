//! The texts that a scenario comes from: parsing them, and quoting them in errors.

use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::syntax::{self, Mistake};
use super::{Bundle, overrides};
use crate::engine::files::{Contents, Files, read_text};
use crate::engine::settings::{Data, Entry, Origin, Problem, Value};

const LARGEST_FILE_MIB: u64 = 16;

/// The file, then each `--set`.
#[derive(Clone, Debug)]
pub(super) struct Sources {
    file_name: String,
    /// What paths in the scenario are relative to.
    pub folder: PathBuf,
    /// Where the file can be read again, which a pipe cannot.
    path: Option<PathBuf>,
    texts: Vec<String>,
    /// The number that origins give the first text.
    first: usize,
    /// What errors call the overrides.
    override_name: &'static str,
    /// The files that it names, if it is from a recording.
    recorded: Option<Arc<Contents>>,
}

impl Sources {
    pub fn new(file_name: &str, text: &str) -> Self {
        Self {
            file_name: file_name.to_owned(),
            folder: PathBuf::new(),
            texts: vec![text.trim_start_matches('\u{feff}').to_owned()],
            path: None,
            first: 0,
            override_name: "command line",
            recorded: None,
        }
    }

    pub fn load(path: &Path) -> Result<Self, String> {
        let name = path.display().to_string();
        let text = read_text(path, LARGEST_FILE_MIB)?;
        // A pipe, such as /dev/stdin, is in no folder that means anything to its writer.
        let path = Some(path).filter(|path| path.is_file() && *path != "/dev/stdin");
        Ok(Self {
            folder: path.and_then(Path::parent).map(Path::to_owned).unwrap_or_default(),
            path: path.map(Path::to_owned),
            ..Self::new(&name, &text)
        })
    }

    /// Overrides with no file.
    pub fn of_request(settings: &[String]) -> Self {
        let mut sources = Self { override_name: "request", ..Self::new("", "") };
        sources.texts.extend_from_slice(settings);
        sources
    }

    /// The file as it is now, with the same overrides.
    pub fn read_again(&self) -> Result<Self, String> {
        let no_file = "this network was not started from a file; change it with `airtap set`";
        let path = Some(self.path.as_ref().ok_or(no_file)?).filter(|path| path.is_file());
        let gone = || format!("cannot read {} again: it is no file", self.file_name);
        let mut sources = Self::load(path.ok_or_else(gone)?)?;
        sources.texts.extend_from_slice(&self.texts[1..]);
        Ok(sources)
    }

    pub fn numbered_from(self, first: usize) -> Self {
        Self { first, ..self }
    }

    pub fn next_number(&self) -> usize {
        self.first + self.texts.len()
    }

    pub fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string(&(&self.file_name, &self.folder, &self.texts))
    }

    pub fn from_json(json: &str) -> serde_json::Result<Self> {
        let (file_name, folder, texts) = serde_json::from_str(json)?;
        Ok(Self { file_name, folder, texts, ..Self::new("", "") })
    }

    /// Without the files that it names.
    pub fn to_bundle(&self) -> Bundle {
        Bundle {
            name: self.file_name.clone(),
            folder: self.folder.to_string_lossy().into_owned(),
            text: self.texts[0].clone(),
            overrides: self.texts[1..].to_vec(),
            files: Arc::default(),
        }
    }

    pub fn from_bundle(Bundle { name, folder, text, overrides, files }: &Bundle) -> Self {
        let (folder, recorded) = (folder.into(), Some(Arc::clone(files)));
        let mut sources = Self { folder, recorded, ..Self::new(name, text) };
        sources.texts.extend_from_slice(overrides);
        sources
    }

    /// Where to find the files that it names.
    pub fn files(&self) -> Files {
        Files::in_folder(self.folder.clone(), self.recorded.clone())
    }

    pub fn with_override(mut self, setting: &str) -> Self {
        self.texts.push(setting.to_owned());
        self
    }

    /// The file's settings with the overrides applied.
    pub fn tree(&self) -> Result<Value, Problem> {
        let place = Place { source: self.first, offset: 0 };
        let text = &self.texts[0];
        // A recording or a program may hand over a text that was never a file.
        if text.len() as u64 > LARGEST_FILE_MIB << 20 {
            return Err(Problem::new(format!("a scenario has at most {LARGEST_FILE_MIB} MiB")));
        }
        syntax::check_nesting(text).map_err(|mistake| place.problem(mistake))?;
        let table =
            DeTable::parse(text).map_err(|error| place.problem(syntax::diagnose(text, &error)))?;
        let mut tree = Value { data: place.table(table.get_ref())?, origin: place.origin(0..0) };
        for Entry { key, key_origin, value } in self.overrides()? {
            overrides::apply(&mut tree, &key, key_origin, value)?;
        }
        Ok(tree)
    }

    /// Each has a path for its key.
    pub fn overrides(&self) -> Result<Vec<Entry>, Problem> {
        let mut entries = Vec::new();
        for (source, text) in (self.first..).zip(&self.texts).skip(1) {
            let whole = Origin { source, start: 0, end: text.len() };
            let (key, value) = text.split_once('=').ok_or_else(|| {
                Problem::new("expected KEY=VALUE")
                    .at(whole)
                    .help("for example networks.wan.delay=40ms")
            })?;
            let place = Place { source, offset: text.len() - value.trim_start().len() };
            entries.push(Entry {
                key: key.trim().to_owned(),
                key_origin: Origin { end: key.len(), ..whole },
                value: place.loose_value(value.trim())?,
            });
        }
        Ok(entries)
    }

    pub fn render(&self, problem: &Problem) -> String {
        const LONGEST_MESSAGE: usize = 400;
        let message: String = problem.message.chars().take(LONGEST_MESSAGE).collect();
        let mut group = Group::with_title(Level::ERROR.no_name().primary_title(message));
        if let Some(Origin { source, start, end }) = problem.origin
            && let Some(text) = source.checked_sub(self.first).and_then(|at| self.texts.get(at))
        {
            let start = text.floor_char_boundary(start);
            // A table is known by its first line.
            let end = text[start..].find(['\r', '\n']).map_or(end, |line| end.min(start + line));
            let annotation =
                AnnotationKind::Primary.span(start..text.ceil_char_boundary(end.max(start)));
            let name = if source == self.first { &self.file_name } else { self.override_name };
            group = group.element(Snippet::source(text).path(name).annotation(annotation));
        }
        let help = problem.help.iter().map(|help| Level::HELP.message(help));
        Renderer::plain().render(&[group.elements(help)])
    }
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

    fn problem(self, (problem, span): Mistake) -> Problem {
        problem.at(self.origin(span))
    }

    /// TOML if it is that, and otherwise a string that needs no quotes.
    fn loose_value(self, text: &str) -> Result<Value, Problem> {
        if text.contains(['[', '{']) {
            syntax::check_nesting(text).map_err(|mistake| self.problem(mistake))?;
        }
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
                let spans =
                    items.iter().map(|item| item.get_ref().is_integer().then(|| item.span()));
                syntax::check_commas(
                    &spans.take(5).collect::<Option<Vec<_>>>().unwrap_or_default(),
                )
                .map_err(|problem| problem.at(origin))?;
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
