//! JCAMP-DX. A file is records `##LABEL=value`, of which `XYDATA`, `XYPOINTS` and `PEAK TABLE` hold
//! a table on the lines below. Its numbers are multiplied by `XFACTOR` and `YFACTOR`.

use super::asdf::{self, Item};
use super::{Names, Numbered, lines};
use crate::data::cell::Mark;
use crate::data::{Context, error};
use crate::error::{Diagnostic, Error, Help, Result, Setting};
use crate::phrase::{clipped, counted, listed, number};

const TABLES: [&str; 3] = ["XYDATA", "XYPOINTS", "PEAKTABLE"];
const UNREAD_TABLES: [&str; 4] = ["NTUPLES", "DATATABLE", "RADATA", "PEAKASSIGNMENTS"];
/// Points that a short file may expand to. The longest spectra have half as many.
const MOST_POINTS: usize = 1 << 22;
const EXPORT: &str = "export the spectrum again, or as two columns of text";

#[derive(Default)]
pub struct Spectrum {
    pub names: Vec<Names>,
    /// By column.
    pub values: Vec<Vec<f64>>,
    pub lines: Vec<usize>,
    pub warnings: Vec<Diagnostic>,
}

struct Record<'a> {
    line: Numbered<'a>,
    label: String,
    value: &'a str,
}

/// A table, with the records of its block.
struct Table<'a> {
    file: &'a str,
    head: &'a Record<'a>,
    records: &'a [Record<'a>],
    rows: Vec<Numbered<'a>>,
}

pub fn is_announced(head: &str, text: &str) -> bool {
    head.contains("##")
        && records(head).next().is_some()
        && records(text).any(|record| record.is_among(&TABLES) || record.is_among(&UNREAD_TABLES))
}

pub fn spectrum(text: &str, context: Context) -> Result<Spectrum> {
    let records: Vec<Record> = records(text).collect();
    let head = chosen(&records, context)?;
    let mut blocks = records.chunk_by(|last, next| last.label != "END" && next.label != "TITLE");
    let is_own = |block: &&[Record]| block.iter().any(|own| own.line.number == head.line.number);
    let rows = lines(text).skip(head.line.number).take_while(|&line| record(line).is_none());
    let table = Table {
        file: context.file,
        head,
        records: blocks.find(is_own).unwrap_or_default(),
        rows: rows.filter(|line| !uncommented(line.text).is_empty()).collect(),
    };
    let most = MOST_POINTS.max(text.len());
    let mut spectrum = table.points(context.format.decimal == Some(Mark::Comma), most);
    // Against the standard, some programs write the decimal comma of their locale.
    let stated = table.number("NPOINTS")?.filter(|_| context.format.decimal.is_none());
    let is_whole = |own: &Spectrum| Some(own.lines.len() as f64) == stated;
    if !spectrum.as_ref().is_ok_and(is_whole)
        && let Some(mut other) = table.points(true, most).ok().filter(is_whole)
    {
        let message = format!("the commas in {} are taken as decimal marks", context.file);
        other.warnings.push(Diagnostic::new(message).with_help("only then does `NPOINTS` hold"));
        spectrum = Ok(other);
    }
    table.scaled(spectrum?)
}

fn uncommented(text: &str) -> &str {
    text.split_once("$$").map_or(text, |(before, _)| before).trim()
}

/// Letter case, spaces, `-`, `/` and `_` do not count in a label.
fn record(line: Numbered<'_>) -> Option<Record<'_>> {
    let (label, value) = line.text.trim_start().strip_prefix("##")?.split_once('=')?;
    let label = label.replace([' ', '\t', '-', '/', '_'], "").to_ascii_uppercase();
    Some(Record { line, label, value: uncommented(value) })
}

fn records(text: &str) -> impl Iterator<Item = Record<'_>> {
    lines(text).filter_map(record)
}

impl Record<'_> {
    fn is_among(&self, labels: &[&str]) -> bool {
        labels.contains(&&self.label[..])
    }

    fn unread(&self, file: &str) -> Error {
        let form = clipped(uncommented(self.line.text));
        let help = "export the spectrum as `XYDATA` or `XYPOINTS`, or as two columns of text";
        self.line
            .error(file, format!("JCAMP-DX tables of the form `{form}` are not read"))
            .help(help)
    }
}

