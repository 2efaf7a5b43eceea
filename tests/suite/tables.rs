//! A known table, saved in any of the ways that people and instruments have, reads back exactly or
//! is refused.

use crate::common::seeded;
use proptest::prelude::*;
use proptest::sample::{select, subsequence};
use proptest::test_runner::TestRunner;
use sccg::{ErrorKind, Model};
use std::cell::Cell;

/// In these, `|` stands for the separator.
const PREAMBLE: [&str; 16] = [
    "Run 7, bench B",
    "Gain|25",
    "Date:|2024-01-30",
    "Operator|A. Müller",
    "0|2|0|1|10000|3|7|1",
    "1024",
    "",
    "# This is a test",
    "# Model: y = a + b t",
    "# y vs t",
    "y against t",
    "# Parameters: a b",
    "Points: 12  Step: 5 ms",
    "Scale|2|4",
    "----------",
    "u|v\n1|2\n3|4\n5|6\n",
];
const FOOTER: [&str; 9] = [
    "",
    "END",
    "Source: bench B, 2024",
    "Total|6|1233",
    "\nSlope|2",
    "# end of data",
    "==========",
    "N = 12",
    "\nu|v|w\n1|2|3\n4|5|6",
];
const BETWEEN: [&str; 6] = ["", "", "# pause", "HEADER", "lamp changed", "Run 2"];
const LABELS: [&str; 7] = ["A", "b7", "#3", "\"", "New York", "\"a, b; c\"", "5\""];

/// A date in January 2021, which is day 44196 + D.
const DATES: [(&str, f64); 6] = [
    ("2021-01-D", 0.0),
    ("D.01.2021", 0.0),
    ("01/D/2021", 0.0),
    ("2021-01-DT06:00:00", 0.25),
    ("1/D/2021 6:00 PM", 0.75),
    ("D-Jan-2021", 0.0),
];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    T,
    Y,
    /// Numbers under a name of two words.
    RunNumber,
    Other,
    Label,
}

#[derive(Clone, Debug)]
struct Style {
    separator: &'static str,
    has_decimal_commas: bool,
    date: Option<(&'static str, f64)>,
    /// What stands before the header and after each name. Without them there is no header.
    header: Option<(&'static str, &'static str)>,
    has_units_row: bool,
    is_quoted: bool,
    line_end: &'static str,
    encoding: &'static str,
}

#[derive(Clone, Debug)]
struct File {
    /// The day, y in sixteenths unless it is missing, and a label.
    rows: Vec<(u8, Option<i32>, &'static str)>,
    columns: Vec<Column>,
    style: Style,
    preamble: Vec<&'static str>,
    between: Option<&'static str>,
    footer: Vec<&'static str>,
}

fn style() -> impl Strategy<Value = Style> {
    let label = select(&["", "", "", "# ", "#", "# Columns: ", "Data: ", "% "][..]);
    let unit = select(&["", "", " (s)", " [µV]", " / s"][..]);
    (
        select(&[",", ", ", ";", "\t", "|", " ", "   "][..]),
        prop::bool::weighted(0.25),
        prop::option::weighted(0.25, select(&DATES[..])),
        prop::option::weighted(0.8, (label, unit)),
        (prop::bool::weighted(0.2), prop::bool::weighted(0.15)),
        select(&["\n", "\r\n", "\r"][..]),
        select(&["utf-8", "utf-8 with a mark", "utf-16", "latin-1"][..]),
    )
        .prop_map(
            |(separator, commas, date, header, (units, is_quoted), line_end, encoding)| Style {
                separator,
                has_decimal_commas: commas && (is_quoted || !separator.starts_with(',')),
                date,
                header,
                has_units_row: units,
                is_quoted,
                line_end,
                encoding,
            },
        )
}

fn file() -> impl Strategy<Value = File> {
    let y = prop::option::weighted(0.95, -40_000..40_000);
    let label = prop_oneof![4 => Just("ok"), 1 => select(&LABELS[..])];
    let extras = subsequence(&[Column::RunNumber, Column::Other, Column::Label][..], 0..=3);
    let columns = extras.prop_map(|extras| [&[Column::T, Column::Y][..], &extras].concat());
    (
        prop::collection::vec((1..=28_u8, y, label), 5..12),
        columns.prop_shuffle(),
        style(),
        subsequence(&PREAMBLE[..], 0..4).prop_shuffle(),
        prop::option::weighted(0.3, select(&BETWEEN[..])),
        subsequence(&FOOTER[..], 0..2),
    )
        .prop_map(|(rows, columns, style, preamble, between, footer)| File {
            rows,
            columns,
            style,
            preamble,
            between,
            footer,
        })
}

impl File {
    fn line(&self, cell: impl Fn(Column) -> String) -> String {
        let cells = self.columns.iter().map(|&column| match cell(column) {
            text if self.style.is_quoted => format!("\"{}\"", text.replace('"', "\"\"")),
            text => text,
        });
        cells.collect::<Vec<_>>().join(self.style.separator)
    }

