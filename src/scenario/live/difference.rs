//! The settings that turn one version of a scenario file into the next.

use super::{Objection, Setting, holds_settings};
use crate::engine::settings::{Data, Entry, Origin, Problem, Value};
use crate::scenario::joins::join_entries;
use crate::scenario::overrides;

/// Leaves out `[[events]]`.
pub(super) fn between(old: &Value, new: &Value) -> Vec<Setting> {
    let mut settings = Vec::new();
    compare("", old, new, &mut settings);
    settings.retain(|setting| setting.path != "events");
    settings
}

/// In a file, the `position` of a node that is placed or moves is not where it is to be now.
pub(super) fn refuse_moved_starts(settings: &[Setting], new: &Value) -> Result<(), Objection> {
    for Setting { path, origin, .. } in settings {
        if let ["nodes", name, "position"] = path.split('.').collect::<Vec<_>>()[..]
            && let Some(node) = new.get("nodes").and_then(|nodes| nodes.get(name))
            && let Some(key) =
                ["placement", "movement", "follow"].into_iter().find(|key| node.get(key).is_some())
        {
            let message = format!("with `{key}`, `{path}` is a start: that needs a restart");
            let problem = Problem::new(message).at(*origin).help("`airtap set` moves it now");
            return Err(Objection { problem, needs_restart: vec![path.clone()] });
        }
    }
    Ok(())
}

fn compare(prefix: &str, old: &Value, new: &Value, settings: &mut Vec<Setting>) {
    let (old_entries, new_entries) = (entries(prefix, old), entries(prefix, new));
    for (place, Entry { key, .. }) in old_entries.iter().enumerate() {
        if find(&new_entries, key, place).is_none() {
            let (path, origin) = (format!("{prefix}{key}"), Origin::NOWHERE);
            settings.push(Setting { path, origin, value: overrides::removal(origin) });
        }
    }
    for (place, Entry { key, key_origin, value }) in new_entries.iter().enumerate() {
        let path = format!("{prefix}{key}");
        match find(&old_entries, key, place) {
            Some(before) if is_same(before, value) => {}
            Some(before) if holds_settings(&path) => {
                compare(&format!("{path}."), before, value, settings)
            }
            _ => settings.push(Setting { path, origin: *key_origin, value: value.clone() }),
        }
    }
}

/// The children of what [`holds_settings`], by the names that they have in paths.
fn entries(prefix: &str, value: &Value) -> Vec<Entry> {
    let item = |(place, item): (usize, &Value)| {
        let name = item.get("name").and_then(Value::as_text);
        let key = name.map_or_else(|| (place + 1).to_string(), str::to_owned);
        Entry { key, key_origin: item.origin, value: item.clone() }
    };
    match &value.data {
        Data::List(items) if prefix == "traffic." => items.iter().enumerate().map(item).collect(),
        _ => join_entries(value).unwrap_or_default(),
    }
}

/// Most keys are still in their `usual_place`.
fn find<'a>(entries: &'a [Entry], key: &str, usual_place: usize) -> Option<&'a Value> {
    let mut candidates = entries.get(usual_place).into_iter().chain(entries);
    candidates.find(|entry| entry.key == key).map(|entry| &entry.value)
}

fn is_same(one: &Value, other: &Value) -> bool {
    match (&one.data, &other.data) {
        (Data::Boolean(one), Data::Boolean(other)) => one == other,
        (Data::Integer(one), Data::Integer(other)) => one == other,
        (Data::Float(one), Data::Float(other)) => one.total_cmp(other).is_eq(),
        (Data::Text(one), Data::Text(other)) => one == other,
        (Data::List(one), Data::List(other)) => {
            one.len() == other.len()
                && one.iter().zip(other).all(|(one, other)| is_same(one, other))
        }
        (Data::Table(one), Data::Table(other)) => {
            let is_matched = |(place, entry): (usize, &Entry)| {
                find(other, &entry.key, place).is_some_and(|value| is_same(&entry.value, value))
            };
            one.len() == other.len() && one.iter().enumerate().all(is_matched)
        }
        _ => false,
    }
}
