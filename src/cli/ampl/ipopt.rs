//! What callers of IPOPT pass.

use anyhow::{Context, Result};
use std::io::Read;

/// The options of IPOPT 3.14 that tune its method or its output, and mean nothing here.
pub fn tuning_options() -> impl Iterator<Item = &'static str> {
    include_str!("ipopt_options.txt").split_whitespace()
}

/// The option that `key` stands for. Pyomo marks those for a file with `OF_`.
pub fn plain_key(key: &str) -> &str {
    match key.strip_prefix("of_").unwrap_or(key) {
        "maxit" => "max_iter",
        "outlev" => "print_level",
        "max_cpu_time" | "max_wall_time" => "time_limit",
        key => key,
    }
}

/// The text of `option_file_name`, without its comments.
pub fn option_file(path: &str) -> Result<String> {
    const LONGEST: u64 = 1 << 20;
    let mut text = String::new();
    let read =
        std::fs::File::open(path).and_then(|file| file.take(LONGEST).read_to_string(&mut text));
    read.with_context(|| format!("cannot read the options in {path}"))?;
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or_default());
    Ok(lines.collect::<Vec<_>>().join("\n"))
}
