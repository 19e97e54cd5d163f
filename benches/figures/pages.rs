//! Puts a section's findings between its markers in docs/.

use std::fs;
use std::ops::Range;
use std::path::PathBuf;

use crate::findings::markdown;
use crate::sections::place;

const PAGES: [&str; 2] = ["performance.md", "validation.md"];
const END: &str = "<!-- end -->";

/// What stands between `<!-- bench: NAME -->` and the next end marker.
struct Block {
    path: PathBuf,
    page: String,
    within: Range<usize>,
}

impl Block {
    fn named(name: &str) -> Self {
        let marker = format!("<!-- bench: {name} -->");
        let find = |file| {
            let path = PathBuf::from_iter([env!("CARGO_MANIFEST_DIR"), "docs", file]);
            let page = fs::read_to_string(&path).expect("the page is there");
            let start = page.find(&marker)? + marker.len();
            let within = start..start + page[start..].find(END)?;
            Some(Self { path, page, within })
        };
        PAGES.into_iter().find_map(find).unwrap_or_else(|| panic!("no page has {marker} and {END}"))
    }

    fn replace(mut self, text: &str) {
        self.page.replace_range(self.within, &format!("\n\n{text}\n\n"));
        fs::write(self.path, self.page).expect("the page can be written");
    }
}

pub fn aims_table(rows: &[String]) -> String {
    markdown(&["Section", "Figure", "Aim", "Measured", "Met"], rows.to_vec())
}

/// In the table of aims, the other sections' rows stay as they are.
pub fn write(section: &str, text: &str, mut aims: Vec<String>) {
    Block::named(section).replace(text);
    let block = Block::named("aims");
    let rank = |row: &str| place(row.split('`').nth(1).unwrap_or_default());
    let rows = block.page[block.within.clone()].lines().filter(|line| line.starts_with("| `"));
    let others = rows.filter(|row| rank(row) != place(section));
    aims.extend(others.map(|row| row.trim_matches(['|', ' ']).to_owned()));
    aims.sort_by_key(|row| rank(row));
    block.replace(&aims_table(&aims));
}
