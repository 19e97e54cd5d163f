//! Mistakes in the TOML itself, named as the person who typed it would name them.

use std::ops::Range;

use crate::engine::settings::Problem;

const DEEPEST_NESTING: usize = 32;
/// What a word processor makes of `"` and `'`.
const CURLY_QUOTES: &str = "\u{201c}\u{201d}\u{201e}\u{2018}\u{2019}\u{201a}\u{ab}\u{bb}";
const LONGEST_QUOTED: usize = 60;

/// A problem, and the bytes that it is about.
pub(super) type Mistake = (Problem, Range<usize>);

/// Each letter that is in no string and no comment, with its offset.
fn outside_strings(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut next = 0;
    std::iter::from_fn(move || {
        loop {
            let (at, rest) = (next, &text[next..]);
            let letter = rest.chars().next()?;
            next += match letter {
                '#' => rest.find('\n').unwrap_or(rest.len()),
                '"' | '\'' => string_length(rest.as_bytes()),
                _ => {
                    next += letter.len_utf8();
                    return Some((at, letter));
                }
            };
        }
    })
}

/// With its quotes.
fn string_length(bytes: &[u8]) -> usize {
    let quote = bytes[0];
    let quotes_at = |at: usize| bytes[at..].iter().take_while(|&&byte| byte == quote).count();
    let is_multi_line = bytes.starts_with(&[quote; 3]);
    let mut at = if is_multi_line { 3 } else { 1 };
    while let Some(&byte) = bytes.get(at) {
        match byte {
            b'\\' if quote == b'"' => at += 2,
            b'\n' if !is_multi_line => return at,
            _ if byte != quote => at += 1,
            _ if !is_multi_line => return at + 1,
            _ if quotes_at(at) >= 3 => return at + quotes_at(at),
            _ => at += 1,
        }
    }
    bytes.len()
}

/// The parser bounds brackets and the dots of a key each on their own, and their product is more
/// than a thread's stack holds.
pub(super) fn check_nesting(text: &str) -> Result<(), Mistake> {
    let (mut depth, mut opened_at) = (0, Vec::new());
    for (at, letter) in outside_strings(text) {
        match letter {
            '[' | '{' => {
                depth += 1;
                opened_at.push(depth);
            }
            '.' => depth += 1,
            ']' | '}' => depth = opened_at.pop().map_or(0, |inside| inside - 1),
            ',' | '\n' => depth = opened_at.last().copied().unwrap_or(0),
            _ => {}
        }
        if depth > DEEPEST_NESTING {
            let rule =
                format!("lists, tables and dotted keys are nested at most {DEEPEST_NESTING} deep");
            return Err((Problem::new(rule), at..at + 1));
        }
    }
    Ok(())
}

/// The likely cause of a parser's error, and failing that its own words.
pub(super) fn diagnose(text: &str, error: &toml::de::Error) -> Mistake {
    let span = error.span().unwrap_or_default();
    let at = text.floor_char_boundary(span.start);
    let start = text[..at].rfind('\n').map_or(0, |end| end + 1);
    let line = text[start..].lines().next().unwrap_or_default();
    if let Some((offset, problem)) = strange_letter(line) {
        return (problem, start + offset..start + offset + 1);
    }
    let column = (at - start).min(line.len());
    let cause = foreign_syntax(line, column, error.message()).or_else(|| bare_value(line, column));
    (cause.unwrap_or_else(|| Problem::new(error.message())), span)
}

fn strange_letter(line: &str) -> Option<(usize, Problem)> {
    let is_strange = |letter: char| !letter.is_ascii_graphic() && !" \t".contains(letter);
    // The micro sign belongs to a unit, and it is the quotes that are missing.
    let is_micro = |letter: char| "\u{b5}\u{3bc}".contains(letter);
    let (at, letter) =
        outside_strings(line).find(|&(_, letter)| is_strange(letter) && !is_micro(letter))?;
    let code = format!("U+{:04X}", u32::from(letter));
    let message = match letter {
        _ if CURLY_QUOTES.contains(letter) => {
            format!("{letter} is a curly quotation mark: write a straight one, \"")
        }
        _ if letter.is_whitespace() => {
            format!("this is a non-breaking or other special space, {code}: write a plain one")
        }
        '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}' | ..' ' | '\u{7f}' => {
            format!("there is an invisible character here, {code}: delete it")
        }
        _ => format!("`{letter}` ({code}) is not ASCII, as names, keys and numbers must be"),
    };
    Some((at, Problem::new(message)))
}

