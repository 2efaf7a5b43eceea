//! Recognises the notation of papers and of other languages, and says how it is written here.
//!
//! Such text fails at some later step, with a message about something else. So this runs only after
//! an error and only where it points, and cannot change what a valid model means.

use super::discrete::{COMPLEX, unsupported_line};
use super::functions::translated;
use super::lines::is_in_constraints;
use crate::error::{Error, Span};
use crate::phrase::clipped;
use regex_lite::{Captures, Regex};

/// From a match and the rest of its line to the message and the fix.
type Explain = fn(&Captures, &str) -> Option<(String, String)>;

const NOTATIONS: [(&str, Explain); 11] = [
    (r"(?:\x1b|\^\[|\\033|\\x1b|\\e)\[[0-9;]*[A-Za-z]|\[0m", colour_code),
    (r"\b(?:\w+\.)?a?range\(((?:[^()]|\([^()]*\))*)\)", python_range),
    (r"(?:\b((?:\w+(?:\.|::))+)|\)\.)([A-Za-z]\w*)(\(\)?)?", qualified_name),
    (r"\b([A-Za-z]\w+)\[([^\[\]]*\])?", square_call),
    (r"\b([A-Za-z])\((\d+),(\d+)\)", round_indices),
    (
        r"([Σ∑Π∏]|\\sum|\\prod|\bsum_|\bprod_|\bsum\s*\{[^}]*\}|\bsum\(\w+\s*=)(?:_?[{(]?\s*(\w+)\s*=\s*([^})]+)[})]\^(?:\{([^}]+)\}|(\w+))|[^\s]*)",
        big_operator,
    ),
    (
        r"(?i)(?:^|;)\s*((?:arg ?)?(min|max)(?:imum|imi[sz]e)?)(?:_\{[^}]*\}|_\w\b|\b)\s*:?(?:\s*\w+\([\w\s,]*\)\s*=)?",
        sense,
    ),
    (r"\blambda\s[\w\s,]*:|@\([\w\s,]*\)|\bdef\s+\w+\(.*\):", closure),
    (r"\bsqrt\(-1\)", imaginary_unit),
    (
        r"(?:^|\bto\b|s\.t\.)\s*(\(\d+(?:\.\d+)*[a-z]?\)|\([ivx]{2,4}\)|\d+\.|\w{1,3}\)|[•◦▪])\s+\S",
        line_number,
    ),
    (r"(?:[\s.,…]*\.\.|…|[\s,])\s*(\((?:[A-Za-z]+\.? ?)?\d+(?:[.-]\d+)*[a-z]?\))\s*$", line_number),
];

/// Foreign only outside a `subject to`.
const BOUNDS: [(&str, Explain); 2] = [
    (
        r"(?x)([;,]?\s*\b(?:s\.t|(?:such\ that|where|with|for|and|var)\b)|^|[;,])\s*
          (?:([-+−]?[\w.∞]+(?:[-+]\d+)?)\s*([<>]=?|[≤≥])\s*)?
          ([^\d\s<>=≤≥,;()\[.+*/^-][^\s<>=≤≥,;()\[.+*/^-]*(?:\[[^\]]*\])?)\s*
          (?:([<>]=?|[≤≥])\s*([-+−]?[\w.∞]+(?:[-+]\d+)?))?
          (?:\s*,\s*([<>]=?|[≤≥])\s*([-+−]?[\w.∞]+(?:[-+]\d+)?))?",
        bound,
    ),
    (r"(?:^|[;,])\s*([^\s;,]+)\s*(?:in\b|∈)\s*(\[[^\]]*,[^\]]*\])\s*(?:$|[;,#])", interval),
];

/// `error`, or a better one if it points at foreign notation.
pub fn explained(text: &str, error: Error) -> Error {
    const CONTEXT: usize = 400;
    let Some(span) = error.span_in_model().map(Span::range) else { return error };
    let line_start = text[..span.start].rfind('\n').map_or(0, |at| at + 1);
    let from = text.ceil_char_boundary(span.start.saturating_sub(CONTEXT)).max(line_start);
    let line = text[from..text.floor_char_boundary(span.start + CONTEXT)].lines().next();
    let line = &without_prose(line.unwrap_or_default());
    // A line such as `integer x` is a formula, so the fault shows only on the next.
    let previous = text[..line_start].trim_end().rfind('\n').map_or(0, |at| at + 1);
    let declaration = text[previous..line_start].lines().next().filter(|own| {
        own.len() < CONTEXT
            && ["integer", "binary"].iter().any(|word| own.trim_start().starts_with(word))
    });
    let mut lines = [(&line[..], from)].into_iter().chain(declaration.map(|own| (own, previous)));
    if let Some(refusal) = lines
        .find_map(|(line, at)| unsupported_line(line, at).filter(|_| !line.contains(['~', '∼'])))
    {
        return refusal;
    }
    let bounds = if is_in_constraints(text, span.end) { &[][..] } else { &BOUNDS };
    let better = NOTATIONS.iter().chain(bounds).find_map(|(pattern, explain)| {
        Regex::new(pattern).expect("the patterns are valid").captures_iter(line).find_map(|found| {
            let whole = found.get(0)?;
            let marked = whole.as_str().trim_start_matches([';', ',', ' ', ')']);
            let mark = Span::new(from + whole.end() - marked.len(), from + whole.end());
            if from + whole.start() >= span.end || from + whole.end() <= span.start {
                return None;
            }
            let (message, help) = explain(&found, &line[whole.end()..])?;
            Some(Error::syntax(mark, message).help(help))
        })
    });
    better.unwrap_or(error)
}

/// The line up to its comment, with signs in place of what stands in quotes or backticks.
fn without_prose(line: &str) -> String {
    let prose =
        Regex::new(r#""[^"]*"|\B'[^']*'|“[^”]*”|`[^`]*`|#.*"#).expect("the pattern is valid");
    let blanked =
        |found: &Captures| "?".repeat(if found[0].starts_with('#') { 0 } else { found[0].len() });
    prose.replace_all(line, blanked).into_owned()
}

fn group<'a>(found: &Captures<'a>, number: usize) -> Option<&'a str> {
    found.get(number).map(|part| part.as_str().trim())
}

