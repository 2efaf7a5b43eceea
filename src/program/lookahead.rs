//! Fetches the next block of a kernel's long inputs while it computes on the current one.
//!
//! A kernel reads memory only in its first steps, so the processor's own prefetcher would rest
//! during the others.

use crate::simd::{LINE, prefetch};
use pulp::Arch;
use smallvec::SmallVec;

/// A shorter input is likely to be in cache.
const LONG: usize = 1 << 15;
/// Views of one array that are this close, as in a stencil, need only the foremost fetched.
const CLOSE: usize = 1 << 12;

pub struct Lookahead<'a> {
    /// Each from the second block on.
    streams: SmallVec<[&'a [f64]; 8]>,
    /// The numbers to fetch at each step.
    share: usize,
}

impl<'a> Lookahead<'a> {
    /// `inputs` run from the first block to the ends of their arrays.
    pub fn new(inputs: &[&'a [f64]], block: usize, steps: usize) -> Self {
        let mut streams = SmallVec::<[&[f64]; 8]>::new();
        for ahead in inputs.iter().filter(|input| input.len() > LONG).map(|input| &input[block..]) {
            let is_close = |stream: &&mut &[f64]| {
                stream.as_ptr_range().end == ahead.as_ptr_range().end
                    && stream.len().abs_diff(ahead.len()) < CLOSE
            };
            match streams.iter_mut().find(is_close) {
                Some(stream) if ahead.len() < stream.len() => *stream = ahead,
                Some(_) => {}
                None => streams.push(ahead),
            }
        }
        Self { streams, share: block.div_ceil(steps).next_multiple_of(LINE) }
    }

    /// At a step of the block that follows `done` points.
    #[inline(always)]
    pub fn fetch(&self, arch: Arch, done: usize, step: usize) {
        let first = done + step * self.share;
        for stream in &self.streams {
            prefetch(arch, stream.get(first..first + self.share).unwrap_or_default());
        }
    }
}
