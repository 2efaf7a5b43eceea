//! The text export of TA Instruments' thermal analysers. `Sig1`, `Sig2`, … name the columns, the
//! rows follow `StartOfData`, and a row with a negative time marks an event.

use super::{Names, Numbered, Rows, blanked, lines};
use crate::data::cell::Cell;
use crate::data::source::Separator;
use crate::error::Diagnostic;
use crate::phrase::counted;

const START: &str = "StartOfData";
/// Also what a spreadsheet adds when it saves the file again.
const PADDING: [char; 5] = ['\t', ' ', ',', ';', '"'];

pub fn is_announced(head: &str) -> bool {
    (head.contains(START) || head.contains("Nsig"))
        && preamble(head).any(|line| signal(line, 1).is_some())
}

/// The lines up to `StartOfData`, or without it up to the first row.
fn preamble(text: &str) -> impl Iterator<Item = Numbered<'_>> {
    let is_row = |line: &Numbered| Cell::leading(line.text.trim_start().as_bytes()).is_some();
    let start = lines(text).find(|line| line.text.trim_matches(PADDING) == START);
    let end = start.map(|line| line.number + 1).or_else(|| Some(lines(text).find(is_row)?.number));
    lines(text).take(end.map_or(0, |end| end - 1))
}

fn signal(line: Numbered<'_>, number: usize) -> Option<&str> {
    let (own, name) = line.text.trim_matches(PADDING).strip_prefix("Sig")?.split_once(PADDING)?;
    (own.parse() == Ok(number)).then(|| name.trim_matches(PADDING))
}

pub fn rows(text: &str, file: &str) -> Rows {
    let mut signals = Vec::new();
    let mut start = 0;
    for line in preamble(text) {
        signals.extend(signal(line, signals.len() + 1));
        start = line.number;
    }
    // An export may leave the time out, and a temperature may well be negative.
    let time = signals.iter().position(|name| name.starts_with("Time") || name.ends_with(" (min)"));
    let mut markers = Vec::new();
    let text = blanked(text, |line| {
        let is_marker =
            line.number > start && time.is_some_and(|time| is_marker(line, time, signals.len()));
        markers.extend(is_marker.then_some(line.number));
        line.number > start && !is_marker
    });
    let warning = markers.first().map(|first| {
        let rows = counted(markers.len(), "row");
        Diagnostic::new(format!(
            "skipped {rows} of {file} whose negative time marks an event, first at line {first}"
        ))
    });
    Rows { text, names: signals.iter().map(|&name| Names::from([name.into()])).collect(), warning }
}

/// Whether it is a row with anything else than a time from zero on.
fn is_marker(line: Numbered, time: usize, signals: usize) -> bool {
    let mut splits = Separator::USUAL.iter().map(|separator| separator.split(line.text));
    splits.find(|cells| cells.len() >= signals).is_some_and(|cells| match Cell::of(cells[time]) {
        Cell::Number(value, _) | Cell::Either(_, [value, _]) => value < 0.0,
        own => !own.is_value() && cells.iter().any(|cell| Cell::of(cell).is_value()),
    })
}
