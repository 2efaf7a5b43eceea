//! `sccg compare`: several methods on each model, in the layout of the paper's tables.

use super::args::Compare;
use super::console::{self, STYLES};
use super::exit::Exit;
use super::files::{Format, OutputFile};
use super::interrupt;
use crate::report::html::Page;
use crate::report::{Run, Subject, csv, json, text};
use crate::{ErrorKind, LineSearch, Method};
use anyhow::Result;

const PAPER_METHODS: [Method; 8] = [
    Method::Sccg,
    Method::SccgAhead,
    Method::Frcg,
    Method::Prcg,
    Method::Pmcg,
    Method::Br1,
    Method::Dfp,
    Method::Bfgs,
];
const PAPER_GTOL: f64 = 1e-4;
/// The longest run that the paper reports.
const PAPER_STAGES: usize = 1500;

pub fn run(args: &Compare) -> Result<Exit> {
    let (trace_file, report) = (
        OutputFile::new(args.search.trace.as_ref(), Format::Csv)?,
        OutputFile::new(args.search.report.as_ref(), Format::Html)?,
    );
    let (mut page, mut traced, mut is_first) = (Page::default(), Vec::new(), true);
    let (exit, _) = args.models.each(|subject| {
        OutputFile::check_distinct(
            &[&trace_file, &report],
            &[&args.models.paths, subject.model.files()].concat(),
        )?;
        let (runs, exit) = run_all(args, &subject)?;
        if !args.models.common.json && !runs.is_empty() {
            let gap = if is_first { "" } else { "\n" };
            console::print(&format!(
                "{gap}{}",
                text::comparison(&subject, &runs, args.modes, STYLES)
            ))?;
            is_first = false;
        }
        if report.is_some() {
            page.add_comparison(&subject, &runs, args.modes)?;
        }
        if trace_file.is_some() {
            traced.extend(runs.into_iter().map(|run| (subject.label.clone(), run)));
        }
        Ok(exit)
    })?;
    // Earlier files are kept if there is nothing to show.
    if let Some(file) = report.filter(|_| !page.is_empty()) {
        file.write(|out| page.write(out))?;
    }
    if let Some(file) = trace_file.filter(|_| !traced.is_empty()) {
        file.write(|out| csv::compared_traces(out, &traced))?;
    }
    Ok(exit)
}

fn run_all(args: &Compare, subject: &Subject) -> Result<(Vec<Run>, Exit)> {
    let Compare { search, models, .. } = args;
    let start = args.start.point(subject)?;
    let methods = match (&args.methods[..], args.modes) {
        ([], true) => &PAPER_METHODS,
        ([], false) => Method::ALL,
        (chosen, _) => chosen,
    };
    let searches = if args.modes {
        &[LineSearch::Mode1, LineSearch::Mode2]
    } else {
        std::slice::from_ref(&search.line_search)
    };
    let (mut runs, mut exit) = (Vec::new(), Exit::Success);
    let pairs = methods
        .iter()
        .flat_map(|&method| searches.iter().map(move |&line_search| (method, line_search)));
    for (method, line_search) in pairs.take_while(|_| !interrupt::is_requested()) {
        let mut solver = search.solver().method(method).line_search(line_search);
        if args.modes {
            solver = solver
                .gtol(search.gtol.unwrap_or(PAPER_GTOL))
                .max_iterations(search.max_iter.unwrap_or(PAPER_STAGES));
        }
        match search.watch(solver, &subject.model, |solver| solver.solve(&subject.model, &start)) {
            Ok((solution, trace)) => {
                let run = Run { method, line_search, solution, trace }.worded(subject.words);
                if models.common.json {
                    console::stream(|out| {
                        json::compared(out, subject, &run, models.common.summary)
                    })?;
                }
                exit = exit.max(Exit::of(&run.solution));
                runs.push(run);
            }
            // A method that nobody asked for by name is only left out.
            Err(error)
                if args.methods.is_empty()
                    && error
                        .downcast_ref()
                        .is_some_and(|error: &crate::Error| error.kind() == ErrorKind::Limit) =>
            {
                console::remark(&format!("{method} is left out: the model is too large for it"));
            }
            Err(error) => {
                models.report_error(&subject.label, &error)?;
                exit = exit.max(Exit::BadInput);
            }
        }
    }
    Ok((runs, exit))
}
