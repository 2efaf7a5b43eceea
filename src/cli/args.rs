//! The command line, as `--help` shows it.

use crate::Setting;
use crate::front_end::Source;
use crate::report::Words;
use crate::{Correction, Differentiation, LineSearch, Method};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueHint};
use std::path::PathBuf;
use std::time::Duration;

const EXAMPLES: &str = "\
Examples:
  sccg solve -e '100(y - x^2)^2 + (1 - x)^2' --x0 -1.2,1
  sccg fit decay.csv 'y ~ a exp(-t/tau) + c' --report fit.html
  sccg solve decay.obj --data obs=run7.csv
  sccg solve -e '(x^2 + y - 11)^2 + (x + y^2 - 7)^2' --starts 20
  sccg eval -e 'x^2 sin(y)' --x0 3,1 --hessian
  sccg compare wood.obj --modes
  sccg model.nl -AMPL max_iter=500        (as AMPL, Pyomo and JuMP call it)

Exit status: 0 converged, 1 not converged, 2 bad input, 130 interrupted.";

const SOLVE_EXAMPLES: &str = "\
Examples:
  sccg solve -e '100(y - x^2)^2 + (1 - x)^2' --x0 -1.2,1
  sccg solve chain.obj --set n=1e6 --time-limit 10 --output best.csv
  sccg solve chain.obj --set n=1e6 --x0 @best.csv";

const FIT_EXAMPLES: &str = "\
Names that are columns of the file are data. The others are parameters, which need no start.

Examples:
  sccg fit decay.csv 'y ~ a exp(-t/tau) + c' --sigma dy --where 't > 2' --report fit.html
  sccg fit spectrum.txt 'h exp(-(x - m)^2/(2s^2))'
  sccg fit rates.csv 'v ~ top[group] s/(K + s); let ratio = top[treated]/top[control]'
  sccg fit log.xlsx 'Level ~ a + b Time' --time hours";

/// Parses one of the library's named choices, and lists them in the help.
macro_rules! choice {
    ($kind:ty) => {
        PossibleValuesParser::new(<$kind>::ALL.iter().map(|choice| choice.name()))
            .try_map(|name| name.parse::<$kind>())
    };
}

