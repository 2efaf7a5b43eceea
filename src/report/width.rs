//! Keeps text within the width of a terminal, and drops none of it.

use super::table::Table;

const WIDTH: usize = 80;

/// `table`, or if it is too wide, blocks of its columns one under another. Each block repeats the
/// first column, and has the others in whole groups of `together`.
pub fn in_blocks(table: &Table, together: usize) -> String {
    let block = |start: usize, end: usize| {
        let cells = |row: &Vec<String>| {
            row.iter().take(1).chain(row.iter().take(end).skip(start)).cloned().collect()
        };
        Table { header: cells(&table.header), rows: table.rows.iter().map(cells).collect() }
            .to_string()
    };
    let (mut blocks, mut start, columns) = (Vec::new(), 1, table.widths().len());
    while start < columns {
        let mut end = start + together;
        while end < columns
            && block(start, end + together).lines().all(|line| fitting(line) == line)
        {
            end += together;
        }
        blocks.push(block(start, end));
        start = end;
    }
    blocks.join("\n")
}

/// The lines of `text`, broken after a space or a slash where there is one. What follows a break
/// is indented, by at most half the width.
pub fn wrapped(text: &str, indent: usize) -> String {
    let (mut lines, indent) = (String::new(), " ".repeat(indent.min(WIDTH / 2)));
    for line in text.lines() {
        let mut rest = line.replace(char::is_control, " ");
        while fitting(&rest) != rest {
            let head = fitting(&rest);
            let after_sign = head.rfind([' ', '/', '\\']).filter(|&at| at > indent.len());
            let (head, tail) = rest.split_at(after_sign.map_or(head.len(), |at| at + 1));
            lines += &format!("{}\n", head.trim_end());
            rest = format!("{indent}{}", tail.trim_start());
        }
        lines += &format!("{rest}\n");
    }
    lines
}

/// As much of `line` as is sure to fit.
fn fitting(line: &str) -> &str {
    /// No earlier character takes two columns, as those of East Asian scripts do.
    const FIRST_WIDE: char = '\u{1100}';
    let mut columns = 0;
    let is_beyond = |c: char| {
        columns += if c < FIRST_WIDE { 1 } else { 2 };
        columns > WIDTH
    };
    &line[..line.find(is_beyond).unwrap_or(line.len())]
}

#[cfg(test)]
mod tests {
    use super::{Table, in_blocks, wrapped};

    #[test]
    fn columns_that_do_not_fit_go_below_in_whole_groups() {
        let (mut table, long) = (Table::headed(&["method", "a", "", "b", ""]), "9".repeat(17));
        table.push([&"sccg", &long, &long, &long, &long]);
        let block = |name: &str| format!("  method   {name}\n  sccg     {long}   {long}\n");
        assert_eq!(in_blocks(&table, 2), format!("{}\n{}", block("a"), block("b")));
    }

    #[test]
    fn a_line_is_broken_after_a_slash_or_else_at_the_edge() {
        let [full, most, wide] = ["a".repeat(80), "a".repeat(78), "数".repeat(40)];
        assert_eq!(wrapped(&full, 2), format!("{full}\n"));
        assert_eq!(wrapped(&format!("{full}b"), 2), format!("{full}\n  b\n"));
        assert_eq!(wrapped(&format!("{most}/bc"), 2), format!("{most}/\n  bc\n"));
        assert_eq!(wrapped(&format!("{wide}b"), 0), format!("{wide}\nb\n"));
    }
}
