//! Damped Newton steps on a square system: on all of it, or from a poor start, on one level of its
//! block triangular form after another.

use super::Halt;
use super::estimate::Estimate;
use super::monitor::{Monitor, Optimality};
use super::nlp::{Nlp, Point};
use super::projection::Projection;
use crate::linalg::Kkt;
use crate::linalg::blocks::{self, Block};
use crate::linalg::vector::{greatest, norm};
use crate::solver::Metric;
use crate::solver::tolerances::{NEAR_RADIUS, NEARLY, ROUNDING_STEP};
use crate::stop::Stopped;

struct Square<'r, 'a, 'm> {
    nlp: &'r mut Nlp<'a>,
    monitor: &'r mut Monitor<'m>,
    projection: Projection,
    /// All equations and unknowns.
    whole: Block,
    point: Point,
    /// Equations that steps have been taken on since the last iteration. All of them make one.
    stepped: usize,
}

/// A point that meets the rows, if the steps from `x` lead to one.
pub fn newton(
    nlp: &mut Nlp,
    kkt: &Kkt,
    monitor: &mut Monitor,
    x: Vec<f64>,
) -> Result<Option<Vec<f64>>, Halt> {
    let (projection, first) = (Projection::at(nlp, kkt, &x)?, nlp.evaluate(x)?);
    monitor.record(nlp, &first, Optimality::UNKNOWN)?;
    let whole = Block {
        rows: (0..nlp.m()).filter(|i| nlp.is_fixed(nlp.n() + i)).collect(),
        columns: (0..nlp.n()).filter(|&j| !nlp.is_fixed(j)).collect(),
    };
    let sizes = nlp.sizes.clone();
    let mut square = Square { nlp, monitor, projection, whole, point: first.clone(), stepped: 0 };
    if let Some(x) = square.solve_at_once()? {
        return Ok(Some(x));
    }
    (square.point, square.nlp.sizes) = (first, sizes);
    if square.solve_by_blocks()? { square.solve_at_once() } else { Ok(None) }
}

