//! `sccg fit`: writes the model that the command line stands for, and solves it.

use super::args::{Fit, Models, Solve};
use super::exit::Exit;
use super::{solve, usage};
use anyhow::Result;
use std::path::Path;

/// What the language calls the table of `fit … to "file.csv"`.
const TABLE: &str = "data";

pub fn run(mut args: Fit) -> Result<Exit> {
    let is_file = |word: &str| word == "-" || Path::new(word).is_file();
    if !is_file(&args.file) && is_file(&args.formula) {
        std::mem::swap(&mut args.file, &mut args.formula);
    }
    usage::check_formula(&args.file, &args.formula)?;
    let formulas = vec![model(&args)];
    let Fit { file, start, common, solving, .. } = args;
    let title = Some(if file == "-" { "<stdin>".to_owned() } else { file.clone() });
    let data = vec![(TABLE.to_owned(), file)];
    solve::run(&Solve {
        start,
        models: Models { paths: Vec::new(), formulas, data, title, common },
        solving,
    })
}

/// Each option gets its own line, so that an error shows just the words that the user typed.
fn model(args: &Fit) -> String {
    let formula = args.formula.trim_end_matches(|c: char| c == ';' || c.is_whitespace());
    let (declarations, formula) = formula.split_at(formula.rfind(';').map_or(0, |at| at + 1));
    let has_keyword = formula.lines().any(|line| line.trim_start().starts_with("fit "));
    let keyword = if has_keyword { "" } else { "fit " };
    // The file itself is passed beside the text.
    let file = args.file.replace(['"', '\n', '\r'], "?");
    let mut model = format!("{declarations}{keyword}{formula}\n  to \"{file}\"");
    model.extend(args.filters.iter().map(|filter| format!("\n  if {filter}")));
    let settings = [("sigma", &args.sigma), ("weight", &args.weight), ("loss", &args.loss)];
    let given = settings.iter().filter_map(|(name, value)| Some((name, value.as_ref()?)));
    model.extend(given.map(|(name, value)| format!("\n  with {name} = {value}")));
    model
}
