//! Grace's files, such as the `.xvg` of GROMACS. Commands start with `@`, and `&` ends a block of
//! rows. The first column is x, and each other is a set `s0`, `s1`, …, counted on through the
//! blocks, unless the type gives the set columns of errors.

use super::{Names, Rows, blanked, header, lines};
use crate::data::cell::Cell;
use crate::data::{Context, error};
use crate::error::{Diagnostic, Help, Result, Setting};
use crate::phrase::{counted, listed};
use rustc_hash::FxHashMap;

/// With the columns that follow x and y.
const TYPES: [(&str, &[&str]); 12] = [
    ("xy", &[]),
    ("nxy", &[]),
    ("bar", &[]),
    ("xydx", &["dx"]),
    ("xydy", &["dy"]),
    ("bardy", &["dy"]),
    ("xydxdy", &["dx", "dy"]),
    ("xydxdx", &["dx1", "dx2"]),
    ("xydydy", &["dy1", "dy2"]),
    ("bardydy", &["dy1", "dy2"]),
    ("xydxdxdydy", &["dx1", "dx2", "dy1", "dy2"]),
    ("xyz", &["z"]),
];
/// For a type that is not listed.
const UNKNOWN: &[&str] = &[""];

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Labelled {
    Title,
    XAxis,
    YAxis,
    Set(u32),
}

enum Command<'a> {
    Label(Labelled, &'a str),
    Type(&'static [&'static str]),
    /// A graph, and the set in it that comes next.
    Target(u32, Option<u32>),
}

/// By part of the file, and by graph. Files that were joined label the same things again.
type Labels<'a> = FxHashMap<(usize, u32, Labelled), &'a str>;

#[derive(Clone, Default)]
struct Block {
    /// The last line of the block before it, and its own first and last rows.
    floor: usize,
    first: usize,
    last: usize,
    /// The cells of its first row, and the numbers among them.
    width: usize,
    numbers: usize,
    part: usize,
    graph: u32,
    set: u32,
    extras: &'static [&'static str],
}

pub fn is_announced(head: &str) -> bool {
    let is_telling = |line: &str| !matches!(command(line), None | Some(Command::Type(UNKNOWN)));
    head.contains("\n&\n") || head.contains('@') && head.lines().any(is_telling)
}

pub fn rows(text: &str, context: Context) -> Result<Rows> {
    let (blocks, labels) = blocks(text);
    let block = chosen(&blocks, &labels, context)?;
    let text = blanked(text, |line| {
        (block.floor + 1..=block.last).contains(&line.number) && !is_own(line.text)
    });
    let is_spare = labels.contains_key(&(block.part, block.graph, Labelled::Set(block.next_set())));
    let warning = (is_spare && blocks.len() == 1 && block.extras.is_empty()).then(|| {
        let columns = counted(block.numbers.saturating_sub(1), "column");
        Diagnostic::new(format!("{} has more legends than its {columns} after x", context.file))
            .with_help("if columns were removed, the legends may name the wrong ones")
    });
    Ok(Rows { text, names: block.names(&labels), warning })
}

fn is_own(line: &str) -> bool {
    line.trim_start().starts_with(['@', '&'])
}

fn command(line: &str) -> Option<Command<'_>> {
    let line = line.trim_start().strip_prefix('@')?;
    let (words, quoted) = line.split_once('"').unwrap_or((line, ""));
    let label = |what| Some(Command::Label(what, quoted.rsplit_once('"')?.0));
    let number = |word: &str, letter: char| word.strip_prefix(letter)?.parse().ok();
    let words = words.to_ascii_lowercase();
    match words.split_whitespace().collect::<Vec<_>>()[..] {
        ["title"] => label(Labelled::Title),
        ["xaxis", "label"] => label(Labelled::XAxis),
        ["yaxis", "label"] => label(Labelled::YAxis),
        ["legend", "string", set] => label(Labelled::Set(set.parse().ok()?)),
        [set, "legend"] => label(Labelled::Set(number(set, 's')?)),
        ["type", name] => {
            let known = TYPES.iter().find(|(own, _)| *own == name);
            Some(Command::Type(known.map_or(UNKNOWN, |(_, extras)| extras)))
        }
        ["with", graph] => Some(Command::Target(number(graph, 'g')?, None)),
        ["target", set] => {
            let (graph, set) = set.split_once('.').unwrap_or(("g0", set));
            Some(Command::Target(number(graph, 'g')?, Some(number(set, 's')?)))
        }
        _ => None,
    }
}