impl Square<'_, '_, '_> {
    fn solve_at_once(&mut self) -> Result<Option<Vec<f64>>, Halt> {
        /// From a fair start, Newton's method needs far fewer.
        const MOST_STEPS: usize = 16;
        let mut near = NEAR_RADIUS;
        while near > ROUNDING_STEP
            && self.approach(vec![self.whole.clone()], near, MOST_STEPS)?.is_empty()
        {
            let mut at = Estimate::of_equations(self.nlp, &self.point.x);
            if self.projection.project(self.nlp, &mut at)? {
                at.primal.truncate(self.nlp.n());
                return Ok(Some(at.primal));
            }
            near *= NEAR_RADIUS;
        }
        Ok(None)
    }

    /// Returns whether it has more than one block, and each is solved.
    fn solve_by_blocks(&mut self) -> Result<bool, Halt> {
        /// About a second, for one factor of the whole at each level.
        const BUDGET: f64 = 1e9;
        const MOST_STEPS: usize = 60;
        const MOST_STARTS: u64 = 10;
        let (nlp, first) = (&mut *self.nlp, self.point.x.clone());
        let derivatives = nlp.derivatives(&first)?;
        let reads =
            |&i: &usize| derivatives.row(i).map(|(j, _)| j).filter(|&j| !nlp.is_fixed(j)).collect();
        let levels =
            blocks::levels(&self.whole.rows.iter().map(reads).collect::<Vec<_>>(), nlp.n());
        let work = self.projection.kkt.work();
        let is_of_use = |levels: &Vec<Vec<Block>>| {
            levels.iter().flatten().count() > 1 && levels.len() as f64 * work < BUDGET
        };
        let Some(levels) = levels.filter(is_of_use) else { return Ok(false) };
        for mut level in levels {
            let rows = level.iter_mut().flat_map(|block| &mut block.rows);
            rows.for_each(|row| *row = self.whole.rows[*row]);
            for round in 1.. {
                level = self.approach(level, NEARLY, MOST_STEPS)?;
                if level.is_empty() {
                    break;
                } else if round == MOST_STARTS {
                    return Ok(false);
                }
                // Equal guesses, as for two phases, make a block singular at its start.
                let (displaced, mut x) =
                    (self.nlp.displaced(&first, &first, 0.1, round), self.point.x.clone());
                level.iter().flat_map(|block| &block.columns).for_each(|&j| x[j] = displaced[j]);
                self.point = self.nlp.evaluate(x)?;
            }
        }
        Ok(true)
    }

    /// Steps on some independent blocks, each until its step is shorter than `near`. Returns those
    /// that do not get there.
    fn approach(
        &mut self,
        mut open: Vec<Block>,
        near: f64,
        most_steps: usize,
    ) -> Result<Vec<Block>, Halt> {
        let (n, mut failed) = (self.nlp.n(), Vec::new());
        for _ in 0..most_steps {
            let mut at = Estimate::of_equations(self.nlp, &self.point.x);
            (0..at.held.len()).for_each(|k| at.held[k] = k < n);
            for Block { rows, columns } in &open {
                rows.iter().for_each(|i| at.held[n + i] = true);
                columns.iter().for_each(|&j| at.held[j] = false);
            }
            let derivatives = self.nlp.bounded_derivatives(&self.point.x)?;
            self.projection.sizes =
                self.nlp.variable_sizes(&self.point.x, &self.point.rows, &derivatives);
            let residuals = self.residuals(&at);
            let Some(step) = self.projection.newton_step(self.nlp, &at, &residuals, true)? else {
                break;
            };
            // Steps towards a root at zero are never short beside the variable itself.
            let sizes: Vec<f64> =
                (0..n).map(|j| self.projection.sizes[j].max(self.nlp.sizes.peak[j])).collect();
            let shortness = |j: usize| step[j].abs() / sizes[j];
            open.retain(|Block { columns, .. }| {
                greatest(columns.len(), |c| shortness(columns[c])) > near
            });
            if open.is_empty() {
                break;
            }
            self.stepped += open.iter().map(|block| block.rows.len()).sum::<usize>();
            let mut have_moved = self.search(&open, &at, (&step, &sizes))?.into_iter();
            failed.extend(open.extract_if(.., |_| have_moved.next() == Some(false)));
            self.nlp.sizes.record(&self.point.x, |_| 0.0);
            if self.stepped >= self.whole.rows.len() {
                self.stepped = 0;
                self.monitor.record(self.nlp, &self.point, Optimality::UNKNOWN)?;
                self.monitor.metrics.0[Metric::SparseHessian as usize] += 1;
            }
        }
        Ok([failed, open].concat())
    }

    fn residuals(&self, at: &Estimate) -> Vec<f64> {
        let (is_held, rows) = (&at.held[self.nlp.n()..], &self.point.rows);
        let excess = |i: usize| {
            Some(self.nlp.excess(i, rows[i])).filter(|excess| is_held[i] && excess.is_finite())
        };
        (0..rows.len()).map(|i| excess(i).unwrap_or(0.0)).collect()
    }

    /// Moves each block, and returns whether it could. The whole step must do much, or it may have
    /// passed the nearest root. Otherwise each variable keeps within a share of its size, which is
    /// halved until the block comes closer: by its residual, or by the next step (Deuflhard, 2004).
    fn search(
        &mut self,
        blocks: &[Block],
        at: &Estimate,
        (step, sizes): (&[f64], &[f64]),
    ) -> Result<Vec<bool>, Stopped> {
        const MOST_TRIALS: i32 = 12;
        let (mut trials, from, before) =
            (vec![0; blocks.len()], self.point.x.clone(), self.residuals(at));
        loop {
            let mut x = from.clone();
            for (block, &trial) in
                blocks.iter().zip(&trials).filter(|&(_, &trial)| trial < MOST_TRIALS)
            {
                for &j in &block.columns {
                    let cut = 0.5_f64.powi(trial) * (2.0 * step[j]).clamp(-sizes[j], sizes[j]);
                    let end = x[j] + if trial == 0 { step[j] } else { cut };
                    // A variable goes half of the way to a bound that it would cross.
                    let bound = self.nlp.clamp(j, end);
                    x[j] = if bound == end { end } else { bound.midpoint(x[j]) };
                }
            }
            self.point = self.nlp.evaluate(x)?;
            let after = self.residuals(at);
            let (next, tried) =
                (self.projection.step(&after).unwrap_or_else(|| step.to_vec()), trials.clone());
            let units = &self.projection.sizes;
            for (Block { rows, columns }, trial) in blocks.iter().zip(&mut trials) {
                let length =
                    |step: &[f64]| norm(columns.len(), |c| step[columns[c]] / units[columns[c]]);
                let excess = |all: &[f64]| norm(rows.len(), |r| all[rows[r]]);
                let share = if *trial == 0 { 0.25 } else { 1.0 };
                let is_closer = rows.iter().all(|&i| self.point.rows[i].is_finite())
                    && (length(&next) < share * length(step)
                        || excess(&after) < share * excess(&before));
                *trial += i32::from(!is_closer && *trial < MOST_TRIALS);
            }
            if trials == tried {
                return Ok(trials.into_iter().map(|trial| trial < MOST_TRIALS).collect());
            }
        }
    }
}
