//! Damped Newton steps on a square system: on all of it, or from a poor start, on one level of its
//! block triangular form after another.

use super::Halt;
use super::kkt::Kkt;
use super::knob;
use super::monitor::{Monitor, Optimality};
use super::nlp::{Nlp, Point};
use super::projection::{Estimate, Projection};
use crate::linalg::blocks::{self, Block};
use crate::linalg::vector::{greatest, norm};
use crate::solver::tolerances::{NEAR_RADIUS, NEARLY, ROUNDING_STEP};
use crate::stop::Stopped;

pub struct Square<'r, 'a, 'm> {
    nlp: &'r mut Nlp<'a>,
    monitor: &'r mut Monitor<'m>,
    projection: Projection,
    pub point: Point,
    /// Equations that steps have been taken on since the last iteration. All of them make one.
    stepped: usize,
}

/// How the steps on one block have gone.
#[derive(Clone, Copy, Default)]
struct Course {
    cuts: usize,
    has_ended: bool,
}

impl<'r, 'a, 'm> Square<'r, 'a, 'm> {
    pub fn new(nlp: &'r mut Nlp<'a>, kkt: &Kkt, monitor: &'r mut Monitor<'m>, x: Vec<f64>) -> Result<Self, Halt> {
        let (projection, point) = (Projection::at(nlp, kkt, &x)?, nlp.evaluate(x)?);
        monitor.record(nlp, &point, Optimality::UNKNOWN)?;
        Ok(Self { nlp, monitor, projection, point, stepped: 0 })
    }

    fn whole(&self) -> Block {
        let (nlp, n) = (&self.nlp, self.nlp.n());
        let rows = (0..nlp.m()).filter(|i| nlp.is_fixed(n + i)).collect();
        Block { rows, columns: (0..n).filter(|&j| !nlp.is_fixed(j)).collect() }
    }

    /// Returns whether the point is then feasible.
    pub fn solve_at_once(&mut self) -> Result<bool, Halt> {
        let (whole, mut near) = ([self.whole()], NEAR_RADIUS);
        while near > ROUNDING_STEP && self.approach(&whole, near, knob("CUT", 6.0) as usize)? {
            let mut at = Estimate::of_equations(self.nlp, &self.point.x);
            if self.projection.project(self.nlp, &mut at)? {
                self.point.x.copy_from_slice(&at.primal[..self.nlp.n()]);
                return Ok(true);
            }
            near *= NEAR_RADIUS;
        }
        Ok(false)
    }

    /// Returns whether it has more than one block, and not too many. One that cannot be solved is
    /// left as it is.
    pub fn solve_by_blocks(&mut self) -> Result<bool, Halt> {
        /// About a second, for one factor of the whole at each level.
        const BUDGET: f64 = 1e9;
        let (whole, derivatives) = (self.whole(), self.nlp.derivatives(&self.point.x)?);
        let reads = |&i: &usize| derivatives.row(i).map(|(j, _)| j).filter(|&j| !self.nlp.is_fixed(j)).collect();
        let work = self.projection.kkt.work() + 2e3 * self.nlp.lower.len() as f64;
        let levels = blocks::levels(&whole.rows.iter().map(reads).collect::<Vec<_>>(), self.nlp.n());
        let is_of_use = |levels: &Vec<Vec<Block>>| levels.concat().len() > 1 && levels.len() as f64 * work < BUDGET;
        let Some(levels) = levels.filter(is_of_use) else { return Ok(false) };
        for mut level in levels {
            level.iter_mut().flat_map(|block| &mut block.rows).for_each(|row| *row = whole.rows[*row]);
            let ok = self.approach(&level, NEARLY, knob("BCUT", 30.0) as usize)?;
            if std::env::var("DBG").is_ok() && (!ok || level.iter().any(|b| b.rows.len() > 1)) { eprintln!("level {:?} {ok} it {}", level.iter().map(|b| b.rows.len()).collect::<Vec<_>>(), self.monitor.iterations()); }
        }
        Ok(true)
    }

