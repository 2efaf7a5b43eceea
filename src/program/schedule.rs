//! Divides the large stages of a pass into tasks that need no atomics and no locks.
//!
//! Task t takes the t-th share of every stage, so the stages meet the same data in cache. Each cell
//! of a region that the stages write is owned by one task. A task adds in place as long as it keeps
//! to its own cells, and from there on into a private window. What that holds of others' cells is a
//! spill, merged afterwards in order. The plan depends on the code alone, so results do not depend
//! on the threads.

use super::{Code, Segment, Slot, Source, View};
use std::ops::Range;

/// The work of a task, in the unit of `Unary::cost`: about a tenth of a millisecond.
const TASK_WORK: f64 = 250e3;
const MOST_TASKS: usize = 1 << 12;
/// Merging a spilt cell is serial, so it counts as this much work.
const SPILL_COST: f64 = 32.0;
/// Spills wait in memory until the merge. In a sum over all pairs each holds the whole gradient.
const MOST_SPILT: f64 = 1e7;

/// Addresses of one slot that some outputs share.
#[derive(Debug)]
pub struct Region {
    pub slot: Slot,
    /// Each task's private window.
    pub windows: Vec<Range<usize>>,
    /// Task t owns `cuts[t]..cuts[t + 1]`; the last task owns to the end of the region.
    /// Empty where all is spilt: a total, or a single element that every point adds to.
    pub cuts: Vec<usize>,
}

#[derive(Debug)]
pub struct Schedule {
    pub tasks: usize,
    /// In order of slot and address, those with owners first.
    pub regions: Vec<Region>,
    /// For each stage and output, its region.
    pub routes: Vec<Vec<u32>>,
    /// For each stage and task, the points that add in place, and then the others.
    pub shares: Vec<Vec<[Range<usize>; 2]>>,
}

/// The points of `code` that fall to `task`.
fn share(code: &Code, task: usize, tasks: usize) -> Range<usize> {
    let cut = |task: usize| match task == tasks {
        true => code.points(),
        false => (code.points() as u64 * task as u64 / tasks as u64) as usize / 8 * 8,
    };
    cut(task)..cut(task + 1)
}

fn union(a: &Range<usize>, b: &Range<usize>) -> Range<usize> {
    match (a.is_empty(), b.is_empty()) {
        (true, _) => b.clone(),
        (_, true) => a.clone(),
        _ => a.start.min(b.start)..a.end.max(b.end),
    }
}

fn hull(ranges: impl Iterator<Item = Range<usize>>) -> Range<usize> {
    ranges.fold(0..0, |hull, range| union(&hull, &range))
}

/// The addresses that some points add to.
pub fn written(code: &Code, view: &View, points: Range<usize>) -> Range<usize> {
    hull(code.runs.segments(points).map(|segment| written_by(view, segment)))
}

fn written_by(view: &View, segment: Segment) -> Range<usize> {
    match view.source {
        Source::Dot { vectors, .. } => vectors.extent(),
        _ => view.at.picks(segment).extent(segment.len),
    }
}

impl Schedule {
    /// `None` if the stages are best run as they are, on one thread.
    pub fn new(codes: &[Code]) -> Option<Self> {
        let work: f64 = codes.iter().map(Code::work).sum();
        let most_points = codes.iter().map(Code::points).max()?;
        let tasks = ((work / TASK_WORK) as usize).min(most_points / 8).min(MOST_TASKS);
        if tasks < 2 {
            return None;
        }
        let mut schedule = Self::with_tasks(codes, 1 << tasks.ilog2());
        while schedule.tasks > 2 && schedule.spilt() > MOST_SPILT.min(work / SPILL_COST) {
            schedule.halve();
        }
        (4.0 * schedule.spilt() < work).then(|| schedule.with_shares(codes))
    }

