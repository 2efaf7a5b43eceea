//! `sccg eval`.

use super::args::Eval;
use super::console::{self, BOLD};
use super::format::{Table, duration, ends, number, significant};
use super::load::Loaded;
use super::text::SHOWN;
use super::{Exit, json};
use anyhow::Result;
use std::time::{Duration, Instant};

struct Evaluated {
    objective: f64,
    gradient: Vec<f64>,
    gradient_norm: f64,
    hessian: Option<Vec<Vec<f64>>>,
    /// The median time of a gradient.
    time: Duration,
}

pub fn run(args: &Eval) -> Result<Exit> {
    let (exit, _) = args.models.each(|loaded| {
        let (model, x) = (&loaded.model, args.start.point(&loaded)?);
        let evaluated = evaluate(args, model, &x)?;
        let undefined =
            if evaluated.objective.is_finite() { None } else { model.why_undefined(&x)? };
        console::warnings(&undefined);
        if !args.models.json {
            return console::print(&report(args, &loaded, &x, &evaluated)).map(|()| Exit::Success);
        }
        json::line(&loaded.label, |object| {
            object.point(model, &x, args.models.summary).field("objective", evaluated.objective);
            if !args.models.summary {
                object.field("gradient", &evaluated.gradient);
            }
            object.field("gradient_norm", evaluated.gradient_norm);
            if let Some(hessian) = &evaluated.hessian {
                object.field("hessian", hessian);
            }
            object
                .field("seconds_per_gradient", evaluated.time.as_secs_f64())
                .warnings(model.warnings().iter().chain(&undefined));
        })?;
        Ok(Exit::Success)
    })?;
    Ok(exit)
}

fn evaluate(args: &Eval, model: &sccg::Model, x: &[f64]) -> Result<Evaluated> {
    let hessian = args.hessian.then(|| model.hessian(x)).transpose()?;
    let (mut evaluator, mut gradient, mut objective) =
        (model.evaluator(), vec![0.0; x.len()], f64::NAN);
    let mut times = Vec::new();
    for _ in 0..args.repeat {
        let began = Instant::now();
        objective = evaluator.value_and_gradient(x, &mut gradient)?;
        times.push(began.elapsed());
    }
    times.sort_unstable();
    // Scaled, so that the squares neither overflow nor vanish.
    let scale = gradient
        .iter()
        .fold(0.0_f64, |largest, slope| largest.max(slope.abs()))
        .clamp(f64::MIN_POSITIVE, f64::MAX);
    let gradient_norm =
        scale * gradient.iter().map(|slope| (slope / scale).powi(2)).sum::<f64>().sqrt();
    Ok(Evaluated { objective, gradient, gradient_norm, hessian, time: times[times.len() / 2] })
}

fn report(args: &Eval, loaded: &Loaded, x: &[f64], evaluated: &Evaluated) -> String {
    const HESSIAN_SHOWN: usize = 6;
    let name = |i: usize| loaded.model.name(i).unwrap_or_default();
    let mut totals = Table::default();
    totals.push([&"objective", &significant(evaluated.objective, 15)]);
    totals.push([&"gradient norm", &number(evaluated.gradient_norm)]);
    if args.repeat > 1 {
        totals.push([&"time of a gradient", &duration(evaluated.time)]);
    }
    let mut text = format!("{BOLD}{}{BOLD:#}\n\n{totals}", loaded.label);
    if !args.models.summary {
        let mut table = Table::headed(&["variable", "value", "gradient"]);
        for position in ends(x.len(), SHOWN) {
            match position {
                Some(i) => {
                    table.push([&name(i), &number(x[i]), &significant(evaluated.gradient[i], 15)])
                }
                None => table.push_gap(),
            }
        }
        text += &format!("\n{table}");
    }
    if let Some(hessian) = &evaluated.hessian {
        let shown = ends(x.len(), HESSIAN_SHOWN);
        let row = |first: String, cell: &dyn Fn(usize) -> String| {
            std::iter::once(first)
                .chain(shown.iter().map(|j| j.map_or("…".to_owned(), cell)))
                .collect()
        };
        let rows = shown.iter().map(|i| {
            i.map_or(vec!["…".to_owned()], |i| row(name(i), &|j| number(hessian[i][j])))
        });
        text += &format!(
            "\n{}",
            Table { header: row("Hessian".to_owned(), &name), rows: rows.collect() }
        );
    }
    text
}
