//! The search on any number of rows. Many are searched on a few, and the best points are polished
//! on more.

use super::Subset;
use super::rows::{Cell, Selection};
use super::sample::{Sample, Sampler};
use super::trials::Trials;
use crate::program::Flattener;
use crate::strategy::Task;

/// Of a whole search: about a quarter of a second.
pub const BUDGET: f64 = 2e9;
/// The rows that are searched, and those on which the best points are compared.
pub const SAMPLE: Selection = Selection::of(256);
const LARGE_SAMPLE: Selection = Selection::of(4096);
/// With more, a sample is not searched.
const MOST_VARIABLES: usize = 200;

pub struct Search<'a> {
    pub task: &'a Task<'a>,
    sampler: Sampler<'a>,
    /// With the values of the variables that are held.
    pub x: Vec<f64>,
    pub is_held: Vec<bool>,
    /// Spent so far.
    pub work: f64,
}

struct Findings {
    /// The best first.
    points: Vec<Vec<f64>>,
    /// The best leaves nothing but noise.
    is_settled: bool,
    has_waves: bool,
}

impl<'a> Search<'a> {
    pub fn new(task: &'a Task, start: &[f64], is_held: Subset) -> Self {
        let program = &task.plans.program;
        let sampler = Sampler {
            flattener: Flattener::new(program),
            residuals: &program.residuals,
            fits: task.fits,
            domain: task.domain,
        };
        let is_held = (0..start.len()).map(is_held).collect();
        Self { task, sampler, x: start.to_vec(), is_held, work: 0.0 }
    }

    pub fn sample(&mut self, cells: &[Cell], selection: Selection) -> Option<Sample> {
        /// Of compiling a node of a kernel, with its derivatives.
        const NODE_COST: f64 = 10_000.0;
        let held = |i: usize| self.is_held[i].then_some(self.x[i]);
        let sample = self.sampler.sample(cells, selection, &held)?;
        let nodes: usize = sample.pieces.iter().map(|piece| piece.stage.graph.len()).sum();
        self.work += NODE_COST * nodes as f64;
        (1..=MOST_VARIABLES).contains(&sample.variables.len()).then_some(sample)
    }

    /// Whole points that fit some cells well, the best first, and the variables that these read.
    pub fn on(
        &mut self,
        cells: &[Cell],
        seeds: &[Vec<f64>],
        budget: f64,
    ) -> Option<(Vec<Vec<f64>>, Vec<usize>)> {
        /// Each window is so many times shorter than the last.
        const NARROWING: f64 = 32.0;
        let sample = self.sample(cells, SAMPLE)?;
        if sample.weights.len() == cells.iter().map(|cell| cell.len).sum::<usize>() {
            return Some((self.trials(&sample, seeds, budget).points, sample.variables));
        }
        let mut all = self.trials(&sample, seeds, 0.4 * budget);
        let mut fits = cells.iter().map(|cell| &self.task.fits[cell.fit]);
        if !all.is_settled && fits.all(|fit| fit.predictor().is_some() && !fit.is_robust()) {
            let binned = self.sample(cells, Selection { is_binned: true, ..SAMPLE })?;
            let found = self.trials(&binned, &all.points, 0.2 * budget);
            all.add(found);
        }
        let least = SAMPLE.size as f64 / cells.iter().map(|cell| cell.len).max()? as f64;
        let mut share = 1.0;
        while all.has_waves && !all.is_settled && share > least {
            share = (share / NARROWING).max(least / 2.0);
            all.add(self.by_windows(cells, share, 0.1 * budget)?);
        }
        if let Some(large) = self.sample(cells, LARGE_SAMPLE) {
            all = self.trials(&large, &all.points, 0.0);
        }
        Some((all.points, sample.variables))
    }

    /// The more turns a wave makes, the closer a draw must come to its frequency. So it is sought
    /// in a leading `share` of the rows, and followed through ever more of them.
    fn by_windows(&mut self, cells: &[Cell], mut share: f64, budget: f64) -> Option<Findings> {
        const WIDENING: f64 = 4.0;
        const FOLLOWED: usize = 2;
        let window = self.sample(cells, Selection { share, ..SAMPLE })?;
        let mut found = self.trials(&window, &[], budget);
        while share < 1.0 {
            share = (WIDENING * share).min(1.0);
            let window = self.sample(cells, Selection { share, ..SAMPLE })?;
            found.points.truncate(FOLLOWED);
            found = self.trials(&window, &found.points, 0.0);
        }
        Some(found)
    }

    /// Of the constraints, where the sample's variables have these `values`.
    pub fn violation(&self, sample: &Sample, values: &[f64]) -> f64 {
        let Some(rows) = self.task.rows else { return 0.0 };
        let mut x = self.x.clone();
        sample.write(values, &mut x);
        rows.violation(self.task, &x).unwrap_or(f64::INFINITY)
    }

    /// Polishes the `seeds`, and searches within the `budget`.
    fn trials(&mut self, sample: &Sample, seeds: &[Vec<f64>], budget: f64) -> Findings {
        let mut trials = Trials::new(sample, &self.task.stop);
        for seed in seeds {
            trials.try_from(sample.part_of(seed));
        }
        trials.run(budget);
        let whole = |values: Vec<f64>| {
            let mut x = self.x.clone();
            sample.write(&values, &mut x);
            x
        };
        let points = trials
            .finish(&|values| self.violation(sample, values), 0.03 * BUDGET)
            .into_iter()
            .map(whole)
            .collect();
        self.work += trials.work();
        Findings { points, is_settled: trials.is_settled(), has_waves: trials.has_waves() }
    }
}

impl Findings {
    fn add(&mut self, more: Self) {
        self.points.extend(more.points);
        self.is_settled = more.is_settled;
    }
}
