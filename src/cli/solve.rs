//! `sccg solve`.

use super::args::Solve;
use super::files::OutputFile;
use super::format::{Table, duration, number};
use super::html::Page;
use super::load::Loaded;
use super::{Exit, console, json, tables, text};
use annotate_snippets::Level;
use anyhow::{Result, ensure};
use sccg::Solution;

pub fn run(args: &Solve) -> Result<Exit> {
    let Solve { models, search, .. } = args;
    let (output, residuals) =
        (OutputFile::new(args.output.as_ref())?, OutputFile::new(args.residuals.as_ref())?);
    let (trace_file, report) =
        (OutputFile::new(search.trace.as_ref())?, OutputFile::new(search.report.as_ref())?);
    let files = [&output, &residuals, &trace_file, &report];
    ensure!(
        models.count() == 1 || files[..3].iter().all(|file| file.is_none()),
        "--output, --residuals and --trace each hold one model, but {} are given",
        models.count()
    );
    let (mut page, mut summary) = (
        Page::default(),
        Table::headed(&["model", "status", "objective", "variables", "iterations", "time"]),
    );

    let (exit, failed) = models.each(|loaded| {
        let Loaded { label, model, .. } = &loaded;
        OutputFile::check_distinct(&files, &[&models.paths, model.files()].concat())?;
        ensure!(
            residuals.is_none() || model.observations().is_some(),
            "--residuals needs a model with a `fit`"
        );
        let start = args.start.point(&loaded)?;
        let (solution, trace) =
            search.watch(search.solver().method(args.method), |solver| match args.starts {
                Some(starts) => {
                    solver.solve_from_many(model, &start, starts, args.seed.unwrap_or(0))
                }
                None => solver.solve(model, &start),
            })?;
        // Each of these is tried whatever becomes of the others, so that the result is not lost.
        let written = [
            print(args, &loaded, &solution, summary.rows.is_empty()),
            output
                .as_ref()
                .map_or(Ok(()), |file| file.write(|out| tables::solution(out, model, &solution.x))),
            residuals.as_ref().map_or(Ok(()), |file| {
                file.write(|out| tables::residuals(out, model, &solution.x))
            }),
            trace_file.as_ref().map_or(Ok(()), |file| {
                file.write(|out| tables::traces(out, &[], [(Vec::new(), &trace)].into_iter()))
            }),
            report
                .as_ref()
                .map_or(Ok(()), |_| page.add_solve(&loaded, args.method, &solution, &trace)),
        ];
        let status = solution.status.name().replace('_', " ");
        summary.push([
            label,
            &status,
            &number(solution.objective),
            &solution.x.len(),
            &solution.iterations,
            &duration(loaded.compile_time + solution.time),
        ]);
        let failures = written
            .iter()
            .filter_map(|result| result.as_ref().err())
            .inspect(|error| console::error(error))
            .count();
        Ok(Exit::of(&solution).max(if failures > 0 { Exit::BadInput } else { Exit::Success }))
    })?;

    page.save(report.as_ref())?;
    if models.count() > 1 && !models.json {
        failed.iter().for_each(|label| summary.push([label, &"error"]));
        console::print(&format!("\n{summary}"))?;
    }
    Ok(exit)
}

fn print(args: &Solve, loaded: &Loaded, solution: &Solution, is_first: bool) -> Result<()> {
    console::warnings(&solution.warnings);
    if solution.message.place().is_some() {
        console::diagnostic(Level::ERROR, &solution.message);
    }
    let is_summary = args.models.summary;
    if !args.models.json {
        return console::print(&format!(
            "{}{}",
            if is_first { "" } else { "\n" },
            text::report(loaded, args.method, solution, is_summary)
        ));
    }
    json::line(&loaded.label, |object| {
        object.solution(loaded, args.method, solution, is_summary);
        if args.starts.is_some() {
            object.minima(solution, is_summary);
        }
    })
}
