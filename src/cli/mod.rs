//! The command: arguments, files, progress and the exit status. `report` words the results.

#[cfg(target_os = "linux")]
mod allocator;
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
use std::process::ExitCode;

pub fn run() -> ExitCode {
    console::silence_handled_panics();
    let cli =
        Cli::try_parse().map_err(|error| usage::advice(&error).unwrap_or_else(|| error.exit()));
    let ended = cli.and_then(|cli| match cli.command {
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
    });
    let exit = ended.unwrap_or_else(|error| {
        console::error(&error);
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}
