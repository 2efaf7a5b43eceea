//! From a first pass over a table to its numbers: settles the cells with several readings, counts
//! dates and times in their unit, and warns of what was assumed.

use super::cell::{Mark, SECONDS_PER_DAY};
use super::columns::Columns;
use super::evidence::{Convention, Evidence, Ruling};
use super::extent::Doubt;
use super::layout::Layout;
use super::padding;
use super::rows::{Outcome, Pass};
use super::source::{Position, Separator};
use crate::error::{Diagnostic, Error, Help, Result, Setting};

impl Pass<'_> {
    /// From what [`Self::run`] gave, if that had no fault.
    pub fn values(&self, mut columns: Columns, mut outcome: Outcome) -> Result<Columns> {
        let mut warnings = Vec::new();
        let conventions = (0..self.wanted.len())
            .map(|k| self.convention(k, &outcome.evidence, &mut warnings))
            .collect::<Result<Vec<_>>>()?;
        if conventions != self.conventions {
            (columns, outcome) = Pass { conventions, ..*self }.run();
            outcome.fault.take().map_or(Ok(()), Err)?;
        }
        warnings.extend(outcome.doubts.iter().map(|(&doubt, &line)| self.warning(doubt, line)));
        warnings.extend((0..self.wanted.len()).filter_map(|k| self.per_cent(k)));
        columns.warnings = warnings;
        columns.close_gaps(&outcome.tallies);
        padding::drop(self.layout, &mut columns, self.context.file);
        self.count_times(&mut columns, &outcome.evidence);
        Ok(columns)
    }

    /// The convention of the `k`th column, with whatever makes the first pass wrong.
    fn convention(
        &self,
        k: usize,
        all: &[Evidence],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Convention> {
        let (mut convention, evidence) = (self.conventions[k], &all[k]);
        if let Some(at) = evidence.mixture() {
            let fault = "is a date or a time, unlike other cells of the column";
            return Err(self.error_at(at, k, fault).help("write them all in one way"));
        }
        if convention.decimal.is_none() {
            let mark = self.decimal_mark(k, all, warnings)?;
            convention.decimal =
                mark.filter(|&mark| evidence.doubtful[1 - mark as usize].is_some());
        }
        convention.has_minutes = evidence.has_minutes();
        match evidence.date_order() {
            _ if convention.order.is_some() => {}
            Ruling::Open(at) => return Err(self.open_date(at, k, evidence)),
            Ruling::Shown(order) => convention.order = Some(order),
            _ => {}
        }
        Ok(convention)
    }

    fn decimal_mark(
        &self,
        k: usize,
        all: &[Evidence],
        warnings: &mut Vec<Diagnostic>,
    ) -> Result<Option<Mark>> {
        let is_shown =
            |mark: usize| self.layout.marks[mark] || all.iter().any(|column| column.certain[mark]);
        let decimal = |mark: &str| Setting::table("decimal", mark);
        let has_semicolons = self.layout.source.separator() == Some(Separator::Byte(b';'));
        match all[k].decimal_mark([0, 1].map(is_shown), has_semicolons) {
            Ruling::NoDoubt => Ok(None),
            Ruling::Shown(mark) => Ok(Some(mark)),
            Ruling::Presumed(mark) => {
                warnings.extend(has_semicolons.then(|| {
                    Diagnostic::new(format!(
                        "the point in {} is taken as the decimal mark",
                        self.column(k)
                    ))
                    .with_help(Help::from("if it separates thousands, say ") + decimal("comma"))
                }));
                Ok(Some(mark))
            }
            Ruling::Open(at) => Err(self
                .error_at(at, k, "has two readings: its sign may mark decimals or thousands")
                .help(
                    Help::from("say which is the decimal mark, with ")
                        + decimal("comma")
                        + " or "
                        + decimal("point"),
                )),
        }
    }

    /// A header in per cent leads one to expect 5 of `5%`.
    fn per_cent(&self, k: usize) -> Option<Diagnostic> {
        let Layout { header, source, first_row, .. } = self.layout;
        let column = Some(self.wanted[k]).filter(|&own| header.names()[own].contains('%'))?;
        source.line(first_row.start)?.texts.get(column)?.contains('%').then(|| {
            Diagnostic::new(format!("in {}, `5%` is read as 0.05", self.column(k)))
                .with_help("for values in per cent, remove the sign from the cells")
        })
    }

    fn open_date(&self, at: Position, k: usize, evidence: &Evidence) -> Error {
        let orders = evidence.possible_orders();
        let mut settings = orders.iter().map(|order| Setting::table("date", order.name()));
        match settings.next() {
            Some(first) => {
                let help = Help::from("give the order of day, month and year, with ") + first;
                let help = settings.fold(help, |help, other| help + " or " + other);
                self.error_at(at, k, "could be more than one date").help(help)
            }
            None => self
                .error_at(at, k, "has day and month in another order than an earlier date")
                .help("write all dates in one way, best as 2021-01-31"),
        }
    }

    /// Turns seconds into days, or into the unit that was set. All dates then count from the same
    /// first one, and so do all times, which keeps the differences between columns.
    fn count_times(&self, columns: &mut Columns, all: &[Evidence]) {
        let origin = |first: fn(&Evidence) -> Option<(Position, f64)>| {
            all.iter()
                .filter_map(first)
                .min_by_key(|&(at, _)| at)
                .map_or(0.0, |(_, seconds)| seconds)
        };
        let has_times = all.iter().any(|column| column.first_date.or(column.first_time).is_some());
        if self.context.format.time.is_some() && !has_times {
            let message =
                format!("no column that is used from {} holds dates or times", self.context.file);
            columns.warnings.push(
                Diagnostic::new(message)
                    .with_help("the setting `time` leaves plain numbers as they are"),
            );
        }
        for (k, evidence) in all.iter().enumerate() {
            let (origin, resolution) = match (evidence.first_date, evidence.first_time) {
                // The seconds since 1900 leave room for no more digits.
                (Some(_), _) => (origin(|column| column.first_date), 1e6),
                (_, Some(_)) => (origin(|column| column.first_time), 1e9),
                _ => continue,
            };
            let values = &mut columns.values[k];
            let midnight = values.array_windows().position(|[a, b]| {
                *a < SECONDS_PER_DAY && *b >= 0.0 && a - b > SECONDS_PER_DAY / 2.0
            });
            let (column, warnings) = (self.column(k), &mut columns.warnings);
            warnings.extend(midnight.map(|row| {
                let line = columns.lines[row + 1];
                Diagnostic::new(format!(
                    "in line {line}, the time in {column} goes back by more than 12 hours"
                ))
                .with_help("if the clock has passed midnight, write the date before each time")
            }));
            warnings.extend(evidence.short_time.map(|at| {
                Diagnostic::new(format!(
                    "in line {}, the time in {column} is taken as hours and minutes",
                    at.line
                ))
                .with_help("for minutes and seconds write `0:01:30` or `1:30.0`")
            }));
            let Some(unit) = self.context.format.time else {
                values.iter_mut().for_each(|seconds| *seconds /= SECONDS_PER_DAY);
                let since = if evidence.first_date.is_some() {
                    ", so that 2021-01-01 is 44197"
                } else {
                    ""
                };
                warnings.push(
                    Diagnostic::new(format!("{column} counts in days{since}")).with_help(
                        Help::from("to count from the first row, give a unit: ")
                            + Setting::table("time", "hours"),
                    ),
                );
                continue;
            };
            for seconds in values {
                *seconds = ((*seconds - origin) * resolution).round() / resolution / unit;
            }
        }
    }

    fn warning(&self, doubt: Doubt, line: usize) -> Diagnostic {
        let (what, help) = match doubt {
            Doubt::CommentedOut => (
                "looks like a row but starts with a comment sign, so it is left out, as is any like it",
                "if the sign is part of a label, put the label in quotes",
            ),
            Doubt::CommentLikeHeader => (
                "is taken as a remark within the table",
                "if it is the header of another table, put a blank line above it",
            ),
            Doubt::HeaderAgain => (
                "repeats the header, and the rows below it are read as part of the same table",
                "if they are another table, put a title above that line",
            ),
            Doubt::NarrowRow => (
                "has fewer cells than the other rows, and is read as if the last were missing",
                "write NA for a missing value",
            ),
            Doubt::WordsFirst => (
                "starts with words where the other rows have a number, and is read as a row",
                "if it is none, start it with `#`",
            ),
        };
        Diagnostic::new(format!("line {line} of {} {what}", self.context.file)).with_help(help)
    }

    fn column(&self, k: usize) -> String {
        format!("column `{}` of {}", self.layout.header.names()[self.wanted[k]], self.context.file)
    }

    fn error_at(&self, at: Position, k: usize, fault: &str) -> Error {
        let line = self.layout.source.line(at).expect("a pass has read this line");
        self.cell_error(&line, self.wanted[k], fault)
    }
}
