//! The `sccg` command. It uses the library's public API alone.

mod cli;
mod report;

fn main() -> std::process::ExitCode {
    cli::run()
}
