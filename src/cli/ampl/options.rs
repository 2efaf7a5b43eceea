//! Turns `key=value` words, from `sccg_options` and then from the command line, into the arguments
//! of `sccg solve`.

use crate::cli::args::Solve;
use crate::phrase::did_you_mean;
use anyhow::{Context, Result, anyhow, bail};
use clap::{Args, Command, FromArgMatches};
use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::Path;

/// Those of `sccg solve`.
const OPTIONS: [&str; 14] = [
    "max_iter",
    "time_limit",
    "method",
    "line_search",
    "correction",
    "gtol",
    "starts",
    "seed",
    "threads",
    "ad",
    "x0",
    "output",
    "trace",
    "report",
];
const FLAGS: [&str; 4] = ["full_precision", "local", "verbose", "summary"];
/// Those of IPOPT, and one of every AMPL solver.
const BORROWED: [&str; 5] = ["max_cpu_time", "max_wall_time", "print_level", "tol", "wantsol"];
/// From this `print_level` on, IPOPT prints each iteration.
const PRINTS_ITERATIONS: f64 = 5.0;

pub fn parse(model: &Path, given: &[OsString]) -> Result<Solve> {
    let from_environment = std::env::var_os("sccg_options").unwrap_or_default();
    let given = given.iter().map(|word| word.to_string_lossy().replace(['"', '\''], ""));
    let mut words = split(&from_environment.to_string_lossy()).into_iter().chain(given).peekable();
    let mut chosen = BTreeMap::new();
    while let Some(word) = words.next() {
        let (key, value) = match word.split_once('=') {
            Some((key, value)) if !value.is_empty() => (key, value.to_owned()),
            None if FLAGS.contains(&&word[..]) => (&word[..], "1".to_owned()),
            // AMPL also allows `key value` and `key = value`.
            _ => {
                words.next_if_eq("=");
                (word.trim_end_matches('='), words.next().unwrap_or_default())
            }
        };
        choose(&mut chosen, &key.to_lowercase(), value)?;
    }
    let is_quiet = chosen.remove("quiet").is_some();
    let arguments = chosen.iter().map(|(key, value)| match key.replace('_', "-") {
        flag if FLAGS.contains(key) => format!("--{flag}").into(),
        option => format!("--{option}={value}").into(),
    });
    let command = Solve::augment_args(Command::new("sccg").no_binary_name(true));
    let matches =
        command.try_get_matches_from(arguments.chain(["--".into(), OsString::from(model)]));
    let parsed =
        matches.and_then(|matches| Solve::from_arg_matches(&matches)).map_err(|error| {
            let said = error.to_string();
            let reason =
                said.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            anyhow!("in the solver's options: {reason}")
        })?;
    Ok(Solve { is_quiet, ..parsed })
}

/// A later choice replaces an earlier one.
fn choose(chosen: &mut BTreeMap<&str, String>, key: &str, value: String) -> Result<()> {
    let known = || OPTIONS.into_iter().chain(FLAGS).chain(BORROWED);
    let Some(key) = known().find(|&own| own == key) else {
        let all = || format!("the options are {}", known().collect::<Vec<_>>().join(", "));
        bail!("there is no option `{key}`; {}", did_you_mean(key, known()).unwrap_or_else(all));
    };
    let number =
        || value.parse::<f64>().with_context(|| format!("`{key}` takes a number, not `{value}`"));
    let mut switch = |flag: &'static str, is_on: bool| match is_on {
        true => drop(chosen.insert(flag, String::new())),
        false => drop(chosen.remove(flag)),
    };
    match key {
        // The termination test has no tolerance.
        "tol" | "wantsol" => drop(number()?),
        "print_level" => {
            switch("quiet", number()? == 0.0);
            switch("verbose", number()? >= PRINTS_ITERATIONS);
        }
        "max_cpu_time" | "max_wall_time" => drop(chosen.insert("time_limit", value)),
        _ if FLAGS.contains(&key) => match &value.to_lowercase()[..] {
            "1" | "yes" | "true" => switch(key, true),
            "0" | "no" | "false" => switch(key, false),
            _ => bail!("`{key}` takes 1 or 0, not `{value}`"),
        },
        _ => drop(chosen.insert(key, value)),
    }
    Ok(())
}

/// At spaces outside quotes, which are dropped.
fn split(text: &str) -> Vec<String> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for c in text.chars() {
        match c {
            '"' | '\'' if quote.is_none_or(|open| open == c) => quote = quote.xor(Some(c)),
            _ if c.is_whitespace() && quote.is_none() => words.push(String::new()),
            _ => words.last_mut().into_iter().for_each(|word| word.push(c)),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}
