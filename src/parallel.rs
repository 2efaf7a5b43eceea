//! Threaded loops over long vectors. Chunks are fixed and combined in order, so no result depends
//! on the number of threads, and a short vector never touches the thread pool.

use rayon::{ThreadPool, ThreadPoolBuilder};
use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::thread::Builder;

const CHUNK: usize = 1 << 14;
/// Below this length, waking a thread costs more than it saves.
const THREADED: usize = 1 << 16;
/// The same for a pass of the block machine.
const THREADED_WORK: f64 = 1e6;

/// A process that has used threads, and the next one that has done so after being forked from it.
struct Process {
    id: u32,
    /// The first uses rayon's global pool, whose threads a fork does not copy.
    pool: Option<ThreadPool>,
    forked: OnceLock<Box<Process>>,
}

/// Runs `work` where rayon has living threads. Every use of rayon goes through here.
pub fn in_pool<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    static FIRST: OnceLock<Process> = OnceLock::new();
    if rayon::current_thread_index().is_some() {
        return work();
    }
    let id = std::process::id();
    let own = |pool: Option<ThreadPool>| Process { id, pool, forked: OnceLock::new() };
    let new_pool = || ThreadPoolBuilder::new().build().expect("cannot start threads");
    let mut process = FIRST.get_or_init(|| own(None));
    while process.id != id {
        process = process.forked.get_or_init(|| Box::new(own(Some(new_pool()))));
    }
    match &process.pool {
        Some(pool) => pool.install(work),
        None => work(),
    }
}

/// Runs `work` as one of the threads of a new pool, if its passes over `pass_work` are threaded.
/// From outside a pool, each pass would wake two threads and then sleep.
pub fn among_threads<T: Send>(pass_work: f64, work: impl FnOnce() -> T + Send) -> T {
    let is_outside = pass_work >= THREADED_WORK && rayon::current_thread_index().is_none();
    if is_outside { in_new_pool(threads(), work) } else { work() }
}

pub fn threads() -> usize {
    in_pool(rayon::current_num_threads)
}

fn in_new_pool<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    /// As much as a main thread has.
    const STACK: usize = 8 << 20;
    match ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// Maps tasks that may block, as they do in the caller's callback. Each worker has a pool of its
/// own: in a shared one they could hold up all threads, or start inside one another.
pub fn map_blocking<T: Send>(tasks: Range<usize>, run: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let (threads, next) = (threads(), AtomicUsize::new(tasks.start));
    let workers = threads.min(tasks.len()).max(1);
    let claim = || Some(next.fetch_add(1, Ordering::Relaxed)).filter(|task| tasks.contains(task));
    let work = || {
        in_new_pool(threads / workers, || {
            std::iter::from_fn(claim).map(|task| (task, run(task))).collect::<Vec<_>>()
        })
    };
    let mut done = std::thread::scope(|scope| {
        let others: Vec<_> =
            (1..workers).filter_map(|_| Builder::new().spawn_scoped(scope, work).ok()).collect();
        let mut done = work();
        for other in others {
            done.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done
    });
    done.sort_unstable_by_key(|&(task, _)| task);
    done.into_iter().map(|(_, result)| result).collect()
}

pub fn join<A: Send, B: Send>(
    left: impl FnOnce() -> A + Send,
    right: impl FnOnce() -> B + Send,
) -> (A, B) {
    let ((mut left, mut right), mut results) = ((Some(left), Some(right)), (None, None));
    run_both(&mut || results.0 = left.take().map(|left| left()), &mut || {
        results.1 = right.take().map(|right| right())
    });
    results.0.zip(results.1).expect("both have run")
}

/// Not generic, since rayon's `join` would otherwise be compiled for each loop over a vector.
fn run_both(left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
    in_pool(|| rayon::join(left, right));
}

/// Splits a range of more than one chunk at a chunk boundary.
fn middle(len: usize) -> usize {
    len.div_ceil(CHUNK) / 2 * CHUNK
}

/// Maps each chunk of `0..len` to a value, and combines the values.
pub fn reduce<T: Send>(
    len: usize,
    map: impl Fn(Range<usize>) -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    // A slice of units takes no memory.
    update(&mut vec![(); len], |first, chunk| map(first..first + chunk.len()), combine)
}

/// Calls `map(first, chunk)` on each chunk of `items`, and combines what it returns.
#[inline]
pub fn update<I: Send, T: Send>(
    items: &mut [I],
    map: impl Fn(usize, &mut [I]) -> T + Sync,
    combine: impl Fn(T, T) -> T + Sync,
) -> T {
    if items.len() < THREADED { map(0, items) } else { split(0, items, &map, &combine) }
}

/// Calls `fill(first, chunk)` on each chunk of `items`.
#[inline]
pub fn for_chunks<I: Send>(items: &mut [I], fill: impl Fn(usize, &mut [I]) + Sync) {
    update(items, fill, |(), ()| ());
}

fn split<I: Send, T: Send>(
    first: usize,
    items: &mut [I],
    map: &(impl Fn(usize, &mut [I]) -> T + Sync),
    combine: &(impl Fn(T, T) -> T + Sync),
) -> T {
    if items.len() <= CHUNK {
        return map(first, items);
    }
    let (left, right) = items.split_at_mut(middle(items.len()));
    let second = first + left.len();
    let (left, right) =
        join(|| split(first, left, map, combine), || split(second, right, map, combine));
    combine(left, right)
}
