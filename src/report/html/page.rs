//! A section for each model: the verdict, the tables, the figures and the model's text.

use super::figure::Figure;
use super::markup::{escape, table};
use super::{arrays, convergence, fit, landscape};
use crate::report::input::{Run, Subject, TraceRow};
use crate::report::solution::{effort, results};
use crate::report::table::{SHOWN, Table};
use crate::report::{comparison, data};
use sccg::{Diagnostic, Error, Model, Solution};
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
        let mut tables = results(model, solution, SHOWN);
        tables.push(effort(subject, run));
        let mut figures = pictures(model, run)?;
        figures.extend(convergence::figures(model, &[("", run.path())], solution.objective));
        self.add(subject, &verdict(solution, ""), &solution.warnings, &tables, figures);
        Ok(())
    }

    pub fn add_comparison(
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
        for line_search in sccg::LineSearch::ALL {
            let group = runs.iter().zip(&labels).filter(|(run, _)| run.line_search == *line_search);
            let paths: Vec<(&str, &[TraceRow])> =
                group.map(|(run, label)| (&label[..], run.path())).collect();
            figures.extend(convergence::figures(&subject.model, &paths, best.solution.objective));
        }
        figures.extend(pictures(&subject.model, best)?);
        let mut tables = vec![comparison::table(runs, has_modes)];
        tables.extend(results(&subject.model, &best.solution, SHOWN));
        let verdict = verdict(&best.solution, &format!("Best run, {}: ", label(best)));
        self.add(subject, &verdict, &best.solution.warnings, &tables, figures);
        Ok(())
    }

    fn add(
        &mut self,
        subject: &Subject,
        verdict: &str,
        warnings: &[Diagnostic],
        tables: &[Table],
        figures: Vec<Figure>,
    ) {
        let (label, source) = (escape(&subject.label), data::source_as_read(&subject.model));
        let source = source.trim_end();
        let warnings = subject.model.warnings().iter().chain(warnings);
        let warnings: String = warnings
            .map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(&warning.to_string())))
            .collect();
        let tables: String = tables.iter().map(table).collect();
        let figures: String = figures.into_iter().map(Figure::html).collect();
        let shown = escape(&source[..source.floor_char_boundary(SHOWN_SOURCE)])
            + if source.len() > SHOWN_SOURCE { "\n…" } else { "" };
        self.sections += &format!(
            "<section>\n<h1>{label}</h1>\n{verdict}{warnings}<div class=\"tables\">\n{tables}</div>\n\
             <div class=\"figures\">\n{figures}</div>\n<h2>Model</h2>\n<pre>{shown}</pre>\n</section>\n"
        );
        if self.title.is_empty() {
            self.title = label;
        }
    }

    pub fn is_empty(&self) -> bool {
        self.sections.is_empty()
    }

    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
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

/// The figures of the problem itself.
fn pictures(model: &Model, run: &Run) -> Result<Vec<Figure>, Error> {
    let (solution, trace) = (&run.solution, run.path());
    let mut figures = fit::figures(model, solution)?;
    figures.extend(landscape::figure(model, solution, trace)?);
    figures.extend(arrays::figures(model, &solution.x));
    Ok(figures)
}
