//! Recognises the many ways to ask for integer or complex variables.

use crate::error::{Error, ErrorKind, Span};
use regex_lite::Regex;

const WORDS: &str = r"(?i:integers?|integral|ints?|binary|binaries|bin|bool(?:ean)?|discrete|whole(?:\ numbers?)?|natural(?:\ numbers?)?|complex)";

/// The refusal for a word such as `integer`, if it is one.
pub fn unsupported_word(word: &str, span: Span) -> Option<Error> {
    const LONGEST: usize = 8;
    let starts_alike = word.len() <= LONGEST && word.starts_with(|c| "ibdwncIBDWNC".contains(c));
    let pattern = || Regex::new(&format!("(?x)^{WORDS}$")).expect("the pattern is valid");
    (starts_alike && pattern().is_match(word)).then(|| refusal(word, span))
}

/// The refusal for a line that starts at `offset` in the model, if it asks for such variables.
pub fn unsupported_line(line: &str, offset: usize) -> Option<Error> {
    let end = r"\s*(?:$|[,;.)\]]|\b(?:in|for|and|variables?|valued|numbers?|values?)\b)";
    let patterns = [
        // x integer    x >= 0 and integer    x: int    x in Integers    cat = Binary
        format!(r"(?:[\w)\]]\s+|[,:=(∈]\s*)({WORDS})(?:{end}|\s*(?:[<>]?=|[≤≥]))"),
        // int x, y    var binary x    and the sections of an LP file
        format!(r"(?:^|;|\bvar\b)\s*({WORDS}|(?i:gen(?:erals?)?))(?:{end}|:?\s+[^\s\d=<>≤≥+*/^~-]+\d*{end}|:?(?:\s+\w+){{2,}}{end})"),
        // x in Z    x ∈ {0, 1}    var x in 0..5
        r"(?:^|[,;]|\b(?:var|to|where|with|over|and)\b|s\.t\.)\s*[^\s,;(\[]+(?:\[[^\]]*\])?\s*(?:\bin\b|∈)\s*
          ([ZNC](?:\b|_)|[ℤℕℂ𝔹]|\{\s*-?\d+\s*(?:,[^}]*)\}|-?\d+\.\.\d+|\[\d+(?:,\s*\d+){2,}\])".to_owned(),
        // for integer x    int(x)
        r"\b([Ii]ntegers?\b|int\()".to_owned(),
        // x = 0 or 1    x = 0, 1, 2
        r"[^<>!=]==?\s*(\d+\s+or\s+(?:\S+\s*==?\s*)?\d+|0\s*,\s*1(?:\s*,\s*(?:\d+|\.\.\.|…))*)\s*(?:$|[,;])".to_owned(),
    ];
    patterns.iter().find_map(|pattern| {
        let pattern = Regex::new(&format!("(?x){pattern}")).expect("the patterns are valid");
        let mut all = pattern.captures_iter(line).filter_map(|found| found.get(1));
        let is_loop = |before: &str| {
            before.contains("for ") && before.trim_end().ends_with(['n', '∈'])
                || before.matches('[').count() > before.matches(']').count()
        };
        let found = all.find(|found| !is_loop(&line[..found.start()]))?;
        Some(refusal(found.as_str(), Span::new(offset + found.start(), offset + found.end())))
    })
}

fn refusal(written: &str, span: Span) -> Error {
    let (message, help) = match written.starts_with(['c', 'C', 'ℂ']) {
        true => ("complex variables are not supported", COMPLEX),
        false => (
            "integer variables are not supported",
            "leave this out to let them take any value within their bounds, or use a solver for \
             discrete problems",
        ),
    };
    Error::new(ErrorKind::Unsupported, message).or_at(span).help(help)
}

pub const COMPLEX: &str = "write the real and the imaginary parts as real variables and equations";
