//! The ways in which one line of words can be taken as names.

use super::cell::{Cell, is_blank, unquoted};
use super::header::Header;
use super::request::Request;
use super::source::{Line, Separator, Source, without_comment_sign};
use crate::syntax::name_key;
use rustc_hash::FxHashSet;

/// Words that announce the names, with or without a colon.
const LABELS: [&str; 4] = ["columns", "fields", "variables", "headers"];
/// Words that only a sentence or a formula has.
const OF_SENTENCES: [&str; 10] =
    ["vs", "vs.", "versus", "against", "is", "are", "was", "were", "=", "~"];
/// Words that may stand within a name, but not between two.
const CONNECTIVES: [&str; 21] = [
    "the", "of", "and", "with", "over", "by", "for", "as", "on", "at", "an", "to", "from", "then",
    "after", "using", "per", "+", "-", "*", "->",
];
/// Words that begin a sentence.
const OPENINGS: [&str; 8] = ["the", "this", "these", "here", "plot", "fit", "fitting", "measured"];
/// The second words of names such as `Run no`.
const QUALIFIERS: [&str; 8] = ["no", "no.", "nr", "nr.", "num", "number", "id", "#"];

pub struct Names {
    pub names: Vec<String>,
    /// It is split at the sign that splits the rows, so each name stands over its column.
    pub is_placed: bool,
    /// Something was dropped or joined to get these names.
    pub is_edited: bool,
    /// What had to be assumed to set them over the columns.
    pub assumption: Option<String>,
}

/// The likeliest first. With `is_header`, a sentence is taken as names too.
pub fn readings(line: &Line, source: Source, request: &Request, is_header: bool) -> Vec<Names> {
    let mut all = Vec::new();
    let mut add = |names: Vec<String>, is_placed: bool, is_edited: bool| {
        let mut names: Vec<String> =
            names.iter().map(|name| unquoted(name).replace("\"\"", "\"")).collect();
        if let Some(first) = with_sign(&names, line, request) {
            names[0] = first;
        }
        let is_sentence = |name: &String| {
            name.split_once(' ').is_some_and(|(first, _)| {
                CONNECTIVES.contains(&first)
                    || name.split(' ').any(|word| OF_SENTENCES.contains(&word))
            })
        };
        let is_trusted = is_header || is_placed && !line.is_comment;
        if is_trusted || !names.iter().any(is_sentence) {
            all.push(Names { names, is_placed, is_edited, assumption: None });
        }
    };
    if source.is_delimited() && !line.texts.is_empty() {
        let mut cells = owned(&line.texts);
        add(cells.clone(), true, false);
        let first = without_comment_sign(line.texts[0]).unwrap_or(line.texts[0]);
        let has_one_colon = !line.texts[1..].iter().any(|text| text.contains(':'));
        let bare = without_label(first).filter(|_| has_one_colon).unwrap_or(first);
        if bare != line.texts[0] {
            cells[0] = bare.to_owned();
            add(cells, true, true);
        }
    }
    let (text, is_edited) = words_of(line);
    for separator in Separator::USUAL {
        if matches!(separator, Separator::Byte(sign) if text.as_bytes().contains(&sign))
            || separator == Separator::Gaps
        {
            let mut cells = owned(&separator.split(text));
            cells.retain(|cell| !cell.chars().all(is_blank));
            add(with_units(cells), false, is_edited);
        }
    }
    if is_header || !is_prose(line, request) {
        let words = with_units(owned(&Separator::Spaces.split(text)));
        add(words.clone(), false, is_edited);
        add(with_qualifiers(words), false, true);
        let all_words = text.split(is_blank).filter(|word| !word.is_empty()).map(str::to_owned);
        add(with_qualifiers(with_units(all_words.collect())), false, true);
    }
    all
}

/// The first name with the comment sign before it, if that is part of the name: the model writes it
/// so, or it is `% of …`, or it is `%T` beside `T`.
fn with_sign(names: &[String], line: &Line, request: &Request) -> Option<String> {
    let ([first, others @ ..], true) = (names, line.is_comment) else { return None };
    let written = line.written.trim_start();
    let rest = written.get(1..)?.trim_start_matches(' ').strip_prefix(first)?;
    let name = &written[..written.len() - rest.len()];
    let is_asked_for = request.names.iter().any(|wanted| {
        wanted.key.starts_with(&name[..1])
            && Header::named([name].iter()).most_like(&wanted.key).is_some()
    });
    let has_twin = !first.is_empty() && others.contains(first);
    (is_asked_for || has_twin || first.starts_with("of ")).then(|| name.to_owned())
}

/// Whether a line with cells like those of the rows has been split somewhere else.
pub fn cut_across_cells(names: &[String], line: &Line, source: Source) -> bool {
    let Some(Separator::Byte(sign)) = source.separator() else { return false };
    line.texts.len() >= names.len() && names.iter().any(|name| name.as_bytes().contains(&sign))
}

