//! Rate, delay, jitter and loss over time, from a CSV file. Each row holds until the next.

use std::str::FromStr;

use super::loss::Loss;
use crate::engine::files::Flaw;
use crate::engine::units::{BitRate, Probability};
use crate::engine::{Span, Time};

const HEADER_HELP: &str = "begin with a row such as `time_s,rate_mbps,delay_ms,loss_percent`";
const MOST_LINES: usize = 5_000_000;
const LONGEST_LINE: usize = 65_536;

/// What a packet meets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Conditions {
    /// `None`: unlimited.
    pub rate: Option<BitRate>,
    pub delay: Span,
    pub jitter: Span,
    pub loss: Loss,
}

#[derive(Debug)]
pub(super) struct Schedule {
    /// In order of time. Before the first, the link's own keys hold.
    pub rows: Vec<Row>,
}

/// What is `None` is left to the link's own keys.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Row {
    pub time: Span,
    pub rate: Option<BitRate>,
    /// Its rate is zero.
    pub is_closed: bool,
    pub delay: Option<Span>,
    pub jitter: Option<Span>,
    pub loss: Option<Probability>,
}

#[derive(Clone, Copy, PartialEq)]
enum Quantity {
    Time,
    Rate,
    Delay,
    Jitter,
    Loss,
}

const COLUMNS: [(&str, Quantity); 9] = [
    ("timestamp", Quantity::Time),
    ("time", Quantity::Time),
    ("rate", Quantity::Rate),
    ("bandwidth", Quantity::Rate),
    ("capacity", Quantity::Rate),
    ("delay", Quantity::Delay),
    ("latency", Quantity::Delay),
    ("jitter", Quantity::Jitter),
    ("loss", Quantity::Loss),
];

/// `rate_mbps` or `Rate (Mbit/s)`: the quantity, and the unit of the cells that have none.
fn column(heading: &str) -> Option<(Quantity, String)> {
    let heading = heading.trim();
    let is_named = |name: &str| {
        heading.get(..name.len()).is_some_and(|start| start.eq_ignore_ascii_case(name))
    };
    let (name, quantity) = COLUMNS.into_iter().find(|(name, _)| is_named(name))?;
    let unit = heading[name.len()..].trim_matches(['_', '-', '(', ')', '[', ']', ' ', '\u{a0}']);
    Some((quantity, if unit.eq_ignore_ascii_case("pct") { "%" } else { unit }.to_owned()))
}

/// A cell as a quantity is spelt in a scenario.
fn spell(cell: &str, unit: &str) -> Result<String, String> {
    let digits: String = cell.chars().filter(|letter| !letter.is_whitespace()).collect();
    if let Some((whole, rest)) = digits.split_once(',') {
        let decimals = rest.chars().take_while(char::is_ascii_digit).count();
        if rest.contains([',', '.'])
            || whole.contains('.')
            || (decimals == 3 && !whole.starts_with('0'))
        {
            return Err(format!(
                "`{cell}` may have a decimal comma or a thousands separator: write it with a point, or with none"
            ));
        }
    }
    let has_unit = !digits.ends_with(|last: char| last.is_ascii_digit() || last == '.');
    Ok(digits.replace(',', ".") + if has_unit { "" } else { unit })
}

/// Beside decimal commas, the point in `1.200` may separate thousands.
#[derive(Default)]
struct Marks {
    has_comma: bool,
    /// The first such cell, with its line.
    doubtful_point: Option<(usize, String)>,
}

impl Marks {
    fn note(&mut self, line: usize, cell: &str) -> Result<(), Flaw> {
        self.has_comma |= cell.contains(',');
        let is_doubtful = |(whole, rest): (&str, &str)| {
            let decimals = rest.chars().take_while(char::is_ascii_digit).count();
            decimals == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
        };
        if self.doubtful_point.is_none() && cell.split_once('.').is_some_and(is_doubtful) {
            self.doubtful_point = Some((line, cell.to_owned()));
        }
        match &self.doubtful_point {
            Some((line, cell)) if self.has_comma => Err(Flaw::at(
                *line,
                format!(
                    "`{cell}` may have a thousands separator, since other cells have a decimal comma: write it with none"
                ),
            )),
            _ => Ok(()),
        }
    }
}

/// Before anything is kept of it.
fn check_size(text: &str) -> Result<(), Flaw> {
    for (line, number) in text.lines().zip(1..) {
        if number > MOST_LINES {
            return Err(Flaw::at(number, format!("a schedule has at most {MOST_LINES} lines")));
        } else if line.len() > LONGEST_LINE {
            return Err(Flaw::at(number, format!("a line has at most {LONGEST_LINE} bytes")));
        }
    }
    Ok(())
}

impl Conditions {
    pub fn under(self, row: &Row) -> Self {
        Self {
            rate: row.rate.or(self.rate),
            delay: row.delay.unwrap_or(self.delay),
            jitter: row.jitter.unwrap_or(self.jitter),
            loss: row.loss.map_or(self.loss, Loss::Random),
        }
    }
}

impl Row {
    fn take(&mut self, quantity: Quantity, text: &str) -> Result<(), String> {
        match quantity {
            Quantity::Time => self.time = text.parse()?,
            Quantity::Rate => {
                let number = text.trim_end_matches(|letter: char| !letter.is_ascii_digit());
                self.is_closed = f64::from_str(number) == Ok(0.0);
                self.rate = if self.is_closed { self.rate } else { Some(text.parse()?) };
            }
            Quantity::Delay => self.delay = Some(text.parse()?),
            Quantity::Jitter => self.jitter = Some(text.parse()?),
            Quantity::Loss => self.loss = Some(text.parse()?),
        }
        Ok(())
    }
}