fn blocks(text: &str) -> (Vec<Block>, Labels<'_>) {
    let (mut blocks, mut labels, mut next) = (Vec::new(), Labels::default(), Block::default());
    for line in lines(text) {
        let row = line.text.trim_start();
        if row.starts_with(|c: char| c.is_ascii_digit() || matches!(c, '-' | '−' | '+' | '.')) {
            if next.first == 0 {
                let cells = row.split_whitespace().take_while(|cell| !cell.starts_with('#'));
                (next.first, next.width) = (line.number, cells.clone().count());
                next.numbers = cells.filter(|cell| Cell::of(cell) != Cell::Text).count();
            }
        } else if is_own(row) && next.first > 0 {
            blocks.push(next.clone());
            next = Block { floor: next.last, first: 0, set: next.next_set(), ..next };
        }
        next.last = line.number;
        match command(row) {
            Some(Command::Label(what, label)) => {
                let has_rows = blocks.last().is_some_and(|block: &Block| block.part == next.part);
                if has_rows && labels.contains_key(&(next.part, next.graph, what)) {
                    (next.part, next.set) = (next.part + 1, 0);
                }
                labels.insert((next.part, next.graph, what), label);
            }
            Some(Command::Type(extras)) => next.extras = extras,
            Some(Command::Target(graph, set)) => {
                next.set = set.unwrap_or(if graph == next.graph { next.set } else { 0 });
                next.graph = graph;
            }
            None => {}
        }
    }
    blocks.extend(Some(next).filter(|last| last.first > 0));
    (blocks, labels)
}

/// The block that the user has named, or else the one with most of the model's names.
fn chosen(blocks: &[Block], labels: &Labels, context: Context) -> Result<Block> {
    let Context { file, format, request, .. } = context;
    if let Some(line) = format.header.filter(|&line| line > 0) {
        return Ok(blocks.iter().find(|block| block.last > line).cloned().unwrap_or_default());
    }
    let found = |block: &Block| match header(&block.names(labels), request) {
        (header, true) => request.count(&request.bind(&header)),
        _ => (0, 0),
    };
    let most = blocks.iter().map(found).max();
    let best: Vec<&Block> = blocks.iter().filter(|block| Some(found(block)) == most).collect();
    if best.len() < 2 {
        return Ok(best.first().copied().cloned().unwrap_or_default());
    }
    let described = best.iter().map(|block| match block.names(labels).get(1).map(|own| &own[..]) {
        Some([name, ..]) => format!("{} (`{name}`)", block.first - 1),
        _ => (block.first - 1).to_string(),
    });
    let (count, lines) = (best.len(), listed(described));
    Err(error(format!("{file} has {count} Grace sets, below the lines {lines}")).help(
        Help::from("call a column by its legend, or choose a set with ")
            + Setting::table("header", "LINE"),
    ))
}

impl Block {
    fn next_set(&self) -> u32 {
        let sets = if self.extras.is_empty() { self.numbers.max(2) - 1 } else { 1 };
        self.set.saturating_add(sets as u32)
    }

    fn names(&self, labels: &Labels) -> Vec<Names> {
        let label = |what| labels.get(&(self.part, self.graph, what)).map(|label| unescaped(label));
        let sets = self.set..self.next_set();
        // The axis names a set that has it to itself.
        let axis = label(Labelled::YAxis).filter(|_| sets.len() == 1);
        let mut names = vec![vec![label(Labelled::XAxis)]];
        names.extend(sets.map(|set| vec![label(Labelled::Set(set)), axis.clone()]));
        names.extend(self.extras.iter().map(|&name| vec![Some(name.to_owned())]));
        names.resize(self.width, Vec::new());
        let given = |names: Vec<Option<String>>| {
            names.into_iter().flatten().filter(|name| !name.trim().is_empty()).collect()
        };
        names.into_iter().map(given).collect()
    }
}

/// Without the escapes that set fonts and scripts: `Rg\sX\N` is `RgX`, and `\xl\f{}` is `λ`.
fn unescaped(label: &str) -> String {
    const LATIN: &str = "abcdefghiklmnopqrstuwxyzDFGLPQSWXY";
    const GREEK: &str = "αβχδεφγηικλμνοπθρστυωξψζΔΦΓΛΠΘΣΩΞΨ";
    let (mut plain, mut is_symbol, mut rest) = (String::new(), false, label.chars());
    while let Some(c) = rest.next() {
        if c != '\\' {
            let greek = LATIN.find(c).filter(|_| is_symbol).and_then(|at| GREEK.chars().nth(at));
            plain.push(greek.unwrap_or(c));
            continue;
        }
        let escape = rest.next().unwrap_or(c);
        let argument: String = match rest.as_str().starts_with('{') {
            true => rest.by_ref().skip(1).take_while(|&c| c != '}').collect(),
            false => String::new(),
        };
        match escape {
            'f' => is_symbol = matches!(&argument[..], "Symbol" | "12"),
            'x' | '0'..='9' => is_symbol = matches!(escape, 'x' | '8'),
            '\\' | '"' => plain.push(escape),
            _ => {}
        }
    }
    plain
}
