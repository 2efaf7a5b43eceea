//! Threaded loops over long vectors. Chunks are fixed and combined in order, so no result depends
//! on the number of threads, and a short vector never touches the thread pool.

use std::ops::Range;

const CHUNK: usize = 1 << 14;
/// Below this length, waking a thread costs more than it saves.
const THREADED: usize = 1 << 16;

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
        rayon::join(|| split(first, left, map, combine), || split(second, right, map, combine));
    combine(left, right)
}
