//! A file as a stream of UTF-8, whether it is gzipped or not, and however it is encoded.

use std::io::{self, BufRead, BufReader, Read, Take};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::bufread::MultiGzDecoder;

use crate::engine::files::{Content, Files};
use crate::engine::settings::Problem;

const BUFFER_BYTES: usize = 64 << 10;
const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Of one line or one XML tag. BonnMotion has all of a node's waypoints on a line.
const LONGEST_ITEM: usize = 32 << 20;
/// Real movement shrinks to about a tenth or twentieth, and one byte over and over to a thousandth.
const MOST_EXPANSION: u64 = 250;
const UNPACKED_UNCHECKED: u64 = 16 << 20;

#[derive(Debug)]
pub(super) struct Input {
    content: Content,
    path: PathBuf,
}

#[derive(Debug)]
pub(super) struct Flaw {
    pub line: usize,
    pub cause: String,
}

/// Counts lines, and refuses an item that has no end.
pub(super) struct Text {
    bytes: BufReader<Box<dyn Read>>,
    pub line: usize,
    /// Since the caller last set it to zero.
    pub item_bytes: usize,
}

/// Refuses a small file that would unpack for hours.
struct Unpacked<R> {
    /// Its limit counts down from the largest.
    decoder: MultiGzDecoder<Take<R>>,
    bytes: u64,
}

impl<R: BufRead> Read for Unpacked<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let packed = u64::MAX - self.decoder.get_ref().limit();
        if self.bytes > UNPACKED_UNCHECKED.max(MOST_EXPANSION * packed) {
            return Err(io::Error::other(format!(
                "it unpacks to more than {MOST_EXPANSION} times its size; if that is right, unpack it first"
            )));
        }
        self.decoder.read(buffer).inspect(|&count| self.bytes += count as u64)
    }
}

impl Read for Text {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Text {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        if self.item_bytes > LONGEST_ITEM {
            return Err(io::Error::other("a line or a tag is longer than 32 MiB"));
        }
        self.bytes.fill_buf()
    }

    fn consume(&mut self, count: usize) {
        self.line += self.bytes.buffer()[..count].iter().filter(|&&byte| byte == b'\n').count();
        self.item_bytes += count;
        self.bytes.consume(count);
    }
}

fn unreadable(line: usize) -> impl Fn(io::Error) -> Flaw {
    move |error| Flaw { line, cause: format!("cannot read on: {error}") }
}

impl Input {
    pub fn open(files: &Files, name: &Path) -> Result<Self, Problem> {
        Ok(Self { content: files.open(name)?, path: files.folder.join(name) })
    }

    pub fn problem(&self, Flaw { line, cause }: Flaw) -> Problem {
        Problem::new(format!("{}:{line}: {cause}", self.path.display()))
    }

    /// From the start.
    pub fn text(&self) -> Result<Text, Flaw> {
        let mut stored = BufReader::with_capacity(BUFFER_BYTES, self.content.reader());
        let is_gzipped = stored.fill_buf().map_err(unreadable(1))?.starts_with(&GZIP_MAGIC);
        let mut plain: Box<dyn BufRead> = match is_gzipped {
            true => {
                let decoder = MultiGzDecoder::new(stored.take(u64::MAX));
                Box::new(BufReader::with_capacity(BUFFER_BYTES, Unpacked { decoder, bytes: 0 }))
            }
            false => Box::new(stored),
        };
        // A byte order mark overrides this. Bytes that are not UTF-8 can only be in comments and
        // names, and are replaced.
        let encoding = match plain.fill_buf().map_err(unreadable(1))? {
            [0, 1..=255, ..] => UTF_16BE,
            [1..=255, 0, ..] => UTF_16LE,
            _ => UTF_8,
        };
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(Some(encoding))
            .bom_override(true)
            .strip_bom(true)
            .build(plain);
        let bytes = BufReader::with_capacity(BUFFER_BYTES, Box::new(decoded) as Box<dyn Read>);
        Ok(Text { bytes, line: 1, item_bytes: 0 })
    }

    /// Gives `take` each line that has more than blanks and a comment, without those.
    pub fn each_line(
        &self,
        mut take: impl FnMut(&str) -> Result<(), String>,
    ) -> Result<usize, Flaw> {
        let (mut text, mut buffer, mut line) = (self.text()?, String::new(), 0);
        while text.read_line(&mut buffer).map_err(unreadable(line + 1))? > 0 {
            // A lone carriage return ends a line too.
            for content in buffer.trim_end_matches(['\r', '\n']).split('\r') {
                line += 1;
                let content = content.split('#').next().unwrap_or_default().trim();
                if !content.is_empty() {
                    take(content).map_err(|cause| Flaw { line, cause })?;
                }
            }
            buffer.clear();
            text.item_bytes = 0;
        }
        Ok(line)
    }

    /// The first that is neither blank nor in a comment.
    pub fn first_character(&self) -> Result<u8, Flaw> {
        let mut is_in_comment = false;
        for byte in self.text()?.bytes() {
            match byte.map_err(unreadable(1))? {
                b'\n' | b'\r' => is_in_comment = false,
                b'#' => is_in_comment = true,
                byte if !is_in_comment && !byte.is_ascii_whitespace() => return Ok(byte),
                _ => {}
            }
        }
        Err(Flaw { line: 1, cause: "the file holds no movement".to_owned() })
    }
}
