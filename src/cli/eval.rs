//! `sccg eval`.

use super::args::Eval;
use super::console::{self, STYLES};
use super::exit::Exit;
use crate::report::{Evaluation, json, text};
use anyhow::Result;
use std::time::Instant;

pub fn run(args: &Eval) -> Result<Exit> {
    let is_summary = args.models.common.summary;
    let (exit, _) = args.models.each(|subject| {
        let x = args.start.point(&subject)?;
        let evaluated = evaluate(args, &subject.model, &x)?;
        console::warnings(&evaluated.undefined);
        match args.models.common.json {
            true => console::stream(|out| json::evaluation(out, &subject, &evaluated, is_summary))?,
            false => console::print(&text::evaluation(&subject, &evaluated, is_summary, STYLES))?,
        }
        Ok(Exit::Success)
    })?;
    Ok(exit)
}

fn evaluate<'a>(args: &Eval, model: &crate::Model, x: &'a [f64]) -> Result<Evaluation<'a>> {
    let hessian = args.hessian.then(|| model.hessian(x)).transpose()?;
    let (mut evaluator, mut gradient, mut objective) =
        (model.evaluator(), vec![0.0; x.len()], f64::NAN);
    let mut times = Vec::new();
    // As in a solve.
    crate::parallel::among_threads(model.gradient_cost(), || {
        for _ in 0..args.repeat {
            let began = Instant::now();
            objective = evaluator.value_and_gradient(x, &mut gradient)?;
            times.push(began.elapsed());
        }
        anyhow::Ok(())
    })?;
    times.sort_unstable();
    // Scaled, so that the squares neither overflow nor vanish.
    let scale = gradient
        .iter()
        .fold(0.0_f64, |largest, slope| largest.max(slope.abs()))
        .clamp(f64::MIN_POSITIVE, f64::MAX);
    let gradient_norm =
        scale * gradient.iter().map(|slope| (slope / scale).powi(2)).sum::<f64>().sqrt();
    let constraints = model.constraint_values(x)?;
    let is_defined = constraints.iter().chain([&objective]).all(|value| value.is_finite());
    let undefined = if is_defined { None } else { model.why_undefined(x)? };
    let (time, repeats) = (times[times.len() / 2], args.repeat);
    Ok(Evaluation {
        x,
        objective,
        gradient,
        gradient_norm,
        hessian,
        constraints,
        undefined,
        time,
        repeats,
    })
}
