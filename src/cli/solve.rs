//! `sccg solve`.

use super::args::Solve;
use super::console::{self, STYLES};
use super::exit::Exit;
use super::files::{Format, OutputFile};
use super::load::Failures;
use crate::front_end::Starts;
use crate::report::html::Page;
use crate::report::text::Overview;
use crate::report::{Run, Subject, csv, json, text};
use crate::{Model, Solution};
use annotate_snippets::Level;
use anyhow::{Result, ensure};

pub fn run(args: &Solve) -> Result<Exit> {
    Ok(each(args, |_, _| Ok(()))?.0)
}

/// Solves each model, and lets `also_write` have the result.
pub fn each(
    args: &Solve,
    mut also_write: impl FnMut(&Model, &Solution) -> Result<()>,
) -> Result<(Exit, Failures)> {
    let Solve { models, solving, .. } = args;
    let search = &solving.search;
    let (output, residuals) = (
        OutputFile::new(solving.output.as_ref(), Format::Csv)?,
        OutputFile::new(solving.residuals.as_ref(), Format::Csv)?,
    );
    let (trace_file, report) = (
        OutputFile::new(search.trace.as_ref(), Format::Csv)?,
        OutputFile::new(search.report.as_ref(), Format::Html)?,
    );
    let files = [&output, &residuals, &trace_file, &report];
    ensure!(
        models.count() == 1 || files[..3].iter().all(|file| file.is_none()),
        "--output, --residuals and --trace each hold one model, but {} are given",
        models.count()
    );
    let (mut page, mut overview) = (Page::default(), Overview::default());

    let (exit, failed) = models.each(|subject| {
        let model = &subject.model;
        OutputFile::check_distinct(&files, &[&models.paths, model.files()].concat())?;
        ensure!(
            residuals.is_none() || model.observations().is_some(),
            "--residuals needs a model with a `fit`"
        );
        let (solver, guesses) =
            (search.solver().method(solving.method), args.start.guesses(&subject)?);
        let starts = Starts {
            count: solving.starts,
            seed: solving.seed.unwrap_or(0),
            is_local: solving.local,
        };
        let (solution, trace) =
            search.watch(solver, model, |solver| starts.solve(solver, model, &guesses))?;
        let run = Run { method: solving.method, line_search: search.line_search, solution, trace }
            .worded(subject.words);
        let x = &run.solution.x;
        // Each of these is tried whatever becomes of the others, so that the result is not lost.
        let written = [
            print(args, &subject, &run, overview.is_empty()),
            also_write(model, &run.solution),
            output.iter().try_for_each(|file| file.write(|out| csv::solution(out, model, x))),
            residuals.iter().try_for_each(|file| file.write(|out| csv::residuals(out, model, x))),
            trace_file.iter().try_for_each(|file| file.write(|out| csv::trace(out, &run))),
            report.iter().try_for_each(|_| Ok(page.add_solve(&subject, &run)?)),
        ];
        overview.add(&subject, &run.solution);
        let failures = written
            .iter()
            .filter_map(|result| result.as_ref().err())
            .inspect(|error| console::error(error))
            .count();
        Ok(Exit::of(&run.solution).max(if failures > 0 { Exit::BadInput } else { Exit::Success }))
    })?;

    // An earlier page is kept if there is nothing to show.
    if let Some(file) = report.filter(|_| !page.is_empty()) {
        file.write(|out| page.write(out))?;
    }
    if models.count() > 1 && !models.common.json {
        console::print(&format!("\n{}", overview.finish(failed.iter().map(|(label, _)| label))))?;
    }
    Ok((exit, failed))
}

fn print(args: &Solve, subject: &Subject, run: &Run, is_first: bool) -> Result<()> {
    if args.is_quiet {
        return Ok(());
    }
    console::warnings(&run.solution.warnings);
    if run.solution.message.place().is_some() {
        console::diagnostic(Level::ERROR, &run.solution.message);
    }
    let is_summary = args.models.common.summary;
    if args.models.common.json {
        return console::stream(|out| {
            json::solve(out, subject, run, args.solving.starts.is_some(), is_summary)
        });
    }
    let gap = if is_first { "" } else { "\n" };
    console::print(&format!("{gap}{}", text::solve(subject, run, is_summary, STYLES)))
}
