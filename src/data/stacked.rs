//! Names that go on in the lines below the header: `Sample` over `Temp`, or `Weight` over `mg`.

use super::block::Block;
use super::cell::unquoted;
use super::header::Header;
use super::heading::Heading;
use super::names;
use super::request::Request;
use super::source::Line;

const MOST_BELOW: usize = 2;
const MOST_COLUMNS: usize = 2000;
/// A word of so many letters is no unit's symbol, which a parameter could share.
const LEAST_LETTERS: usize = 4;

/// `upper` with its whole names, if the model uses one, or needs them to tell columns apart.
pub fn heading<'a>(upper: &Heading<'a>, block: &Block, request: &Request) -> Option<Heading<'a>> {
    let width = upper.header.names().len();
    let has_words = request.names.iter().any(|name| name.key.contains([' ', '_']));
    let is_open = upper.bindings.iter().any(|binding| binding.columns.len() > 1);
    if !(has_words || is_open) || upper.assumption.is_some() || width > MOST_COLUMNS {
        return None;
    }
    let below = block.source.lines(upper.line.end).take_while(|line| line.at < block.start());
    let below = below.filter(|line| !line.is_wordless()).take(MOST_BELOW);
    let below: Vec<Vec<String>> =
        below.map_while(|line| words(&line, upper, block, request)).collect();
    let depth = Some(below.len()).filter(|&depth| depth > 0)?;
    // A merged cell stands over the empty ones to its right too.
    let mut over = "";
    let column = |column: usize| {
        let own =
            Some(&upper.header.names()[column][..]).filter(|_| !upper.header.is_unnamed(column));
        over = own.unwrap_or(over);
        let words = || below.iter().map(|line| &line[column][..]).filter(|word| !word.is_empty());
        let is_name = |word: &&str| word.matches(char::is_alphabetic).count() >= LEAST_LETTERS;
        let mut all = joined(own.into_iter().chain(words()));
        all.extend(words().filter(is_name).map(str::to_owned));
        if own.is_none() && !over.is_empty() {
            all.extend(
                joined([over].into_iter().chain(words())).into_iter().filter(|name| name != over),
            );
        }
        all
    };
    let header = Header::with_synonyms(&(0..width).map(column).collect::<Vec<_>>());
    let bindings = request.bind(&header);
    let lines: Vec<Header> = below.iter().map(|line| Header::named(line.iter())).collect();
    let is_needed = bindings.iter().any(|binding| {
        let key = &request.names[binding.name].key;
        let shown = |&column: &usize| &header.names()[column];
        binding.columns.iter().map(shown).any(|name| name != shown(&binding.columns[0]))
            || lines.iter().chain([&upper.header]).all(|line| line.most_like(key).is_none())
    });
    is_needed.then(|| Heading { depth, header, bindings, ..upper.clone() })
}

/// A word for each column of the header. Below one that is no comment, `%` is a unit.
fn words(line: &Line, upper: &Heading, block: &Block, request: &Request) -> Option<Vec<String>> {
    let cells = match block.source.separator() {
        Some(separator) if !upper.line.is_comment => separator.split(line.written),
        _ => line.texts.clone(),
    };
    let mut cells: Vec<String> = cells.iter().map(|cell| unquoted(cell).to_owned()).collect();
    let width = upper.header.names().len();
    if upper.is_placed && cells.len() > 1 {
        cells.resize(width, String::new());
    }
    let others = names::readings(line, block.source, request, true).into_iter();
    [cells].into_iter().chain(others.map(|other| other.names)).find(|own| own.len() == width)
}

/// The whole name, and then the name as far as each word, which may be a unit in brackets.
fn joined<'a>(words: impl Iterator<Item = &'a str>) -> Vec<String> {
    let mut all: Vec<String> = Vec::new();
    for word in words {
        match all.last().cloned() {
            None => all.push(word.to_owned()),
            Some(name) => {
                let unit = word.trim_matches(['(', ')', '[', ']']);
                all.extend([format!("{name} [{unit}]"), format!("{name} ({unit})")]);
                all.push(format!("{name} {word}"));
            }
        }
    }
    all.reverse();
    all
}
