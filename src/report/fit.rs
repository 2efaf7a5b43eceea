//! How well a fit matches its data.

use super::format::{number, significant};
use super::table::Table;
use crate::{FitStatistics, Model, Solution};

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
    let mut losses: Vec<&str> = model.fits().filter_map(|data| data.loss).collect();
    losses.dedup();
    let loss = (!losses.is_empty()).then(|| losses.join(" and "));
    let weights = model.fits().find_map(|data| data.weights.or(data.sigma));
    if let Some(loss) = &loss {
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
    if let Some((aic, bic)) = fit.aic.zip(fit.bic) {
        table.push([&"AIC, BIC", &format!("{aic:.2}, {bic:.2}")]);
    }
    table
}
