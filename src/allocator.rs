//! Asks Linux for huge pages under large allocations.
//!
//! Many systems grant them only on request. With 4 kB pages, the page faults of a large model's
//! vectors and tables can take as long as solving it.

#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;

struct HugePages;

#[global_allocator]
static ALLOCATOR: HugePages = HugePages;

fn advised(block: *mut u8, size: usize) -> *mut u8 {
    if size >= 2 * HUGE_PAGE && !block.is_null() {
        // Whole mappings are advised, since one that is split in two cannot be grown in place.
        let page = 4096;
        let skew = block.addr() % page;
        // SAFETY: this advice changes no contents and no permissions, whatever the range, and a
        // refusal leaves everything as it was.
        unsafe { libc::madvise(block.wrapping_sub(skew).cast(), size + skew, libc::MADV_HUGEPAGE) };
    }
    block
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
