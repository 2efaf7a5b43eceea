//! Says in the user's terms why the grammar stopped where it did.

use super::Rule;
use crate::error::{Error, Help, Setting, Span};
use crate::phrase::clipped;
use pest::error::{ErrorVariant, InputLocation};

const STATEMENTS: &[&str] =
    &["param", "var", "let", "data", "fit", "minimize", "minimise", "maximize", "maximise"];
const CONNECTIVES: &[&str] =
    &["if", "then", "else", "and", "or", "not", "for", "in", "by", "to", "with"];

pub fn is_keyword(word: &str) -> bool {
    starts_statement(word) || is_connective(word)
}

pub fn starts_statement(word: &str) -> bool {
    STATEMENTS.contains(&word)
}

pub fn is_connective(word: &str) -> bool {
    CONNECTIVES.contains(&word)
}

/// Where the grammar stopped, and what would have let it go on.
struct Stop<'a> {
    before: &'a str,
    token: &'a str,
    after: &'a str,
    expected: &'a [Rule],
    span: Span,
}

pub fn parse_error(text: &str, error: &pest::error::Error<Rule>) -> Error {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let expected = match &error.variant {
        ErrorVariant::ParsingError { positives, .. } => &positives[..],
        ErrorVariant::CustomError { .. } => &[],
    };
    let rest = &text[at..];
    let word = rest.split(|c: char| !c.is_alphanumeric() && c != '_').next().unwrap_or("");
    let token = if word.is_empty() { &rest[..rest.ceil_char_boundary(1)] } else { word };
    let before = without_trailing_comments(&text[..at]);
    let span = match token {
        "" => Span::new(before.floor_char_boundary(before.len().saturating_sub(1)), before.len()),
        _ => Span::new(at, at + token.len()),
    };
    let stop = Stop { before, token, after: &rest[token.len()..], expected, span };
    stop.decimal_comma(text)
        .or_else(|| stop.foreign_notation())
        .or_else(|| stop.keyword_as_name())
        .unwrap_or_else(|| stop.missing_part())
}

/// The refusal of a comma between digits, if `text` has one at `comma`.
pub fn decimal_comma(text: &str, comma: usize) -> Option<Error> {
    let not_digit = |c: char| !c.is_ascii_digit();
    let whole = text.get(..comma)?.rsplit(not_digit).next()?;
    let fraction = text[comma..].strip_prefix(',')?.split(not_digit).next()?;
    if whole.is_empty() || fraction.is_empty() {
        return None;
    }
    let span = Span::new(comma - whole.len(), comma + 1 + fraction.len());
    let (whole, fraction) = (clipped(whole), clipped(fraction));
    let or_thousands =
        if fraction.len() == 3 { format!(", or `{whole}{fraction}`") } else { String::new() };
    let error = Error::syntax(span, "a number takes a decimal point, and no comma");
    Some(error.help(format!("write `{whole}.{fraction}`{or_thousands}")))
}

fn without_trailing_comments(mut text: &str) -> &str {
    loop {
        text = text.trim_end();
        let line = text.rfind('\n').map_or(0, |at| at + 1);
        match text[line..].find('#') {
            Some(comment) => text = &text[..line + comment],
            None => return text,
        }
    }
}

