//! `airtap check`.

use super::failure::{Outcome, status};
use super::{options, output};
use crate::scenario::explain;

pub(super) fn main(file: &options::File) -> Outcome {
    let scenario = file.load([])?;
    if let Err(error) = scenario.check_for_real_time() {
        output::tell(format_args!("warning: only `airtap sim` can run this: {error}"));
    }
    output::print(explain(&scenario.plan) + "The scenario is valid.")?;
    Ok(status::DONE)
}
