//! Says what was read: the file, its header and rows, and the column of each name.

use super::format::counted;
use super::table::{SHOWN, Table};
use crate::{Model, TableRead};
use serde_json::{Map, Value, json};

/// Without rows if the model has no data.
pub fn table(model: &Model) -> Table {
    let mut table = Table::default();
    for read in model.tables() {
        let sheet = read.sheet.as_ref().map_or(String::new(), |sheet| format!(", sheet {sheet}"));
        let header = read
            .header_line
            .map_or("no header".to_owned(), |line| format!("header in line {line}"));
        let skipped = match read.rows_skipped {
            0 => String::new(),
            skipped => format!(", {skipped} skipped"),
        };
        let Some(file) = &read.file else {
            table.push([&read.name, &format!("{}{skipped}", counted(read.rows, "row"))]);
            table.push([&"columns", &columns(read)]);
            continue;
        };
        let (first, last) = (read.lines.start(), read.lines.end());
        if let Some(columns) = read.matrix_columns {
            let shape = format!("{} × {columns} in lines {first} to {last}", read.rows);
            table.push([&read.name, &format!("{file}{sheet}: {shape}")]);
            continue;
        }
        table.push([&"data", &format!("{file}{sheet}")]);
        table.push([
            &"rows",
            &format!("{} in lines {first} to {last}{skipped}; {header}", read.rows),
        ]);
        table.push([&"columns", &columns(read)]);
    }
    table
}

fn columns(read: &TableRead) -> String {
    let shown = read.columns.iter().take(SHOWN);
    let mut all: Vec<String> = shown
        .map(
            |(name, header)| {
                if name == header { name.clone() } else { format!("{name} = {header}") }
            },
        )
        .collect();
    if let more @ 1.. = read.columns.len() - all.len() {
        all.push(format!("and {}", counted(more, "other")));
    }
    if all.is_empty() { "none".to_owned() } else { all.join(", ") }
}

pub fn json(read: &TableRead) -> Value {
    let columns: Map<String, Value> =
        read.columns.iter().map(|(name, header)| (name.clone(), json!(header))).collect();
    json!({
        "name": read.name, "file": read.file, "sheet": read.sheet, "header_line": read.header_line,
        "rows": read.rows, "rows_skipped": read.rows_skipped, "columns": columns,
    })
}

/// The model's text, naming the files that were read in place of those that they replaced.
pub fn source_as_read(model: &Model) -> String {
    let mut source = model.source().to_owned();
    let mut tables = Vec::from_iter(model.tables());
    tables.sort_by_key(|read| read.replaces.as_ref().map(|place| place.start));
    for read in tables.into_iter().rev() {
        if let (Some(replaced), Some(file)) = (read.replaces.clone(), &read.file) {
            source.replace_range(replaced, &format!("\"{file}\""));
        }
    }
    source
}
