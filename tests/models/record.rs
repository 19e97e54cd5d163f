//! Comparisons with references, for docs/validation.md. They are appended as lines of JSON to the
//! file that `AIRTAP_COMPARISONS` names, if it is set.

use std::fs::File;
use std::io::Write;

/// `tolerance` is in `unit`: "%" of the reference, "points" between two shares, or the unit of the
/// figures themselves.
pub fn record(table: &str, row: &str, [ours, reference]: [f64; 2], tolerance: f64, unit: &str) {
    let Some(path) = std::env::var_os("AIRTAP_COMPARISONS") else { return };
    let comparison = serde_json::json!({
        "table": table,
        "row": row,
        "ours": ours,
        "reference": reference,
        "tolerance": tolerance,
        "unit": unit,
    });
    // In one write, since tests run side by side.
    let mut file = File::options().create(true).append(true).open(path).unwrap();
    file.write_all(format!("{comparison}\n").as_bytes()).unwrap();
}
