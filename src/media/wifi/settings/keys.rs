//! An interface's keys over its network's, and what becomes of values that its standard lacks.

use serde::de::DeserializeOwned;

use crate::engine::settings::{Entry, Problem, Section, Value};
use crate::media::wifi::phy::Standard;

pub(super) struct Keys<'a, 's> {
    pub section: &'a mut Section<'s>,
    pub defaults: &'a [Entry],
    pub standard: Standard,
}

impl<'a, 's: 'a> Keys<'a, 's> {
    pub fn read<T: DeserializeOwned>(&mut self) -> Result<T, Problem> {
        self.section.read_over(self.defaults)
    }

    /// The network's value and the interface's.
    pub fn values(&mut self, key: &'static str) -> [Option<&'a Value>; 2] {
        let inherited = self.defaults.iter().find(|entry| entry.key == key);
        [inherited.map(|entry| &entry.value), self.section.value(key)]
    }

    pub fn is_own(&self, key: &str) -> bool {
        self.section.has(key)
    }

    pub fn require(
        &self,
        holds: bool,
        key: &str,
        message: impl Into<String>,
    ) -> Result<(), Problem> {
        if holds { Ok(()) } else { Err(self.section.problem(key, message)) }
    }

    /// A value set here must be among the `choices`, or it is refused with `complaint`. One that
    /// is inherited is lowered to the nearest; `None` if none is lower.
    pub fn fit<T: Copy + Ord>(
        &self,
        (key, wanted): (&str, Option<T>),
        choices: &[T],
        complaint: &str,
        show: impl Fn(T) -> String,
    ) -> Result<Option<T>, Problem> {
        let Some(wanted) = wanted else {
            return Ok(None);
        };
        if self.is_own(key) && !choices.contains(&wanted) {
            let choices: Vec<String> = choices.iter().map(|&choice| show(choice)).collect();
            let problem = self.section.problem(key, format!("{complaint} {}", show(wanted)));
            return Err(problem.help(format!("the choices are: {}", choices.join(", "))));
        }
        Ok(choices.iter().copied().filter(|&choice| choice <= wanted).max())
    }
}
