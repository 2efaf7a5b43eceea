//! Starts for a fit of any size, from searches on samples of its rows.
//!
//! Many rows are searched on a few, and the best points are polished on more. Many groups are
//! searched some at a time: the first settle the parameters that all share.

use super::rows::{Cell, Selection};
use super::sample::{Sample, Sampler};
use super::trials::Trials;
use crate::program::{Flattener, Slot, Source, Stage, View};
use crate::strategy::Task;
use rustc_hash::FxHashMap;

/// About a quarter of a second.
const BUDGET: f64 = 2e9;
/// The rows that are searched, and those on which the best points are compared.
const SAMPLE: Selection = Selection::of(256);
const LARGE_SAMPLE: Selection = Selection::of(4096);
/// In the first search, where groups leave a choice, and in any.
const USUAL_VARIABLES: usize = 24;
const MOST_VARIABLES: usize = 200;

/// Rows that read the same variables, with those of them that differ from other rows'.
struct Group {
    cell: Cell,
    /// One for each of the fit's inputs that gather variables.
    own: Vec<usize>,
}

fn groups(fit: usize, stage: &Stage) -> Vec<Group> {
    let is_gathered =
        |view: &&View| matches!(view.source, Source::Array(Slot::VARIABLES)) && !view.at.is_fixed();
    let views: Vec<_> = stage.inputs.iter().filter(is_gathered).collect();
    if views.is_empty() {
        let cell = Cell { fit, rows: None, len: stage.runs.points() };
        return vec![Group { cell, own: Vec::new() }];
    }
    let (mut all, mut places, mut own) = (Vec::<Group>::new(), FxHashMap::default(), Vec::new());
    for point in stage.runs.all().flat_map(|run| run.blocks(1)) {
        own.clear();
        own.extend(views.iter().map(|view| view.at.picks(point).at(0)));
        let place = places.get(&own).copied().unwrap_or_else(|| {
            places.insert(own.clone(), all.len());
            all.push(Group {
                cell: Cell { fit, rows: Some(Vec::new()), len: 0 },
                own: own.clone(),
            });
            all.len() - 1
        });
        all[place].cell.rows.iter_mut().for_each(|rows| rows.push(point.point));
        all[place].cell.len += 1;
    }
    all
}

struct Search<'a> {
    task: &'a Task<'a>,
    sampler: Sampler<'a>,
    /// With the values that are settled so far.
    x: Vec<f64>,
    is_held: Vec<bool>,
    /// Spent so far.
    work: f64,
}

/// Points that fit well, the best first. Variables that are `held` keep their values in `start`.
pub fn starts(task: &Task, start: &[f64], is_held: &dyn Fn(usize) -> bool) -> Vec<Vec<f64>> {
    let program = &task.plans.program;
    let sampler = Sampler {
        flattener: Flattener::new(program),
        residuals: &program.residuals,
        fits: task.fits,
        domain: task.domain,
    };
    let is_held = (0..start.len()).map(is_held).collect();
    let mut search = Search { task, sampler, x: start.to_vec(), is_held, work: 0.0 };
    let stages = program.residuals.iter().enumerate();
    let mut groups: Vec<Group> = stages.flat_map(|(fit, stage)| groups(fit, stage)).collect();
    groups.sort_by_key(|group| std::cmp::Reverse(group.cell.len.min(SAMPLE.size)));
    let sizes = groups.iter().scan(0, |size, group| {
        *size += group.own.len();
        Some(*size)
    });
    let (first, rest) =
        groups.split_at(sizes.take_while(|&size| size <= USUAL_VARIABLES).count().max(1));
    let cells: Vec<Cell> = first.iter().map(|group| group.cell.clone()).collect();
    let ones: Vec<f64> = (0..start.len()).map(|i| task.domain.clamp(i, 1.0)).collect();
    let mut seeds = vec![start.to_vec(), ones];
    if first.len() > 1 {
        seeds.extend(search.one_by_one(first, 0.5 * BUDGET));
    }
    let Some((sample, mut found)) = search.on(&cells, &seeds, BUDGET) else { return Vec::new() };
    if let Some(best) = found.first().filter(|_| !rest.is_empty()) {
        search.x.clone_from(best);
        sample.variables.iter().for_each(|&i| search.is_held[i] = true);
        search.continue_to(rest, first, BUDGET);
        found = vec![search.x];
    }
    found
}

