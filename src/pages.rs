//! Spares the command page faults on Linux: it asks for huge pages under large allocations and
//! under a large heap, and maps its code ahead of use.
//!
//! Many systems grant huge pages only on request. With 4 kB pages, the page faults of a large
//! model's vectors and tables can take as long as solving it.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering};

/// Two huge pages, of which a block must cover one wherever it starts.
const LARGE: usize = 4 << 20;
/// The vectors of a model of some ten thousand variables. Many of them make a large heap.
const MEDIUM: usize = 64 << 10;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= MEDIUM && !block.is_null() && is_heap_large(size) {
        // A medium block lies in the heap, whose next pages are still untouched.
        let size = if size < LARGE { size + 2 * LARGE } else { size };
        // Whole mappings are advised, since one that is split in two cannot be grown in place.
        let page = 4096;
        let skew = block.addr() % page;
        // SAFETY: this advice changes no contents and no permissions, whatever the range, and a
        // refusal leaves everything as it was.
        unsafe { libc::madvise(block.wrapping_sub(skew).cast(), size + skew, libc::MADV_HUGEPAGE) };
    }
    block
}

/// Whether the blocks so far add up to a large one. From then on the heap grows in large steps.
fn is_heap_large(size: usize) -> bool {
    static REQUESTED: AtomicUsize = AtomicUsize::new(0);
    if REQUESTED.load(Ordering::Relaxed) >= LARGE {
        return true;
    }
    let is_large = REQUESTED.fetch_add(size.min(LARGE), Ordering::Relaxed) + size >= LARGE;
    // Setting one of these ends glibc's own adjustment, so the others are those that it ends at.
    #[cfg(target_env = "gnu")]
    if is_large {
        for (setting, bytes) in [
            (libc::M_TOP_PAD, 2 * LARGE),
            (libc::M_MMAP_THRESHOLD, 8 * LARGE),
            (libc::M_TRIM_THRESHOLD, 16 * LARGE),
        ] {
            // SAFETY: it takes the allocator's lock, which is not held here, and no pointer.
            unsafe { libc::mallopt(setting, bytes as i32) };
        }
    }
    is_large
}

// SAFETY: every call goes to the system's allocator with its arguments unchanged, so the caller's
// promises are the ones that it needs, and its result is returned as it is.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        advised(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        advised(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        unsafe { System.dealloc(block, layout) }
    }
}

/// Has another core map the program's code. A small solve runs most of it just once, and ends a
/// tenth sooner without those page faults.
pub fn map_code_ahead() {
    /// While a piece is being mapped, the heap cannot grow.
    const PIECE: usize = 256 << 10;
    // The linker defines both, and only their addresses are used.
    unsafe extern "C" {
        static __executable_start: u8;
        static etext: u8;
    }
    let (start, end) = ((&raw const __executable_start).addr(), (&raw const etext).addr());
    let map = move || {
        for first in (start..end).step_by(PIECE).rev() {
            let piece = std::ptr::without_provenance_mut(first);
            // SAFETY: this advice only reads pages, and a kernel without it refuses.
            unsafe { libc::madvise(piece, PIECE.min(end - first), libc::MADV_POPULATE_READ) };
        }
    };
    // Without the thread, each page is mapped when it is first run.
    drop(std::thread::Builder::new().spawn(map));
}
