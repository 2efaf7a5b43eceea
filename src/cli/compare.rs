//! `sccg compare`: several methods on each model, in the layout of the paper's tables.

use super::args::Compare;
use super::console::{self, BOLD};
use super::files::OutputFile;
use super::format::{Table, duration, number, significant};
use super::html::Page;
use super::load::Loaded;
use super::monitor::Trace;
use super::{Exit, interrupt, json, tables};
use anyhow::Result;
use sccg::{ErrorKind, LineSearch, Method, Solution};

const PAPER_METHODS: [Method; 7] = [
    Method::Sccg,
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

pub struct Run {
    pub method: Method,
    pub line_search: LineSearch,
    pub solution: Solution,
    pub trace: Trace,
}

/// The paper's count: values, plus n for each gradient.
pub fn paper_evaluations(solution: &Solution) -> usize {
    solution.evaluations.function + solution.x.len() * solution.evaluations.gradient
}

pub fn run(args: &Compare) -> Result<Exit> {
    let (trace_file, report) = (
        OutputFile::new(args.search.trace.as_ref())?,
        OutputFile::new(args.search.report.as_ref())?,
    );
    let (mut page, mut traces) = (Page::default(), Vec::new());
    let (exit, _) = args.models.each(|loaded| {
        OutputFile::check_distinct(
            &[&trace_file, &report],
            &[&args.models.paths, loaded.model.files()].concat(),
        )?;
        let (runs, exit) = run_all(args, &loaded)?;
        let table = if args.modes { by_mode(&runs) } else { by_method(&runs) };
        if !args.models.json && !runs.is_empty() {
            let has_star = args.modes && runs.iter().any(|run| !run.solution.is_converged());
            let gap = if traces.is_empty() { "" } else { "\n" };
            console::print(&format!(
                "{gap}{BOLD}{}{BOLD:#}\n\n{table}{}",
                loaded.label,
                if has_star { "\n  * did not converge\n" } else { "" }
            ))?;
        }
        if report.is_some() {
            page.add_comparison(&loaded, &table, &runs)?;
        }
        traces.extend(runs.into_iter().map(|run| {
            (
                vec![loaded.label.clone(), run.method.to_string(), run.line_search.to_string()],
                run.trace,
            )
        }));
        Ok(exit)
    })?;
    page.save(report.as_ref())?;
    if let Some(file) = trace_file.filter(|_| !traces.is_empty()) {
        file.write(|out| {
            tables::traces(
                out,
                &["model", "method", "line_search"],
                traces.iter().map(|(labels, trace)| (labels.clone(), trace)),
            )
        })?;
    }
    Ok(exit)
}

fn run_all(args: &Compare, loaded: &Loaded) -> Result<(Vec<Run>, Exit)> {
    let Compare { search, models, .. } = args;
    let start = args.start.point(loaded)?;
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
        match search.watch(solver, |solver| solver.solve(&loaded.model, &start)) {
            Ok((solution, trace)) => {
                if models.json {
                    json::line(&loaded.label, |object| {
                        object
                            .solution(loaded, method, &solution, models.summary)
                            .comparison(line_search, &solution);
                    })?;
                }
                exit = exit.max(Exit::of(&solution));
                runs.push(Run { method, line_search, solution, trace });
            }
            // A method that nobody asked for by name is only left out.
            Err(error)
                if args.methods.is_empty()
                    && error
                        .downcast_ref()
                        .is_some_and(|error: &sccg::Error| error.kind() == ErrorKind::Limit) =>
            {
                console::remark(&format!("{method} is left out: the model is too large for it"));
            }
            Err(error) => {
                models.report_error(&loaded.label, &error)?;
                exit = exit.max(Exit::BadInput);
            }
        }
    }
    Ok((runs, exit))
}

fn by_method(runs: &[Run]) -> Table {
    let mut table = Table::headed(&[
        "method",
        "stages",
        "evaluations",
        "best value",
        "gradient norm",
        "time",
        "status",
    ]);
    for Run { method, solution, .. } in runs {
        let (norm, status) =
            (significant(solution.gradient_norm, 2), solution.status.name().replace('_', " "));
        table.push([
            method,
            &solution.iterations,
            &paper_evaluations(solution),
            &number(solution.objective),
            &norm,
            &duration(solution.time),
            &status,
        ]);
    }
    table
}

fn by_mode(runs: &[Run]) -> Table {
    let mut table = Table::headed(&["", "stages", "", "evaluations", "", "best value", ""]);
    table.push([&"method", &"mode 1", &"mode 2", &"mode 1", &"mode 2", &"mode 1", &"mode 2"]);
    let figures: [fn(&Solution) -> String; 3] = [
        |solution| {
            format!("{}{}", solution.iterations, if solution.is_converged() { "" } else { "*" })
        },
        |solution| paper_evaluations(solution).to_string(),
        |solution| {
            significant(solution.objective, if solution.objective.abs() < 1e-3 { 3 } else { 8 })
        },
    ];
    for pair in runs.chunks(2) {
        let cells = figures.iter().flat_map(|figure| {
            [0, 1].map(|mode| pair.get(mode).map_or(String::new(), |run| figure(&run.solution)))
        });
        table.rows.push(std::iter::once(pair[0].method.to_string()).chain(cells).collect());
    }
    table
}
