//! `sccg fit`: writes the model that the command line stands for, and solves it.

use super::args::{Fit, Models, Solve, flag};
use super::exit::Exit;
use super::{solve, usage};
use crate::front_end::{FitFormula, Value};
use anyhow::Result;
use std::path::Path;

pub fn run(mut args: Fit) -> Result<Exit> {
    let is_file = |word: &str| word == "-" || Path::new(word).is_file();
    if !is_file(&args.file) && is_file(&args.formula) {
        std::mem::swap(&mut args.file, &mut args.formula);
    }
    usage::check_formula(&args.file, &args.formula)?;
    let formula = FitFormula {
        formula: &args.formula,
        file: &args.file,
        filters: &args.filters,
        sigma: args.sigma.as_deref().map(Value::Typed),
        weight: args.weight.as_deref().map(Value::Typed),
        loss: args.loss.as_deref(),
    };
    let (source, tables) = formula.source()?;
    let Fit { file, start, common, solving, .. } = args;
    let fit = Some((if file == "-" { "<stdin>".to_owned() } else { file.clone() }, source));
    let data = tables.into_iter().map(|table| (table, file.clone())).collect();
    solve::run(&Solve {
        start,
        models: Models { paths: Vec::new(), formulas: Vec::new(), data, fit, words: flag, common },
        solving,
        is_quiet: false,
    })
}
