//! Checks a table against the number of points that its preamble gives.
//!
//! Diffractometers and the like wrap one series of counts several to a line, which looks like a
//! table without a header. The preamble then gives the number of its cells, not of its rows.

use super::Context;
use super::cell::Cell;
use super::heading::MOST_LINES;
use super::layout::Layout;
use super::source::Line;
use crate::error::{Diagnostic, Result};
use crate::phrase::counted;
use regex_lite::Regex;
use std::sync::LazyLock;

/// `NPOINTS=8`, `*COUNT = 8`, `No. of data points: 8`, `8 points`, but not `Smoothing points: 8`.
/// The first group is a word that may count something else.
static STATEMENT: LazyLock<Regex> = LazyLock::new(|| {
    let fillers = "total|number|num|no|nr|nb|n|of|data|meas|measured|scan|step";
    let points = "points?(?:[ _]?count)?|pts|npt|pnts|rows|observations|(?:record|data)[ _]?length";
    let vague = "count|samples|channels|values|readings|pixels";
    let number = r"\d{1,3}(?:[,.']\d{3})+\b|\d+(?:\.\d+)?(?:e\+?\d+)?";
    let start = r"(?:^|[,;|\t]|\s\s)[\W_]*";
    let key = format!(r"(?:(?:{fillers})[ ._-]*)*(?:{points}|({vague}))(?: in(?: [a-z]+)+)?");
    let after = format!(r"{start}{key}[^\w.-]+({number})(?:$|[^\w.:/%-])");
    let before = format!(r"^\W*({number}) +(?:data )?(?:{points})\W*$");
    Regex::new(&format!("(?i){after}|{before}")).expect("the pattern is sound")
});

/// Of a line that may state something.
const LONGEST: usize = 400;
const SAMPLED_ROWS: usize = 200;
/// Among fewer, a number in the preamble equals that of the cells by chance.
const LEAST_CELLS: usize = 12;

struct Stated<'a> {
    line: &'a Line<'a>,
    points: usize,
}

/// Refuses a wrapped series, and warns of a table that is shorter or longer than stated.
pub fn check(layout: &Layout, rows: usize, context: Context) -> Result<Option<Diagnostic>> {
    let (preamble, width) = (preamble(layout), layout.kinds.len());
    let stated: Vec<Stated> = preamble.iter().flat_map(|line| stated(line, rows, width)).collect();
    if stated.iter().any(|own| own.points == rows) {
        return Ok(None);
    }
    if let Some(Stated { line, points }) = wrapped(layout, rows, &preamble, &stated, context) {
        let message = format!(
            "line {} of {} gives {points} points, and they are wrapped several to a line",
            line.at.line, context.file
        );
        return Err(context.line_error(line, message).help(
            "export them with one point on each line; if each line is a point, remove this one",
        ));
    }
    Ok(stated.first().map(|Stated { line, points }| {
        let (line, file, rows) = (line.at.line, context.file, counted(rows, "row"));
        Diagnostic::new(format!(
            "line {line} of {file} gives {points} points, but the table has {rows}"
        ))
        .with_help("check that the file is whole, and that each row is one point")
    }))
}

/// The short lines with digits above the table, the nearest first, up to the rows of another.
fn preamble<'a>(layout: &Layout<'a>) -> Vec<Line<'a>> {
    const ROWS: usize = 4;
    // Unless the model uses its names, the header may be just the last line of the preamble.
    let header = layout.heading.first().filter(|_| layout.suitability.is_by_name);
    let start = header.map_or(layout.body, |line| line.at);
    let mut run = 0;
    let lines = layout.source.lines_above(start).take(MOST_LINES).take_while(|line| {
        run = if !line.is_comment && starts_with_value(line) { run + 1 } else { 0 };
        run < ROWS
    });
    let has_digit = |text: &&str| text.contains(|c: char| c.is_ascii_digit());
    lines.filter(|line| line.written.len() < LONGEST && line.texts.iter().any(has_digit)).collect()
}

fn starts_with_value(line: &Line) -> bool {
    line.filled().next().is_some_and(|(column, _)| line.cell(column).is_value())
}

fn text(line: &Line) -> String {
    match line.written {
        "" => line.filled().map(|(_, text)| text).collect::<Vec<_>>().join("\t"),
        written => written.to_owned(),
    }
}

/// `Samples: 3` may count the columns, or specimens. It counts the points only if there are more.
fn stated<'a>(line: &'a Line<'a>, rows: usize, width: usize) -> Option<Stated<'a>> {
    let text = text(line);
    let found = STATEMENT.captures(&text)?;
    let points = match Cell::of(found.get(2).or(found.get(3))?.as_str()) {
        Cell::Either(_, [decimal, _]) if decimal == rows as f64 => rows,
        Cell::Number(value, _) | Cell::Either(_, [_, value]) if value.fract() == 0.0 => {
            value as usize
        }
        _ => return None,
    };
    let least = if found.get(1).is_some() { rows.max(width + 1) } else { 1 };
    (points >= least || points == rows).then_some(Stated { line, points })
}

