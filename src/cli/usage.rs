//! Says what to type, to someone who has guessed at the command line.

use anyhow::{Error, Result, anyhow, ensure};
use clap::error::{ContextKind, ContextValue, ErrorKind};
use std::ffi::OsString;
use std::io::Read;
use std::path::Path;

const EXAMPLE: &str = "'y ~ a x + b'";

/// Options of other programs, and what does their job here.
const OPTIONS: [(&[&str], &str); 11] = [
    (
        &["start", "init", "initial", "guess", "initial-guess", "p0", "x", "from", "at", "point"],
        "the start is given with --x0, as in `--x0 1,2` or `--x0 a=1,b=2`",
    ),
    (
        &["maximize", "maximise", "max", "maximum"],
        "write `maximize` before the formula, as in `-e 'maximize 1 - x^2'`",
    ),
    (
        &["minimize", "minimise", "min", "minimum"],
        "leave it out: a formula is minimised unless `maximize` stands before it",
    ),
    (
        &["bounds", "bound", "lower", "upper", "lb", "ub"],
        "bounds are declared before the formula, as in `var x in [0, 1]; …`",
    ),
    (
        &["tol", "tolerance", "eps", "ftol", "xtol"],
        "the default test needs no tolerance; --gtol stops at a given gradient norm",
    ),
    (&["plot", "graph", "html", "figure", "png", "pdf"], "plots are drawn by `--report FILE.html`"),
    (
        &["o", "out", "save", "csv"],
        "write `--output FILE.csv`, `--report FILE.html` or `--json > FILE`",
    ),
    (
        &["skip", "skiprows", "skip-rows"],
        "lines above the table are passed over; `--header LINE` names the header",
    ),
    (&["delimiter", "delim", "sep"], "write `--separator`, which is seldom needed"),
    (&["errors", "err", "yerr", "dy"], "standard deviations are given with --sigma, in `sccg fit`"),
    (
        &[
            "e", "expr", "f", "formula", "model", "function", "equation", "fit", "data", "file",
            "sigma", "weight", "loss", "where", "y",
        ],
        "to fit, run `sccg fit FILE 'y ~ a x + b'` with the file's own column names; to minimise, \
         run `sccg solve MODEL` or `sccg solve -e 'FORMULA'`",
    ),
];

/// `None` where clap's own message is the right one.
pub fn advice(error: &clap::Error, words: &[OsString]) -> Option<Error> {
    let words: Vec<String> = words.iter().map(|word| word.to_string_lossy().into()).collect();
    let (first, is_fit) = (words.first()?, words[0] == "fit");
    let offender = match error.get(ContextKind::InvalidArg) {
        Some(ContextValue::String(word)) => &word[..],
        _ => "",
    };
    let unknown = words.iter().filter(|word| word.starts_with('-')).find(|word| {
        // As a formula may start with a sign, `fit` can take an unknown option for one.
        word.starts_with(offender) || is_fit && words.get(2) == Some(word)
    });
    let advice = match error.kind() {
        ErrorKind::InvalidSubcommand => command_for(first)?,
        ErrorKind::UnknownArgument if first == offender && matches!(offender, "-e" | "--expr") => {
            format!("the command comes first: `sccg solve {offender} '…'`")
        }
        ErrorKind::UnknownArgument => match unknown.and_then(|word| option_for(word)) {
            Some(advice) => advice,
            None if is_fit && !offender.starts_with("--") => {
                format!(
                    "`fit` takes one file and one formula, in quotes: `sccg fit FILE {EXAMPLE}`"
                )
            }
            None => return None,
        },
        ErrorKind::MissingRequiredArgument if is_fit && words.len() == 2 => {
            match is_table(Path::new(&words[1])) {
                false if Path::new(&words[1]).is_file() => solve_it(&words[1]),
                false => format!("`fit` needs a file and a formula: `sccg fit FILE {EXAMPLE}`"),
                true => format!(
                    "`fit` needs a formula in the file's column names: `sccg fit {} {EXAMPLE}`",
                    words[1]
                ),
            }
        }
        _ => return None,
    };
    Some(anyhow!(advice))
}

fn option_for(word: &str) -> Option<String> {
    let option = word.split('=').next()?;
    let name = option.trim_start_matches('-').to_lowercase().replace('_', "-");
    let (_, advice) = OPTIONS.iter().find(|(names, _)| names.contains(&&name[..]))?;
    Some(format!("there is no option {option} here; {advice}"))
}