fn colour_code(_: &Captures, _: &str) -> Option<(String, String)> {
    Some((
        "the model holds terminal colour codes".into(),
        "remove these escape sequences, or save it again with colour turned off".into(),
    ))
}

fn python_range(found: &Captures, _: &str) -> Option<(String, String)> {
    let arguments = found[1].replace("len(", "rows(").replace(' ', "");
    let (first, end, step) = match arguments.split(',').collect::<Vec<_>>()[..] {
        [end] => ("0", end, None),
        [first, end] => (first, end, None),
        [first, end, step] => (first, end, Some(step)),
        _ => return None,
    };
    let shift = if step.is_some_and(|step| step.starts_with('-')) { 1 } else { -1 };
    let ends = [0, end.rfind(['+', '-']).unwrap_or(0)];
    let offset =
        ends.iter().find_map(|&at| Some((&end[..at], i64::from(end[at..].parse::<i32>().ok()?))));
    let last = match offset.map_or((end, shift), |(base, offset)| (base, offset + shift)) {
        ("", offset) => offset.to_string(),
        (base, 0) => base.to_owned(),
        (base, offset) => format!("{base}{offset:+}"),
    };
    let step = step.map_or(String::new(), |step| format!(" by {step}"));
    let help = format!("write `{}`", clipped(&format!("{first}..{last}{step}")));
    Some(("a range is written with `..`, and includes both ends".into(), help))
}

/// `np.exp(x)`, `math.pi`, `std::sqrt(x)` or `x.sin()`.
fn qualified_name(found: &Captures, _: &str) -> Option<(String, String)> {
    const MODULES: [&str; 11] =
        ["np", "numpy", "jnp", "math", "Math", "torch", "tf", "scipy", "sp", "sympy", "std"];
    let (prefix, name, call) = (group(found, 1), &found[2], group(found, 3));
    let module = prefix
        .filter(|prefix| MODULES.contains(&prefix.split(['.', ':']).next().unwrap_or_default()));
    let is_method =
        call == Some("()") || prefix.is_none() || name.starts_with("pow") && name != "power";
    let fix = translated(name).map(|own| format!("write `{own}`"));
    match module {
        None if call.is_none() => None,
        None if is_method => {
            Some((format!("`.{name}` is a method, and here there are only functions"), fix?))
        }
        None => Some((format!("a function needs no `{}` before it", prefix?), fix?)),
        Some(module) => Some((
            format!("a name needs no `{module}` before it"),
            fix.unwrap_or(format!(
                "there is no `{}` here either: write it out, or define it with `let`",
                clipped(name)
            )),
        )),
    }
}

/// `Sin[x]`.
fn square_call(found: &Captures, _: &str) -> Option<(String, String)> {
    let own = translated(&found[1]).filter(|own| own.contains('('))?;
    let argument = group(found, 2).and_then(|inside| inside.strip_suffix(']'));
    let call = own.replace('…', &argument.map_or("…".to_owned(), clipped));
    Some((
        "a function has a name in lower case, and takes parentheses".into(),
        format!("write `{call}`"),
    ))
}

