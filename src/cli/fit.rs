//! `sccg fit`: writes the model that the command line stands for, and solves it.

use super::args::{Fit, Models, Solve};
use super::exit::Exit;
use super::{solve, usage};
use anyhow::{Result, ensure};
use std::path::Path;

/// What the language calls the table of `fit … to "file.csv"`.
const TABLE: &str = "data";

pub fn run(mut args: Fit) -> Result<Exit> {
    let is_file = |word: &str| word == "-" || Path::new(word).is_file();
    if !is_file(&args.file) && is_file(&args.formula) {
        std::mem::swap(&mut args.file, &mut args.formula);
    }
    usage::check_formula(&args.file, &args.formula)?;
    let (model, fits) = model(&args);
    ensure!(fits > 0, "there is no formula to fit; write one such as 'y ~ a x + b'");
    let Fit { file, start, common, solving, .. } = args;
    let title = Some(if file == "-" { "<stdin>".to_owned() } else { file.clone() });
    let table =
        |number: usize| if number > 1 { format!("{TABLE}{number}") } else { TABLE.to_owned() };
    let data = (1..=fits).map(|number| (table(number), file.clone())).collect();
    solve::run(&Solve {
        start,
        models: Models { paths: Vec::new(), formulas: vec![model], data, title, common },
        solving,
    })
}

/// The text between semicolons, outside quotes and backticks.
fn statements(formula: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    let is_end = move |c: char| {
        if matches!(c, '"' | '`') && quote.is_none_or(|open| open == c) {
            quote = quote.xor(Some(c));
        }
        c == ';' && quote.is_none()
    };
    formula.split(is_end).filter(|statement| !statement.trim().is_empty())
}

/// The text, and the number of its fits. Each option gets its own line, so that an error shows just
/// the words that the user typed.
fn model(args: &Fit) -> (String, usize) {
    // The file itself is passed beside the text.
    let mut clauses = format!("\n  to \"{}\"", args.file.replace(['"', '\n', '\r'], "?"));
    clauses.extend(args.filters.iter().map(|filter| format!("\n  if {filter}")));
    let settings = [("sigma", &args.sigma), ("weight", &args.weight), ("loss", &args.loss)];
    let given = settings.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
    clauses.extend(given.map(|(name, value)| format!("\n  with {name} = {value}")));
    let (mut model, mut fits) = (String::new(), 0);
    for statement in statements(&args.formula) {
        let begins = |line: &str, words: &[&str]| {
            line.split_whitespace().next().is_some_and(|word| words.contains(&word))
        };
        let has_keyword = statement.lines().any(|line| begins(line, &["fit"]));
        if !has_keyword && begins(statement, &["param", "var", "let", "data"]) {
            model += &format!("{}\n", statement.trim());
        } else {
            let keyword = if has_keyword { "" } else { "fit " };
            model += &format!("{keyword}{}{clauses}\n", statement.trim());
            fits += 1;
        }
    }
    (model, fits)
}
