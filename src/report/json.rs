//! One JSON object a line. Arrays are written as they go, since they may hold millions of entries.

use super::comparison::paper_evaluations;
use super::estimates::Errors;
use super::input::{Evaluation, Run, Subject};
use super::{constraints, data};
use crate::{ConstraintResults, Diagnostic, Estimate, Model, Solution};
use serde::{Serialize, Serializer};
use serde_json::{Map, Value, json};
use std::io::{self, Write};

/// A run from many starts lists its `minima`, even if there are none.
pub fn solve(
    out: &mut dyn Write,
    subject: &Subject,
    run: &Run,
    has_minima: bool,
    is_summary: bool,
) -> io::Result<()> {
    line(out, &subject.label, |object| {
        object.run(subject, run, is_summary);
        if has_minima {
            object.minima(&run.solution, is_summary);
        }
    })
}

/// One of the runs of a comparison.
pub fn compared(
    out: &mut dyn Write,
    subject: &Subject,
    run: &Run,
    is_summary: bool,
) -> io::Result<()> {
    line(out, &subject.label, |object| {
        object
            .run(subject, run, is_summary)
            .field("line_search", run.line_search.name())
            .field("paper_evaluations", paper_evaluations(&run.solution));
    })
}

pub fn evaluation(
    out: &mut dyn Write,
    subject @ Subject { label, model, .. }: &Subject,
    evaluated: &Evaluation,
    is_summary: bool,
) -> io::Result<()> {
    line(out, label, |object| {
        object.point(model, evaluated.x, is_summary).field("objective", evaluated.objective);
        if !is_summary {
            object.field("gradient", &evaluated.gradient);
        }
        object.field("gradient_norm", evaluated.gradient_norm);
        if let Some(hessian) = &evaluated.hessian {
            object.field("hessian", hessian);
        }
        let violation = constraints::violation(model, &evaluated.constraints);
        object
            .constraints(model, Some(violation), is_summary, |object| {
                object.field("values", &evaluated.constraints);
            })
            .field("seconds_per_gradient", evaluated.time.as_secs_f64())
            .data(model)
            .warnings(subject.warnings().iter().chain(&evaluated.undefined));
    })
}

pub fn check(
    out: &mut dyn Write,
    subject @ Subject { label, model, .. }: &Subject,
    is_summary: bool,
) -> io::Result<()> {
    line(out, label, |object| {
        object
            .field("status", "ok")
            .point(model, model.start(), is_summary)
            .constraints(model, None, is_summary, |_| ())
            .data(model)
            .warnings(&subject.warnings());
    })
}

pub fn error(out: &mut dyn Write, label: &str, message: &str) -> io::Result<()> {
    line(out, label, |object| {
        object.field("status", "error").field("message", message);
    })
}

/// An object that is being written. The first failure to write ends it.
struct Object<'a> {
    out: &'a mut dyn Write,
    written: io::Result<()>,
}

/// An array of what the function's iterator gives.
struct Sequence<F>(F);

impl<F: Fn() -> I, I: Iterator<Item: Serialize>> Serialize for Sequence<F> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0())
    }
}

fn line(out: &mut dyn Write, label: &str, fill: impl FnOnce(&mut Object)) -> io::Result<()> {
    object(out, ("model", json!(label)), fill).and_then(|()| out.write_all(b"\n"))
}

fn object(
    out: &mut dyn Write,
    (name, first): (&str, Value),
    fill: impl FnOnce(&mut Object),
) -> io::Result<()> {
    let written = write!(out, "{{\"{name}\":{first}");
    let mut object = Object { out, written };
    fill(&mut object);
    object.written.and_then(|()| object.out.write_all(b"}"))
}

fn interval(value: f64, margin: Option<f64>) -> Option<[f64; 2]> {
    margin.map(|margin| [value - margin, value + margin])
}

fn add_errors(fields: &mut Value, solution: &Solution) {
    let Some(errors) = Errors::of(solution) else { return };
    let intervals =
        solution.x.iter().zip(errors.margins).map(|(&value, margin)| interval(value, margin));
    fields["std_errors"] = json!(errors.std_errors);
    fields["intervals_95"] = json!(intervals.collect::<Vec<_>>());
    fields["correlation"] = json!(errors.correlation);
}

