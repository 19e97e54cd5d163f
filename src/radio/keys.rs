//! The forms that the keys of several models here share.

use serde::de::DeserializeOwned;

use crate::engine::settings::{Data, Problem, Section, Value, choose};

/// The name of a model, and what reads its keys.
pub(super) type Model<T> = (&'static str, fn(&mut Section<'_>) -> Result<T, Problem>);

/// Reads a model's name, or a table with `model` and its keys.
pub(super) fn read_model<R: Copy, T>(
    value: &Value,
    noun: &str,
    models: &[(&str, R)],
    implied: Option<&str>,
    read: impl FnOnce(R, &mut Section<'_>) -> Result<T, Problem>,
) -> Result<T, Problem> {
    let names: Vec<&str> = models.iter().map(|(name, _)| *name).collect();
    let empty = Value::empty_table(value.origin);
    let mut section = Section::new(if value.as_text().is_some() { &empty } else { value })?;
    let index = match value.as_text().or(implied.filter(|_| section.value("model").is_none())) {
        Some(name) => choose(name, &names, noun).map_err(|problem| problem.at(value.origin))?,
        None => section.choice("model", &names, noun)?,
    };
    let model = read(models[index].1, &mut section).map_err(|problem| problem.at(value.origin))?;
    section.finish()?;
    Ok(model)
}

pub(super) fn parse<T: DeserializeOwned>(value: &Value) -> Result<T, Problem> {
    T::deserialize(value).map_err(|problem| problem.at(value.origin))
}

pub(super) fn optional<T: DeserializeOwned>(
    section: &mut Section<'_>,
    key: &'static str,
) -> Result<Option<T>, Problem> {
    section.value(key).map(parse).transpose()
}

pub(super) fn require(
    holds: bool,
    section: &Section<'_>,
    key: &str,
    rule: &str,
) -> Result<(), Problem> {
    if holds { Ok(()) } else { Err(section.problem(key, format!("`{key}` {rule}"))) }
}

/// One value, or `[least, most]` to draw evenly from.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Between {
    pub least: f64,
    pub most: f64,
}

impl Between {
    pub fn read<T: DeserializeOwned>(
        section: &mut Section<'_>,
        key: &'static str,
        number: fn(T) -> f64,
    ) -> Result<Option<Self>, Problem> {
        let Some(value) = section.value(key) else {
            return Ok(None);
        };
        let ends = match &value.data {
            Data::List(ends) if ends.len() == 2 => [&ends[0], &ends[1]],
            Data::List(_) => return Err(section.problem(key, "a range is [least, most]")),
            _ => [value; 2],
        };
        let (least, most) = (number(parse(ends[0])?), number(parse(ends[1])?));
        require(least <= most, section, key, "has the least value first")?;
        Ok(Some(Self { least, most }))
    }

    pub fn at(self, fraction: f64) -> f64 {
        self.least + fraction * (self.most - self.least)
    }
}