/// Whether the line reads as a sentence or a formula, in words that the model does not use.
pub fn is_prose(line: &Line, request: &Request) -> bool {
    let words: Vec<&str> = words_of(line).0.split_whitespace().collect();
    let is_among =
        |word: &str, all: &[&str]| all.contains(&word) && request.need_of(word).is_none();
    let [first, inner @ .., _] = &words[..] else { return false };
    // `from to` are the ends of an edge or an interval.
    let is_range = words.array_windows().any(|pair| *pair == ["from", "to"]);
    let is_connective =
        |word: &&str| is_among(word, &OF_SENTENCES) || is_among(word, &CONNECTIVES) && !is_range;
    let opens = request.need_of(first).is_none() && is_among(&first.to_lowercase(), &OPENINGS);
    opens && !inner.is_empty() || inner.iter().any(is_connective)
}

/// The first of the line's words that is among `keys`, in any letter case.
pub fn first_mention<'k>(line: &Line, keys: &[&'k str]) -> Option<&'k str> {
    let is_break = |c: char| !c.is_alphanumeric() && !matches!(c, '_' | '-');
    let mut words = line.texts.iter().flat_map(|text| text.split(is_break)).map(name_key);
    words
        .find_map(|word| keys.iter().copied().find(|key| key.to_lowercase() == word.to_lowercase()))
}

/// Whether most are words that differ from one another.
pub fn are_distinct_words<'a>(names: impl Iterator<Item = &'a String> + Clone) -> bool {
    let is_word = |name: &&String| name.contains(char::is_alphabetic) && !Cell::of(name).is_value();
    let words: FxHashSet<&String> = names.clone().filter(is_word).collect();
    2 * words.len() > names.count()
}

/// Whether these are more likely the names of another table than a remark within this one: they
/// are symbols, or have units, or share a name with it.
pub fn resemble_header(names: &[String], own: &[String]) -> bool {
    names.iter().all(|name| name.chars().count() <= 2)
        || names.iter().any(|name| own.contains(name) || name.contains(['(', '[', '_', '/']))
}

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(|&text| text.to_owned()).collect()
}

/// The line without its comment sign and its label, and whether it had a label.
fn words_of<'a>(line: &Line<'a>) -> (&'a str, bool) {
    let text = without_comment_sign(line.written).unwrap_or(line.written);
    // SPEC files have `#L` before the names, and LAS files `~A`.
    let text = text.strip_prefix("L ").filter(|_| line.is_comment).unwrap_or(text);
    let text = text.strip_prefix("~A ").unwrap_or(text);
    let text = text.trim_matches(is_blank).trim_start_matches(['#', ';', '@', '*']);
    let inside = text.strip_prefix('"').and_then(|text| text.strip_suffix('"'));
    let text = inside.filter(|inside| !inside.contains('"')).unwrap_or(text);
    without_label(text).map_or((text, false), |rest| (rest, true))
}

/// What follows `Columns:`, `Data:` or `VARIABLES =`.
fn without_label(text: &str) -> Option<&str> {
    let is_label = |words: &str| {
        words.split_whitespace().count() <= 3
            && words.chars().all(|c| c.is_alphabetic() || is_blank(c))
    };
    match text.split_once(':') {
        Some((label, rest)) => (is_label(label) && !rest.contains(':')).then_some(rest),
        None => {
            let (first, rest) = text.trim_start().split_once([' ', '='])?;
            let is_label = LABELS.iter().any(|label| label.eq_ignore_ascii_case(first));
            is_label.then(|| rest.trim_start_matches([' ', '=']))
        }
    }
}

/// Joins `Time (s)`, `v [m / s]` and `Time / s`.
fn with_units(words: Vec<String>) -> Vec<String> {
    let opens = |word: &str| word.trim_start().starts_with(['(', '[']);
    let is_open = |name: &str| name.matches(['(', '[']).count() > name.matches([')', ']']).count();
    joined(words, |name, word| {
        is_open(name) || opens(word) && !opens(name) || word.starts_with('/') || name.ends_with('/')
    })
}

/// Joins `Run no` and `t in s`.
fn with_qualifiers(words: Vec<String>) -> Vec<String> {
    joined(words, |name, word| {
        word == "in"
            || name.ends_with(" in")
            || QUALIFIERS.iter().any(|qualifier| qualifier.eq_ignore_ascii_case(word))
    })
}

fn joined(mut words: Vec<String>, belongs: impl Fn(&str, &str) -> bool) -> Vec<String> {
    const LONGEST: usize = 200;
    words.dedup_by(|word, name| {
        let belongs = name.len() < LONGEST && belongs(name, word);
        if belongs {
            *name = format!("{name} {word}");
        }
        belongs
    });
    words
}
