//! Ctrl-C asks a solve to stop and report. Before the first solve, or pressed again, it ends the
//! process.

use super::exit::Exit;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock};

static FLAG: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    // This fails where the signal is ignored, as a shell arranges for a job in the background, and
    // leaves it so. After any other failure, Ctrl-C still ends the process.
    let _ = ctrlc::try_set_handler(|| {
        if FLAG.swap(true, Ordering::Relaxed) {
            std::process::exit(Exit::Interrupted as i32);
        }
    });
    Arc::default()
});

/// The flag that Ctrl-C sets from now on.
pub fn arm() -> Arc<AtomicBool> {
    FLAG.clone()
}

pub fn is_requested() -> bool {
    LazyLock::get(&FLAG).is_some_and(|flag| flag.load(Ordering::Relaxed))
}
