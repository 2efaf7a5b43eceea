//! The `sccg` command.

#[cfg(target_os = "linux")]
mod allocator;

fn main() -> std::process::ExitCode {
    sccg::cli::run(std::env::args_os().skip(1).collect()).into()
}
