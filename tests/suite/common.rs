use proptest::test_runner::{Config, RngSeed};
use sccg::{Differentiation, Model, Solution, Solver, Status};

pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1976), failure_persistence: None, ..Config::default() }
}

#[track_caller]
pub fn model(source: &str) -> Model {
    source.parse().unwrap_or_else(|error| panic!("{source}: {error}"))
}

/// The model in forward and in reverse mode.
#[track_caller]
pub fn both_modes(source: &str) -> [Model; 2] {
    [Differentiation::Forward, Differentiation::Reverse].map(|mode| {
        Model::builder()
            .differentiation(mode)
            .parse(source)
            .unwrap_or_else(|error| panic!("{source}: {error}"))
    })
}

/// From `start`, or from the model's own if that is empty.
#[track_caller]
pub fn solve(source: &str, start: &[f64]) -> Solution {
    let model = model(source);
    Solver::new().solve(&model, if start.is_empty() { model.start() } else { start }).unwrap()
}

/// Without a start.
#[track_caller]
pub fn search(source: &str) -> Solution {
    Solver::new().search(&model(source), &[]).unwrap()
}

/// A model's text with these columns as params.
pub fn with_columns(columns: &[(&str, &[f64])], rest: &str) -> String {
    let params = columns.iter().map(|(name, values)| format!("param {name} = {values:?}\n"));
    params.chain([rest.to_owned()]).collect()
}

/// Seeded random numbers, by Knuth's linear congruential generator.
pub struct Draws(pub u64);

impl Draws {
    /// Strictly between the two.
    pub fn uniform(&mut self, low: f64, high: f64) -> f64 {
        self.0 = self.0.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        low + (high - low) * ((self.0 >> 11) as f64 + 0.5) / (1_u64 << 53) as f64
    }

    /// By Box and Muller's method.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform(0.0, 1.0).ln()).sqrt() * self.uniform(0.0, std::f64::consts::TAU).cos()
    }

    /// The arrivals within a time, at rate 1.
    pub fn poisson(&mut self, mean: f64) -> f64 {
        let arrivals =
            std::iter::successors(Some(0.0), |time| Some(time - self.uniform(0.0, 1.0).ln()));
        arrivals.skip(1).take_while(|&time| time < mean).count() as f64
    }
}

/// Relative, or absolute where the right answer is 0.
#[track_caller]
pub fn assert_close(got: &[f64], wanted: &[f64], tolerance: f64, context: &str) {
    let is_close = |(got, wanted): (&f64, &f64)| {
        (got - wanted).abs() <= tolerance * if *wanted == 0.0 { 1.0 } else { wanted.abs() }
    };
    assert!(
        got.len() == wanted.len() && got.iter().zip(wanted).all(is_close),
        "{context}: {got:?}, not {wanted:?}"
    );
}

/// Its message or a warning has these `words`.
#[track_caller]
pub fn assert_ends(solution: &Solution, status: Status, words: &str, context: &str) {
    let Solution { message, warnings, x, .. } = solution;
    let said = warnings.iter().fold(message.to_string(), |said, more| format!("{said} {more}"));
    let is_as_wanted = solution.status == status && said.contains(words);
    assert!(is_as_wanted, "{context}: {} at {x:?}: {said}", solution.status);
    assert!(solution.is_converged() || message.help().is_some());
}

#[cfg(feature = "cli")]
pub struct Ran {
    pub exit: Option<i32>,
    pub out: String,
    pub err: String,
}

#[cfg(feature = "cli")]
impl Ran {
    pub fn json(&self) -> Vec<serde_json::Value> {
        self.out.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }
}

/// Runs the command in `directory`.
#[cfg(feature = "cli")]
pub fn sccg(directory: impl AsRef<std::path::Path>, arguments: &[&str], input: &str) -> Ran {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_sccg"));
    let output = command
        .current_dir(directory)
        .args(arguments)
        .env_remove("CLICOLOR_FORCE")
        .write_stdin(input)
        .output()
        .unwrap();
    let text = |bytes: Vec<u8>| String::from_utf8(bytes).unwrap();
    Ran { exit: output.status.code(), out: text(output.stdout), err: text(output.stderr) }
}
