//! A loss for each pair of nodes, wherever they are.

use std::collections::{BTreeMap, BTreeSet};

use serde::Deserialize;

use super::{Loss, NO_PATH_DB, Path};
use crate::engine::settings::{Data, Origin, Problem, Section, suggest};
use crate::engine::units::Decibels;
use crate::radio::Layout;
use crate::radio::chance::name_key;
use crate::radio::keys::optional;

#[derive(Debug)]
struct Matrix {
    /// By the names of the sender and the receiver, or of their groups.
    losses: BTreeMap<(u64, u64), f64>,
    default_db: f64,
    least_db: f64,
    names: Vec<(String, Origin)>,
}

#[derive(Deserialize)]
struct Pair {
    from: String,
    to: String,
    loss: Decibels,
    symmetric: Option<bool>,
}

pub(super) fn read(section: &mut Section<'_>) -> Result<Box<dyn Loss>, Problem> {
    let default_db = optional(section, "default_loss")?.map_or(NO_PATH_DB, |Decibels(loss)| loss);
    let Some(Data::List(items)) = section.value("pairs").map(|pairs| &pairs.data) else {
        return Err(section
            .problem("pairs", "a matrix needs `pairs`, a list")
            .help("write each like { from = \"a\", to = \"b\", loss = \"60dB\" }"));
    };
    let (mut losses, mut reverses, mut names) = (BTreeMap::new(), BTreeMap::new(), Vec::new());
    for item in items {
        let mut section = Section::new(item)?;
        let Pair { from, to, loss, symmetric } = section.read()?;
        section.finish()?;
        let keys = (name_key(&from), name_key(&to));
        if losses.insert(keys, loss.0).is_some() {
            return Err(section.problem("to", format!("{from} to {to} has a loss already")));
        }
        reverses.extend(symmetric.unwrap_or(true).then_some(((keys.1, keys.0), loss.0)));
        names.extend([(from, section.origin_of("from")), (to, section.origin_of("to"))]);
    }
    reverses.extend(losses);
    let least_db = reverses.values().copied().fold(default_db, f64::min);
    Ok(Box::new(Matrix { losses: reverses, default_db, least_db, names }))
}

impl Loss for Matrix {
    fn mean_db(&self, path: &Path<'_>, _: u32) -> f64 {
        let [from, to] = path.labels;
        let keys = [
            (from.own, to.own),
            (from.own, to.group),
            (from.group, to.own),
            (from.group, to.group),
        ];
        keys.iter().find_map(|key| self.losses.get(key)).copied().unwrap_or(self.default_db)
    }

    fn least_db(&self, _: &Path<'_>) -> f64 {
        self.least_db
    }

    fn check(&self, layout: &Layout) -> Result<(), Problem> {
        let known: BTreeSet<u64> =
            layout.bodies.values().flat_map(|body| [body.label.own, body.label.group]).collect();
        let unknown = self.names.iter().find(|(name, _)| !known.contains(&name_key(name)));
        unknown.map_or(Ok(()), |(name, origin)| {
            let names: Vec<&str> = layout.bodies.values().map(|body| body.name.as_str()).collect();
            let problem = Problem::new(format!("there is no node called `{name}`"));
            Err(problem.at(*origin).help(suggest(name, &names)))
        })
    }
}
