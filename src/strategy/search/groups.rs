//! The search on any number of groups, or of fits that are joined. The first few are searched
//! together and settle the parameters that all share. The others follow one at a time.

use super::Subset;
use super::rows::Cell;
use super::samples::{BUDGET, SAMPLE, Search};
use super::trials::Trials;
use crate::program::{Slot, Source, Stage, View};
use crate::strategy::Task;
use rustc_hash::FxHashMap;
use std::slice;

/// The groups that are searched together have at most so many parameters of their own.
const TOGETHER: usize = 24;

/// Rows that read the same variables.
struct Group {
    cell: Cell,
    /// Those that differ between groups: one for each of the fit's inputs that gather variables.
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
    let (mut all, mut places, mut own) = (Vec::new(), FxHashMap::default(), Vec::new());
    for point in stage.runs.all().flat_map(|run| run.blocks(1)) {
        own.clear();
        own.extend(views.iter().map(|view| view.at.picks(point).at(0)));
        let place = places.get(&own).copied().unwrap_or_else(|| {
            places.insert(own.clone(), all.len());
            all.push((own.clone(), Vec::new()));
            all.len() - 1
        });
        all[place].1.push(point.point);
    }
    let group = |(own, rows): (_, Vec<usize>)| Group {
        cell: Cell { fit, len: rows.len(), rows: Some(rows) },
        own,
    };
    all.into_iter().map(group).collect()
}

/// Points that fit well, the best first. Variables that are held keep their values in `start`.
pub fn starts(task: &Task, start: &[f64], is_held: Subset) -> Vec<Vec<f64>> {
    let stages = task.plans.program.residuals.iter().enumerate();
    let mut all: Vec<Group> = stages.flat_map(|(fit, stage)| groups(fit, stage)).collect();
    all.sort_by_key(|group| std::cmp::Reverse(group.cell.len.min(SAMPLE.size)));
    let sizes = all.iter().scan(0, |size, group| {
        *size += group.own.len().max(1);
        Some(*size)
    });
    let (first, rest) = all.split_at(sizes.take_while(|&size| size <= TOGETHER).count().max(1));
    let ones = (0..start.len()).map(|i| task.domain.clamp(i, 1.0)).collect();
    let mut seeds = vec![start.to_vec(), ones];
    if let [leader, others @ ..] = first
        && !others.is_empty()
    {
        let alone = Search::new(task, start, is_held);
        seeds.extend(
            alone
                .in_turn(slice::from_ref(leader), others, &seeds, 0.25 * BUDGET)
                .into_iter()
                .next(),
        );
    }
    Search::new(task, start, is_held).in_turn(first, rest, &seeds, BUDGET)
}

impl Search<'_> {
    /// Searches the `first` groups together, and then each of the `rest`, with a `budget` for each
    /// of the two steps.
    fn in_turn(
        mut self,
        first: &[Group],
        rest: &[Group],
        seeds: &[Vec<f64>],
        budget: f64,
    ) -> Vec<Vec<f64>> {
        let cells: Vec<Cell> = first.iter().map(|group| group.cell.clone()).collect();
        let (points, variables) = self.on(&cells, seeds, budget).unwrap_or_default();
        let Some(best) = points.first().filter(|_| !rest.is_empty()) else { return points };
        self.x.clone_from(best);
        variables.into_iter().for_each(|i| self.is_held[i] = true);
        let (mut typical, mut left) = (FxHashMap::default(), budget);
        for (number, group) in rest.iter().enumerate() {
            let fit = group.cell.fit;
            for (k, &i) in group.own.iter().enumerate().filter(|&(_, &i)| !self.is_held[i]) {
                let median =
                    *typical.entry((fit, k)).or_insert_with(|| median(first, fit, k, best));
                self.x[i] = self.task.domain.clamp(i, median.unwrap_or(self.x[i]));
            }
            left -= self.settle(&group.cell, 2.0 * left / (rest.len() - number) as f64);
        }
        vec![self.x]
    }

    /// Polishes the variables of a cell that are not held, and holds them. If that leaves more than
    /// noise, they are searched for within the `budget`. Returns what was spent of it.
    fn settle(&mut self, cell: &Cell, budget: f64) -> f64 {
        /// Polishing takes time in proportion to the groups, up to this.
        const MOST_WORK: f64 = 50.0 * BUDGET;
        let has_time = self.work < MOST_WORK && !self.task.stop.is_due();
        let Some(sample) = has_time.then(|| self.sample(slice::from_ref(cell), SAMPLE)).flatten()
        else {
            return 0.0;
        };
        let mut trials = Trials::new(&sample, &self.task.stop);
        trials.try_from(sample.part_of(&self.x));
        let polishing = trials.work();
        if !trials.is_settled() {
            trials.run(polishing + budget);
        }
        let spent = trials.work() - polishing;
        if let Some(best) = trials.best(&|values| self.violation(&sample, values), polishing) {
            sample.write(&best, &mut self.x);
            sample.variables.iter().for_each(|&i| self.is_held[i] = true);
        }
        self.work += trials.work();
        spent
    }
}

/// Of the `k`th own parameter, over those `groups` that belong to a fit.
fn median(groups: &[Group], fit: usize, k: usize, x: &[f64]) -> Option<f64> {
    let alike = groups.iter().filter(|group| group.cell.fit == fit);
    let mut values: Vec<f64> = alike.map(|group| x[group.own[k]]).collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}
