//! Models and results that users stored with each format version still open whole.

use crate::common::{assert_close, sccg};
use serde_json::Value;
use std::path::Path;

#[test]
fn models_and_results_of_version_1_open_unchanged() {
    assert_open("version_1", &["names", "decay", "formula"]);
}

#[test]
fn models_and_results_of_version_2_open_unchanged() {
    assert_open("version_2", &["names", "joint"]);
}

fn assert_open(version: &str, names: &[&str]) {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/suite").join(version);
    let numbers = |list: &Value| -> Vec<f64> { serde_json::from_value(list.clone()).unwrap() };
    for name in names {
        let stored = std::fs::read_to_string(folder.join(format!("{name}.result.json"))).unwrap();
        let (stored, model) = (stored.parse::<Value>().unwrap(), format!("{name}.obj"));
        let solved = &sccg(&folder, &["solve", &model, "--json"], "").json()[0];
        assert_eq!((&solved["status"], &solved["names"]), (&stored["status"], &stored["names"]));
        // A stored 1e-44 is a minimum at 0.
        let zeroed = |x: f64| if x.abs() < 1e-20 { 0.0 } else { x };
        let wanted: Vec<f64> = numbers(&stored["x"]).into_iter().map(zeroed).collect();
        assert_close(&numbers(&solved["x"]), &wanted, 1e-9, name);
        for start in ["json", "csv"].map(|format| format!("@{name}.result.{format}")) {
            let resumed =
                &sccg(&folder, &["solve", &model, "--x0", &start, "--json"], "").json()[0];
            assert_eq!(resumed["status"], "converged", "{start}");
            let read = &sccg(&folder, &["eval", &model, "--x0", &start, "--json"], "").json()[0];
            assert_eq!(read["x"], stored["x"], "{start}");
        }
    }
}
