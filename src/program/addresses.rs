//! The points of a stage, and where each of them reads or writes.
//!
//! Points are grouped in runs along one loop. Within a run, most addresses are a strided view.

use crate::linalg::Indices;
use std::ops::Range;
use std::sync::Arc;

#[derive(Debug)]
pub struct Runs {
    /// The first point of each run, then the number of points. No run is empty.
    starts: Arc<[u32]>,
}

/// Consecutive points of one run.
#[derive(Clone, Copy, Debug)]
pub struct Segment {
    pub run: usize,
    /// Points of the run before the segment.
    pub skipped: usize,
    /// The segment's first point, counted over the whole stage.
    pub point: usize,
    pub len: usize,
}

impl Segment {
    /// The segment in pieces of at most `len` points.
    pub fn blocks(self, len: usize) -> impl Iterator<Item = Self> + Clone {
        (0..self.len).step_by(len).map(move |done| Self {
            skipped: self.skipped + done,
            point: self.point + done,
            len: len.min(self.len - done),
            ..self
        })
    }
}

impl Runs {
    pub fn of_lengths(lengths: impl IntoIterator<Item = u32>) -> Self {
        let ends = lengths.into_iter().filter(|&len| len > 0).scan(0, |end, len| {
            *end += len;
            Some(*end)
        });
        Self { starts: std::iter::once(0).chain(ends).collect() }
    }

    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn points(&self) -> usize {
        self.starts[self.count()] as usize
    }

    #[inline]
    pub fn segments(&self, points: Range<usize>) -> impl Iterator<Item = Segment> + Clone {
        let first = self.starts.partition_point(|&start| start as usize <= points.start) - 1;
        (first..self.count()).map_while(move |run| {
            let start = self.starts[run] as usize;
            let (point, end) =
                (start.max(points.start), points.end.min(self.starts[run + 1] as usize));
            (point < end).then(|| Segment { run, skipped: point - start, point, len: end - point })
        })
    }

    pub fn all(&self) -> impl Iterator<Item = Segment> + Clone {
        self.segments(0..self.points())
    }

    /// A cell for each point, from `offset` on.
    pub fn per_point(&self, offset: usize) -> Addresses {
        Addresses::Strided { offset, bases: Some(self.starts.clone()), stride: 1 }
    }

    /// A cell for each run, from `offset` on.
    pub fn per_run(&self, offset: usize) -> Addresses {
        let bases = (self.count() > 1).then(|| (0..self.count() as u32).collect());
        Addresses::Strided { offset, bases, stride: 0 }
    }
}

#[derive(Clone, Debug)]
pub enum Addresses {
    /// Point k of a run is at `offset + bases[run] + k*stride`.
    Strided { offset: usize, bases: Option<Arc<[u32]>>, stride: isize },
    /// A gather table, with an entry for each point.
    Listed(Arc<[u32]>),
}

impl Addresses {
    /// The same address at every point.
    pub fn fixed(offset: usize) -> Self {
        Self::Strided { offset, bases: None, stride: 0 }
    }

    pub fn is_fixed(&self) -> bool {
        matches!(self, Self::Strided { bases: None, stride: 0, .. })
    }

    /// Whether the address stays the same along each run.
    pub fn is_uniform(&self) -> bool {
        matches!(self, Self::Strided { stride: 0, .. })
    }

    pub fn is_contiguous(&self) -> bool {
        matches!(self, Self::Strided { stride: 1, .. })
    }

    #[inline]
    pub fn picks(&self, segment: Segment) -> Indices<'_> {
        match self {
            Self::Strided { offset, bases, stride } => {
                let base = offset + bases.as_ref().map_or(0, |bases| bases[segment.run] as usize);
                Indices::Strided {
                    first: base.wrapping_add_signed(segment.skipped as isize * stride),
                    stride: *stride,
                }
            }
            Self::Listed(list) => Indices::Listed(&list[segment.point..][..segment.len]),
        }
    }
}