/// Type a formula as a paper prints it, and get its minimum.
#[derive(Parser)]
#[command(name = "sccg", version, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Minimise each model, and report on it
    #[command(after_help = SOLVE_EXAMPLES)]
    Solve(Solve),
    /// Fit a formula to the columns of a file
    #[command(after_help = FIT_EXAMPLES)]
    Fit(Fit),
    /// Print the value and the exact derivatives at a point
    Eval(Eval),
    /// Read each model, and list its variables and warnings
    Check(Models),
    /// Run several methods side by side
    Compare(Compare),
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Models {
    /// Model files, .obj or .nl; - is standard input
    #[arg(value_name = "MODEL", required_unless_present = "formulas", value_hint = ValueHint::FilePath)]
    pub paths: Vec<PathBuf>,
    /// A model given in place
    #[arg(short = 'e', long = "expr", value_name = "FORMULA", allow_hyphen_values = true)]
    pub formulas: Vec<String>,
    /// Read a table from another file; - is standard input
    #[arg(long, value_name = "NAME=FILE", value_parser = table, help_heading = "Data files")]
    pub data: Vec<(String, String)>,
    /// The model that `sccg fit` stands for, with what reports call it.
    #[arg(skip)]
    pub fit: Option<(String, Source)>,
    /// What messages call the options.
    #[arg(skip = flag as Words)]
    pub words: Words,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Common {
    /// Override a param
    #[arg(long, value_name = "NAME=VALUE", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Print one JSON object for each model, and nothing else
    #[arg(long)]
    pub json: bool,
    /// Leave out what has an entry for each variable
    #[arg(long)]
    pub summary: bool,
    /// How gradients are computed
    #[arg(long, default_value = "auto", value_parser = choice!(Differentiation), ignore_case = true)]
    pub ad: Differentiation,
    /// Threads for large models [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The decimal mark: point or comma [default: as the file shows]
    #[arg(long, value_name = "MARK", help_heading = "Data files")]
    pub decimal: Option<String>,
    /// Between cells: comma, semicolon, tab, space, or one sign [default: as the file shows]
    #[arg(long, value_name = "SIGN", help_heading = "Data files")]
    pub separator: Option<String>,
    /// The line of the header, or none [default: as the file shows]
    #[arg(long, value_name = "LINE", help_heading = "Data files")]
    pub header: Option<String>,
    /// The sheet of a workbook, by name or number [default: the one with the columns]
    #[arg(long, value_name = "NAME", help_heading = "Data files")]
    pub sheet: Option<String>,
    /// The order in dates: dmy, mdy or ymd [default: as the file shows]
    #[arg(long, value_name = "ORDER", help_heading = "Data files")]
    pub date: Option<String>,
    /// Count dates and times from the first row, in seconds, minutes, hours, days or years
    #[arg(long, value_name = "UNIT", help_heading = "Data files")]
    pub time: Option<String>,
}

#[derive(Args)]
pub struct Start {
    /// The point: -1.2,1 or x=-1.2,y=1, one number for all, or @FILE with numbers or a result
    #[arg(long, value_name = "POINT", allow_hyphen_values = true)]
    pub x0: Option<String>,
}

// What `solve`, `fit` and `compare` share.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub struct Search {
    /// How far to go along a direction; mode1 and mode2 are from Perry's paper
    #[arg(long, default_value = "wolfe", value_name = "SEARCH", value_parser = choice!(LineSearch), ignore_case = true)]
    pub line_search: LineSearch,
    /// When auto adds Perry's self-correction to a step, at the cost of a gradient
    #[arg(long, default_value = "adaptive", value_name = "WHEN", value_parser = choice!(Correction), ignore_case = true)]
    pub correction: Correction,
    /// Stop when the gradient's norm is below G, and test nothing else [default: a scale-free test]
    #[arg(long, value_name = "G", value_parser = positive, allow_hyphen_values = true)]
    pub gtol: Option<f64>,
    /// Go on to the last digit where auto would end a long solve at about nine
    #[arg(long)]
    pub full_precision: bool,
    /// Stop after N iterations [default: 50000]
    #[arg(long, value_name = "N", value_parser = count)]
    pub max_iter: Option<usize>,
    /// Stop each solve after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds, allow_hyphen_values = true)]
    pub time_limit: Option<Duration>,
    /// Print a row for each iteration, on standard error
    #[arg(short, long, help_heading = "Output")]
    pub verbose: bool,
    /// Write a row for each iteration
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    pub trace: Option<PathBuf>,
    /// Write a page with plots
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    pub report: Option<PathBuf>,
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub start: Start,
    #[command(flatten)]
    pub models: Models,
    #[command(flatten)]
    pub solving: Solving,
    /// No report is printed.
    #[arg(skip)]
    pub is_quiet: bool,
}

#[derive(Args)]
pub struct Fit {
    /// Text or a workbook; - is standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: String,
    /// 'y ~ a x + b'. Without `y ~`, the one numeric column that it does not use is fitted
    #[arg(allow_hyphen_values = true)]
    pub formula: String,
    /// Each row's standard deviation: a column, or a formula in columns
    #[arg(long, value_name = "FORMULA", conflicts_with = "weight")]
    pub sigma: Option<String>,
    /// Each row's relative weight
    #[arg(long, value_name = "FORMULA")]
    pub weight: Option<String>,
    /// In place of squares: huber(s), soft_l1(s), cauchy(s), abs, quantile(q) or poisson
    #[arg(long)]
    pub loss: Option<String>,
    /// Fit only the rows where this holds
    #[arg(long = "where", value_name = "CONDITION", allow_hyphen_values = true)]
    pub filters: Vec<String>,
    #[command(flatten)]
    pub start: Start,
    #[command(flatten)]
    pub common: Common,
    #[command(flatten)]
    pub solving: Solving,
}

