//! Turns `key=value` words, from `sccg_options`, the command line and then IPOPT's file of options,
//! into the arguments of `sccg solve`.

use super::ipopt;
use crate::Setting;
use crate::cli::args::{Solve, flag};
use crate::cli::console;
use crate::phrase::{did_you_mean, listed};
use anyhow::{Context, Result, anyhow, bail, ensure};
use clap::{Args, Command, FromArgMatches};
use std::collections::{BTreeMap, BTreeSet};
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
const BORROWED: [&str; 4] = ["print_level", "option_file_name", "tol", "wantsol"];
/// From this `print_level` on, IPOPT prints each iteration.
const PRINTS_ITERATIONS: f64 = 5.0;

/// A later choice replaces an earlier one.
#[derive(Default)]
struct Choices {
    values: BTreeMap<&'static str, String>,
    /// IPOPT's tuning options.
    ignored: BTreeSet<String>,
}

pub fn parse(model: &Path, given: &[OsString]) -> Result<Solve> {
    let from_environment = std::env::var_os("sccg_options").unwrap_or_default();
    let given = given.iter().map(|word| word.to_string_lossy().replace(['"', '\''], ""));
    let mut choices = Choices::default();
    choices.read(split(&from_environment.to_string_lossy()).into_iter().chain(given))?;
    if let Some(path) = choices.values.remove("option_file_name").filter(|path| !path.is_empty()) {
        let words = split(&ipopt::option_file(&path)?);
        choices.read(words.into_iter()).with_context(|| format!("in {path}"))?;
    }
    let Choices { values: mut chosen, ignored } = choices;
    let is_quiet = chosen.remove("quiet").is_some();
    if !is_quiet && !ignored.is_empty() {
        console::remark(&format!(
            "note: IPOPT's tuning has no effect here: {}",
            listed(ignored.iter())
        ));
    }
    let arguments = chosen.iter().map(|(key, value)| match key.replace('_', "-") {
        flag if FLAGS.contains(key) => format!("--{flag}").into(),
        option => format!("--{option}={value}").into(),
    });
    let command = Solve::augment_args(Command::new("sccg").no_binary_name(true));
    let matches =
        command.try_get_matches_from(arguments.chain(["--".into(), OsString::from(model)]));
    let mut parsed =
        matches.and_then(|matches| Solve::from_arg_matches(&matches)).map_err(|error| {
            let said = error.to_string();
            let reason =
                said.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default();
            anyhow!("in the solver's options: {reason}")
        })?;
    parsed.models.words = option;
    Ok(Solve { is_quiet, ..parsed })
}

fn own_options() -> impl Iterator<Item = &'static str> {
    OPTIONS.into_iter().chain(FLAGS).chain(BORROWED)
}

/// What the protocol calls a setting.
fn option(setting: &Setting) -> String {
    match setting {
        Setting::Start => "the variables' initial values".to_owned(),
        Setting::Starts => "the option `starts`".to_owned(),
        Setting::Local => "the option `local=1`".to_owned(),
        other => flag(other),
    }
}

impl Choices {
    fn read(&mut self, words: impl Iterator<Item = String>) -> Result<()> {
        let mut words = words.peekable();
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
            self.choose(&key.to_lowercase(), value)?;
        }
        Ok(())
    }

    fn choose(&mut self, written: &str, value: String) -> Result<()> {
        let Some(key) = own_options().find(|&own| own == ipopt::plain_key(written)) else {
            return self.ignore(written, &value);
        };
        let number = || {
            value
                .parse::<f64>()
                .with_context(|| format!("`{written}` takes a number, not `{value}`"))
        };
        match key {
            "tol" => {
                number()?;
                self.ignored.insert(key.to_owned());
            }
            "wantsol" => drop(number()?),
            "print_level" => {
                self.switch("quiet", number()? == 0.0);
                self.switch("verbose", number()? >= PRINTS_ITERATIONS);
            }
            _ if FLAGS.contains(&key) => match &value.to_lowercase()[..] {
                "1" | "yes" | "true" => self.switch(key, true),
                "0" | "no" | "false" => self.switch(key, false),
                _ => bail!("`{key}` takes 1 or 0, not `{value}`"),
            },
            _ => drop(self.values.insert(key, value)),
        }
        Ok(())
    }

    fn switch(&mut self, flag: &'static str, is_on: bool) {
        match is_on {
            true => self.values.insert(flag, String::new()),
            false => self.values.remove(flag),
        };
    }

    /// With `resto.` before it, any option is for IPOPT's restoration phase alone.
    fn ignore(&mut self, written: &str, value: &str) -> Result<()> {
        let key = ipopt::plain_key(written);
        let known = || own_options().chain(ipopt::tuning_options());
        if !known().any(|known| known == key.trim_start_matches("resto.")) {
            let all = || {
                let own = own_options().collect::<Vec<_>>().join(", ");
                format!("the options are IPOPT's, and {own}")
            };
            let candidates = known().chain(["max_cpu_time", "max_wall_time"]);
            bail!(
                "there is no option `{written}`; {}",
                did_you_mean(key, candidates).unwrap_or_else(all)
            );
        }
        ensure!(!value.is_empty(), "`{written}` takes a value");
        ensure!(
            key != "obj_scaling_factor" || !value.starts_with('-'),
            "a negative `obj_scaling_factor` would turn the objective round; change its sense in the model"
        );
        self.ignored.insert(key.to_owned());
        Ok(())
    }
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
