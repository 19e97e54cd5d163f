//! Changes the settings tree by a key's path, such as `networks.wan.delay`.

use super::joins::join_entries;
use crate::engine::settings::{Data, Entry, Origin, Problem, Value, suggest};

const DEEPEST_PATH: usize = 16;

/// The value that removes its key, which then has its default: `KEY=` with nothing after it.
pub(super) fn removal(origin: Origin) -> Value {
    Value { data: Data::Text(String::new()), origin }
}

pub(super) fn is_removal(value: &Value) -> bool {
    value.as_text() == Some("")
}

pub(super) fn apply(
    tree: &mut Value,
    path: &str,
    path_origin: Origin,
    value: Value,
) -> Result<(), Problem> {
    let keys: Vec<&str> = path.split('.').collect();
    if keys.len() > DEEPEST_PATH || keys.contains(&"") {
        return Err(
            Problem::new("this is not the path of a key, like networks.wan.delay").at(path_origin)
        );
    }
    let mut place = tree;
    for (depth, key) in keys.iter().enumerate() {
        spell_out(place, &keys[..depth])?;
        let is_last = depth + 1 == keys.len();
        if let Data::Table(entries) = &mut place.data
            && is_last
            && is_removal(&value)
            && entries.extract_if(.., |entry| entry.key == *key).count() > 0
        {
            return Ok(());
        }
        // A misspelt name would otherwise make a new, incomplete network or node.
        let must_exist = is_removal(&value)
            || (!is_last && matches!(keys[..depth], ["networks" | "nodes"] | ["nodes", _, "join"]));
        place = child(place, key, path_origin, must_exist).map_err(|choices| {
            let parent = keys[..depth].join(".");
            let choices: Vec<&str> = choices.iter().map(String::as_str).collect();
            Problem::new(format!("`{parent}` has no `{key}`"))
                .at(path_origin)
                .help(suggest(key, &choices))
        })?;
    }
    *place = value;
    Ok(())
}

/// Turns a short form into the table that it stands for, so that a path can go into it.
fn spell_out(value: &mut Value, path: &[&str]) -> Result<(), Problem> {
    match (path, &value.data) {
        (["nodes", _, "join"], _) => value.data = Data::Table(join_entries(value)?),
        ([.., last @ ("propagation" | "antenna" | "qdisc")], Data::Text(_)) => {
            let key = if *last == "qdisc" { "type" } else { "model" };
            let model =
                Entry { key: key.to_owned(), key_origin: value.origin, value: value.clone() };
            value.data = Data::Table(vec![model]);
        }
        _ => {}
    }
    Ok(())
}

/// The error lists the children that there are.
fn child<'a>(
    parent: &'a mut Value,
    key: &str,
    origin: Origin,
    must_exist: bool,
) -> Result<&'a mut Value, Vec<String>> {
    match &mut parent.data {
        Data::Table(entries) => {
            let index = entries.iter().position(|entry| entry.key == key).unwrap_or(entries.len());
            if index == entries.len() {
                if must_exist {
                    return Err(entries.iter().map(|entry| entry.key.clone()).collect());
                }
                entries.push(Entry {
                    key: key.to_owned(),
                    key_origin: origin,
                    value: Value::empty_table(origin),
                });
            }
            Ok(&mut entries[index].value)
        }
        Data::List(items) => item_named(items, key).map(|index| &mut items[index]),
        _ => Err(Vec::new()),
    }
}

/// An item of a list goes by its `name`, or by its number from 1. The error lists the names.
pub(super) fn item_named(items: &[Value], key: &str) -> Result<usize, Vec<String>> {
    let names = || items.iter().map(|item| item.get("name").and_then(Value::as_text));
    let by_number = || key.parse::<usize>().ok()?.checked_sub(1).filter(|&at| at < items.len());
    let found = names().position(|name| name == Some(key)).or_else(by_number);
    found.ok_or_else(|| names().flatten().map(str::to_owned).collect())
}