/// What belongs to another format or language.
fn foreign_syntax(line: &str, column: usize, complaint: &str) -> Option<Problem> {
    let (whole, rest) = (line.trim(), line[column..].trim());
    let first_of = |signs: &str| outside_strings(line).find(|(_, sign)| signs.contains(*sign));
    let message = if whole.starts_with("```") {
        "this line is Markdown's, around the scenario: delete it"
    } else if whole.starts_with("//") || whole.starts_with(';') || rest.starts_with("//") {
        "a comment begins with `#`"
    } else if whole == "{" || first_of(":=").is_some_and(|(_, sign)| sign == ':') {
        "a scenario is TOML, not YAML or JSON: write `key = value` under a `[table]`"
    } else if rest == ";" || (rest == "," && complaint.contains("newline")) {
        "a line ends without a comma or a semicolon"
    } else if complaint.contains("unclosed table") && whole.ends_with(']') && whole.contains(' ') {
        "a name has no space in it: write `-` or `_`"
    } else if first_of("(").is_some() {
        "a list stands in square brackets, like [1, 2]"
    } else if line[..column].ends_with('\\') || complaint.contains("unicode") {
        "a backslash between \" and \" begins an escape: write `/`, or use single quotes"
    } else {
        return None;
    };
    Some(Problem::new(message))
}

/// A value without quotes that is neither a number nor `true` or `false`.
fn bare_value(line: &str, column: usize) -> Option<Problem> {
    let is_between_digits = |at: usize| {
        let is_digit = |letter: char| letter.is_ascii_digit();
        line[..at].ends_with(is_digit) && line[at + 1..].starts_with(is_digit)
    };
    let is_boundary = |&(at, sign): &(usize, char)| {
        "=[]{}#".contains(sign) || (sign == ',' && !is_between_digits(at))
    };
    let boundaries = || line.char_indices().filter(is_boundary).map(|(at, _)| at);
    let start = 1 + boundaries().take_while(|&at| at < column).last()?;
    let end = boundaries().find(|&at| at >= column).unwrap_or(line.len());
    let word = line[start..end].trim();
    let is_value = line[..start].contains('=') && !line[end..].starts_with('=');
    if !is_value || word.contains(['"', '\'']) || word.len() > LONGEST_QUOTED {
        return None;
    }
    let message = match word.to_ascii_lowercase().as_str() {
        "" if line[..start].ends_with('=') => "this key has no value".to_owned(),
        "" | "true" | "false" if !word.contains(char::is_uppercase) => return None,
        "true" | "false" | "yes" | "no" => {
            format!("`{word}` is not a value: write true or false, in lower case")
        }
        // In a list such a comma is most likely what it seems.
        _ if word.contains(',') && !line[..start].ends_with('=') && !word.contains(';') => {
            return None;
        }
        _ if word.contains(',') => format!(
            "`{word}` has a comma: write a number with a decimal point and no thousands separator"
        ),
        _ if word.parse::<f64>().is_ok() => return None,
        _ if word.split_whitespace().all(|part| part.parse::<f64>().is_ok()) => {
            format!("`{word}` has a space: a number has none, and a list has commas")
        }
        _ => format!("`{word}` needs quotes: write \"{word}\""),
    };
    Some(Problem::new(message))
}

/// `[1,5, 2]` is three numbers to TOML, and two to whoever writes decimal commas.
pub(super) fn check_commas(whole_numbers: &[Range<usize>]) -> Result<(), Problem> {
    const TIGHT: usize = ",".len();
    const SPACED: usize = ", ".len();
    let gaps: Vec<usize> =
        whole_numbers.windows(2).take(4).map(|pair| pair[1].start - pair[0].end).collect();
    match gaps[..] {
        [TIGHT, SPACED] | [SPACED, TIGHT] | [TIGHT, SPACED, TIGHT] => {
            Err(Problem::new("this list may have a decimal comma")
                .help("write a decimal point, as in [1.5, 2]; or else a space after every comma"))
        }
        _ => Ok(()),
    }
}
