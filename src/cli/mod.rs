//! Arguments, reports and progress.

#[cfg(target_os = "linux")]
mod allocator;
mod args;
mod check;
mod compare;
mod console;
mod eval;
mod files;
mod fit_text;
mod format;
mod html;
mod interrupt;
mod json;
mod load;
mod monitor;
mod solve;
mod start;
mod tables;
mod text;

use args::{Cli, Command};
use clap::{CommandFactory, Parser};
use std::process::ExitCode;

/// How a command ends. Of several, the greatest counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Exit {
    Success = 0,
    NotConverged = 1,
    BadInput = 2,
    Interrupted = 130,
}

impl Exit {
    fn of(solution: &sccg::Solution) -> Self {
        match solution.status {
            sccg::Status::Converged => Self::Success,
            sccg::Status::Interrupted => Self::Interrupted,
            _ => Self::NotConverged,
        }
    }
}

pub fn run() -> ExitCode {
    let ended = match Cli::parse().command {
        Command::Solve(args) => solve::run(&args),
        Command::Eval(args) => eval::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "sccg", &mut script);
            console::print(&String::from_utf8_lossy(&script)).map(|()| Exit::Success)
        }
    };
    let exit = ended.unwrap_or_else(|error| {
        console::error(&error);
        Exit::BadInput
    });
    ExitCode::from(exit as u8)
}
