//! A request to end early, which long evaluations look at as they go.

use crate::error::{Error, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::time::{Duration, Instant};

/// Work was cut short by a [`Stop`].
#[derive(Clone, Copy, Debug)]
pub struct Stopped;

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Self {
        Self::new(ErrorKind::Interrupted, "interrupted")
    }
}

#[derive(Clone, Debug, Default)]
pub struct Stop {
    pub flag: Option<Arc<AtomicBool>>,
    pub deadline: Option<Instant>,
}

impl Stop {
    pub fn is_interrupted(&self) -> bool {
        self.flag.as_ref().is_some_and(|flag| flag.load(Ordering::Relaxed))
    }

    /// Runs work that cannot look at the request. If it is long, it gets a thread of its own, which
    /// is left to finish alone once the request is due.
    pub fn run_detachable<T: Send + 'static>(
        &self,
        work: f64,
        run: impl FnOnce() -> T + Send + 'static,
    ) -> Result<T, Stopped> {
        /// About a tenth of a second, in the unit of the block machine.
        const LONG: f64 = 3e8;
        if work < LONG || (self.flag.is_none() && self.deadline.is_none()) {
            return Ok(run());
        }
        let (done, finished) = channel::<()>();
        let worker = std::thread::spawn(move || {
            let _running = done;
            run()
        });
        while finished.recv_timeout(Duration::from_millis(10)) == Err(RecvTimeoutError::Timeout) {
            if self.is_due() {
                return Err(Stopped);
            }
        }
        Ok(worker.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
    }

    pub fn check(&self) -> Result<(), Stopped> {
        if self.is_due() { Err(Stopped) } else { Ok(()) }
    }

    pub fn is_due(&self) -> bool {
        self.is_interrupted() || self.deadline.is_some_and(|deadline| Instant::now() >= deadline)
    }
}
