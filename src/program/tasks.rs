//! Carries out a [`Schedule`] on rayon's threads.

use super::pass::{GRADIENT, Outcome, Pass, Windows};
use super::schedule::{Schedule, share};
use super::transfer::has_nan;
use super::{Code, Memory, Slot, Window};
use crate::stop::Stop;
use smallvec::SmallVec;
use std::cell::RefCell;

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
                    super::add_scaled(&mut cells[range], 1.0, added);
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
        let (mut left, right) = rayon::join(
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
        let Schedule { tasks, regions, routes } = self.schedule;
        // A window without spills is written where it lies.
        let is_private = |index: usize| {
            index >= pieces.len() || regions[index].kept(task) != regions[index].windows[task]
        };
        let is_private: SmallVec<[bool; 64]> = (0..regions.len()).map(is_private).collect();
        let private_regions = || regions.iter().enumerate().filter(|&(index, _)| is_private[index]);
        private.clear();
        private.resize(private_regions().map(|(_, region)| region.windows[task].len()).sum(), 0.0);
        let is_cleared = |slot: Slot| self.pass.sinks[self.pass.sink(slot)].1;

        let (mut windows, mut unused, mut owned) =
            (SmallVec::<[Window; 32]>::new(), &mut private[..], pieces.iter_mut());
        for (region, &is_private) in regions.iter().zip(&is_private) {
            let window = &region.windows[task];
            match owned.next().filter(|_| !is_private) {
                Some(piece) => {
                    if is_cleared(region.slot) {
                        piece.cells.fill(0.0);
                    }
                    windows.push(Window { origin: piece.origin, cells: piece.cells });
                }
                None => windows.push(Window {
                    origin: window.start,
                    cells: unused.split_off_mut(..window.len()).unwrap_or_default(),
                }),
            }
        }
        let mut outcome = Outcome::default();
        for (code, routes) in self.codes.iter().zip(routes) {
            outcome.stopped |= !self.pass.run_code(
                code,
                self.memory,
                share(code, task, *tasks),
                &mut windows,
                routes,
                self.stop,
            );
        }
        outcome.undefined = regions
            .iter()
            .zip(&windows)
            .any(|(region, window)| region.slot == GRADIENT && has_nan(window.cells));
        drop(windows);

        spill.clear();
        let mut results = &private[..];
        for (index, region) in private_regions() {
            let [before, kept, after] = [
                region.spills(task)[0].len(),
                region.kept(task).len(),
                region.spills(task)[1].len(),
            ]
            .map(|len| results.split_off(..len).unwrap_or_default());
            spill.extend_from_slice(before);
            spill.extend_from_slice(after);
            if let Some(piece) = pieces.get_mut(index) {
                piece.deliver(region.kept(task).start, kept, is_cleared(region.slot));
            }
        }
        outcome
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

    /// Adds `values` at `address`, or with `replace` makes them all that the window holds.
    fn deliver(&mut self, address: usize, values: &[f64], replace: bool) {
        let skipped = if values.is_empty() { 0 } else { address - self.origin };
        let (before, rest) = self.cells.split_at_mut(skipped);
        let (cells, after) = rest.split_at_mut(values.len());
        if replace {
            before.fill(0.0);
            cells.copy_from_slice(values);
            after.fill(0.0);
        } else {
            super::add_scaled(cells, 1.0, values);
        }
    }
}
