//! The manual against the program: its commands, its scenarios and its links.

use std::fs;
use std::path::{Path, PathBuf};

use clap::{ArgMatches, CommandFactory};

use super::Arguments;
use crate::Scenario;

struct Page {
    path: PathBuf,
    text: String,
}

fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.flat_map(|path| if path.is_dir() { files_in(path) } else { vec![path] }).collect()
}

fn pages_in(folder: &str, ending: &str) -> Vec<Page> {
    let has_ending = |path: &PathBuf| path.extension().is_some_and(|own| own == ending);
    files_in(folder).into_iter().filter(has_ending).map(Page::read).collect()
}

fn manual() -> Vec<Page> {
    pages_in("docs", "md").into_iter().chain([Page::read("README.md".into())]).collect()
}

impl Page {
    fn read(path: PathBuf) -> Self {
        Self { text: fs::read_to_string(&path).unwrap(), path }
    }

    /// What stands in fences that name this language.
    fn blocks(&self, language: &str) -> impl Iterator<Item = &str> {
        let fenced = self.text.split("```").skip(1).step_by(2);
        fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n'))
    }

    fn prose(&self) -> impl Iterator<Item = &str> {
        self.text.split("```").step_by(2)
    }

    /// Of a scenario file, those in its comments.
    fn command_lines(&self) -> Vec<&str> {
        let prompted = self.blocks("console").flat_map(str::lines);
        (self.blocks("sh").flat_map(str::lines))
            .chain(prompted.filter_map(|line| line.strip_prefix("$ ")))
            .chain(self.text.lines().filter_map(|line| line.strip_prefix("#   ")))
            .collect()
    }

    /// As GitHub makes them of headings.
    fn anchors(&self) -> Vec<String> {
        let headings = self.prose().flat_map(str::lines).filter(|line| line.starts_with('#'));
        let is_kept = |letter: &char| letter.is_alphanumeric() || "-_".contains(*letter);
        let anchor = |heading: &str| {
            let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
            words.chars().filter(is_kept).collect()
        };
        headings.map(anchor).collect()
    }
}

/// The words of each call of airtap in a line of shell.
fn calls(line: &str) -> Vec<Vec<String>> {
    let (mut commands, mut words) = (Vec::new(), Vec::new());
    let (mut word, mut quote) = (String::new(), None);
    for letter in line.chars().chain([';']) {
        match (quote, letter) {
            (Some(open), _) if letter == open => quote = None,
            (None, '\'' | '"') => quote = Some(letter),
            (None, ' ' | ';' | '|' | '&' | '>' | '#') => {
                words.extend(Some(std::mem::take(&mut word)).filter(|word| !word.is_empty()));
                commands.extend((letter != ' ').then(|| std::mem::take(&mut words)));
                if letter == '#' {
                    break;
                }
            }
            _ => word.push(letter),
        }
    }
    let without_sudo =
        |words: Vec<String>| words.into_iter().skip_while(|word| word == "sudo").collect();
    let is_call = |words: &Vec<String>| words.first().is_some_and(|first| first == "airtap");
    commands.into_iter().map(without_sudo).filter(is_call).collect()
}

fn values<T: Clone + Send + Sync + 'static>(matches: &ArgMatches, id: &str) -> Vec<T> {
    matches.try_get_many(id).ok().flatten().into_iter().flatten().cloned().collect()
}

/// `latest` is the scenario that the page has last used, which a `set` is about.
fn try_call(words: &[String], before: &str, latest: &mut Option<Scenario>) -> Result<(), String> {
    let matches = match Arguments::command().try_get_matches_from(words) {
        Err(help) if !help.use_stderr() => return Ok(()),
        parsed => parsed.map_err(|error| error.to_string())?,
    };
    let (_, matches) = matches.subcommand().unwrap();
    for path in ["file", "scenario", "recording"].iter().flat_map(|id| values(matches, id)) {
        let path: PathBuf = path;
        let is_readers_own =
            !path.starts_with("examples") && before.contains(path.to_str().unwrap());
        let load = || Scenario::load_with(&path, &values(matches, "set"));
        *latest = (!is_readers_own).then(load).transpose().map_err(|error| error.to_string())?;
    }
    for (setting, scenario) in
        values::<String>(matches, "settings").iter().zip(latest.iter().cycle())
    {
        scenario.with(setting).map_err(|error| error.to_string())?;
    }
    Ok(())
}

