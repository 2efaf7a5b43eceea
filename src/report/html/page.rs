//! A section for each model: the verdict, what was found, the model's text, and the solver's work.

use super::figure::Figure;
use super::markup::{escape, table};
use super::{arrays, convergence, fit, landscape};
use crate::report::input::{Run, Subject, TraceRow};
use crate::report::solution::{circumstances, effort, values};
use crate::report::table::{SHOWN, Table};
use crate::report::{comparison, data};
use crate::{Diagnostic, Error, Model, Observations, Solution};
use std::io::{self, Write};

const SHOWN_SOURCE: usize = 20_000;

#[derive(Default)]
pub struct Page {
    title: String,
    sections: String,
}

fn verdict(solution: &Solution, prefix: &str) -> String {
    let place = solution
        .message
        .place()
        .map_or(String::new(), |place| format!(" (line {}, column {})", place.line, place.column));
    let help = solution
        .message
        .help()
        .map_or(String::new(), |help| format!("<span>{}</span>", escape(help)));
    let class = if solution.is_converged() { "verdict good" } else { "verdict" };
    format!(
        "<p class=\"{class}\">{prefix}{}{place}{help}</p>\n",
        escape(solution.message.message())
    )
}

impl Page {
    pub fn add_solve(&mut self, subject: &Subject, run: &Run) -> Result<(), Error> {
        let (model, solution) = (&subject.model, &run.solution);
        let findings = findings(model, run)?;
        let mut solver = vec![tables(&[effort(subject, run)])];
        // After a search, what is left to descend is little more than rounding.
        if solution.found_start.is_none() || !solution.is_converged() {
            solver.extend(html(convergence::figures(
                model,
                &[("", run.path())],
                solution.objective,
            )));
        }
        self.add(subject, &verdict(solution, ""), &solution.warnings, &findings, &solver);
        Ok(())
    }

    pub(crate) fn add_comparison(
        &mut self,
        subject: &Subject,
        runs: &[Run],
        has_modes: bool,
    ) -> Result<(), Error> {
        let sign = if subject.model.is_maximized() { -1.0 } else { 1.0 };
        let merit = |run: &Run| (!run.solution.is_converged(), sign * run.solution.objective);
        let Some(best) = runs
            .iter()
            .min_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal))
        else {
            return Ok(());
        };
        let has_searches = runs.iter().any(|run| run.line_search != best.line_search);
        let label = |run: &Run| {
            if has_searches {
                format!("{} {}", run.method, run.line_search)
            } else {
                run.method.to_string()
            }
        };
        let (labels, mut figures) = (runs.iter().map(label).collect::<Vec<_>>(), Vec::new());
        for line_search in crate::LineSearch::ALL {
            let group = runs.iter().zip(&labels).filter(|(run, _)| run.line_search == *line_search);
            let paths: Vec<(&str, &[TraceRow])> =
                group.map(|(run, label)| (&label[..], run.path())).collect();
            figures.extend(convergence::figures(&subject.model, &paths, best.solution.objective));
        }
        let paragraph = |note: &String| format!("<p>{}</p>\n", escape(note).replace('\n', "<br>"));
        let notes: String =
            comparison::notes(&subject.model, runs, has_modes).iter().map(paragraph).collect();
        let mut panels = vec![format!(
            "<div class=\"tables wide\">\n{}{notes}</div>\n",
            table(&comparison::table(runs, has_modes))
        )];
        panels.extend(html(figures).chain(findings(&subject.model, best)?));
        let verdict = verdict(&best.solution, &format!("Best run, {}: ", label(best)));
        self.add(subject, &verdict, &best.solution.warnings, &panels, &[]);
        Ok(())
    }

    fn add(
        &mut self,
        subject: &Subject,
        verdict: &str,
        warnings: &[Diagnostic],
        panels: &[String],
        solver: &[String],
    ) {
        let (label, source) = (escape(&subject.label), data::source_as_read(&subject.model));
        let source = source.trim_end();
        let of_model = subject.warnings();
        let warnings = of_model.iter().chain(warnings);
        let warnings: String = warnings
            .map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(&warning.to_string())))
            .collect();
        let equation =
            |data: Observations| format!("<p class=\"equation\">{}</p>\n", escape(data.equation));
        let equations: String = subject.model.fits().map(equation).collect();
        let [panels, details] =
            [panels, solver].map(|all| format!("<div class=\"panels\">\n{}</div>\n", all.concat()));
        let solver =
            if solver.is_empty() { String::new() } else { format!("<h2>Solver</h2>\n{details}") };
        let shown = escape(&source[..source.floor_char_boundary(SHOWN_SOURCE)])
            + if source.len() > SHOWN_SOURCE { "\n…" } else { "" };
        self.sections += &format!(
            "<section>\n<h1>{label}</h1>\n{equations}{verdict}{warnings}{panels}\
             <h2>Model</h2>\n<pre>{shown}</pre>\n{solver}</section>\n"
        );
        if self.title.is_empty() {
            self.title = label;
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.sections.is_empty()
    }

    /// For a place in another page, such as a notebook, which its style leaves alone.
    pub fn fragment(&self) -> String {
        let style = include_str!("style.css").replace("body {", "& {");
        format!(
            "<style>.sccg {{\n{style}}}</style>\n<div class=\"sccg\">\n{}</div>\n",
            self.sections
        )
    }

    pub(crate) fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        write!(
            out,
            "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>sccg: {}</title>\n<style>\n{}</style>\n{}</html>\n",
            self.title,
            include_str!("style.css"),
            self.sections,
        )
    }
}

/// One panel, unless all are empty.
fn tables(tables: &[Table]) -> String {
    let filled: String = tables.iter().filter(|own| !own.rows.is_empty()).map(table).collect();
    if filled.is_empty() { filled } else { format!("<div class=\"tables\">\n{filled}</div>\n") }
}

fn html(figures: impl IntoIterator<Item = Figure>) -> impl Iterator<Item = String> {
    figures.into_iter().map(Figure::html)
}

/// The panels on the problem itself. Those of a fit begin with its parameters and its plots.
fn findings(model: &Model, run: &Run) -> Result<Vec<String>, Error> {
    /// A page has more room than a screen.
    const ROWS: usize = 2 * SHOWN;
    let solution = &run.solution;
    let (plots, residuals) = fit::figures(model, solution)?;
    let shown = if solution.x.len() <= ROWS { ROWS } else { SHOWN };
    let (mut first, mut second) =
        (values(model, solution, shown), circumstances(model, solution, SHOWN));
    if plots.is_empty() {
        first.append(&mut second);
    }
    let mut panels = vec![tables(&first)];
    panels.extend(html(plots).chain([tables(&second)]).chain(html(residuals)));
    panels.extend(html(landscape::figure(model, solution, run.path())?));
    let is_listed = solution.fit.is_some() && solution.x.len() <= ROWS;
    panels.extend(html(arrays::figures(model, &solution.x)).filter(|_| !is_listed));
    Ok(panels)
}
