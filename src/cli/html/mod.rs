//! `--report`: one self-contained page, with inline SVG and no scripts.

mod arrays;
mod axis;
mod convergence;
mod figure;
mod fit;
mod landscape;
mod marks;

use super::compare::Run;
use super::files::OutputFile;
use super::format::Table;
use super::load::Loaded;
use super::monitor::Trace;
use super::text;
use anyhow::Result;
use figure::Figure;
use sccg::{Diagnostic, Method, Solution};

const SHOWN_VARIABLES: usize = 12;
const SHOWN_SOURCE: usize = 20_000;

#[derive(Default)]
pub struct Page {
    title: String,
    sections: String,
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

fn table(table: &Table) -> String {
    let row = |cells: &[String], tag: &str| {
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    let header = if table.header.is_empty() { String::new() } else { row(&table.header, "th") };
    format!(
        "<table>\n{header}{}</table>\n",
        table.rows.iter().map(|cells| row(cells, "td")).collect::<String>()
    )
}

fn verdict(solution: &Solution, subject: &str) -> String {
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
        "<p class=\"{class}\">{subject}{}{place}{help}</p>\n",
        escape(solution.message.message())
    )
}

impl Page {
    pub fn add_solve(
        &mut self,
        loaded: &Loaded,
        method: Method,
        solution: &Solution,
        trace: &Trace,
    ) -> Result<()> {
        let mut tables = text::results(&loaded.model, solution, SHOWN_VARIABLES);
        tables.push(text::effort(loaded, method, solution));
        let paths = [("", trace)];
        let mut figures = pictures(loaded, solution, &paths)?;
        figures.extend(convergence::figures(&loaded.model, &paths, solution.objective));
        self.add(
            loaded,
            &verdict(solution, ""),
            &solution.warnings,
            &tables.iter().collect::<Vec<_>>(),
            figures,
        )
    }

    pub fn add_comparison(
        &mut self,
        loaded: &Loaded,
        comparison: &Table,
        runs: &[Run],
    ) -> Result<()> {
        let sign = if loaded.model.is_maximized() { -1.0 } else { 1.0 };
        let merit = |run: &Run| (!run.solution.is_converged(), sign * run.solution.objective);
        let Some(best) = runs
            .iter()
            .min_by(|a, b| merit(a).partial_cmp(&merit(b)).unwrap_or(std::cmp::Ordering::Equal))
        else {
            return Ok(());
        };
        let has_modes = runs.iter().any(|run| run.line_search != best.line_search);
        let label = |run: &Run| {
            if has_modes {
                format!("{} {}", run.method, run.line_search)
            } else {
                run.method.to_string()
            }
        };
        let (labels, mut figures) = (runs.iter().map(label).collect::<Vec<_>>(), Vec::new());
        for line_search in sccg::LineSearch::ALL {
            let group = runs.iter().zip(&labels).filter(|(run, _)| run.line_search == *line_search);
            let paths: Vec<(&str, &Trace)> =
                group.map(|(run, label)| (&label[..], &run.trace)).collect();
            figures.extend(convergence::figures(&loaded.model, &paths, best.solution.objective));
        }
        figures.extend(pictures(loaded, &best.solution, &[(&label(best), &best.trace)])?);
        let results = text::results(&loaded.model, &best.solution, SHOWN_VARIABLES);
        let tables: Vec<&Table> = std::iter::once(comparison).chain(&results).collect();
        self.add(
            loaded,
            &verdict(&best.solution, &format!("Best run, {}: ", label(best))),
            &best.solution.warnings,
            &tables,
            figures,
        )
    }

    fn add(
        &mut self,
        loaded: &Loaded,
        verdict: &str,
        warnings: &[Diagnostic],
        tables: &[&Table],
        figures: Vec<Figure>,
    ) -> Result<()> {
        let (label, source) = (escape(&loaded.label), loaded.model.source().trim_end());
        let warnings = loaded.model.warnings().iter().chain(warnings);
        let warnings: String = warnings
            .map(|warning| format!("<p class=\"warning\">{}</p>\n", escape(&warning.to_string())))
            .collect();
        let tables: String = tables.iter().map(|&shown| table(shown)).collect();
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
        Ok(())
    }

    /// An earlier page is kept if there is nothing to show.
    pub fn save(&self, file: Option<&OutputFile>) -> Result<()> {
        let Some(file) = file.filter(|_| !self.sections.is_empty()) else { return Ok(()) };
        file.write(|out| {
            Ok(write!(
                out,
                "<!DOCTYPE html>\n<html lang=\"en\">\n<meta charset=\"utf-8\">\n\
                 <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
                 <title>sccg: {}</title>\n<style>\n{}</style>\n{}</html>\n",
                self.title,
                include_str!("style.css"),
                self.sections,
            )?)
        })
    }
}

/// The figures of the problem itself.
fn pictures(
    loaded: &Loaded,
    solution: &Solution,
    paths: &[(&str, &Trace); 1],
) -> Result<Vec<Figure>> {
    let mut figures = fit::figures(&loaded.model, solution)?;
    figures.extend(landscape::figure(&loaded.model, solution, paths[0].1)?);
    figures.extend(arrays::figures(&loaded.model, &solution.x));
    Ok(figures)
}