    fn header(&self) -> Option<String> {
        let (label, unit) = self.style.header?;
        let names = self.line(|column| match column {
            Column::T => format!("t{unit}"),
            Column::Y => format!("y{unit}"),
            Column::RunNumber => "Run no".to_owned(),
            Column::Other => "z".to_owned(),
            Column::Label => "sample".to_owned(),
        });
        Some(format!("{label}{names}"))
    }

    fn row(&self, number: usize) -> String {
        let (day, y, label) = self.rows[number];
        let decimal = |value: f64| match self.style.has_decimal_commas {
            true => value.to_string().replace('.', ","),
            false => value.to_string(),
        };
        self.line(|column| match (column, self.style.date) {
            (Column::T, Some((date, _))) => date.replace('D', &format!("{day:02}")),
            (Column::T, None) => day.to_string(),
            (Column::Y, _) => y.map_or("NA".to_owned(), |y| decimal(f64::from(y) / 16.0)),
            (Column::RunNumber, _) => (number + 1).to_string(),
            (Column::Other, _) => decimal(20.5 + f64::from(day)),
            (Column::Label, _) => label.to_owned(),
        })
    }

    fn text(&self) -> String {
        let free = |line: &&str| line.replace('|', self.style.separator);
        let mut lines: Vec<String> = self.preamble.iter().map(free).collect();
        lines.extend(self.header());
        let has_units = self.style.has_units_row && self.style.header.is_some();
        lines.extend(has_units.then(|| self.line(|_| "mV".to_owned())));
        lines.extend((0..3).map(|number| self.row(number)));
        lines.extend(
            self.between.map(|line| line.replace("HEADER", &self.header().unwrap_or_default())),
        );
        lines.extend((3..self.rows.len()).map(|number| self.row(number)));
        lines.extend(self.footer.iter().map(free));
        lines.join("\n") + "\n"
    }

    fn bytes(&self) -> Vec<u8> {
        let text = self.text().replace('\n', self.style.line_end);
        match self.style.encoding {
            "utf-8" => text.into(),
            "utf-16" => {
                format!("\u{FEFF}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
            }
            "latin-1" => text.chars().map(|c| c as u8).collect(),
            _ => format!("\u{FEFF}{text}").into(),
        }
    }

    /// Without a header, the model counts the columns as a person would. Not even a person can if
    /// cells hold the separator, or if the preamble looks like the rows.
    fn model(&self) -> Option<String> {
        let position = |wanted| self.columns.iter().position(|&column| column == wanted);
        let [t, y] = [Column::T, Column::Y].map(|column| position(column).unwrap() + 1);
        let has_spaces = self.style.date.is_some_and(|(date, _)| date.contains(' '))
            || position(Column::Label).is_some() && self.rows.iter().any(|row| row.2.contains(' '));
        let is_like_rows = |line: &&str| {
            line.starts_with('u') || line.starts_with("Scale") && self.columns[0] == Column::Label
        };
        match self.style.header {
            Some(_) => Some("fit y ~ a t + b to \"d.txt\"".to_owned()),
            None if has_spaces && self.style.separator.starts_with(' ') => None,
            None if self.preamble.iter().any(is_like_rows) => None,
            None => Some(format!("fit c{y} ~ a c{t} + b to \"d.txt\"")),
        }
    }

    fn points(&self) -> Vec<(f64, f64)> {
        let origin = self.style.date.map_or(0.0, |(_, time)| 44_196.0 + time);
        let point = |&(day, y, _): &(u8, Option<i32>, _)| {
            Some((origin + f64::from(day), f64::from(y?) / 16.0))
        };
        self.rows.iter().filter_map(point).collect()
    }
}

#[test]
fn a_table_reads_back_exactly_or_is_refused() {
    let (read, refused) = (Cell::new(0), Cell::new(0));
    let check = |file: File| {
        let Some(source) = file.model() else { return Ok(()) };
        match Model::builder().table_bytes("data", "d.txt", file.bytes()).parse(&source) {
            Ok(model) => {
                let data = model.observations().unwrap();
                let t = data.predictors.first().map_or(&[][..], |column| column.values);
                let points: Vec<_> =
                    t.iter().copied().zip(data.observed.values.iter().copied()).collect();
                prop_assert_eq!(points, file.points(), "{}\n{}", source, file.text());
                read.set(read.get() + 1);
            }
            Err(error) => {
                prop_assert_eq!(error.kind(), ErrorKind::Data, "{}\n{}", error, file.text());
                refused.set(refused.get() + 1);
            }
        }
        Ok(())
    };
    TestRunner::new(seeded(3000)).run(&file(), check).unwrap();
    assert!(read.get() > 5 * refused.get(), "{read:?} were read, and {refused:?} refused");
}