/// For a first word that is no command.
fn command_for(word: &str) -> Option<String> {
    let path = Path::new(word);
    Some(match &word.to_lowercase()[..] {
        _ if is_table(path) => fit_it(word),
        _ if path.is_file() || word.ends_with(".obj") => solve_it(word),
        "min" | "minimize" | "minimise" | "optimize" | "optimise" | "run" => {
            format!(
                "there is no command `{word}`; run `sccg solve MODEL`, or `sccg solve -e 'FORMULA'`"
            )
        }
        "max" | "maximize" | "maximise" => {
            format!("there is no command `{word}`; run `sccg solve -e 'maximize FORMULA'`")
        }
        "curvefit" | "curve_fit" | "curve-fit" | "regress" | "nls" | "lsq" => {
            format!("there is no command `{word}`; run `sccg fit FILE {EXAMPLE}`")
        }
        _ => return formula_advice(word),
    })
}

fn fit_it(file: &str) -> String {
    format!(
        "{file} is a table, not a model; to fit a formula to its columns, run \
         `sccg fit {file} {EXAMPLE}`"
    )
}

fn solve_it(file: &str) -> String {
    format!("to solve the model in {file}, run `sccg solve {file}`")
}

/// For a formula that stands where a file or a command should.
fn formula_advice(word: &str) -> Option<String> {
    match word.contains('~') && word.contains(' ') {
        true => Some(format!("`{word}` is a formula to fit; run `sccg fit FILE '{word}'`")),
        false => (word.contains(['^', '(', '+', '*'])).then(|| {
            format!("there is no file `{word}`; for a formula, run `sccg solve -e '{word}'`")
        }),
    }
}

/// Why the file at `path` gave no model, where that is not the fault in `error`.
pub fn no_model(path: &Path, error: crate::Error) -> Error {
    let name = path.display().to_string();
    let advice = match path.exists() {
        true => is_table(path).then(|| fit_it(&name)),
        false => formula_advice(&name),
    };
    advice.map_or_else(|| error.into(), |advice| anyhow!(advice))
}

/// Refuses what `sccg fit` has been given in place of a formula.
pub fn check_formula(file: &str, formula: &str) -> Result<()> {
    let is_option =
        formula.strip_prefix("--").is_some_and(|name| name.starts_with(char::is_alphabetic));
    ensure!(!is_option, option_for(formula).unwrap_or(format!("there is no option {formula}")));
    let [model, table] = if file.ends_with(".obj") { [file, formula] } else { [formula, file] };
    ensure!(
        !model.ends_with(".obj"),
        "`fit` takes a formula, not a model; run `sccg solve {model} --data NAME={table}`, with the \
         name from its `data` statement"
    );
    Ok(())
}

/// By its extension, or else by lines that are mostly digits and no statements.
fn is_table(path: &Path) -> bool {
    const SAMPLED_BYTES: u64 = 1 << 16;
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    if matches!(&extension[..], "csv" | "tsv" | "xlsx" | "xlsm" | "xls" | "ods") {
        return true;
    }
    let mut bytes = Vec::new();
    let file = path.is_file().then(|| std::fs::File::open(path).ok()).flatten();
    let _ = file.map(|file| file.take(SAMPLED_BYTES).read_to_end(&mut bytes));
    if extension == "nl" || crate::ampl::is_nl(&bytes) {
        return false;
    }
    let text = String::from_utf8_lossy(&bytes).replace('\0', "");
    let lines = || text.split(['\n', '\r']).map(str::trim);
    let is_row = |line: &&str| {
        let count = |is_kind: fn(&char) -> bool| line.chars().filter(is_kind).count();
        count(char::is_ascii_digit) > count(char::is_ascii_alphabetic)
            && !line.contains(['^', '*', '(', '[', '=', '≤', '≥', '<', '>'])
    };
    let is_statement = |line: &str| {
        ["param ", "var ", "let ", "fit ", "minimi", "maximi", "subject to", "s.t."]
            .iter()
            .any(|word| line.to_lowercase().starts_with(word))
    };
    lines().filter(is_row).count() > 1 && !lines().any(is_statement)
}
