//! Solves from many starts, and tells the minima apart.

use super::{Minimum, Model, Solution, Solver, Status};
use crate::error::{Diagnostic, Error, Result};
use crate::limits;
use crate::phrase::counted;
use crate::solver::{Caveat, Ending, Evaluations};
use rayon::prelude::*;
use std::time::Instant;

/// The length of the Sobol sequence.
const MOST_STARTS: usize = 1 << 16;
/// Where a bound is missing, starts lie within this many times the given start's size of it.
const SPREAD: f64 = 5.0;
/// Two points are one minimum if no variable differs by more than this share of its size.
const SAME_POINT: f64 = 1e-4;
/// What a solve may take, for each variable.
const BYTES_PER_VARIABLE: f64 = 300.0;

/// The box that starts are drawn from.
struct Region<'a> {
    model: &'a Model,
    centre: &'a [f64],
    seed: u64,
}

impl Region<'_> {
    /// A start of 0.001 may be a unit or a guess at 0, so `is_wide` takes it for at least 1.
    fn interval(&self, i: usize, is_wide: bool) -> (f64, f64) {
        let (lower, upper) = self
            .model
            .bounds()
            .map_or((f64::NEG_INFINITY, f64::INFINITY), |(lower, upper)| (lower[i], upper[i]));
        let centre = self.centre[i].max(lower).min(upper);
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
        self.model
            .0
            .compiled
            .unused
            .iter()
            .for_each(|&i| start[i as usize] = self.centre[i as usize]);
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

/// What the runs so far have found.
#[derive(Default)]
struct Findings {
    best: Option<(Solution, Ending)>,
    /// Each with whether it lies in a flat valley.
    minima: Vec<(Minimum, bool)>,
    cut_short: Option<(Status, Diagnostic)>,
    failed: usize,
    iterations: usize,
    corrections: usize,
    evaluations: Evaluations,
}

impl Findings {
    fn add(&mut self, region: &Region, run: Solution, ending: Ending) {
        self.iterations += run.iterations;
        self.corrections += run.corrections;
        self.evaluations += run.evaluations;
        let is_flat = matches!(ending, Ending::Minimum(Some(Caveat::Flat(_))));
        let is_known = |(known, was_flat): &&mut (Minimum, bool)| {
            region.is_same_point(&known.x, &run.x)
                || (is_flat && *was_flat && is_same_value(known.objective, run.objective))
        };
        match (run.status, self.minima.iter_mut().find(is_known)) {
            (Status::Converged, Some((known, _))) => known.starts += 1,
            (Status::Converged, None) => self
                .minima
                .push((Minimum { objective: run.objective, x: run.x.clone(), starts: 1 }, is_flat)),
            (Status::Interrupted | Status::TimeLimit, _) => {
                self.cut_short = Some((run.status, run.message.clone()))
            }
            _ => self.failed += 1,
        }
        let is_better = self.best.as_ref().is_none_or(|(best, _)| {
            match (run.objective.is_finite(), best.objective.is_finite()) {
                (true, true) if is_same_value(run.objective, best.objective) => {
                    run.is_converged() && !best.is_converged()
                }
                (true, true) => region.model.sign() * (run.objective - best.objective) < 0.0,
                (is_defined, _) => is_defined,
            }
        });
        if is_better {
            self.best = Some((run, ending));
        }
    }
}

impl Solver<'_> {
    /// Solves from `start` and from `starts − 1` space-filling points, in parallel. They lie within
    /// the bounds, or around `start` where there are none. The same `seed` gives the same result.
    ///
    /// The solution is that of the best run, with the counts of all and the distinct
    /// [`minima`](Solution::minima). A time limit holds for all runs together, and a callback
    /// hears from each.
    ///
    /// ```
    /// let himmelblau: sccg::Model = "(x^2 + y - 11)^2 + (x + y^2 - 7)^2".parse()?;
    /// let solution = sccg::Solver::new().solve_from_many(&himmelblau, &[0.0, 0.0], 20, 0)?;
    /// assert_eq!(solution.minima.len(), 4);
    /// # Ok::<(), sccg::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`Self::solve`], and unless `starts` is between 1 and 65,536.
    pub fn solve_from_many(
        &self,
        model: &Model,
        start: &[f64],
        starts: usize,
        seed: u64,
    ) -> Result<Solution> {
        let began = Instant::now();
        if !(1..=MOST_STARTS).contains(&starts) {
            return Err(Error::argument(format!("there cannot be {starts} starts"))
                .help(format!("choose between 1 and {MOST_STARTS}")));
        }
        let n = start.len() as f64;
        limits::check_memory(8.0 * n * starts as f64, || {
            format!("keeping the minima from {starts} starts")
        })?;
        let (region, stop, mut findings) =
            (Region { model, centre: start, seed }, self.stop(began), Findings::default());
        // The given start goes first and alone, so that its faults are reported before all else.
        let (run, ending) = self.descend(model, start, stop.clone())?;
        findings.add(&region, run, ending);
        let batch = if limits::memory_allows(
            BYTES_PER_VARIABLE * n * rayon::current_num_threads() as f64 * 4.0,
        ) {
            (4e6 / n).clamp(2.0, 256.0) as usize
        } else {
            1
        };
        for first in (1..starts).step_by(batch) {
            if findings.cut_short.is_some() {
                break;
            }
            let runs: Vec<_> = (first..starts.min(first + batch))
                .into_par_iter()
                .map(|number| self.descend(model, &region.start(number), stop.clone()))
                .collect();
            for run in runs {
                let (run, ending) = run?;
                findings.add(&region, run, ending);
            }
        }
        let Findings { best, minima, cut_short, failed, iterations, corrections, evaluations } =
            findings;
        let (best, ending) = best.expect("the given start has been run");
        let mut minima: Vec<Minimum> = minima.into_iter().map(|(minimum, _)| minimum).collect();
        minima
            .sort_by(|a, b| (model.sign() * a.objective).total_cmp(&(model.sign() * b.objective)));
        // Among equally good minima, the one that the other fields describe comes first.
        if let Some(own) = minima
            .iter()
            .position(|minimum| region.is_same_point(&minimum.x, &best.x))
            .filter(|_| best.is_converged())
        {
            minima[..=own].rotate_right(1);
        }
        let mut solution = Solution { minima, iterations, corrections, evaluations, ..best };
        self.describe_fit(model, &mut solution, &ending);
        if failed > 0 {
            solution.warnings.push(Diagnostic::new(format!(
                "{failed} of {} did not converge",
                counted(starts, "start")
            )));
        }
        if let Some(verdict) = cut_short {
            (solution.status, solution.message) = verdict;
        }
        solution.time = began.elapsed();
        Ok(solution)
    }
}
