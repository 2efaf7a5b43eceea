//! The tables that report a fit.

use super::format::{number, significant, to_error};
use super::point::bound_note;
use super::table::{Table, ends};
use sccg::{FitStatistics, Model, Observations, Solution};

/// A correlation beyond this is named: the two parameters can largely stand in for each other.
const STRONG: f64 = 0.9;
const MOST_CORRELATIONS: usize = 4;

/// What turns a row's weighted residual back into observed − fitted.
pub fn residual_scale(data: &Observations, row: usize) -> f64 {
    let by_weight = || data.weights.map_or(1.0, |weights| weights[row].sqrt().recip());
    data.sigma.map_or_else(by_weight, |sigma| sigma[row])
}

pub fn parameters(model: &Model, solution: &Solution, fit: &FitStatistics, shown: usize) -> Table {
    let mut table = Table::headed(&["parameter", "value", "std. error", "95% interval"]);
    for position in ends(solution.x.len(), shown).into_iter().filter(|_| shown > 0) {
        let Some(i) = position else {
            table.push_gap();
            continue;
        };
        let (name, value) = (model.name(i).unwrap_or_default(), solution.x[i]);
        match fit.std_errors[i] {
            Some(error) => {
                let interval = |margin: f64| {
                    format!(
                        "{} to {}",
                        to_error(value - margin, error),
                        to_error(value + margin, error)
                    )
                };
                table.push([
                    &name,
                    &to_error(value, error),
                    &to_error(error, error),
                    &fit.margin_95(i).map_or("-".to_owned(), interval),
                ]);
            }
            None => {
                let note = Some(bound_note(model, value, i)).filter(|note| !note.is_empty());
                table.push([
                    &name,
                    &number(value),
                    &"-",
                    &note.unwrap_or(if solution.is_converged() { "not determined" } else { "-" }),
                ]);
            }
        }
    }
    table
}

pub fn quality(model: &Model, solution: &Solution, fit: &FitStatistics) -> Table {
    let mut table = Table::default();
    let or_dash = |value: Option<f64>, digits: usize| {
        value.map_or("-".to_owned(), |value| significant(value, digits))
    };
    let skipped = if fit.rows_skipped > 0 {
        format!(", {} skipped", fit.rows_skipped)
    } else {
        String::new()
    };
    let (loss, weights) =
        model.observations().map_or((None, None), |data| (data.loss, data.weights));
    if let Some(loss) = loss {
        table.push([&"loss", &format!("{}, by {loss}", number(solution.objective))]);
    }
    let squares = match weights {
        _ if fit.is_weighted => "χ² (weighted sum of squares)",
        Some(_) => "weighted sum of squares",
        None => "residual sum of squares",
    };
    table.push([&squares, &number(fit.rss)]);
    table.push([&"residual standard deviation", &or_dash(fit.residual_sd, 4)]);
    if fit.is_weighted && loss.is_none() {
        let reduced = or_dash(fit.residual_sd.map(|deviation| deviation * deviation), 4);
        table.push([
            &"reduced χ²",
            &format!("{reduced} (sigma is absolute: errors are not rescaled)"),
        ]);
    }
    table.push([&"degrees of freedom", &format!("{} ({} rows{skipped})", fit.dof, fit.rows)]);
    table.push([&"R²", &or_dash(fit.r_squared, 6)]);
    let pairs = fit.correlation.iter().enumerate().flat_map(|(i, row)| {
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
    table
}