/// Not a spreadsheet's error value, such as `#DIV/0!` or `#N/A`.
pub(super) fn is_comment(text: &str) -> bool {
    const ERRORS: [&str; 7] = ["#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!"];
    text.starts_with('#') && !ERRORS.iter().any(|error| text.starts_with(error))
}

fn records(text: &str, delimiter: u8) -> impl Iterator<Item = (usize, csv::StringRecord)> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(delimiter).has_headers(false).flexible(true).trim(csv::Trim::All);
    let records = builder.from_reader(text.as_bytes()).into_records().flatten();
    let has_content = |record: &csv::StringRecord| {
        record.iter().find(|cell| !cell.is_empty()).is_some_and(|first| !is_comment(first))
    };
    records.filter(has_content).map(|record| {
        // The reader's position is that of the blank lines before a record.
        let start = record.position().map_or(0, |position| position.byte() as usize);
        let blank = text[start..].bytes().take_while(|&byte| byte == b'\n').count();
        (record.position().map_or(1, |position| position.line() as usize) + blank, record)
    })
}

impl Schedule {
    pub fn parse(text: &str) -> Result<Self, Flaw> {
        /// A title may stand above the header.
        const MOST_ROWS_BEFORE_HEADER: usize = 10;
        check_size(text)?;
        let is_header = |record: &csv::StringRecord| {
            let quantities: Vec<Quantity> =
                record.iter().filter_map(|cell| Some(column(cell)?.0)).collect();
            quantities.len() > 1 && quantities.contains(&Quantity::Time)
        };
        let found = b",;\t| ".iter().find_map(|&delimiter| {
            let mut records = records(text, delimiter);
            let header = records
                .by_ref()
                .take(MOST_ROWS_BEFORE_HEADER)
                .find(|(_, record)| is_header(record))?;
            Some((header, records))
        });
        let Some(((header_line, header), records)) = found else {
            return Err(
                Flaw::at(1, "there is no header with a time and another column").help(HEADER_HELP)
            );
        };
        let mut columns: Vec<Option<(Quantity, String)>> = Vec::new();
        for heading in &header {
            let found = column(heading);
            let is_repeated =
                found.iter().any(|(new, _)| columns.iter().flatten().any(|(old, _)| old == new));
            if is_repeated || (found.is_none() && !heading.is_empty()) {
                let message = format!(
                    "the column `{heading}` is {}",
                    if is_repeated { "there twice" } else { "unknown" }
                );
                return Err(Flaw::at(header_line, message)
                    .help("the columns are time, rate, delay, jitter and loss"));
            }
            columns.push(found);
        }

        let (mut rows, mut marks) = (Vec::<Row>::new(), Marks::default());
        for (line, record) in records {
            // An empty cell keeps the value above it.
            let mut row =
                Row { time: Span::nanos(u64::MAX), ..rows.last().copied().unwrap_or_default() };
            for (place, cell) in record.iter().enumerate().filter(|(_, cell)| !cell.is_empty()) {
                match columns.get(place) {
                    Some(Some((quantity, unit))) => {
                        marks.note(line, cell)?;
                        let text = spell(cell, unit).map_err(|message| Flaw::at(line, message))?;
                        row.take(*quantity, &text).map_err(|message| {
                            Flaw::at(line, message).help(
                                "a unit stands in the cell, or in the header, as in `delay_ms`",
                            )
                        })?;
                    }
                    Some(None) => {}
                    None => {
                        let help = "with decimal commas, separate the cells by semicolons";
                        return Err(
                            Flaw::at(line, "this row has more cells than the header").help(help)
                        );
                    }
                }
            }
            if row.time == Span::nanos(u64::MAX) {
                return Err(Flaw::at(line, "this row has no time"));
            } else if let Some(before) = rows.last().filter(|before| before.time > row.time) {
                return Err(Flaw::at(
                    line,
                    format!("the time goes back from {} to {}", before.time, row.time),
                ));
            }
            rows.push(row);
        }
        match rows.is_empty() {
            true => Err(Flaw::at(header_line, "no row follows the header")),
            false => Ok(Self { rows }),
        }
    }

    /// The last row's time.
    pub fn length(&self) -> Span {
        self.rows[self.rows.len() - 1].time
    }

    /// When the present round began, and how many of its rows have begun.
    fn place(&self, now: Time, repeats: bool) -> (Time, usize) {
        let elapsed = now.since_start().as_nanos();
        let within =
            Span::nanos(if repeats { elapsed % self.length().as_nanos() } else { elapsed });
        (now - within, self.rows.partition_point(|row| row.time <= within))
    }

    pub fn row_at(&self, now: Time, repeats: bool) -> Option<&Row> {
        self.rows[..self.place(now, repeats).1].last()
    }

    /// The first time from `now` on at which the rate is not zero.
    pub fn next_open(&self, mut now: Time, repeats: bool) -> Time {
        for _ in 0..=self.rows.len() {
            let (round, begun) = self.place(now, repeats);
            match self.rows.get(begun) {
                _ if self.rows[..begun].last().is_none_or(|row| !row.is_closed) => return now,
                Some(next) => now = round + next.time,
                None => break,
            }
        }
        Time::NEVER
    }
}
