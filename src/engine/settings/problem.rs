//! What is wrong with a setting, where, and the nearest valid choice.

use std::fmt::Display;

use serde::de;

use super::Origin;
use super::survey::{WATCHED, WATCHED_TEXT, note};

#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub(crate) struct Problem {
    pub message: String,
    pub origin: Option<Origin>,
    pub help: Option<String>,
    /// The required key that serde did not find, which may be there misspelt.
    pub(super) missing_key: Option<&'static str>,
}

impl Problem {
    pub fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), origin: None, help: None, missing_key: None }
    }

    /// Places the problem, unless it already has a more exact place.
    pub fn at(mut self, origin: Origin) -> Self {
        self.origin.get_or_insert(origin);
        self
    }

    pub(super) fn unknown_key(key: &str) -> Self {
        Self::new(format!("unknown key `{key}`"))
    }

    pub fn is_unknown_key(&self, key: &str) -> bool {
        self.message == Self::unknown_key(key).message
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }
}

impl de::Error for Problem {
    fn custom<T: Display>(message: T) -> Self {
        Self::new(message.to_string())
    }

    fn invalid_type(found: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        let is_quoted_needlessly = match (found, expected.to_string().as_str()) {
            (de::Unexpected::Str(text), "a boolean") => text.parse::<bool>().is_ok(),
            (de::Unexpected::Str(text), "u8" | "u16" | "u32" | "u64" | "usize" | "f64") => {
                text.parse::<f64>().is_ok()
            }
            _ => false,
        };
        let found = match found {
            de::Unexpected::Seq => "a list".to_owned(),
            de::Unexpected::Map => "a table".to_owned(),
            other => other.to_string(),
        };
        let expected = match expected.to_string().as_str() {
            "u8" => "a whole number from 0 to 255".to_owned(),
            "u16" => "a whole number from 0 to 65535".to_owned(),
            "u32" => "a whole number from 0 to 4294967295".to_owned(),
            "u64" | "usize" => "a whole number, 0 or more".to_owned(),
            "f64" => "a number".to_owned(),
            "a boolean" => "true or false".to_owned(),
            "a sequence" => "a list".to_owned(),
            other => other.to_owned(),
        };
        let help = is_quoted_needlessly.then(|| "leave out the quotes".to_owned());
        Self { help, ..Self::new(format!("expected {expected}, found {found}")) }
    }

    fn invalid_value(found: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        Self::invalid_type(found, expected)
    }

    fn missing_field(key: &'static str) -> Self {
        Self { missing_key: Some(key), ..Self::new(format!("the key `{key}` is missing")) }
    }
}

/// A name without its letter case and separators: `Log_Distance` is `log-distance`.
fn plain(name: &str) -> String {
    let letters = name.chars().filter(|letter| !"-_.".contains(*letter) && !letter.is_whitespace());
    letters.flat_map(char::to_lowercase).collect()
}

pub(super) fn nearest<'a>(text: &str, choices: &[&'a str]) -> Option<&'a str> {
    let text = plain(&text.chars().take(80).collect::<String>());
    let distances =
        choices.iter().map(|&choice| (strsim::damerau_levenshtein(&text, &plain(choice)), choice));
    let (distance, choice) = distances.min_by_key(|&(distance, _)| distance)?;
    (distance <= (text.len() / 3).max(1)).then_some(choice)
}

/// The nearest of `choices` if one is near, and the first few of them all.
pub(crate) fn suggest(text: &str, choices: &[&str]) -> String {
    const MOST_LISTED: usize = 32;
    let mut list = choices[..choices.len().min(MOST_LISTED)].join(", ");
    if choices.len() > MOST_LISTED {
        list += ", ...";
    }
    match nearest(text, choices) {
        Some(choice) => format!("did you mean `{choice}`? The choices are: {list}"),
        None if choices.is_empty() => "there is none to choose from".to_owned(),
        None => format!("the choices are: {list}"),
    }
}

/// The index of the choice that `text` names, whatever its letter case.
pub(crate) fn choose(text: &str, choices: &[&str], noun: &str) -> Result<usize, Problem> {
    if text == WATCHED_TEXT {
        note(WATCHED, |notes| notes.set_choices(choices));
    }
    let wanted = plain(text);
    let index = choices.iter().position(|choice| plain(choice) == wanted);
    index.ok_or_else(|| {
        let remark = if text.is_ascii() { "" } else { ", which has characters that are not ASCII" };
        Problem::new(format!("unknown {noun} `{text}`{remark}")).help(suggest(text, choices))
    })
}