    /// Finds the points that can add in place, and narrows the windows to the others.
    fn with_shares(mut self, codes: &[Code]) -> Self {
        let is_owned = |region: &&mut Region| !region.cuts.is_empty();
        self.regions.iter_mut().filter(is_owned).for_each(|region| region.windows.fill(0..0));
        for (code, routes) in codes.iter().zip(&self.routes) {
            let mut shares = Vec::new();
            let outputs = || code.outputs.iter().zip(routes.iter().map(|&route| route as usize));
            for task in 0..self.tasks {
                let points = share(code, task, self.tasks);
                let strays = |block: &Segment| {
                    outputs().any(|(view, route)| {
                        !self.regions[route].may_write(task, written_by(view, *block))
                    })
                };
                let mut blocks =
                    code.runs.segments(points.clone()).flat_map(|run| run.blocks(code.block));
                let rest = blocks.find(strays).map_or(points.end, |block| block.point)..points.end;
                for (view, route) in outputs() {
                    let window = &mut self.regions[route].windows[task];
                    *window = union(window, &written(code, view, rest.clone()));
                }
                shares.push([points.start..rest.start, rest]);
            }
            self.shares.push(shares);
        }
        self
    }

    fn with_tasks(codes: &[Code], tasks: usize) -> Self {
        let mut outputs = Vec::new();
        for (stage, code) in codes.iter().enumerate() {
            for (output, view) in code.outputs.iter().enumerate() {
                let windows: Vec<_> =
                    (0..tasks).map(|task| written(code, view, share(code, task, tasks))).collect();
                let is_spilt = view.at.is_fixed() && view.width() == 1;
                let slot = view.slot().expect("an output goes to a slot");
                outputs.push((
                    (is_spilt, slot),
                    hull(windows.iter().cloned()),
                    windows,
                    stage,
                    output,
                ));
            }
        }
        outputs.sort_by_key(|(kind, extent, ..)| (*kind, extent.start));
        let routes = codes.iter().map(|code| vec![0; code.outputs.len()]).collect();
        let mut schedule = Self { tasks, regions: Vec::new(), routes, shares: Vec::new() };
        let mut last = None;
        for (kind @ (is_spilt, slot), extent, windows, stage, output) in outputs {
            match (&mut last, schedule.regions.last_mut()) {
                (Some((last_kind, end)), Some(region))
                    if *last_kind == kind && extent.start < *end =>
                {
                    *end = extent.end.max(*end);
                    region
                        .windows
                        .iter_mut()
                        .zip(&windows)
                        .for_each(|(window, more)| *window = union(window, more));
                }
                _ => {
                    last = Some((kind, extent.end));
                    let cuts = if is_spilt { Vec::new() } else { vec![extent.start] };
                    schedule.regions.push(Region { slot, windows, cuts });
                }
            }
            schedule.routes[stage][output] = schedule.regions.len() as u32 - 1;
        }
        schedule.regions.iter_mut().for_each(Region::assign_owners);
        schedule
    }

    fn halve(&mut self) {
        self.tasks /= 2;
        for region in &mut self.regions {
            region.windows =
                region.windows.chunks(2).map(|pair| union(&pair[0], &pair[1])).collect();
            region.assign_owners();
        }
    }

    fn spilt(&self) -> f64 {
        let spills = self
            .regions
            .iter()
            .flat_map(|region| (0..self.tasks).flat_map(|task| region.spills(task)));
        spills.map(|spill| spill.len() as f64).sum()
    }
}

impl Region {
    /// Each task owns from the start of its window to the start of the next one's.
    fn assign_owners(&mut self) {
        let Some(&start) = self.cuts.first() else { return };
        let later = self.windows[1..].iter().scan(start, |cut, window| {
            *cut = window.start.max(*cut);
            Some(*cut)
        });
        self.cuts = std::iter::once(start).chain(later).collect();
    }

    /// Whether the task owns these addresses, or has a window for them in any case.
    fn may_write(&self, task: usize, addresses: Range<usize>) -> bool {
        self.cuts.get(task).is_none_or(|&cut| cut <= addresses.start)
            && self.cuts.get(task + 1).is_none_or(|&cut| addresses.end <= cut)
    }

    /// The part of the task's window that it owns.
    pub fn kept(&self, task: usize) -> Range<usize> {
        let window = &self.windows[task];
        let cut = |task: usize| {
            self.cuts.get(task).map_or(window.end, |&cut| cut.clamp(window.start, window.end))
        };
        cut(task)..cut(task + 1)
    }

    /// The parts of the task's window before and after what it owns.
    pub fn spills(&self, task: usize) -> [Range<usize>; 2] {
        let (window, kept) = (&self.windows[task], self.kept(task));
        [window.start..kept.start, kept.end..window.end]
    }
}
