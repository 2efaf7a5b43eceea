//! Solves from many starts, and tells the minima apart.

use super::{Task, from_one_start};
use crate::error::Result;
use crate::limits;
use crate::parallel;
use crate::solver::{Caveat, Effort, Ending, Outcome, Progress};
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
    task: &'a Task<'a>,
    centre: &'a [f64],
    seed: u64,
}

impl Region<'_> {
    /// A start of 0.001 may be a unit or a guess at 0, so `is_wide` takes it for at least 1.
    fn interval(&self, i: usize, is_wide: bool) -> (f64, f64) {
        let ((lower, upper), centre) = (self.task.domain.interval(i), self.centre[i]);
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
        self.task.domain.unused.iter().for_each(|&i| start[i as usize] = self.centre[i as usize]);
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
    /// The value of a run that met a limit, if it is below the best.
    pub lowest: Option<f64>,
    pub was_stopped: bool,
    /// The most iterations that a run has taken to converge.
    slowest: usize,
}

impl Findings {
    fn new(region: &Region, first: Outcome) -> Self {
        let best = Outcome { effort: Effort::default(), ..first.clone() };
        let mut findings = Self {
            best,
            minima: Vec::new(),
            failed: 0,
            lowest: None,
            was_stopped: false,
            slowest: 0,
        };
        findings.add(region, first);
        findings
    }

    fn add(&mut self, region: &Region, run: Outcome) {
        self.best.effort += run.effort;
        let is_flat =
            matches!(run.ending, Ending::Minimum(Some(Caveat::Flat(_) | Caveat::NotUnique(_))));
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
        if run.ending.is_converged() {
            self.slowest = self.slowest.max(run.effort.iterations);
        } else if region.task.is_cut_short(&run) && run.violation == 0.0 {
            self.lowest = Some(self.lowest.map_or(run.value, |lowest| lowest.min(run.value)));
        }
        if region.task.rank(&run, &self.best, 0.0).is_lt() {
            self.best = Outcome { effort: self.best.effort, ..run };
        }
    }

    /// Among equally good minima, the one that `best` describes comes first.
    fn finish(&mut self, region: &Region) {
        let best = self.best.value;
        self.lowest = self.lowest.filter(|&lowest| lowest < best && !is_same_value(lowest, best));
        self.minima.sort_by(|a, b| a.value.total_cmp(&b.value));
        let own = self.minima.iter().position(|known| region.is_same_point(&known.x, &self.best.x));
        if let Some(own) = own.filter(|_| self.best.ending.is_converged()) {
            self.minima[..=own].rotate_right(1);
        }
    }
}

/// Ends a run that has long outlasted those that converged, and at its pace will not get as low.
struct EarlyStop {
    /// The iteration of the next check, and the value at the one before.
    due: usize,
    earlier: f64,
    incumbent: f64,
}

impl EarlyStop {
    fn new(findings: &Findings) -> Self {
        /// Iterations, and times those of the slowest run that has converged.
        const LEAST: usize = 200;
        const TIMES_SLOWEST: usize = 8;
        let due = LEAST.max(TIMES_SLOWEST * findings.slowest);
        let incumbent =
            if findings.best.violation == 0.0 { findings.best.value } else { f64::INFINITY };
        Self { due, earlier: f64::INFINITY, incumbent }
    }

    fn is_due(&mut self, progress: &Progress) -> bool {
        /// The run has as many times its latest gain to catch up.
        const HORIZON: f64 = 4.0;
        if progress.iteration < self.due {
            return false;
        }
        self.due *= 2;
        let gain = std::mem::replace(&mut self.earlier, progress.value) - progress.value;
        progress.value - HORIZON * gain > self.incumbent
    }
}

/// Adds to the `first` run those from `starts − 1` points around `centre`, in parallel. The
/// observer is given the number of the start.
pub fn from_many_starts(
    task: &Task,
    first: Outcome,
    centre: &[f64],
    starts: usize,
    seed: u64,
    observer: impl Fn(usize, Progress) -> ControlFlow<()> + Sync,
) -> Result<Findings> {
    let n = centre.len() as f64;
    limits::check_memory(8.0 * n * starts as f64, || {
        format!("keeping the minima from {starts} starts")
    })?;
    let region = Region { task, centre, seed };
    let run = |number: usize, mut early_stop: EarlyStop| -> Result<Outcome> {
        let mut is_given_up = false;
        let end = from_one_start(task, region.start(number), &mut |progress| {
            let is_due = early_stop.is_due(&progress);
            observer(number, progress)?;
            is_given_up = is_due;
            if is_given_up { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        })?;
        Ok(if is_given_up { Outcome { ending: Ending::IterationLimit, ..end } } else { end })
    };
    let mut findings = Findings::new(&region, first);
    let threads = parallel::threads() as f64;
    let largest = match limits::memory_allows(BYTES_PER_VARIABLE * n * threads * 4.0) {
        true => (4e6 / n).clamp(2.0, 256.0) as usize,
        false => 1,
    };
    // Batches grow, so that each learns from those before it whatever the number of threads.
    let mut next = 1;
    while next < starts && !findings.was_stopped {
        let batch = next..starts.min(next + (3 * next + 1).min(largest));
        next = batch.end;
        let runs = parallel::map_blocking(batch, |k| run(k, EarlyStop::new(&findings)));
        for outcome in runs {
            findings.add(&region, outcome?);
        }
    }
    findings.finish(&region);
    Ok(findings)
}