// What `solve` and `fit` share.
#[derive(Args)]
pub struct Solving {
    /// auto picks Newton, Levenberg-Marquardt, L-BFGS or an interior-point method; sccg is Perry's
    #[arg(long, default_value = "auto", value_parser = choice!(Method), ignore_case = true, help_heading = "Solver")]
    pub method: Method,
    /// Solve from the start as it is, and never search for another
    #[arg(long, help_heading = "Solver")]
    pub local: bool,
    /// Solve from N starts, and list the distinct minima
    #[arg(long, value_name = "N", value_parser = count, help_heading = "Solver")]
    pub starts: Option<usize>,
    /// Choose other starts [default: 0]
    #[arg(long, value_name = "S", requires = "starts", help_heading = "Solver")]
    pub seed: Option<u64>,
    /// Write the solution, as name,value rows
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    pub output: Option<PathBuf>,
    /// Write the fitted values and residuals of a fit
    #[arg(long, value_name = "FILE.csv", help_heading = "Output")]
    pub residuals: Option<PathBuf>,
    #[command(flatten)]
    pub search: Search,
}

#[derive(Args)]
pub struct Eval {
    #[command(flatten)]
    pub start: Start,
    /// Print the Hessian too
    #[arg(long)]
    pub hessian: bool,
    /// Evaluate N times, and report the median time of a gradient
    #[arg(long, default_value_t = 1, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    pub repeat: u32,
    #[command(flatten)]
    pub models: Models,
}

#[derive(Args)]
pub struct Compare {
    #[command(flatten)]
    pub start: Start,
    #[command(flatten)]
    pub models: Models,
    /// The methods [default: all, or with --modes those of Perry's paper]
    #[arg(long, value_name = "A,B", value_delimiter = ',', value_parser = choice!(Method), ignore_case = true, help_heading = "Solver")]
    pub methods: Vec<Method>,
    /// Run mode 1 and mode 2 of Perry's paper, by default to its --gtol 1e-4 and --max-iter 1500
    #[arg(long, conflicts_with = "line_search", help_heading = "Solver")]
    pub modes: bool,
    #[command(flatten)]
    pub search: Search,
}

fn assignment(text: &str) -> Result<(String, String), String> {
    let (name, value) = text.split_once('=').ok_or("write a name, `=`, and its value")?;
    Ok((name.trim().to_owned(), value.trim().to_owned()))
}

fn table(text: &str) -> Result<(String, String), String> {
    assignment(text).map_err(|_| {
        format!(
            "write the name from the model's `data` statement first, as in `obs={text}`; to fit a \
             formula to this file, run `sccg fit {text} 'y ~ a x + b'`"
        )
    })
}

fn positive(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|value| *value > 0.0)
        .ok_or_else(|| "write a number above zero".to_owned())
}

/// Also `1e5`.
fn count(text: &str) -> Result<usize, String> {
    let whole = text.parse::<f64>().ok().filter(|value| *value >= 0.0 && value.fract() == 0.0);
    whole.map(|value| value as usize).ok_or_else(|| "write a whole number".to_owned())
}

fn seconds(text: &str) -> Result<Duration, String> {
    let seconds =
        text.parse().ok().filter(|value| *value >= 0.0).ok_or("write a number of seconds")?;
    Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
}

/// What the command calls a setting.
pub fn flag(setting: &Setting) -> String {
    match setting {
        Setting::Start => "`--x0`".to_owned(),
        Setting::Starts => "`--starts`".to_owned(),
        Setting::Local => "`--local`".to_owned(),
        Setting::Fit => format!("`sccg fit file.csv 'y ~ …'`, or in a model {setting}"),
        Setting::Table(name, value) => format!("`--{name} {value}`"),
    }
}
