//! Carries out a [`Schedule`] on rayon's threads.

use super::pass::{GRADIENT, Outcome, Pass, Windows};
use super::schedule::Schedule;
use super::transfer::has_nan;
use super::{Code, Memory, Window};
use crate::parallel;
use crate::stop::Stop;
use smallvec::SmallVec;
use std::cell::RefCell;
use std::ops::Range;

thread_local!(static PRIVATE_WINDOWS: RefCell<Vec<f64>> = RefCell::default());

/// The threaded part of one run of a pass.
pub struct Tasks<'a> {
    pub pass: &'a Pass,
    pub codes: &'a [Code],
    pub schedule: &'a Schedule,
    pub memory: Memory<'a>,
    pub stop: &'a Stop,
}

impl Tasks<'_> {
    pub fn run(&self, sinks: &mut [Window], spills: &mut Vec<Vec<f64>>) -> Outcome {
        let Schedule { tasks, regions, .. } = self.schedule;
        let owned = &regions[..regions.partition_point(|region| !region.cuts.is_empty())];
        self.pass
            .clear(sinks, |slot| owned.binary_search_by_key(&slot, |region| region.slot).is_err());
        // The regions of a slot share all of it between them, so that the tasks can zero it.
        let mut pieces = Windows::new();
        let mut remaining = owned.iter().peekable();
        for (&(slot, _), sink) in self.pass.sinks.iter().zip(sinks.iter_mut()) {
            let mut rest = Window { origin: 0, cells: sink.cells };
            while remaining.next_if(|region| region.slot == slot).is_some() {
                let next = remaining.peek().filter(|next| next.slot == slot);
                pieces.push(rest.take_before(next.map_or(usize::MAX, |next| next.cuts[0])));
            }
        }
        spills.resize_with(spills.len().max(*tasks), Vec::new);
        let outcome = self.split(0, pieces, &mut spills[..*tasks]);
        for (task, spill) in spills[..*tasks].iter().enumerate() {
            let mut rest = &spill[..];
            for region in regions {
                let cells = &mut sinks[self.pass.sink(region.slot)].cells;
                for range in region.spills(task) {
                    let (added, later) = rest.split_at(range.len());
                    crate::simd::add_scaled(&mut cells[range], 1.0, added);
                    rest = later;
                }
            }
        }
        outcome
    }

    /// Runs one task for each of `spills`, from `first` on. They own `pieces` between them.
    fn split(&self, first: usize, mut pieces: Windows, spills: &mut [Vec<f64>]) -> Outcome {
        if let [spill] = spills {
            return PRIVATE_WINDOWS
                .with_borrow_mut(|private| self.task(first, &mut pieces, spill, private));
        }
        let (left_spills, right_spills) = spills.split_at_mut(spills.len() / 2);
        let middle = first + left_spills.len();
        let regions = &self.schedule.regions;
        let left = pieces
            .iter_mut()
            .zip(regions)
            .map(|(piece, region)| piece.take_before(region.cuts[middle]))
            .collect();
        let (mut left, right) = parallel::join(
            || self.split(first, left, left_spills),
            || self.split(middle, pieces, right_spills),
        );
        left |= right;
        left
    }

    fn task(
        &self,
        task: usize,
        pieces: &mut [Window],
        spill: &mut Vec<f64>,
        private: &mut Vec<f64>,
    ) -> Outcome {
        let Schedule { regions, routes, shares, .. } = self.schedule;
        for (piece, region) in pieces.iter_mut().zip(regions) {
            if self.pass.sinks[self.pass.sink(region.slot)].1 {
                piece.cells.fill(0.0);
            }
        }
        private.clear();
        private.resize(regions.iter().map(|region| region.windows[task].len()).sum(), 0.0);

        let mut outcome = Outcome::default();
        for (leg, in_place) in [&mut *pieces, &mut []].into_iter().enumerate() {
            let mut windows = self.private_windows(task, private);
            for (window, piece) in windows.iter_mut().zip(in_place) {
                *window = Window { origin: piece.origin, cells: piece.cells };
            }
            for ((code, routes), shares) in self.codes.iter().zip(routes).zip(shares) {
                let points = shares[task][leg].clone();
                outcome.stopped |=
                    !self.pass.run_code(code, self.memory, points, &mut windows, routes, self.stop);
            }
        }
        outcome.undefined = self.deliver(task, private, pieces, spill);
        outcome
    }

    /// Adds what the task owns of its private windows to its pieces, and keeps the rest in `spill`.
    /// Returns whether the gradient has a NaN in either.
    fn deliver(
        &self,
        task: usize,
        private: &mut [f64],
        pieces: &mut [Window],
        spill: &mut Vec<f64>,
    ) -> bool {
        spill.clear();
        let (mut pieces, mut is_undefined) = (pieces.iter_mut(), false);
        for (region, window) in
            self.schedule.regions.iter().zip(self.private_windows(task, private))
        {
            let held =
                |range: Range<usize>| &window.cells[range.start - window.origin..][..range.len()];
            region.spills(task).into_iter().for_each(|range| spill.extend_from_slice(held(range)));
            let is_gradient = region.slot == GRADIENT;
            is_undefined |= is_gradient && has_nan(window.cells);
            if let Some(piece) = pieces.next() {
                let kept = region.kept(task);
                if !kept.is_empty() {
                    let cells = &mut piece.cells[kept.start - piece.origin..][..kept.len()];
                    crate::simd::add_scaled(cells, 1.0, held(kept));
                }
                is_undefined |= is_gradient && has_nan(piece.cells);
            }
        }
        is_undefined
    }

    /// One for each region.
    fn private_windows<'w>(
        &self,
        task: usize,
        mut cells: &'w mut [f64],
    ) -> SmallVec<[Window<'w>; 32]> {
        let window = |range: &Range<usize>| Window {
            origin: range.start,
            cells: cells.split_off_mut(..range.len()).unwrap_or_default(),
        };
        self.schedule.regions.iter().map(|region| &region.windows[task]).map(window).collect()
    }
}

impl<'a> Window<'a> {
    /// Splits off the cells below `address`.
    fn take_before(&mut self, address: usize) -> Window<'a> {
        let len = (address - self.origin).min(self.cells.len());
        let taken = Window {
            origin: self.origin,
            cells: self.cells.split_off_mut(..len).unwrap_or_default(),
        };
        self.origin += len;
        taken
    }
}
