//! The `sccg` command.

#[cfg(target_os = "linux")]
mod pages;

fn main() -> std::process::ExitCode {
    #[cfg(target_os = "linux")]
    pages::map_code_ahead();
    sccg::cli::run(std::env::args_os().skip(1).collect()).into()
}
