//! Runs one solve while watching it: the live line, the rows of `-v`, and the trace.

use super::args::Search;
use super::{console, interrupt};
use crate::report::TraceRow;
use crate::report::format::{number, significant};
use crate::{Iteration, Model, Solution, Solver};
use anyhow::Result;
use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};
use std::io::IsTerminal;
use std::ops::ControlFlow;
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

const QUIET_AT_FIRST: Duration = Duration::from_millis(500);
const REDRAW: Duration = Duration::from_millis(100);

impl Search {
    pub fn solver(&self) -> Solver<'static> {
        let mut solver = Solver::new()
            .line_search(self.line_search)
            .correction(self.correction)
            .full_precision(self.full_precision)
            .interrupt_flag(interrupt::arm());
        solver = self.gtol.into_iter().fold(solver, Solver::gtol);
        solver = self.max_iter.into_iter().fold(solver, Solver::max_iterations);
        self.time_limit.into_iter().fold(solver, Solver::time_limit)
    }

    /// The trace is in the order of the starts, and has only the rows that a file needs.
    pub fn watch(
        &self,
        solver: Solver<'static>,
        model: &Model,
        solve: impl FnOnce(&Solver) -> Result<Solution, crate::Error>,
    ) -> Result<(Solution, Vec<TraceRow>)> {
        let (began, has_constraints) = (Instant::now(), model.constraint_count() > 0);
        let (mut trace, latest) = (Vec::new(), Mutex::new(None));
        let is_live = !self.verbose && std::io::stderr().is_terminal();
        let solver = solver.on_iteration(|step: &Iteration| {
            let row = TraceRow::new(step, began.elapsed());
            let is_needed = self.trace.is_some() || (self.report.is_some() && row.start == 0);
            trace.extend(is_needed.then_some(row));
            if self.verbose {
                print_row(&row, has_constraints);
            }
            *latest.lock().unwrap_or_else(PoisonError::into_inner) = Some(row);
            ControlFlow::Continue(())
        });
        let solution = std::thread::scope(|scope| {
            let (_running, ended) = channel();
            if is_live {
                scope.spawn(|| show_live_line(ended, began, &latest, has_constraints));
            }
            solve(&solver)
        })?;
        drop(solver);
        trace.sort_by_key(|row| row.start);
        Ok((solution, trace))
    }
}

fn print_row(row: &TraceRow, has_constraints: bool) {
    let column = |cell: &str| if has_constraints { format!("  {cell:>9}") } else { String::new() };
    if (row.start, row.iteration) == (0, 0) {
        let violation = column("violation");
        console::remark(&format!(
            "iteration          objective{violation}  gradient norm  gradients    seconds"
        ));
    }
    let (objective, norm) = (number(row.objective), significant(row.gradient_norm, 3));
    console::remark(&format!(
        "{:>9}  {objective:>17}{}  {norm:>13}  {:>9}  {:>9.3}{}",
        row.iteration,
        column(&significant(row.violation, 3)),
        row.evaluations.gradient,
        row.seconds,
        which_start(row)
    ));
}

/// Runs from several starts go on side by side, so their rows are mixed.
fn which_start(row: &TraceRow) -> String {
    if row.start == 0 { String::new() } else { format!("   start {}", row.start) }
}

/// Until the sender of `ended` is dropped.
fn show_live_line(
    ended: Receiver<()>,
    began: Instant,
    latest: &Mutex<Option<TraceRow>>,
    has_constraints: bool,
) {
    let style = ProgressStyle::with_template("{wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let mut line: Option<ProgressBar> = None;
    while ended.recv_timeout(if line.is_some() { REDRAW } else { QUIET_AT_FIRST })
        == Err(RecvTimeoutError::Timeout)
    {
        let state = match *latest.lock().unwrap_or_else(PoisonError::into_inner) {
            Some(row) => format!(
                "iteration {}   objective {}   {} {}{}",
                row.iteration,
                number(row.objective),
                if has_constraints { "violation" } else { "gradient norm" },
                significant(if has_constraints { row.violation } else { row.gradient_norm }, 2),
                which_start(&row)
            ),
            None => "evaluating the start".to_owned(),
        };
        let line = line.get_or_insert_with(|| {
            ProgressBar::with_draw_target(None, ProgressDrawTarget::stderr())
                .with_style(style.clone())
        });
        line.set_message(format!("{state}   {:.1} s", began.elapsed().as_secs_f64()));
    }
    line.inspect(ProgressBar::finish_and_clear);
}
