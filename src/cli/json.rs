//! One JSON object a line. Arrays are written as they go, since they may hold millions of entries.

use super::console;
use super::load::Loaded;
use anyhow::Result;
use sccg::{Diagnostic, LineSearch, Method, Model, Solution};
use serde::{Serialize, Serializer};
use serde_json::json;
use std::io::Write;

/// An object that is being written. The first failure to write ends it.
pub struct Object<'a> {
    out: &'a mut dyn Write,
    written: std::io::Result<()>,
}

struct Names<'a>(&'a Model);

impl Serialize for Names<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.names())
    }
}

pub fn line(label: &str, fill: impl FnOnce(&mut Object)) -> Result<()> {
    console::stream(|out| {
        let written = write!(out, "{{\"model\":{}", json!(label));
        let mut object = Object { out, written };
        fill(&mut object);
        object.written.and_then(|()| object.out.write_all(b"}\n"))
    })
}

impl Object<'_> {
    pub fn field(&mut self, name: &str, value: impl Serialize) -> &mut Self {
        if self.written.is_ok() {
            self.written = write!(self.out, ",\"{name}\":")
                .and_then(|()| Ok(serde_json::to_writer(&mut *self.out, &value)?));
        }
        self
    }

    /// `n`, and unless it is a summary, `names` and `x`.
    pub fn point(&mut self, model: &Model, x: &[f64], is_summary: bool) -> &mut Self {
        self.field("n", x.len());
        if is_summary { self } else { self.field("names", Names(model)).field("x", x) }
    }

    pub fn warnings<'a>(
        &mut self,
        warnings: impl IntoIterator<Item = &'a Diagnostic>,
    ) -> &mut Self {
        self.field("warnings", warnings.into_iter().map(ToString::to_string).collect::<Vec<_>>())
    }

    pub fn solution(
        &mut self,
        loaded: &Loaded,
        method: Method,
        solution: &Solution,
        is_summary: bool,
    ) -> &mut Self {
        let counts = solution.evaluations;
        self.field("status", solution.status.name())
            .field("message", solution.message.to_string())
            .field("method", method.name())
            .field("metric", solution.metric.name())
            .field("objective", solution.objective)
            .field("gradient_norm", solution.gradient_norm)
            .point(&loaded.model, &solution.x, is_summary);
        if !is_summary {
            self.field("on_bounds", &solution.on_bounds);
        }
        let evaluations = json!({
            "function": counts.function, "gradient": counts.gradient,
            "hessian": counts.hessian, "hessian_vector": counts.hessian_vector,
        });
        let [compile, solve] = [loaded.compile_time, solution.time].map(|time| time.as_secs_f64());
        self.field("iterations", solution.iterations)
            .field("corrections", solution.corrections)
            .field("evaluations", evaluations)
            .field("seconds", json!({"compile": compile, "solve": solve}));
        if let Some(fit) = &solution.fit {
            let mut fields = json!({
                "rows": fit.rows, "rows_skipped": fit.rows_skipped, "dof": fit.dof, "rss": fit.rss,
                "residual_sd": fit.residual_sd, "r_squared": fit.r_squared, "weighted": fit.is_weighted,
            });
            if !is_summary {
                let interval = |(i, value): (usize, &f64)| {
                    fit.margin_95(i).map(|margin| [value - margin, value + margin])
                };
                fields["std_errors"] = json!(fit.std_errors);
                fields["intervals_95"] =
                    json!(solution.x.iter().enumerate().map(interval).collect::<Vec<_>>());
                fields["correlation"] = json!(fit.correlation);
            }
            self.field("fit", fields);
        }
        self.warnings(loaded.model.warnings().iter().chain(&solution.warnings))
    }

    pub fn minima(&mut self, solution: &Solution, is_summary: bool) -> &mut Self {
        let minima = solution.minima.iter().map(|minimum| match is_summary {
            true => json!({"objective": minimum.objective, "starts": minimum.starts}),
            false => {
                json!({"objective": minimum.objective, "x": minimum.x, "starts": minimum.starts})
            }
        });
        self.field("minima", minima.collect::<Vec<_>>())
    }

    pub fn comparison(&mut self, line_search: LineSearch, solution: &Solution) -> &mut Self {
        self.field("line_search", line_search.name())
            .field("paper_evaluations", super::compare::paper_evaluations(solution))
    }
}

pub fn error(label: &str, error: &anyhow::Error) -> Result<()> {
    line(label, |object| {
        object.field("status", "error").field("message", format!("{error:#}"));
    })
}
