//! Text to a tree with spans. Whatever has two readings is refused here.
//!
//! The way through is [`decode`], a bracket check, the pest grammar, then precedence.

pub mod ast;
mod bars;
mod bracket;
mod constraint;
mod decode;
mod discrete;
mod explain;
mod expression;
mod fit;
#[cfg(feature = "cli")]
mod fit_line;
mod foreign;
mod functions;
mod lines;
mod long_sum;
mod name;
mod nesting;
mod outline;
mod shadow;
mod statement;

pub use decode::{decode, decode_with, unify_line_ends};
pub use discrete::{COMPLEX, unsupported_word};
pub use explain::is_keyword;
pub use fit::unknown_loss;
#[cfg(feature = "cli")]
pub use fit_line::{Part, parts_of_fit_line};
pub use foreign::explained;
pub use functions::{Builtin, translated};
pub use name::{Name, name_key, split_subscript};
pub use shadow::Shadowed;
pub use statement::no_value;

use crate::error::{Error, Result, Span};
use crate::limits;
use bars::Pairing;
use grammar::{Grammar, Rule};
use long_sum::Hidden;
use pest::Parser;
use rustc_hash::FxHashSet;

mod grammar {
    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/model.pest"]
    pub struct Grammar;
}

/// What may follow `with` after the name of a file.
pub const TABLE_SETTINGS: [&str; 6] = ["decimal", "separator", "header", "sheet", "date", "time"];

type Pair<'a> = pest::iterators::Pair<'a, Rule>;

/// Builds the tree from pest's pairs.
struct Builder<'a> {
    text: &'a str,
    /// The `let` functions so far: `f(x)` is a call of these, and a product otherwise.
    functions: FxHashSet<Box<str>>,
    /// The functions whose names stand for values in this statement.
    shadowed: Shadowed,
    /// The files of `fit … to "file.csv"` so far.
    unnamed_tables: usize,
    /// Open brackets, inside which a product may cross a line end.
    brackets: usize,
    /// Open brackets, signs, powers and `if`s.
    depth: usize,
    hidden: Hidden,
    bars: &'a Pairing,
}

/// How a model's words are read, where that depends on what they turn out to name.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Reading {
    /// Within a `fit`, these are the names of columns.
    pub columns: Shadowed,
    /// `ᵀ` is a letter of a name, and not a prime.
    pub has_raised_letters: bool,
}

/// Parses a model whose lines end in `\n`.
pub fn parse(text: &str, reading: Reading) -> Result<Vec<ast::Statement>> {
    if text.len() > limits::MODEL_BYTES {
        let message = format!("the model is longer than {} MB", limits::MODEL_BYTES >> 20);
        return Err(Error::limit(message)
            .help("move numbers to a `data` file, and write repeated terms as a `sum`"));
    }
    let mut signed = if reading.has_raised_letters { text.into() } else { nesting::primed(text) };
    let bars = Pairing::within(&mut signed)?;
    let stack = stack_for(&signed)?;
    let mut marked = lines::marked(&signed);
    let hidden = Hidden::within(&mut marked);
    let is_whole = hidden.is_empty();
    let build = |marked: &str, hidden| build(text, marked, (hidden, &bars), reading.columns, stack);
    match build(&marked, hidden) {
        // The grammar must see a fault in its surroundings to explain it.
        Err(_) if !is_whole => build(&lines::marked(&signed), Hidden::default()),
        built => built,
    }
}

/// What the grammar needs to recurse on `text`, in bytes.
fn stack_for(text: &str) -> Result<usize> {
    const STACK_PER_LEVEL: usize = 32 << 10;
    Ok((nesting::depth(text)? + 8) * STACK_PER_LEVEL)
}

/// The grammar reads `marked`, in which everything has the place that it has in `text`.
fn build(
    text: &str,
    marked: &str,
    (hidden, bars): (Hidden, &Pairing),
    columns: Shadowed,
    stack: usize,
) -> Result<Vec<ast::Statement>> {
    // pest holds a few tokens of 40 bytes for each character, and the tree takes as much again.
    let bytes = 300.0 * text.len() as f64 - 200.0 * hidden.len() as f64;
    limits::check_memory(bytes, || "parsing this model".into())?;
    let mut pairs = stacker::maybe_grow(stack, 2 * stack, || Grammar::parse(Rule::model, marked))
        .map_err(|error| explain::parse_error(text, &error))?;
    let mut builder = Builder {
        text,
        functions: FxHashSet::default(),
        shadowed: Shadowed::default(),
        unnamed_tables: 0,
        brackets: 0,
        depth: 0,
        hidden,
        bars,
    };
    let statements = builder.statements(next(&mut pairs), columns)?;
    match builder.hidden.is_empty() {
        true => Ok(statements),
        false => Err(Error::syntax(Span::default(), "a long sum stands where no formula can")),
    }
}

fn span_of(pair: &Pair) -> Span {
    Span::new(pair.as_span().start(), pair.as_span().end())
}

/// The next part of a rule, which the grammar guarantees.
fn next<'a>(pairs: &mut impl Iterator<Item = Pair<'a>>) -> Pair<'a> {
    pairs.next().expect("the grammar requires this part")
}

/// The parts of a rule, without its keywords and punctuation.
fn parts<'a>(pair: Pair<'a>) -> impl Iterator<Item = Pair<'a>> {
    use Rule::*;
    pair.into_inner().filter(|part| {
        let is_sign = matches!(part.as_rule(), comma | close | equals | tilde | dots);
        let is_word = matches!(
            part.as_rule(),
            kw_if | kw_then | kw_else | kw_for | kw_in | kw_by | kw_to | kw_with
        );
        !is_sign && !is_word
    })
}
