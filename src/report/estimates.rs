//! Parameters and derived values with their errors, whether from a fit or from a likelihood.

use super::format::{number, to_error};
use super::point::bound_note;
use super::table::{Table, ends, variables_shown};
use crate::{Model, Solution};

/// A correlation beyond this is named: the two parameters can largely stand in for each other.
const STRONG: f64 = 0.9;
const MOST_CORRELATIONS: usize = 4;

pub struct Errors<'a> {
    pub std_errors: &'a [Option<f64>],
    /// Of the 95% intervals.
    pub margins: Vec<Option<f64>>,
    pub correlation: &'a [Vec<Option<f64>>],
}

/// `note` stands where the interval would, if there is no error.
fn push(table: &mut Table, name: &str, value: f64, error: Option<(f64, f64)>, note: &str) {
    let Some((error, margin)) = error else {
        return table.push([&name, &number(value), &"-", &note]);
    };
    let [low, high] = [value - margin, value + margin].map(|end| to_error(end, error));
    table.push([
        &name,
        &to_error(value, error),
        &to_error(error, error),
        &format!("{low} to {high}"),
    ]);
}

fn no_error(solution: &Solution) -> &'static str {
    if solution.is_converged() { "not determined" } else { "-" }
}

impl<'a> Errors<'a> {
    pub fn of(solution: &'a Solution) -> Option<Self> {
        let variables = 0..solution.x.len();
        Some(match (&solution.fit, &solution.likelihood) {
            (Some(own), _) => Self {
                std_errors: &own.std_errors,
                margins: variables.map(|i| own.margin_95(i)).collect(),
                correlation: &own.correlation,
            },
            (_, Some(own)) => Self {
                std_errors: &own.std_errors,
                margins: variables.map(|i| own.margin_95(i)).collect(),
                correlation: &own.correlation,
            },
            _ => return None,
        })
    }

    pub fn parameters(&self, model: &Model, solution: &Solution, shown: usize) -> Table {
        let mut table = Table::headed(&["parameter", "value", "std. error", "95% interval"]);
        for position in variables_shown(model, shown) {
            let Some(i) = position else {
                table.push_gap();
                continue;
            };
            let (name, value) = (model.name(i).unwrap_or_default(), solution.x[i]);
            let note = Some(bound_note(model, value, i)).filter(|note| !note.is_empty());
            let error = self.std_errors[i].zip(self.margins[i]);
            push(&mut table, &name, value, error, note.unwrap_or(no_error(solution)));
        }
        table
    }

    pub fn add_correlations(&self, model: &Model, table: &mut Table) {
        let pairs = self.correlation.iter().enumerate().flat_map(|(i, row)| {
            row.iter().enumerate().skip(i + 1).filter_map(move |(j, &value)| Some((value?, i, j)))
        });
        let mut strong: Vec<_> = pairs.filter(|(value, ..)| value.abs() >= STRONG).collect();
        strong.sort_by(|a, b| b.0.abs().total_cmp(&a.0.abs()));
        let name = |i: usize| model.name(i).unwrap_or_default();
        let more = strong
            .len()
            .checked_sub(MOST_CORRELATIONS + 1)
            .map(|more| format!("and {} more", more + 1));
        let lines = strong
            .iter()
            .take(MOST_CORRELATIONS)
            .map(|&(value, i, j)| format!("{value:.4} between {} and {}", name(i), name(j)));
        for (number, line) in lines.chain(more).enumerate() {
            table.push([&if number == 0 { "strong correlations" } else { "" }, &line]);
        }
    }
}

pub fn derived(solution: &Solution, shown: usize) -> Table {
    let has_errors = solution.fit.is_some() || solution.likelihood.is_some();
    let header = ["derived", "value", "std. error", "95% interval"];
    let mut table = Table::headed(&header[..if has_errors { 4 } else { 2 }]);
    for position in ends(solution.derived.len(), shown) {
        match position.map(|k| &solution.derived[k]) {
            Some((name, own)) if has_errors => push(
                &mut table,
                name,
                own.value,
                own.std_error.zip(own.margin_95),
                no_error(solution),
            ),
            Some((name, own)) => table.push([name, &number(own.value)]),
            None => table.push_gap(),
        }
    }
    table
}
