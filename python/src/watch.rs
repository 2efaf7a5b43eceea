//! Runs long work without the GIL. Python's signal handlers and the callback run on the caller's
//! thread meanwhile, and an exception from either ends the wait and comes back.

use numpy::PyArray1;
use pyo3::prelude::*;
use sccg::report::TraceRow;
use sccg::{Iteration, Solver};
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

const BETWEEN_SIGNALS: Duration = Duration::from_millis(50);
/// As much as a main thread has.
const STACK: usize = 8 << 20;

/// The number of an iteration, its point and its objective.
type Step = (usize, Vec<f64>, f64);

type Ask = Box<dyn FnMut(Option<Step>) -> ControlFlow<()> + Send>;

pub struct Watch {
    /// It returns whether to stop.
    callback: Option<Py<PyAny>>,
    exception: OnceLock<PyErr>,
}

impl Watch {
    pub fn new(callback: Option<Py<PyAny>>) -> Self {
        Self { callback, exception: OnceLock::new() }
    }

    /// Takes the GIL for `call`, and keeps what it raises.
    pub fn attached<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> ControlFlow<(), T> {
        match Python::attach(call) {
            Ok(value) => ControlFlow::Continue(value),
            Err(error) => {
                self.exception.get_or_init(|| error);
                ControlFlow::Break(())
            }
        }
    }

    /// For a solve whose iterations are all short. Returns the trace from the given start too.
    pub fn on_this_thread<T: Send>(
        &self,
        py: Python<'_>,
        solver: Solver<'static>,
        solve: impl FnOnce(&Solver) -> T + Send,
    ) -> PyResult<(T, Vec<TraceRow>)> {
        let mut served = Instant::now();
        let serve = |step: Option<Step>| {
            if step.is_none() && served.elapsed() < BETWEEN_SIGNALS {
                return ControlFlow::Continue(());
            }
            served = Instant::now();
            self.serve(step)
        };
        let solved = py.detach(|| traced(solver, self.callback.is_some(), serve, solve));
        self.check_raised(py).map(|()| solved)
    }

    /// For any other. Starting the thread takes longer than a small solve. After an exception it
    /// is left to end alone, since compiling a derivative cannot be interrupted.
    pub fn on_another_thread<T: Send + 'static>(
        &self,
        py: Python<'_>,
        solver: Solver<'static>,
        solve: impl FnOnce(&Solver) -> T + Send + 'static,
    ) -> PyResult<(T, Vec<TraceRow>)> {
        let has_callback = self.callback.is_some();
        self.beside(py, move |stops, ask| {
            traced(solver.interrupt_flag(stops), has_callback, ask, solve)
        })
    }

    /// Runs `work` on a new thread, and serves on this one the steps that it asks about.
    fn beside<T: Send + 'static>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(Arc<AtomicBool>, Ask) -> T + Send + 'static,
    ) -> PyResult<T> {
        let ((steps, asked), (answers, answered)) = (mpsc::channel(), mpsc::channel());
        let stops = Arc::new(AtomicBool::new(false));
        let flag = stops.clone();
        let worker = std::thread::Builder::new().stack_size(STACK).spawn(move || {
            // The wait ends when the last sender is dropped.
            let _running = steps.clone();
            work(
                flag,
                Box::new(move |step: Option<Step>| {
                    let goes_on =
                        step.is_none_or(|step| steps.send(step).is_ok() && answered.recv().is_ok());
                    if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
                }),
            )
        })?;
        let _ = py.detach(|| self.wait(asked, answers));
        stops.store(true, Ordering::Relaxed);
        self.check_raised(py)?;
        Ok(py.detach(|| worker.join()).unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }

    /// Until the work has ended, or is to stop.
    fn wait(&self, asked: Receiver<Step>, answers: Sender<()>) -> ControlFlow<()> {
        loop {
            match asked.recv_timeout(BETWEEN_SIGNALS) {
                Err(RecvTimeoutError::Disconnected) => return ControlFlow::Break(()),
                Err(RecvTimeoutError::Timeout) => self.serve(None)?,
                Ok(step) => {
                    self.serve(Some(step))?;
                    let _ = answers.send(());
                }
            }
        }
    }

    fn serve(&self, step: Option<Step>) -> ControlFlow<()> {
        let stops = self.attached(|py| {
            py.check_signals()?;
            let Some(((number, x, objective), callback)) = step.zip(self.callback.as_ref()) else {
                return Ok(false);
            };
            callback.call1(py, (number, PyArray1::from_vec(py, x), objective))?.is_truthy(py)
        })?;
        if stops { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }

    fn check_raised(&self, py: Python<'_>) -> PyResult<()> {
        self.exception.get().map_or(Ok(()), |error| Err(error.clone_ref(py)))
    }
}

/// Runs work that has no iterations. If it may be long, it gets a thread of its own. After Ctrl-C
/// its flag is set, and it is left to end alone.
pub fn interruptible<T: Send + 'static>(
    py: Python<'_>,
    may_be_long: bool,
    work: impl FnOnce(Arc<AtomicBool>) -> T + Send + 'static,
) -> PyResult<T> {
    match may_be_long {
        true => Watch::new(None).beside(py, |stops, _| work(stops)),
        false => Ok(py.detach(|| work(Arc::default()))),
    }
}

/// `serve` is called at each iteration, and is given it if there is a callback.
fn traced<T>(
    solver: Solver<'static>,
    has_callback: bool,
    mut serve: impl FnMut(Option<Step>) -> ControlFlow<()> + Send,
    solve: impl FnOnce(&Solver) -> T,
) -> (T, Vec<TraceRow>) {
    let (began, mut trace) = (Instant::now(), Vec::new());
    let solved = solve(&solver.on_iteration(|iteration| {
        let Iteration { start, number, x, objective, .. } = *iteration;
        trace.extend((start == 0).then(|| TraceRow::new(iteration, began.elapsed())));
        serve(has_callback.then(|| (number, x.to_vec(), objective)))
    }));
    (solved, trace)
}
