//! Reports for a terminal.

use super::format::{counted, duration, number, significant};
use super::input::{Evaluation, Run, Subject};
use super::solution::{effort, results};
use super::table::{SHOWN, Table, ends};
use super::width::{in_blocks, wrapped};
use super::{comparison, constraints, data};
use crate::Solution;
use anstyle::Style;

/// The default is plain text, without escape codes.
#[derive(Clone, Copy, Default)]
pub struct Styles {
    pub(crate) label: Style,
    pub(crate) converged: Style,
    pub(crate) not_converged: Style,
}

impl Styles {
    fn title(self, subject: &Subject) -> String {
        format!("{0}{1}{0:#}", self.label, subject.label)
    }
}

pub fn solve(subject: &Subject, run: &Run, is_summary: bool, styles: Styles) -> String {
    let solution = &run.solution;
    let style = if solution.is_converged() { styles.converged } else { styles.not_converged };
    let mut text =
        format!("{}: {style}{}{style:#}\n", styles.title(subject), solution.message.message());
    text.extend(solution.message.help().map(|help| format!("  {help}\n")));
    let shown = if is_summary { 0 } else { SHOWN };
    let tables = results(&subject.model, solution, shown).into_iter().chain([effort(subject, run)]);
    text.extend(tables.map(|table| format!("\n{table}")));
    text
}

/// A row for each of several models.
pub(crate) struct Overview(Table);

impl Default for Overview {
    fn default() -> Self {
        Self(Table::headed(&["model", "status", "objective", "variables", "iterations", "time"]))
    }
}

impl Overview {
    pub fn is_empty(&self) -> bool {
        self.0.rows.is_empty()
    }

    pub fn add(&mut self, subject: &Subject, solution: &Solution) {
        self.0.push([
            &subject.label,
            &solution.status.name().replace('_', " "),
            &number(solution.objective),
            &solution.x.len(),
            &solution.iterations,
            &duration(subject.compile_time + solution.time),
        ]);
    }

    /// With the labels of the models that `failed` at the end.
    pub fn finish<'a>(mut self, failed: impl Iterator<Item = &'a String>) -> String {
        failed.for_each(|label| self.0.push([label, &"error"]));
        self.0.to_string()
    }
}

/// No line is wider than a terminal.
pub(crate) fn comparison(
    subject: &Subject,
    runs: &[Run],
    has_modes: bool,
    styles: Styles,
) -> String {
    let title = wrapped(&subject.label, 0);
    let table = in_blocks(&comparison::table(runs, has_modes), if has_modes { 2 } else { 1 });
    let mut text = format!("{0}{1}{0:#}\n\n{table}", styles.label, title.trim_end_matches('\n'));
    for note in comparison::notes(&subject.model, runs, has_modes) {
        text.push('\n');
        text.extend(note.lines().map(|line| wrapped(&format!("  {line}"), 4)));
    }
    let read = data::table(&subject.model);
    text + &wrapped(&paragraph(&read), read.indent())
}

/// The variables of a model, with their starts and bounds.
pub fn check(subject: &Subject, is_summary: bool, styles: Styles) -> String {
    let model = &subject.model;
    let rows = model.fits().map(|data| data.observed.values.len()).reduce(|a, b| a + b);
    let is_searched = |i: usize| rows.is_some() && !model.has_start(i);
    let rows = rows.map_or(String::new(), |rows| format!(", {}", counted(rows, "row")));
    let rows = match model.constraint_count() {
        0 => rows,
        count => format!("{rows}, {}", counted(count, "constraint")),
    };
    let heading = format!(
        "{}: {}{rows}, {}\n",
        styles.title(subject),
        counted(model.variable_count(), "variable"),
        counted(model.warnings().len(), "warning")
    );
    if is_summary {
        return heading + &what_was_read(subject);
    }
    let mut table =
        Table::headed(&["variable", "start", if model.bounds().is_some() { "bounds" } else { "" }]);
    for position in ends(model.variable_count(), 2 * SHOWN) {
        let bounds = |i: usize| {
            model.bounds().map_or(String::new(), |(lower, upper)| {
                format!("[{}, {}]", number(lower[i]), number(upper[i]))
            })
        };
        match position {
            Some(i) => table.push([
                &model.name(i).unwrap_or_default(),
                &if is_searched(i) { "by search".to_owned() } else { number(model.start()[i]) },
                &bounds(i),
            ]),
            None => table.push_gap(),
        }
    }
    let rows = paragraph(&constraints::listed(model, None, SHOWN));
    format!("{heading}{table}{rows}{}", what_was_read(subject))
}

pub(crate) fn evaluation(
    subject: &Subject,
    evaluated: &Evaluation,
    is_summary: bool,
    styles: Styles,
) -> String {
    const HESSIAN_SHOWN: usize = 6;
    let x = evaluated.x;
    let name = |i: usize| subject.model.name(i).unwrap_or_default();
    let mut totals = Table::default();
    totals.push([&"objective", &significant(evaluated.objective, 15)]);
    totals.push([&"gradient norm", &number(evaluated.gradient_norm)]);
    if !evaluated.constraints.is_empty() {
        totals.push([
            &"violation",
            &number(constraints::violation(&subject.model, &evaluated.constraints)),
        ]);
    }
    if evaluated.repeats > 1 {
        totals.push([&"time of a gradient", &duration(evaluated.time)]);
    }
    let mut text = format!("{}\n\n{totals}", styles.title(subject));
    if !is_summary {
        let mut table = Table::headed(&["variable", "value", "gradient"]);
        for position in ends(x.len(), SHOWN) {
            match position {
                Some(i) => {
                    table.push([&name(i), &number(x[i]), &significant(evaluated.gradient[i], 15)])
                }
                None => table.push_gap(),
            }
        }
        text += &paragraph(&table);
        text +=
            &paragraph(&constraints::listed(&subject.model, Some(&evaluated.constraints), SHOWN));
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
    text + &what_was_read(subject)
}

fn what_was_read(subject: &Subject) -> String {
    paragraph(&data::table(&subject.model))
}

fn paragraph(table: &Table) -> String {
    if table.rows.is_empty() { String::new() } else { format!("\n{table}") }
}
