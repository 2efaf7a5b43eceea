//! Compiles the models that the command line names, one after another.

use super::args::Models;
use super::exit::Exit;
use super::{console, interrupt, start, usage};
use crate::front_end::Source;
use crate::report::{Subject, json};
use crate::{Model, ModelBuilder};
use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::path::Path;
use std::time::Instant;

/// The label of each model that failed, with its error.
pub type Failures = Vec<(String, anyhow::Error)>;

enum Given<'a> {
    File(&'a Path),
    Formula(&'a str),
    Fit(&'a Source),
}

fn standard_input() -> Result<Vec<u8>> {
    const LONGEST: u64 = 1 << 30;
    let mut bytes = Vec::new();
    std::io::stdin()
        .take(LONGEST + 1)
        .read_to_end(&mut bytes)
        .context("cannot read standard input")?;
    ensure!(
        bytes.len() as u64 <= LONGEST,
        "standard input does not end within 1 GB; save it as a file first"
    );
    Ok(bytes)
}

impl Models {
    pub fn count(&self) -> usize {
        self.paths.len() + self.formulas.len() + usize::from(self.fit.is_some())
    }

    /// Calls `visit` with each model. One that fails is reported, and does not stop the rest.
    /// Returns those that failed, too.
    pub fn each(&self, mut visit: impl FnMut(Subject) -> Result<Exit>) -> Result<(Exit, Failures)> {
        let builder = self.builder();
        let (mut exit, mut failed) = (Exit::Success, Vec::new());
        let files = self.paths.iter().map(|path| (path.display().to_string(), Given::File(path)));
        let formulas = self.formulas.iter().enumerate().map(|(number, formula)| {
            let label = if self.formulas.len() > 1 {
                format!("<formula {}>", number + 1)
            } else {
                "<formula>".to_owned()
            };
            (label, Given::Formula(formula))
        });
        let fit = self.fit.iter().map(|(title, source)| (title.clone(), Given::Fit(source)));
        for (label, given) in files.chain(formulas).chain(fit) {
            let subject = match &builder {
                Ok(builder) => self.load(builder.clone(), &label, &given),
                Err(error) => Err(anyhow::anyhow!("{error:#}")),
            };
            let ended = subject
                .inspect(|subject| console::warnings(&subject.warnings()))
                .and_then(&mut visit);
            exit = exit.max(match ended {
                Ok(exit) => exit,
                Err(error) => {
                    let error = self.worded(error);
                    self.report_error(&label, &error)?;
                    failed.push((label, error));
                    Exit::BadInput
                }
            });
            if interrupt::is_requested() {
                return Ok((Exit::Interrupted, failed));
            }
        }
        Ok((exit, failed))
    }

    pub fn report_error(&self, label: &str, error: &anyhow::Error) -> Result<()> {
        console::error(error);
        match self.common.json {
            true => console::stream(|out| json::error(out, label, &format!("{error:#}"))),
            false => Ok(()),
        }
    }

    fn builder(&self) -> Result<ModelBuilder> {
        let common = &self.common;
        if let Some(threads) = common.threads {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads.into())
                .build_global()
                .context("cannot start the threads")?;
        }
        let piped = self.paths.iter().filter(|path| *path == "-").count()
            + self.data.iter().filter(|(_, file)| file == "-").count();
        ensure!(piped <= 1, "standard input can be read only once, but `-` is given {piped} times");
        let mut builder = Model::builder().differentiation(common.ad);
        for (name, values) in &common.set {
            builder = builder.param_values(
                name,
                start::numbers(values).with_context(|| format!("in --set {name}"))?,
            );
        }
        for (name, file) in &self.data {
            builder = match &file[..] {
                "-" => builder.table_bytes(name, "standard input", standard_input()?),
                _ => builder.table_file(name, file),
            };
        }
        let settings = [
            ("decimal", &common.decimal),
            ("separator", &common.separator),
            ("header", &common.header),
            ("sheet", &common.sheet),
            ("date", &common.date),
            ("time", &common.time),
        ];
        Ok(settings.into_iter().fold(builder, |builder, (setting, value)| {
            value.iter().fold(builder, |builder, value| builder.table_setting(setting, value))
        }))
    }

    fn load(&self, builder: ModelBuilder, label: &str, given: &Given) -> Result<Subject> {
        let began = Instant::now();
        let model = match *given {
            Given::Formula(formula) => builder.name(label).allow_any_file("").parse(formula)?,
            Given::Fit(source) => builder.allow_any_file("").parse_source(source.clone())?,
            Given::File(path) if path == "-" => {
                builder.name("<stdin>").allow_any_file("").parse_bytes(standard_input()?)?
            }
            Given::File(path) => {
                builder.open(path).map_err(|error| usage::no_model(path, error))?
            }
        };
        let (label, compile_time) = (label.to_owned(), began.elapsed());
        Ok(Subject { label, model, compile_time, words: self.words })
    }

    fn worded(&self, mut error: anyhow::Error) -> anyhow::Error {
        if let Some(own) = error.downcast_mut::<crate::Error>() {
            *own = own.clone().map_diagnostic(|said| said.worded(self.words));
        }
        error
    }
}