impl Stop<'_> {
    fn error(&self, message: impl Into<String>, help: impl Into<Help>) -> Error {
        Error::syntax(self.span, message).help(help)
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    /// An operator could stand here, so what came before is a whole expression.
    fn follows_operand(&self) -> bool {
        self.expects(Rule::times)
    }

    fn decimal_comma(&self, text: &str) -> Option<Error> {
        let at = self.span.start as usize;
        decimal_comma(text, at).or_else(|| decimal_comma(text, at.checked_sub(1)?))
    }

    /// Signs that other languages have.
    fn foreign_notation(&self) -> Option<Error> {
        let help = match self.token {
            "&" => "write `and`",
            "!" => {
                "write `not` before a condition, `!=` for unequal, and `exp(lgamma(n + 1))` for a \
                 factorial"
            }
            "%" => "write `mod(a, b)` for a remainder; a comment starts with `#`",
            "/" if self.before.ends_with('/') => {
                "a comment starts with `#`; write `floor(a/b)` to divide and round"
            }
            "√" => "write `sqrt(x)`",
            "~" | "∼" if self.follows_operand() => {
                let message = format!("`{}` has no meaning here", self.token);
                return Some(
                    self.error(message, Help::from("to fit a table, use ") + Setting::Fit),
                );
            }
            "∞" => "write `inf`",
            "\\" | "$" => {
                "write the formula without LaTeX commands, such as `(a + b)/2` and `sin(x)`"
            }
            ":" if self.after.starts_with('=') => "write `=`",
            ":" => "a range is written `1..n`",
            "?" => "write `if c then a else b`",
            _ => return None,
        };
        Some(self.error(format!("`{}` has no meaning here", self.token), help))
    }

    fn keyword_as_name(&self) -> Option<Error> {
        let word = self.token;
        let starts_line =
            self.before.len() < self.span.start as usize && self.after.starts_with(' ');
        let next_is_word = self
            .after
            .trim_start_matches(' ')
            .starts_with(|c: char| c.is_alphanumeric() || c == '(');
        let in_its_own_use = starts_line && next_is_word && STATEMENTS.contains(&word);
        if !is_keyword(word) || in_its_own_use {
            return None;
        }
        let is_clause = matches!(word, "to" | "with") && starts_line;
        let help = match word {
            _ if is_clause && !self.follows_operand() => {
                let last = self.before.floor_char_boundary(self.before.len().saturating_sub(1));
                let error =
                    Error::syntax(Span::new(last, self.before.len()), "the formula ends too soon");
                return Some(error.help("complete it here"));
            }
            _ if !self.follows_operand() => {
                let message = format!("`{word}` is a keyword and cannot be used as a name");
                return Some(self.error(
                    message,
                    format!(
                        "choose another name, such as `{word}_`, or supply what is missing before \
                         it"
                    ),
                ));
            }
            _ if [Rule::kw_then, Rule::kw_else].iter().any(|&rule| self.expects(rule)) => {
                return None;
            }
            "if" => "write `if c then a else b`, in brackets or after an operator",
            "for" => "a loop stands inside a sum: `sum(x[i] for i in 1..n)`",
            "to" => "a range is written `1..n`",
            _ => "remove it, or choose another name",
        };
        Some(self.error(format!("the keyword `{word}` cannot stand here"), help))
    }

    fn missing_part(&self) -> Error {
        let found = match self.token {
            "" => "the end of the model".to_owned(),
            "\n" | "#" => "the end of the line".to_owned(),
            token => format!("`{}`", clipped(&token.escape_debug().to_string())),
        };
        let lacking = |what: &str, help: &str| {
            self.error(format!("expected {what}, but found {found}"), help)
        };
        let in_filter = self.expects(Rule::kw_to) && self.expects(Rule::kw_if);
        let in_condition = self.expects(Rule::kw_then) || self.expects(Rule::close) || in_filter;
        match self.token {
            "=" if self.follows_operand() && in_condition => {
                self.error("`=` does not compare", "write `==`")
            }
            "=" if self.follows_operand() => self.error(
                "a model is a formula to minimise, not an equation",
                "write the formula alone or as `f(x, y) = …`, and name other values with `param`, \
                 `var` or `let`; equations to solve follow `subject to`",
            ),
            _ if self.expects(Rule::kw_then) => lacking("`then`", "write `if c then a else b`"),
            _ if self.expects(Rule::kw_else) => lacking("`else`", "write `if c then a else b`"),
            "," if self.follows_operand() => self
                .error("this comma separates nothing", "join terms with an operator such as `+`"),
            "." if self.follows_operand() => self.error(
                "this `.` is no part of a number",
                "write `*` for a product, and `1..n` only as a range",
            ),
            _ if self.follows_operand() => {
                lacking("an operator", "remove it, or write one of `+ - * / ^`")
            }
            "<" | ">" | "≤" | "≥" if self.expects(Rule::kw_in) || self.expects(Rule::bounds) => {
                lacking("`in`, `=` or the next statement", "write bounds as `var x in [0, inf]`")
            }
            _ if self.expects(Rule::string) && !self.expects(Rule::expression) => {
                lacking("a file name in quotes", "write `data obs = \"file.csv\"`")
            }
            _ if self.expects(Rule::kw_in) && !self.expects(Rule::equals) => {
                lacking("`in`", "write `for i in 1..n`")
            }
            _ if [
                Rule::expression,
                Rule::number,
                Rule::sequence,
                Rule::dimension,
                Rule::model,
                Rule::objective,
                Rule::constraint,
            ]
            .iter()
            .any(|&rule| self.expects(rule)) =>
            {
                lacking("a number, a name or a bracket", "complete the formula here")
            }
            _ if [Rule::name, Rule::declaration, Rule::counter, Rule::setting]
                .iter()
                .any(|&rule| self.expects(rule)) =>
            {
                lacking("a name", "a name starts with a letter")
            }
            _ if self.expects(Rule::bracket) => lacking("bounds", "write `var x in [0, 1]`"),
            _ => lacking(
                "`=`, `,` or the next statement",
                "write declarations as `var a = 1, b = 2`",
            ),
        }
    }
}
