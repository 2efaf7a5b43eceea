//! The command: arguments, files, progress and the exit status. `report` words the results.

mod ampl;
mod args;
mod check;
mod compare;
mod console;
#[cfg(unix)]
mod descriptor;
mod eval;
mod exit;
mod files;
mod fit;
mod interrupt;
mod load;
mod monitor;
mod solve;
mod start;
mod usage;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use exit::Exit;
use std::ffi::OsString;

/// Runs the `words` after the command's name, and returns the exit status.
pub fn run(words: Vec<OsString>) -> u8 {
    let exit = dispatch(&words).unwrap_or_else(|error| {
        console::error(&error);
        Exit::BadInput
    });
    exit as u8
}

fn dispatch(words: &[OsString]) -> anyhow::Result<Exit> {
    match words {
        [stub, flag, options @ ..] if flag == ampl::FLAG => return ampl::run(stub, options),
        // As Pyomo asks for it.
        [flag] if flag == "-v" => {
            return console::print(&Cli::command().render_version()).map(|()| Exit::Success);
        }
        _ => {}
    }
    let cli = Cli::try_parse_from([&["sccg".into()], words].concat())
        .map_err(|error| usage::advice(&error, words).unwrap_or_else(|| error.exit()))?;
    match cli.command {
        Command::Fit(args) => fit::run(args),
        Command::Solve(args) => solve::run(&args),
        Command::Eval(args) => eval::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sccg", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
    }
}
