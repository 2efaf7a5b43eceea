//! The tables of constraints.

use super::format::{number, significant};
use super::table::{Table, ends};
use crate::{ConstraintResults, Model, Solution, Status};

/// How far the constraint at a position is beyond its limits, if it has this value.
fn excess(model: &Model, position: usize, value: f64) -> f64 {
    let (lower, upper) = model.constraint_limits();
    let within = value.clamp(lower[position], upper[position]);
    if within == value { 0.0 } else { (value - within).abs() }
}

/// The greatest excess, or NaN if a value is.
pub fn violation(model: &Model, values: &[f64]) -> f64 {
    let excesses = values.iter().enumerate().map(|(i, &value)| excess(model, i, value));
    excesses.max_by(f64::total_cmp).unwrap_or(0.0)
}

fn limits(model: &Model, position: usize) -> String {
    let (lower, upper) = model.constraint_limits();
    match [lower[position], upper[position]] {
        [lower, upper] if lower == upper => format!("= {}", number(lower)),
        [f64::NEG_INFINITY, upper] => format!("≤ {}", number(upper)),
        [lower, f64::INFINITY] => format!("≥ {}", number(lower)),
        [lower, upper] => format!("in [{}, {}]", number(lower), number(upper)),
    }
}

/// Each with its limits, and its value if there are `values`.
pub fn listed(model: &Model, values: Option<&[f64]>, shown: usize) -> Table {
    let mut table =
        Table::headed(&["constraint", if values.is_some() { "value" } else { "" }, "limits"]);
    for position in ends(model.constraint_count(), shown) {
        let Some(i) = position else {
            table.push_gap();
            continue;
        };
        let value = values.map_or(String::new(), |all| number(all[i]));
        let is_violated = values.is_some_and(|all| excess(model, i, all[i]) != 0.0);
        let name = model.constraint_name(i).unwrap_or_default();
        table.push([&name, &value, &limits(model, i), &if is_violated { "violated" } else { "" }]);
    }
    table
}

/// At a minimum the active ones, with their multipliers. Elsewhere those that are violated.
pub fn table(model: &Model, solution: &Solution, shown: usize) -> Table {
    let Some(ConstraintResults { values, multipliers, active, violated, .. }) =
        &solution.constraints
    else {
        return Table::default();
    };
    let excesses: Vec<f64> = (0..values.len()).map(|i| excess(model, i, values[i])).collect();
    let (header, numbers, digits) = match solution.status {
        Status::Converged if !model.has_objective() => return Table::default(),
        Status::Converged => (["active constraint", "multiplier"], multipliers, 10),
        Status::Unbounded => return Table::default(),
        _ => (["constraint", "violated by"], &excesses, 4),
    };
    let is_listed = |&i: &usize| if solution.is_converged() { active[i] } else { violated[i] };
    let all: Vec<usize> = (0..values.len()).filter(is_listed).collect();
    let (rows, mut table) = (weightiest(model, &all, numbers, shown), Table::headed(&header));
    for &i in &rows {
        table.push([
            &model.constraint_name(i).unwrap_or_default(),
            &significant(numbers[i], digits),
        ]);
    }
    if (1..all.len()).contains(&rows.len()) {
        table.push([&"…", &format!("{} more", all.len() - rows.len())]);
    }
    table
}

/// At most `shown` of the `rows`, in order. Families take turns, each with its greatest numbers.
fn weightiest(model: &Model, rows: &[usize], numbers: &[f64], shown: usize) -> Vec<usize> {
    let by_size = |a: &usize, b: &usize| numbers[*b].abs().total_cmp(&numbers[*a].abs());
    let (mut rest, mut ranked) = (rows, Vec::new());
    for family in model.constraint_families() {
        let mut own = rest
            .split_off(..rest.partition_point(|&i| i < family.end))
            .unwrap_or_default()
            .to_vec();
        own.sort_by(by_size);
        ranked.extend(own.into_iter().take(shown).enumerate());
    }
    ranked.sort_by(|a, b| a.0.cmp(&b.0).then(by_size(&a.1, &b.1)));
    let mut chosen: Vec<usize> = ranked.into_iter().take(shown).map(|(_, i)| i).collect();
    chosen.sort_unstable();
    chosen
}

/// "3, 2 active, violated by at most 1e-16".
pub fn summary(solution: &Solution) -> Option<String> {
    let ConstraintResults { violation, active, violated, .. } = solution.constraints.as_ref()?;
    let state = match *violation {
        0.0 => "all met".to_owned(),
        violation if violation.is_nan() => "some undefined".to_owned(),
        violation if solution.is_converged() => format!("met to {}", significant(violation, 2)),
        _ if solution.status == Status::Unbounded || !violated.contains(&true) => {
            "met but for rounding".to_owned()
        }
        violation => format!("violated by up to {}", significant(violation, 2)),
    };
    let count = active.iter().filter(|&&is_active| is_active).count();
    let active_part =
        if solution.is_converged() { format!("{count} active, ") } else { String::new() };
    Some(format!("{}: {active_part}{state}", active.len()))
}