/// What shows that the table is one series. A number that is not called the count does so only if
/// the cells also read as one.
fn wrapped<'a>(
    layout: &Layout,
    rows: usize,
    preamble: &'a [Line<'a>],
    stated: &[Stated<'a>],
    context: Context,
) -> Option<Stated<'a>> {
    let width = layout.numeric_columns();
    if preamble.is_empty() || layout.suitability.is_by_name || width < 2 {
        return None;
    }
    let lines = || {
        let lines =
            layout.source.lines(layout.body).filter(|line| !line.is_comment && !line.is_wordless());
        lines
            .take_while(starts_with_value)
            .map(|line| line.cells().filter_map(value).collect::<Vec<_>>())
    };
    let sample: Vec<Vec<f64>> = lines().take(SAMPLED_ROWS).collect();
    let is_series = width > 2 && !layout.has_credible_header && is_series(&sample);
    // The last line may be short, or filled up with zeros.
    let is_about = |cells: usize| cells > rows && cells.abs_diff(rows * width) < width;
    let is_all = |cells: usize| {
        let (count, last) =
            lines().fold((0, Vec::new()), |(count, _), row| (count + row.len(), row));
        let zeros = last.iter().rev().take_while(|&&value| value == 0.0).count();
        (count - zeros..=count).contains(&cells)
    };
    let fills = |cells: usize| is_about(cells) && is_all(cells);
    // A line may also hold pairs, or an x and then its counts.
    let is_wrapped = |points: usize| {
        let with_x = [points.saturating_mul(2), points.saturating_add(rows)];
        is_series && points > rows
            || fills(points) && (width > 2 || !has_equal_steps(&sample))
            || width > 3 && with_x.into_iter().any(fills)
    };
    let mut all = stated.iter().map(|own| Stated { ..*own });
    all.find(|own| is_wrapped(own.points)).or_else(|| {
        let is_open = is_series && context.format.header.is_none();
        let implied = is_open.then(|| implied(preamble))?;
        implied.into_iter().find(|own| own.points >= LEAST_CELLS && fills(own.points))
    })
}

fn value(cell: Cell) -> Option<f64> {
    match cell {
        Cell::Number(value, _) | Cell::Either(_, [value, _]) => Some(value),
        _ => None,
    }
}

/// Whether a cell is about as near to the next one in reading order as to the one below it. In a
/// table of different quantities it is much further.
fn is_series(rows: &[Vec<f64>]) -> bool {
    let mean = |steps: Vec<f64>| steps.iter().sum::<f64>() / steps.len() as f64;
    let along = rows.concat().array_windows().map(|[a, b]| (a - b).abs()).collect();
    let down = rows.array_windows().flat_map(|[a, b]| a.iter().zip(b).map(|(a, b)| (a - b).abs()));
    let is_abscissa = has_equal_steps(rows) && !rows.concat().is_sorted();
    !is_abscissa && mean(along) <= 1.5 * mean(down.collect())
}

/// Whether the first column is like an x that an instrument has stepped through.
fn has_equal_steps(rows: &[Vec<f64>]) -> bool {
    let first: Vec<f64> = rows.iter().filter_map(|row| row.first().copied()).collect();
    first.array_windows().all(|[a, b, c]| (a - 2.0 * b + c).abs() < 0.01 * (b - a).abs())
}

/// Each whole number, and the points of each start, stop and step that stand together.
fn implied<'a>(preamble: &'a [Line<'a>]) -> Vec<Stated<'a>> {
    let in_line = |line: &'a Line| {
        let text = text(line);
        let words =
            text.split([' ', '\t', ',', ';', '=', '"']).filter_map(|word| word.parse().ok());
        words.map(|number: f64| (line, number)).collect::<Vec<_>>()
    };
    let numbers: Vec<(&Line, f64)> = preamble.iter().rev().flat_map(in_line).collect();
    let ranges = numbers.array_windows().flat_map(|&[(line, a), (_, b), (_, c)]| {
        [(b - a) / c, (c - a) / b, (c - b) / a].map(|steps| (line, steps + 1.0))
    });
    let counts = numbers.iter().copied().chain(ranges);
    let whole = counts.filter(|(_, count)| (count - count.round()).abs() < 1e-3);
    whole.map(|(line, count)| Stated { line, points: count.round() as usize }).collect()
}