/// The only table, or the first from the line that the user has named.
fn chosen<'a>(records: &'a [Record], context: Context) -> Result<&'a Record<'a>> {
    let (file, line) = (context.file, context.format.header.filter(|&line| line > 0));
    let tables: Vec<&Record> = records.iter().filter(|own| own.is_among(&TABLES)).collect();
    let near = |line: usize| tables.iter().find(|own| own.line.number >= line).or(tables.last());
    match (&tables[..], line.and_then(near)) {
        (_, Some(table)) | ([table], _) => Ok(table),
        ([], _) => {
            let unread = records.iter().find(|own| own.is_among(&UNREAD_TABLES));
            Err(unread.expect("a table has announced the format").unread(file))
        }
        _ => {
            let lines = listed(tables.iter().map(|table| table.line.number.to_string()));
            let count = tables.len();
            Err(error(format!("{file} has {count} JCAMP-DX tables, below the lines {lines}"))
                .help(Help::from("choose one with ") + Setting::table("header", "LINE")))
        }
    }
}

impl Table<'_> {
    /// The nearest above the table, or else one below it.
    fn record(&self, label: &str) -> Option<&Record<'_>> {
        let mut all = self.records.iter().filter(|own| own.label == label && !own.value.is_empty());
        all.clone().rfind(|own| own.line.number < self.head.line.number).or_else(|| all.next())
    }

    fn number(&self, label: &str) -> Result<Option<f64>> {
        let number = |record: &Record| {
            let value = record.value.replace(',', ".").parse::<f64>().ok();
            value.filter(|value| value.is_finite()).ok_or_else(|| {
                self.fault(record.line, &format!("`{label}` is not a number")).help("correct it")
            })
        };
        self.record(label).map(number).transpose()
    }

    fn fault(&self, line: Numbered, what: &str) -> Error {
        line.error(self.file, format!("in this JCAMP-DX file, {what}")).help(EXPORT)
    }

    /// With x in its units, and y as it is written.
    fn points(&self, has_decimal_commas: bool, most: usize) -> Result<Spectrum> {
        let is_written_out =
            self.rows.iter().all(|row| asdf::is_written_out(uncommented(row.text)));
        let items = |row: Numbered| {
            let text =
                uncommented(row.text).replace(',', if has_decimal_commas { "." } else { "," });
            let items = asdf::items(&text, is_written_out).filter(|items| !items.is_empty());
            items.ok_or_else(|| self.fault(row, "this line is not all numbers"))
        };
        let form =
            self.head.value.replace([' ', '\t', '.', ',', '(', ')'], "").to_ascii_uppercase();
        match &form[..] {
            "X++YY" => self.series(items, most),
            "XYXY" | "XY" => self.groups(items, 2),
            "XYWXYW" | "XYW" => self.groups(items, 3),
            _ => Err(self.head.unread(self.file)),
        }
    }

    /// `(XY..XY)`: each point is written whole.
    fn groups(
        &self,
        items: impl Fn(Numbered) -> Result<Vec<Item>>,
        width: usize,
    ) -> Result<Spectrum> {
        let mut spectrum = Spectrum { values: vec![Vec::new(); width], ..Spectrum::default() };
        let x_factor = self.number("XFACTOR")?.unwrap_or(1.0);
        for &row in &self.rows {
            let value = |item| if let Item::Value(value) = item { Some(value) } else { None };
            let values: Option<Vec<f64>> = items(row)?.into_iter().map(value).collect();
            let values = values.filter(|values| values.len() % width == 0).ok_or_else(|| {
                self.fault(row, &format!("this line does not hold groups of {width} numbers"))
            })?;
            for (k, value) in values.iter().enumerate() {
                spectrum.values[k % width].push(if k % width == 0 {
                    x_factor * value
                } else {
                    *value
                });
            }
            spectrum.lines.resize(spectrum.values[0].len(), row.number);
        }
        Ok(spectrum)
    }

    /// `(X++(Y..Y))`: each line has the x of its first point, and then values of y at equal steps.
    fn series(
        &self,
        items: impl Fn(Numbered) -> Result<Vec<Item>>,
        most: usize,
    ) -> Result<Spectrum> {
        let (mut y, mut lines, mut starts) = (Vec::<f64>::new(), Vec::new(), Vec::new());
        let mut has_check = false;
        for (k, &row) in self.rows.iter().enumerate() {
            let disorder = || self.fault(row, "this line does not start with an x and a y");
            let [Item::Value(x), ref items @ ..] = items(row)?[..] else { return Err(disorder()) };
            // After a line that ends in a difference, the next repeats the last point as a check.
            if let Some(&last) = y.last().filter(|_| has_check) {
                match items {
                    &[Item::Value(own), ..] if (own - last).abs() <= 1e-9 * (1.0 + own.abs()) => {
                        y.pop()
                    }
                    // Some programs close the table so.
                    [Item::Value(0.0)] if k + 1 == self.rows.len() => break,
                    _ => return Err(self.fault(row, "the first y does not repeat the last one")),
                };
            }
            starts.push((row, y.len(), x));
            has_check = asdf::expand(items, &mut y, most).ok_or_else(disorder)?;
            if y.len() > most {
                return Err(self.fault(row, &format!("the table expands beyond {most} points")));
            }
            lines.resize(y.len(), row.number);
        }
        Ok(Spectrum {
            values: vec![self.abscissas(&starts, y.len())?, y],
            lines,
            ..Spectrum::default()
        })
    }

    /// From `FIRSTX` to `LASTX`. `starts` are the lines, each with its first point and its rounded x.
    fn abscissas(&self, starts: &[(Numbered, usize, f64)], count: usize) -> Result<Vec<f64>> {
        let factor = self.number("XFACTOR")?.unwrap_or(1.0);
        if starts.iter().map(|&(_, point, _)| point).eq(0..count) {
            return Ok(starts.iter().map(|(.., x)| factor * x).collect());
        }
        if let Some((line, fault)) = self.miscount(count)? {
            return Err(self.fault(line, &fault));
        }
        let first = self.number("FIRSTX")?.unwrap_or(factor * starts[0].2);
        let by_ends = self.number("LASTX")?.map(|last| (last - first) / (count.max(2) - 1) as f64);
        let Some(step) = by_ends.or(self.number("DELTAX")?) else {
            return Err(
                self.fault(self.head.line, "neither `LASTX` nor `DELTAX` gives the steps in x")
            );
        };
        let at = |point: usize| first + point as f64 * step;
        // Programs round a line's x, and some give that of the point before.
        let slack =
            |x: f64| 1.5 * step.abs() + factor.abs() * if x.fract() == 0.0 { 1.0 } else { 0.1 };
        match starts.iter().find(|&&(_, point, x)| (factor * x - at(point)).abs() > slack(x)) {
            Some(&(row, point, x)) => {
                let [own, due] = [factor * x, at(point)].map(number);
                Err(self.fault(row, &format!("this line starts at x = {own}, where {due} is due")))
            }
            None => Ok((0..count).map(at).collect()),
        }
    }

    fn miscount(&self, count: usize) -> Result<Option<(Numbered<'_>, String)>> {
        let stated = self.number("NPOINTS")?.filter(|&stated| stated != count as f64);
        Ok(self.record("NPOINTS").zip(stated).map(|(record, stated)| {
            let (stated, points) = (number(stated), counted(count, "point"));
            (record.line, format!("`NPOINTS` is {stated}, but the table has {points}"))
        }))
    }

    /// With y in its units, the names, and what the records contradict.
    fn scaled(&self, mut spectrum: Spectrum) -> Result<Spectrum> {
        let factor = self.number("YFACTOR")?.unwrap_or(1.0);
        spectrum.values[1].iter_mut().for_each(|y| *y *= factor);
        if spectrum.values.iter().flatten().any(|value| value.is_infinite()) {
            return Err(self.fault(self.head.line, "the factors make a number infinite"));
        }
        let mut doubts = Vec::from_iter(self.miscount(spectrum.lines.len())?);
        for (axis, values) in ["X", "Y", "W"].into_iter().zip(&spectrum.values) {
            let labels = ["LABEL", "UNITS"].map(|kind| self.record(&format!("{axis}{kind}")));
            let names = labels.into_iter().flatten().map(|record| record.value.to_owned());
            spectrum.names.push(names.collect());
            let (label, factor) = (format!("FIRST{axis}"), self.number(&format!("{axis}FACTOR"))?);
            if let Some(factor) = factor.filter(|&factor| factor != 1.0)
                && let (Some(record), Some(&first)) = (self.record(&label), values.first())
                && let Ok(Some(stated)) = self.number(&label)
                && stated != 0.0
                && (first - stated).abs() > factor.abs().min(0.5 * first.abs()) + 0.1 * stated.abs()
            {
                let [stated, first] = [stated, first].map(number);
                doubts.push((
                    record.line,
                    format!(
                        "`{label}` is {stated}, but with its factor the table starts at {first}"
                    ),
                ));
            }
        }
        spectrum.warnings.extend(doubts.iter().map(|(line, doubt)| {
            Diagnostic::new(format!("in line {} of {}, {doubt}", line.number, self.file))
        }));
        Ok(spectrum)
    }
}