#[track_caller]
fn assert_none(mistakes: &[String]) {
    assert!(mistakes.is_empty(), "{}", mistakes.join("\n"));
}

#[test]
fn every_printed_command_parses_and_has_its_files() {
    assert_eq!(
        calls("sudo airtap set 'a={ b = \"c\" }' >out; ls | airtap stop # airtap demo"),
        [&["airtap", "set", "a={ b = \"c\" }"][..], &["airtap", "stop"]]
    );
    let scenarios = ["examples", "profiles"].into_iter().flat_map(|it| pages_in(it, "toml"));
    let (mut mistakes, mut count) = (Vec::new(), 0);
    for page in manual().into_iter().chain(scenarios) {
        let mut latest = None;
        for line in page.command_lines() {
            let start = page.text.find(line).unwrap();
            let before = &page.text[..start + line.rfind("airtap ").unwrap_or(0)];
            for words in calls(line) {
                count += 1;
                let mistake = try_call(&words, before, &mut latest).err();
                mistakes.extend(mistake.map(|why| format!("{:?}: {line}: {why}", page.path)));
            }
        }
    }
    assert!(count > 100, "only {count} were found");
    assert_none(&mistakes);
}

#[test]
fn the_manual_names_every_command_and_option() {
    let (text, mut mistakes) = (String::from_iter(manual().into_iter().map(|it| it.text)), vec![]);
    for command in Arguments::command().get_subcommands() {
        let options = command.get_arguments().filter_map(|argument| argument.get_long());
        let names = options.map(|long| format!("--{long}"));
        let names = names.chain([format!("`airtap {}", command.get_name())]);
        mistakes.extend(names.filter(|name| !text.contains(name)));
    }
    assert_none(&mistakes);
}

/// `tests/schema.py` holds the fragments, and these too, against the schema.
#[test]
fn every_block_with_networks_and_nodes_is_a_valid_scenario() {
    let mut mistakes = Vec::new();
    for page in manual() {
        let is_whole = |block: &&str| block.contains("[networks") && block.contains("[nodes");
        let errors =
            page.blocks("toml").filter(is_whole).filter_map(|it| Scenario::parse(it).err());
        mistakes.extend(errors.map(|error| format!("{:?}: {error}", page.path)));
    }
    assert_none(&mistakes);
}

#[test]
fn every_link_leads_somewhere_and_the_readme_to_every_page() {
    let (readme, mut mistakes) = (fs::read_to_string("README.md").unwrap(), Vec::new());
    for page in manual() {
        let links = page.prose().flat_map(|prose| prose.split("](").skip(1));
        for link in links.filter_map(|rest| rest.split(')').next()).filter(|it| !it.contains("://"))
        {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target =
                if file.is_empty() { page.path.clone() } else { page.path.with_file_name(file) };
            let has_anchor = || Page::read(target.clone()).anchors().contains(&anchor.to_owned());
            if !target.exists() || !(anchor.is_empty() || has_anchor()) {
                mistakes.push(format!("{:?} links to {link}", page.path));
            }
        }
        if page.path.starts_with("docs") && !readme.contains(page.path.to_str().unwrap()) {
            mistakes.push(format!("the README leaves out {:?}", page.path));
        }
    }
    assert_none(&mistakes);
}

/// The tests of the commands run all scenarios there, whatever their names.
#[test]
fn every_example_is_a_scenario_or_has_a_test_of_its_own() {
    let tests = pages_in("tests", "rs").into_iter().chain(pages_in("helpers", "sh"));
    let tests = String::from_iter(tests.map(|page| page.text));
    for path in files_in("examples") {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let is_run = match path.extension().unwrap().to_str().unwrap() {
            "toml" => path.parent() == Some("examples".as_ref()),
            "rs" => tests.contains(&format!("--example {stem} ")),
            _ => tests.contains(path.to_str().unwrap()),
        };
        assert!(is_run, "no test runs {path:?}");
    }
}