impl Search<'_> {
    fn sample(&mut self, cells: &[Cell], selection: Selection) -> Option<Sample> {
        /// Of compiling a node of a kernel, with its derivatives.
        const NODE_COST: f64 = 10_000.0;
        let held = |i: usize| self.is_held[i].then_some(self.x[i]);
        let sample = self.sampler.sample(cells, selection, &held)?;
        self.work += NODE_COST
            * sample.pieces.iter().map(|piece| piece.stage.graph.len() as f64).sum::<f64>();
        (1..=MOST_VARIABLES).contains(&sample.variables.len()).then_some(sample)
    }

    /// Polishes the `seeds`, and searches within the `budget`. Returns whole points, the best first.
    fn trials(&mut self, sample: &Sample, seeds: &[Vec<f64>], budget: f64) -> Findings {
        let mut trials = Trials::new(sample);
        for seed in seeds.iter().take_while(|_| !self.task.stop.is_due()) {
            trials.try_from(sample.part_of(seed));
        }
        trials.run(budget, &self.task.stop);
        trials.finish(0.03 * BUDGET);
        let mut points = Vec::new();
        let limit = trials.projection.work + 0.03 * BUDGET;
        for candidate in trials.candidates.clone() {
            let mut x = self.x.clone();
            let left = if candidate.cost > 2.0 * trials.candidates[0].cost {
                0.0
            } else {
                limit - trials.projection.work
            };
            sample.write(&trials.usual(candidate.x, left), &mut x);
            points.push(x);
        }
        self.work += trials.projection.work;
        Findings { points, is_settled: trials.is_settled(), has_waves: trials.has_waves() }
    }

    /// Searches some cells together.
    fn on(
        &mut self,
        cells: &[Cell],
        seeds: &[Vec<f64>],
        budget: f64,
    ) -> Option<(Sample, Vec<Vec<f64>>)> {
        /// Each window is so many times shorter than the last.
        const NARROWING: f64 = 32.0;
        let sample = self.sample(cells, SAMPLE)?;
        if sample.weights.len() == cells.iter().map(|cell| cell.len).sum::<usize>() {
            let points = self.trials(&sample, seeds, budget).points;
            return Some((sample, points));
        }
        let Findings { mut points, mut is_settled, has_waves } =
            self.trials(&sample, seeds, 0.4 * budget);
        let can_be_binned = |cell: &Cell| {
            self.task.fits[cell.fit].predictor().is_some() && !self.task.fits[cell.fit].is_robust()
        };
        if !is_settled && cells.iter().all(can_be_binned) {
            let binned = self.sample(cells, Selection { is_binned: true, ..SAMPLE })?;
            let found = self.trials(&binned, &points, 0.2 * budget);
            is_settled = found.is_settled;
            points.extend(found.points);
        }
        // The more turns a wave makes, the closer a draw must come to its frequency. So it is
        // sought in the first rows, and followed through ever more of them.
        let (mut share, least) =
            (1.0, SAMPLE.size as f64 / cells.iter().map(|cell| cell.len).max()? as f64);
        while has_waves && !is_settled && share > least {
            share = (share / NARROWING).max(least / 2.0);
            let window = self.sample(cells, Selection { share, ..SAMPLE })?;
            let mut found = self.trials(&window, &[], 0.1 * budget);
            let wider = std::iter::successors(Some(share), |&share| {
                (share < 1.0).then(|| (4.0 * share).min(1.0))
            });
            for share in wider.skip(1) {
                let window = self.sample(cells, Selection { share, ..SAMPLE })?;
                found = self.trials(&window, &found.points[..found.points.len().min(2)], 0.0);
            }
            is_settled = found.is_settled;
            points.extend(found.points);
        }
        let large = self.sample(cells, LARGE_SAMPLE);
        let points = large.map(|large| self.trials(&large, &points, 0.0).points).unwrap_or(points);
        Some((sample, points))
    }

    /// A point from a search of each group by itself. The first gives what they share.
    fn one_by_one(&mut self, groups: &[Group], budget: f64) -> Option<Vec<f64>> {
        let before = (self.x.clone(), self.is_held.clone());
        let (first, rest) = groups.split_first()?;
        let (sample, found) = self.on(
            std::slice::from_ref(&first.cell),
            std::slice::from_ref(&before.0),
            budget / 2.0,
        )?;
        self.x = found.into_iter().next()?;
        sample.variables.iter().for_each(|&i| self.is_held[i] = true);
        self.continue_to(rest, std::slice::from_ref(first), budget / 2.0);
        self.is_held = before.1;
        Some(std::mem::replace(&mut self.x, before.0))
    }

    /// Settles further groups one at a time, from the values of those that are `done`. A group is
    /// searched only if that start leaves more than noise, and while the `budget` lasts.
    fn continue_to(&mut self, groups: &[Group], done: &[Group], budget: f64) {
        /// Polishing takes time in proportion to the groups, up to so many whole budgets.
        const LONGEST: f64 = 50.0;
        let mut left = budget;
        let typical = |x: &[f64], fit: usize, k: usize| {
            let alike = done.iter().filter(|group| group.cell.fit == fit);
            let mut values: Vec<f64> = alike.map(|group| x[group.own[k]]).collect();
            values.sort_by(f64::total_cmp);
            values.get(values.len() / 2).copied()
        };
        for (number, group) in groups.iter().enumerate() {
            for (k, &i) in group.own.iter().enumerate().filter(|&(_, &i)| !self.is_held[i]) {
                self.x[i] = self
                    .task
                    .domain
                    .clamp(i, typical(&self.x, group.cell.fit, k).unwrap_or(self.x[i]));
            }
            let has_time = self.work < LONGEST * BUDGET && !self.task.stop.is_due();
            let Some(sample) =
                has_time.then(|| self.sample(std::slice::from_ref(&group.cell), SAMPLE)).flatten()
            else {
                continue;
            };
            let mut trials = Trials::new(&sample);
            trials.try_from(sample.part_of(&self.x));
            if left > 0.0 && !trials.is_settled() {
                let (before, share) =
                    (trials.projection.work, left / (groups.len() - number) as f64);
                trials.run(before + 2.0 * share, &self.task.stop);
                left -= trials.projection.work - before;
            }
            if let Some(best) = trials.candidates.first().cloned() {
                sample.write(&trials.usual(best.x, trials.projection.work), &mut self.x);
                sample.variables.iter().for_each(|&i| self.is_held[i] = true);
            }
            self.work += trials.projection.work;
        }
    }
}

struct Findings {
    points: Vec<Vec<f64>>,
    /// The best leaves nothing but noise.
    is_settled: bool,
    has_waves: bool,
}