/// `A(1,2)`.
fn round_indices(found: &Captures, _: &str) -> Option<(String, String)> {
    let (name, first, second) = (&found[1], &found[2], &found[3]);
    let help = format!(
        "write `{name}[{first}, {second}]` for an element, or `{name}*({first}.{second})` for a product"
    );
    Some(("an index takes square brackets, and a number a decimal point".into(), help))
}

/// `Σ_{i=1}^{n}`.
fn big_operator(found: &Captures, _: &str) -> Option<(String, String)> {
    (!found[0].starts_with("sum_squares")).then_some(())?;
    let is_product = found[1].starts_with(['Π', '∏', 'p']) || found[1].starts_with("\\p");
    let (name, noun) = if is_product { ("prod", "product") } else { ("sum", "sum") };
    let last = group(found, 4).or(group(found, 5)).unwrap_or("n");
    let (index, first) = (group(found, 2).unwrap_or("i"), group(found, 3).unwrap_or("1"));
    Some((
        format!("a {noun} has its loop inside it"),
        format!(
            "write `{name}(… for {index} in {first}..{last})`, and declare an array as `var x[{first}..{last}]`"
        ),
    ))
}

/// `min` or `Maximize` before the objective.
fn sense(found: &Captures, after: &str) -> Option<(String, String)> {
    let keyword = format!("{}imize", found[2].to_lowercase());
    let is_keyword = found[1].starts_with(&keyword[..6]) && !found[0].contains([':', '_']);
    let mut depth = 0;
    let mut bracket = after.char_indices().take_while(|&(at, c)| {
        depth += i32::from(c == '(') - i32::from(c == ')');
        depth > 0 && (depth > 1 || c != ',' && !after[at..].starts_with(" for "))
    });
    // `max(a, b)` is the function.
    let end = bracket.by_ref().last().map_or(0, |(at, c)| at + c.len_utf8());
    let is_call = end > 0 && after[end..].starts_with([',', ' ']);
    (!is_keyword && !is_call && !after.starts_with(['=', '*', '/', '^'])).then(|| {
        (
            format!("the keyword before an objective is `{keyword}`"),
            format!("write `{keyword}` in its place"),
        )
    })
}

/// `x >= 0` or `var 0 <= x <= 1`.
fn bound(found: &Captures, after: &str) -> Option<(String, String)> {
    let after = after.trim_start();
    let ends =
        after.is_empty() || after.starts_with([';', ',', '=', ':']) || after.starts_with("and ");
    let is_declaration = found[1].ends_with("var");
    let mut interval = ["-inf".to_owned(), "inf".to_owned()];
    let mut is_bounded = false;
    for (sign, value, is_left) in [(3, 2, true), (5, 6, false), (7, 8, false)] {
        let Some((sign, value)) = group(found, sign).zip(group(found, value)) else { continue };
        let value = value.replace('−', "-").replace('∞', "inf");
        let is_constant = value.parse::<f64>().is_ok() || value.ends_with("pi");
        if !is_constant && !is_declaration {
            return None;
        }
        interval[usize::from(sign.starts_with(['<', '≤']) != is_left)] = value;
        is_bounded = true;
    }
    let [lower, upper] = interval;
    (is_bounded && ends).then(|| declared(&found[4], &format!("[{lower}, {upper}]")))
}

fn interval(found: &Captures, _: &str) -> Option<(String, String)> {
    Some(declared(&found[1], &found[2]))
}

fn declared(name: &str, interval: &str) -> (String, String) {
    let name = name.split_once('[').map_or(name.to_owned(), |(array, _)| format!("{array}[…]"));
    (
        "a bound is written as an interval, where its variable is declared".into(),
        format!(
            "write `var {name} in {interval}` above the objective, and declare the other variables too"
        ),
    )
}

fn closure(_: &Captures, _: &str) -> Option<(String, String)> {
    let help = "leave this out and write the formula alone, or as `f(x, y) = …`";
    Some(("a model is a formula, not a function in a program".into(), help.into()))
}

fn imaginary_unit(_: &Captures, _: &str) -> Option<(String, String)> {
    Some(("complex numbers are not supported".into(), COMPLEX.into()))
}

/// `2)` before a line, or `(2)` after it.
fn line_number(found: &Captures, _: &str) -> Option<(String, String)> {
    Some((
        format!("a line cannot be marked with `{}`", &found[1]),
        "remove the mark, or put it after `#` at the end; a constraint is named as in `wood: …`"
            .into(),
    ))
}