    /// Steps on some independent blocks, each until its step is shorter than `near`, or has had to
    /// be cut too often. Returns whether all have come near.
    fn approach(&mut self, level: &[Block], near: f64, most_cuts: usize) -> Result<bool, Halt> {
        let most_steps = knob(if level.len() == 1 && level[0].rows.len() == self.nlp.m() { "STEPS" } else { "BSTEPS" }, 100.0) as usize;
        let (n, mut courses, mut are_near) = (self.nlp.n(), vec![Course::default(); level.len()], true);
        for _ in 0..most_steps {
            let open: Vec<usize> = (0..level.len()).filter(|&k| !courses[k].has_ended).collect();
            if open.is_empty() {
                return Ok(are_near);
            }
            let mut at = Estimate::of_equations(self.nlp, &self.point.x);
            (0..at.held.len()).for_each(|k| at.held[k] = k < n);
            for Block { rows, columns } in open.iter().map(|&k| &level[k]) {
                rows.iter().for_each(|i| at.held[n + i] = true);
                columns.iter().for_each(|&j| at.held[j] = false);
            }
            let derivatives = self.nlp.bounded_derivatives(&self.point.x)?;
            self.projection.sizes = self.nlp.variable_sizes(&self.point.x, &self.point.rows, &derivatives);
            let residuals = self.residuals(&at, &self.point.rows);
            let Some(step) = self.projection.newton_step(self.nlp, &at, &residuals, true)? else { break };
            // Steps towards a root at zero are never short beside the variable itself.
            let sizes = [&self.projection.sizes, &self.nlp.sizes.peak];
            let shortness = |j: usize| step[j].abs() / sizes[0][j].max(sizes[1][j]);
            for &k in &open {
                let columns = &level[k].columns;
                courses[k].has_ended = greatest(columns.len(), |c| shortness(columns[c])) <= near;
            }
            let moving: Vec<usize> = open.into_iter().filter(|&k| !courses[k].has_ended).collect();
            let blocks: Vec<&Block> = moving.iter().map(|&k| &level[k]).collect();
            for (k, share) in moving.into_iter().zip(self.search(&blocks, &at, &step)?) {
                courses[k].cuts += usize::from(share < 1.0);
                courses[k].has_ended = share == 0.0 || courses[k].cuts > most_cuts;
                are_near &= !courses[k].has_ended;
                self.stepped += level[k].rows.len();
            }
            self.nlp.sizes.record(&self.point.x, |_| 0.0);
            if self.stepped >= self.whole().rows.len() {
                self.stepped = 0;
                self.monitor.record(self.nlp, &self.point, Optimality::UNKNOWN)?;
            }
        }
        Ok(false)
    }

    fn residuals(&self, at: &Estimate, rows: &[f64]) -> Vec<f64> {
        let is_held = &at.held[self.nlp.n()..];
        let excess = |i: usize| Some(self.nlp.excess(i, rows[i])).filter(|excess| is_held[i] && excess.is_finite());
        (0..rows.len()).map(|i| excess(i).unwrap_or(0.0)).collect()
    }

    /// Halves the step of each block until that brings it closer, and moves. Returns the shares that
    /// were taken, or 0 where none would do.
    fn search(&mut self, blocks: &[&Block], at: &Estimate, step: &[f64]) -> Result<Vec<f64>, Stopped> {
        const HALVINGS: usize = 10;
        let (mut shares, from) = (vec![1.0; blocks.len()], self.point.clone());
        let (before, sizes) = (self.residuals(at, &from.rows), self.projection.sizes.clone());
        for halvings in (0..=HALVINGS + 1).filter(|_| !blocks.is_empty()) {
            let mut x = from.x.clone();
            for (block, share) in blocks.iter().zip(&shares) {
                for &j in &block.columns {
                    // A variable goes part of the way to a bound that it would cross.
                    let (end, bound) = (x[j] + share * step[j], self.nlp.clamp(j, x[j] + share * step[j]));
                    x[j] = if bound == end { end } else { bound + knob("FB", 0.5) * (x[j] - bound) };
                }
            }
            self.point = self.nlp.evaluate(x)?;
            let after = self.residuals(at, &self.point.rows);
            let next = self.projection.step(&after).unwrap_or_else(|| step.to_vec());
            let mut has_changed = false;
            for (Block { rows, columns }, share) in blocks.iter().zip(&mut shares) {
                let length = |step: &[f64]| norm(columns.len(), |c| step[columns[c]] / sizes[columns[c]]);
                let excess = |all: &[f64]| norm(rows.len(), |r| all[rows[r]]);
                // Deuflhard's natural monotonicity, or else no vast growth of the residual.
                let is_closer = rows.iter().all(|&i| self.point.rows[i].is_finite())
                    && (length(&next) < (1.0 - *share / 4.0) * length(step) || excess(&after) < (knob("GROW", 1e3) - *share / 4.0) * excess(&before));
                if !is_closer && *share > 0.0 {
                    (*share, has_changed) = (if halvings < HALVINGS { *share / 2.0 } else { 0.0 }, true);
                }
            }
            if !has_changed {
                break;
            }
        }
        Ok(shares)
    }
}
