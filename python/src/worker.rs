//! Runs a solve on a thread of its own. The caller's thread lets go of the GIL and waits, so it can
//! run Python's signal handlers and the callback however long an iteration takes.

use numpy::PyArray1;
use pyo3::prelude::*;
use sccg::report::TraceRow;
use sccg::{Iteration, Solver};
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

const BETWEEN_SIGNALS: Duration = Duration::from_millis(50);

/// What a callback is told of an iteration.
pub struct Step(usize, Vec<f64>, f64);

impl Step {
    pub fn new(iteration: &Iteration) -> Self {
        Self(iteration.number, iteration.x.to_vec(), iteration.objective)
    }

    /// The callback returns whether to stop.
    pub fn show(self, py: Python<'_>, callback: &Py<PyAny>) -> PyResult<bool> {
        let Self(number, x, objective) = self;
        callback.call1(py, (number, PyArray1::from_vec(py, x), objective))?.is_truthy(py)
    }
}

/// What `solve` returns, and the trace from the given start. An exception stops it and comes back.
pub fn run<T: Send>(
    py: Python<'_>,
    solver: Solver<'static>,
    callback: Option<&Py<PyAny>>,
    solve: impl FnOnce(&Solver) -> T + Send,
) -> PyResult<(T, Vec<TraceRow>)> {
    let (flag, began, mut trace) = (Arc::new(AtomicBool::new(false)), Instant::now(), Vec::new());
    let ((steps, asked), (answers, answered)) = (mpsc::channel(), mpsc::channel());
    let rows = &mut trace;
    let solver = solver.interrupt_flag(flag.clone()).on_iteration(move |iteration| {
        rows.extend((iteration.start == 0).then(|| TraceRow::new(iteration, began.elapsed())));
        let goes_on = callback.is_none()
            || steps.send(Step::new(iteration)).is_ok() && answered.recv() == Ok(false);
        if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    });
    let solved = py.detach(|| {
        std::thread::scope(|scope| {
            let worker = std::thread::Builder::new().spawn_scoped(scope, move || solve(&solver))?;
            let served = serve(asked, answers, callback);
            flag.store(true, Ordering::Relaxed);
            let solved = worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            served.map(|()| solved)
        })
    })?;
    Ok((solved, trace))
}

/// Until the solver is dropped, or Python raises.
fn serve(
    asked: Receiver<Step>,
    answers: Sender<bool>,
    callback: Option<&Py<PyAny>>,
) -> PyResult<()> {
    loop {
        match (asked.recv_timeout(BETWEEN_SIGNALS), callback) {
            (Err(RecvTimeoutError::Disconnected), _) => return Ok(()),
            (Ok(step), Some(callback)) => {
                let stops = Python::attach(|py| step.show(py, callback))?;
                // The solver waits for this, so it is there to take it.
                let _ = answers.send(stops);
            }
            _ => Python::attach(|py| py.check_signals())?,
        }
    }
}
