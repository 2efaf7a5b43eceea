//! Text and tables as HTML.

use crate::report::table::Table;

pub fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub fn table(table: &Table) -> String {
    let row = |cells: &[String], tag: &str| {
        format!(
            "<tr>{}</tr>\n",
            cells.iter().map(|cell| format!("<{tag}>{}</{tag}>", escape(cell))).collect::<String>()
        )
    };
    let header = if table.header.is_empty() {
        String::new()
    } else {
        format!("<thead>{}</thead>", row(&table.header, "th"))
    };
    format!(
        "<table>\n{header}<tbody>{}</tbody></table>\n",
        table.rows.iter().map(|cells| row(cells, "td")).collect::<String>()
    )
}
