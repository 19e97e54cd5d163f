//! Each layer imports only from those before it, and the models know no clock, I/O or async.

use std::fs;
use std::path::{Path, PathBuf};

/// The model ends with `simulation`, its public face; `host` and what follows is the edge.
const LAYERS: [&str; 17] = [
    "error",
    "engine",
    "wire",
    "radio",
    "queue",
    "media",
    "node",
    "scenario",
    "world",
    "observe",
    "simulation",
    "host",
    "realtime",
    "control",
    "network",
    "cli",
    "fuzzing",
];
/// What `lib.rs` exports, by the layer that it comes from.
const EXPORTS: [(&str, &str); 5] = [
    ("Error", "error"),
    ("Scenario", "scenario"),
    ("Report", "observe"),
    ("Verdict", "observe"),
    ("Simulation", "simulation"),
];
const NOT_IN_MODELS: [&str; 13] = [
    "Instant",
    "SystemTime",
    "tokio",
    "async ",
    "nix::",
    "socket2",
    "tracing",
    "std::thread",
    "std::env",
    "std::process",
    "println!",
    "HashMap",
    "HashSet",
];

fn rank(layer: &str) -> usize {
    let layer = EXPORTS.iter().find(|(name, _)| *name == layer).map_or(layer, |(_, home)| home);
    LAYERS
        .iter()
        .position(|known| *known == layer)
        .unwrap_or_else(|| panic!("`{layer}` is in no layer"))
}

fn files(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files(&path) } else { vec![path] }).collect()
}

/// Each source file's path within `src`, and its code without comments and tests.
fn sources() -> Vec<(PathBuf, String)> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let source = |path: PathBuf| {
        let text = fs::read_to_string(&path).unwrap();
        let lines = text.split("#[cfg(test)]\nmod tests {").next().unwrap().lines();
        let code: Vec<&str> = lines.filter(|line| !line.trim_start().starts_with("//")).collect();
        (path.strip_prefix(&root).unwrap().with_extension(""), code.join("\n"))
    };
    let is_layered = |(path, _): &(PathBuf, String)| {
        path.iter().all(|part| !["lib", "main", "tests"].contains(&part.to_str().unwrap()))
    };
    files(&root).into_iter().map(source).filter(is_layered).collect()
}

fn layer_of(path: &Path) -> &str {
    path.iter().next().unwrap().to_str().unwrap()
}

/// The first name of each path that begins with `crate::`, also within braces.
fn imports(code: &str) -> Vec<&str> {
    let first_name = |path: &'_ str| {
        path.trim_start().find(|letter: char| !letter.is_alphanumeric() && letter != '_')
    };
    let paths = code.split("crate::").skip(1).flat_map(|rest| match rest.strip_prefix('{') {
        Some(list) => list.split_once('}').unwrap().0.split(',').collect(),
        None => vec![rest],
    });
    let names =
        paths.map(|path| first_name(path).map_or(path.trim(), |end| &path.trim_start()[..end]));
    names.filter(|name| !name.is_empty()).collect()
}

#[test]
fn a_layer_imports_only_from_those_before_it() {
    assert_eq!(
        imports("use crate::{Error, host::Step}; crate::wire::Packet::new()"),
        ["Error", "host", "wire"]
    );
    for (path, code) in sources() {
        for import in imports(&code) {
            assert!(rank(import) <= rank(layer_of(&path)), "{} imports `{import}`", path.display());
        }
        // Climbing out of the layer would get round the check.
        let depth = path.iter().count() - usize::from(path.ends_with("mod"));
        assert!(
            !code.contains(&"super::".repeat(depth)),
            "{} leaves its layer by `super`",
            path.display()
        );
    }
}

#[test]
fn the_model_has_no_clock_no_io_and_no_hash_order() {
    for (path, code) in
        sources().into_iter().filter(|(path, _)| rank(layer_of(path)) < rank("host"))
    {
        for word in NOT_IN_MODELS {
            assert!(!code.replace("unix::", "").contains(word), "{} uses `{word}`", path.display());
        }
        assert!(
            !code.contains("std::fs") || path == Path::new("engine/files"),
            "{} uses files",
            path.display()
        );
    }
}

#[test]
fn only_the_host_layer_is_unsafe() {
    for (path, code) in sources() {
        assert!(
            !code.contains("unsafe") || layer_of(&path) == "host",
            "{} is unsafe",
            path.display()
        );
    }
}
