//! The table of the objective and the variables where a solve ended.

use super::format::number;
use super::table::{Table, variables_shown};
use crate::{Model, Solution, Status};

pub fn table(model: &Model, solution: &Solution, shown: usize) -> Table {
    let mut table = Table::default();
    let is_unknown = solution.objective.is_nan() && solution.status != Status::UndefinedStart;
    let objective = if is_unknown { "unknown".to_owned() } else { number(solution.objective) };
    if model.has_objective() {
        table.push([&"objective", &objective]);
    }
    for position in variables_shown(model, shown) {
        match position {
            Some(i) => table.push([
                &model.name(i).unwrap_or_default(),
                &number(solution.x[i]),
                &bound_note(model, solution.x[i], i),
            ]),
            None => table.push_gap(),
        }
    }
    table
}

pub fn bound_note(model: &Model, value: f64, position: usize) -> &'static str {
    match model.bounds().map(|(lower, upper)| (value == lower[position], value == upper[position]))
    {
        Some((true, true)) => "fixed",
        Some((true, _)) => "at its lower bound",
        Some((_, true)) => "at its upper bound",
        _ => "",
    }
}
