//! Solves from many starts, and tells the minima apart.

use super::{Task, from_one_start};
use crate::error::Result;
use crate::limits;
use crate::solver::{Caveat, Domain, Effort, Ending, Outcome, Progress};
use rayon::prelude::*;
use std::ops::ControlFlow;

/// The length of the Sobol sequence.
pub const MOST_STARTS: usize = 1 << 16;
/// Where a bound is missing, starts lie within this many times the given start's size of it.
const SPREAD: f64 = 5.0;
/// Two points are one minimum if no variable differs by more than this share of its size.
const SAME_POINT: f64 = 1e-4;
/// What a solve may take, for each variable.
const BYTES_PER_VARIABLE: f64 = 300.0;

/// The box that starts are drawn from.
struct Region<'a> {
    domain: Domain<'a>,
    centre: &'a [f64],
    seed: u64,
}

impl Region<'_> {
    /// A start of 0.001 may be a unit or a guess at 0, so `is_wide` takes it for at least 1.
    fn interval(&self, i: usize, is_wide: bool) -> (f64, f64) {
        let ((lower, upper), centre) = (self.domain.interval(i), self.centre[i]);
        let radius =
            SPREAD * if is_wide || centre == 0.0 { centre.abs().max(1.0) } else { centre.abs() };
        match lower.is_finite() && upper.is_finite() {
            true => (lower, upper),
            false => {
                (lower.max(centre - radius).max(f64::MIN), upper.min(centre + radius).min(f64::MAX))
            }
        }
    }

    /// The given start, then an Owen-scrambled Sobol sequence.
    fn start(&self, number: usize) -> Vec<f64> {
        let mut start = self.centre.to_vec();
        let Some(index) = number.checked_sub(1) else { return start };
        for (i, value) in start.iter_mut().enumerate() {
            let (dimension, batch) =
                (i as u32 % sobol_burley::NUM_DIMENSIONS, i as u32 / sobol_burley::NUM_DIMENSIONS);
            let seed = ((self.seed ^ self.seed >> 32) as u32)
                .wrapping_add(batch.wrapping_mul(0x9E37_79B9));
            let share = f64::from(sobol_burley::sample(index as u32, dimension, seed));
            let (low, high) = self.interval(i, index % 4 != 3);
            *value = (low * (1.0 - share) + high * share).clamp(low, high);
        }
        self.domain.unused.iter().for_each(|&i| start[i as usize] = self.centre[i as usize]);
        start
    }

    fn is_same_point(&self, a: &[f64], b: &[f64]) -> bool {
        (0..a.len()).all(|i| {
            let (low, high) = self.interval(i, false);
            (a[i] - b[i]).abs()
                <= SAME_POINT
                    * (a[i].abs() + 0.1 * (high - low).min(SPREAD * self.centre[i].abs().max(1.0)))
        })
    }
}

fn is_same_value(a: f64, b: f64) -> bool {
    (a - b).abs() <= 1e-9 * a.abs().max(b.abs()) + 1e-20
}

pub struct DistinctMinimum {
    pub value: f64,
    pub x: Vec<f64>,
    /// How many starts ended here.
    pub starts: usize,
    is_flat: bool,
}

pub struct Findings {
    /// With the effort of all runs.
    pub best: Outcome,
    /// Lowest first.
    pub minima: Vec<DistinctMinimum>,
    /// Runs that ended at no minimum.
    pub failed: usize,
    pub was_stopped: bool,
}

impl Findings {
    fn new(region: &Region, first: Outcome) -> Self {
        let best = Outcome { effort: Effort::default(), ..first.clone() };
        let mut findings = Self { best, minima: Vec::new(), failed: 0, was_stopped: false };
        findings.add(region, first);
        findings
    }

    fn add(&mut self, region: &Region, run: Outcome) {
        self.best.effort += run.effort;
        let is_flat = matches!(run.ending, Ending::Minimum(Some(Caveat::Flat(_))));
        let is_known = |known: &&mut DistinctMinimum| {
            region.is_same_point(&known.x, &run.x)
                || (is_flat && known.is_flat && is_same_value(known.value, run.value))
        };
        match (run.ending.is_converged(), self.minima.iter_mut().find(is_known)) {
            (true, Some(known)) => known.starts += 1,
            (true, None) => {
                let x = run.x.clone();
                self.minima.push(DistinctMinimum { value: run.value, x, starts: 1, is_flat })
            }
            _ if run.ending == Ending::Stopped => self.was_stopped = true,
            _ => self.failed += 1,
        }
        let is_better = match (run.value.is_finite(), self.best.value.is_finite()) {
            (true, true) if is_same_value(run.value, self.best.value) => {
                run.ending.is_converged() && !self.best.ending.is_converged()
            }
            (true, true) => run.value < self.best.value,
            (is_defined, _) => is_defined,
        };
        if is_better {
            self.best = Outcome { effort: self.best.effort, ..run };
        }
    }

    /// Among equally good minima, the one that `best` describes comes first.
    fn sort(&mut self, region: &Region) {
        self.minima.sort_by(|a, b| a.value.total_cmp(&b.value));
        let own = self.minima.iter().position(|known| region.is_same_point(&known.x, &self.best.x));
        if let Some(own) = own.filter(|_| self.best.ending.is_converged()) {
            self.minima[..=own].rotate_right(1);
        }
    }
}

/// Solves from `start`, which lies within the bounds, and from `starts − 1` other points in
/// parallel. The observer is given the number of the start.
pub fn from_many_starts(
    task: &Task,
    start: &[f64],
    starts: usize,
    seed: u64,
    observer: impl Fn(usize, Progress) -> ControlFlow<()> + Sync,
) -> Result<Findings> {
    let n = start.len() as f64;
    limits::check_memory(8.0 * n * starts as f64, || {
        format!("keeping the minima from {starts} starts")
    })?;
    let region = Region { domain: task.domain, centre: start, seed };
    let run = |number: usize| {
        from_one_start(task, region.start(number), &mut |progress| observer(number, progress))
    };
    // The given start goes first and alone, so that its faults are reported before all else.
    let mut findings = Findings::new(&region, run(0)?);
    let threads = rayon::current_num_threads() as f64;
    let batch = match limits::memory_allows(BYTES_PER_VARIABLE * n * threads * 4.0) {
        true => (4e6 / n).clamp(2.0, 256.0) as usize,
        false => 1,
    };
    for first in (1..starts).step_by(batch) {
        if findings.was_stopped {
            break;
        }
        let runs: Vec<_> = (first..starts.min(first + batch)).into_par_iter().map(run).collect();
        for outcome in runs {
            findings.add(&region, outcome?);
        }
    }
    findings.sort(&region);
    Ok(findings)
}