impl Object<'_> {
    fn field(&mut self, name: &str, value: impl Serialize) -> &mut Self {
        if self.written.is_ok() {
            self.written = write!(self.out, ",\"{name}\":")
                .and_then(|()| Ok(serde_json::to_writer(&mut *self.out, &value)?));
        }
        self
    }

    /// `n`, and unless it is a summary, `names` and `x`.
    fn point(&mut self, model: &Model, x: &[f64], is_summary: bool) -> &mut Self {
        self.field("n", x.len());
        if is_summary {
            self
        } else {
            self.field("names", Sequence(|| model.names())).field("x", x)
        }
    }

    /// `m`, the `violation` if it is known, and unless it is a summary, `names` and what `fill`
    /// adds.
    fn constraints(
        &mut self,
        model: &Model,
        violation: Option<f64>,
        is_summary: bool,
        fill: impl FnOnce(&mut Object),
    ) -> &mut Self {
        let fill = |object: &mut Object| {
            violation.map(|violation| object.field("violation", violation));
            if !is_summary {
                fill(object.field("names", Sequence(|| model.constraint_names())));
            }
        };
        if self.written.is_ok() && model.constraint_count() > 0 {
            self.written = write!(self.out, ",\"constraints\":")
                .and_then(|()| object(self.out, ("m", json!(model.constraint_count())), fill));
        }
        self
    }

    fn data(&mut self, model: &Model) -> &mut Self {
        let tables: Vec<_> = model.tables().iter().map(data::json).collect();
        if tables.is_empty() { self } else { self.field("data", tables) }
    }

    fn warnings<'a>(&mut self, warnings: impl IntoIterator<Item = &'a Diagnostic>) -> &mut Self {
        self.field("warnings", warnings.into_iter().map(ToString::to_string).collect::<Vec<_>>())
    }

    fn run(&mut self, subject: &Subject, run: &Run, is_summary: bool) -> &mut Self {
        let Run { method, solution, .. } = run;
        let counts = solution.evaluations;
        self.field("status", solution.status.name())
            .field("message", solution.message.to_string())
            .field("global", solution.is_global)
            .field("method", method.name())
            .field("metric", solution.metric.name())
            .field("objective", solution.objective)
            .field("gradient_norm", solution.gradient_norm)
            .point(&subject.model, &solution.x, is_summary);
        if !is_summary {
            self.field("on_bounds", &solution.on_bounds);
            solution.found_start.as_ref().map(|start| self.field("found_start", start));
        }
        if let Some(ConstraintResults { violation, values, multipliers, active, .. }) =
            &solution.constraints
        {
            self.constraints(&subject.model, Some(*violation), is_summary, |object| {
                object
                    .field("values", values)
                    .field("multipliers", multipliers)
                    .field("active", active);
            });
        }
        let evaluations = json!({
            "function": counts.function, "gradient": counts.gradient,
            "hessian": counts.hessian, "hessian_vector": counts.hessian_vector,
        });
        let [compile, solve] = [subject.compile_time, solution.time].map(|time| time.as_secs_f64());
        self.field("iterations", solution.iterations)
            .field("corrections", solution.corrections)
            .field("evaluations", evaluations)
            .field("seconds", json!({"compile": compile, "solve": solve}));
        if let Some(fit) = &solution.fit {
            let mut fields = json!({
                "rows": fit.rows, "rows_skipped": fit.rows_skipped, "dof": fit.dof, "rss": fit.rss,
                "residual_sd": fit.residual_sd, "r_squared": fit.r_squared,
                "aic": fit.aic, "bic": fit.bic, "weighted": fit.is_weighted,
            });
            if !is_summary {
                add_errors(&mut fields, solution);
            }
            self.field("fit", fields);
        }
        if let Some(likelihood) = &solution.likelihood {
            let mut fields = json!({"aic": likelihood.aic});
            if !is_summary {
                add_errors(&mut fields, solution);
            }
            self.field("likelihood", fields);
        }
        if !solution.derived.is_empty() {
            let entry = |(name, estimate): &(String, Estimate)| {
                let Estimate { value, std_error, .. } = *estimate;
                let ends = interval(value, estimate.margin_95);
                (name.clone(), json!({"value": value, "std_error": std_error, "interval_95": ends}))
            };
            self.field("derived", solution.derived.iter().map(entry).collect::<Map<_, _>>());
        }
        self.data(&subject.model).warnings(subject.warnings().iter().chain(&solution.warnings))
    }

    fn minima(&mut self, solution: &Solution, is_summary: bool) -> &mut Self {
        let minima = solution.minima.iter().map(|minimum| match is_summary {
            true => json!({"objective": minimum.objective, "starts": minimum.starts}),
            false => {
                json!({"objective": minimum.objective, "x": minimum.x, "starts": minimum.starts})
            }
        });
        self.field("minima", minima.collect::<Vec<_>>())
    }
}
