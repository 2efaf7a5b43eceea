//! The triangular factor of a fit's Jacobian, taken in blocks of rows. JᵀJ is never formed, and
//! neither is J: a block is folded into the factor while it is still in cache.

use super::rows::{RowSizes, chain};
use super::{Evaluator, kernels};
use crate::parallel;
use crate::program::{Code, Memory, Output, Runs, Segment, Slot, Source, Stage, View, Window};
use crate::simd::{add_scaled, dot};
use crate::solver::LeastSquares;
use crate::stop::Stopped;
use nalgebra::DMatrix;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

const BLOCK: usize = 256;

/// Computes one stage of residuals, with their derivatives by some of its inputs.
#[derive(Debug)]
pub struct JacobianPlan {
    pub code: Code,
    pub inputs: Vec<View>,
    runs: Arc<Runs>,
}

impl JacobianPlan {
    /// The code's outputs are the residual, then its derivative by each of the `inputs`, which are
    /// those that are wanted and that it depends on.
    pub fn new(residuals: &Stage, is_wanted: impl Fn(&View) -> bool) -> Self {
        let mut stage = residuals.clone();
        let partials = kernels::first_partials(&mut stage).into_iter();
        let (inputs, partials): (Vec<View>, Vec<_>) = partials
            .map(|(input, value)| (residuals.inputs[input].clone(), value))
            .filter(|(view, _)| is_wanted(view))
            .unzip();
        stage.outputs.extend(partials.into_iter().map(|value| Output {
            value,
            to: View::array(Slot::RESULT, residuals.runs.per_point(0)),
        }));
        Self { code: Code::new(&stage), inputs, runs: stage.runs }
    }

    /// Fills `columns` with each output in turn.
    fn run(&self, memory: Memory, rows: Segment, columns: &mut Vec<f64>) {
        let routes: Vec<u32> = (0..=self.inputs.len() as u32).collect();
        columns.clear();
        columns.resize(routes.len() * rows.len, 0.0);
        let mut windows: Vec<Window> = columns
            .chunks_mut(rows.len)
            .map(|cells| Window { origin: rows.point, cells })
            .collect();
        self.code.run(memory, rows.point..rows.point + rows.len, &mut windows, &routes);
    }
}

impl LeastSquares for Evaluator<'_> {
    fn jacobian_cost(&self) -> Option<(f64, f64)> {
        let program = &self.plans.program;
        let work =
            self.plans.jacobian().iter().map(|plan| plan.code.work()).reduce(|a, b| a + b)?;
        let (rows, columns) = (self.rows() as f64, program.variables as f64 + 1.0);
        let entries = RowSizes::new(program, self.plans.links(), 0).entries;
        let factors = 2.0 + rows / 16e3;
        Some((
            work + rows * columns * columns + 10.0 * entries,
            8.0 * columns * columns * factors.log2() + 40.0 * entries,
        ))
    }

    fn triangular_factor(&mut self, x: &[f64], free: &[bool]) -> Result<DMatrix<f64>, Stopped> {
        self.scaled_factor(x, free, None)
    }
}

impl<'a> Evaluator<'a> {
    /// The number of residuals.
    pub fn rows(&self) -> usize {
        self.plans.program.residuals.iter().map(|stage| stage.runs.points()).sum()
    }

    /// Brings the intermediate arrays and their derivatives to `x`, and returns each stage of
    /// residuals with the number of its first row.
    fn linearize(
        &mut self,
        x: &[f64],
    ) -> Result<impl Iterator<Item = (&'a JacobianPlan, usize)> + use<'a>, Stopped> {
        self.compute_intermediates(x)?;
        self.update_rows(x, 1, &[])?;
        Ok(self.plans.jacobian().iter().scan(0, |end, plan| {
            let first = std::mem::replace(end, *end + plan.code.points());
            Some((plan, first))
        }))
    }

    /// As [`LeastSquares::triangular_factor`], with each row of [J r] times its scale.
    pub fn scaled_factor(
        &mut self,
        x: &[f64],
        free: &[bool],
        scales: Option<&[f64]>,
    ) -> Result<DMatrix<f64>, Stopped> {
        let size = x.len() + 1;
        let merge = |upper: Result<DMatrix<f64>, Stopped>, lower: Result<DMatrix<f64>, Stopped>| {
            let mut upper = upper?;
            absorb(&mut upper, lower?.as_mut_slice(), size);
            Ok(upper)
        };
        let factors = self.linearize(x)?.map(|(plan, first)| {
            let scales = scales.map(|scales| &scales[first..]);
            let part = |points| self.factor_of(plan, x, free, scales, points);
            parallel::reduce(plan.code.points(), part, merge)
        });
        factors.reduce(merge).unwrap_or_else(|| Ok(DMatrix::zeros(size, size)))
    }

    /// The weighted residuals of a fit.
    pub fn residuals(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        self.compute_intermediates(x)?;
        let (memory, mut residuals) = (self.memory(x), vec![0.0; self.rows()]);
        let mut rest = &mut residuals[..];
        for code in self.plans.program.residuals.iter().map(Code::new) {
            let own = rest.split_off_mut(..code.points()).unwrap_or_default();
            parallel::for_chunks(own, |origin, cells| {
                code.run(
                    memory,
                    origin..origin + cells.len(),
                    &mut [Window { origin, cells }],
                    &[0],
                );
            });
        }
        Ok(residuals)
    }

    /// Calls `visit` with the number of each row, its residual, and its derivatives that are not
    /// zero, in the order of the variables. It breaks off if the evaluator is stopped.
    pub fn each_row(
        &mut self,
        x: &[f64],
        mut visit: impl FnMut(usize, f64, &[(usize, f64)]) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Ok(plans) = self.linearize(x) else { return ControlFlow::Break(()) };
        let (mut partials, mut slopes) = (Vec::new(), Vec::new());
        for (plan, first) in plans {
            for rows in plan.runs.all().flat_map(|run| run.blocks(BLOCK)) {
                if rows.point > 0 && self.stop.is_due() {
                    return ControlFlow::Break(());
                }
                plan.run(self.memory(x), rows, &mut partials);
                for point in 0..rows.len {
                    slopes.clear();
                    for (view, by_input) in
                        plan.inputs.iter().zip(partials.chunks(rows.len).skip(1))
                    {
                        let address = view.at.picks(rows).at(point);
                        self.through(view, address, by_input[point], |i, slope| {
                            slopes.push((i, slope))
                        });
                    }
                    slopes.sort_by_key(|&(i, _)| i);
                    slopes.dedup_by(|later, earlier| {
                        earlier.1 += if later.0 == earlier.0 { later.1 } else { 0.0 };
                        later.0 == earlier.0
                    });
                    slopes.retain(|&(_, slope)| slope != 0.0);
                    visit(first + rows.point + point, partials[point], &slopes)?;
                }
            }
        }
        ControlFlow::Continue(())
    }

    /// Passes the `slope` by what a view reads at `address` on to the variables.
    #[inline]
    fn through(&self, view: &View, address: usize, slope: f64, mut add: impl FnMut(usize, f64)) {
        self.rows[1].each(view, address, |weight, row| {
            for (k, &value) in row.values.iter().enumerate() {
                add(row.columns.at(k), chain(slope * weight, value));
            }
        });
    }

    fn factor_of(
        &self,
        plan: &JacobianPlan,
        x: &[f64],
        free: &[bool],
        scales: Option<&[f64]>,
        points: Range<usize>,
    ) -> Result<DMatrix<f64>, Stopped> {
        let n = x.len();
        let mut factor = DMatrix::zeros(n + 1, n + 1);
        let (mut partials, mut block) = (Vec::new(), Vec::new());
        for rows in plan.runs.segments(points).flat_map(|run| run.blocks(BLOCK)) {
            if rows.point > 0 && self.stop.is_due() {
                return Err(Stopped);
            }
            plan.run(self.memory(x), rows, &mut partials);
            block.clear();
            block.resize(n * rows.len, 0.0);
            block.extend(&partials[..rows.len]);
            for (view, slopes) in plan.inputs.iter().zip(partials.chunks(rows.len).skip(1)) {
                let picks = view.at.picks(rows);
                if matches!(view.source, Source::Array(Slot::VARIABLES)) && view.at.is_uniform() {
                    add_scaled(&mut block[picks.at(0) * rows.len..][..rows.len], 1.0, slopes);
                    continue;
                }
                for (point, &slope) in slopes.iter().enumerate() {
                    self.through(view, picks.at(point), slope, |i, slope| {
                        block[i * rows.len + point] += slope
                    });
                }
            }
            block
                .chunks_mut(rows.len)
                .zip(free)
                .filter(|&(_, &is_free)| !is_free)
                .for_each(|(column, _)| column.fill(0.0));
            if let Some(scales) = scales {
                let scales = scales[rows.point..][..rows.len].iter().cycle();
                block.iter_mut().zip(scales).for_each(|(entry, scale)| *entry *= scale);
            }
            absorb(&mut factor, &mut block, rows.len);
        }
        Ok(factor)
    }
}

/// Makes `factor` the R of itself stacked on `block`, whose columns have `rows` numbers each.
/// Each Householder reflection touches one row of the triangle, and the block.
fn absorb(factor: &mut DMatrix<f64>, block: &mut [f64], rows: usize) {
    for pivot in 0..factor.ncols() {
        let (column, later) = block[pivot * rows..].split_at_mut(rows);
        let (head, tail) = (factor[(pivot, pivot)], dot(column, column));
        if tail < f64::MIN_POSITIVE {
            continue;
        }
        let reflected = -(head * head + tail).sqrt().copysign(head);
        // The reflection is I − 2vvᵀ/vᵀv, with v = (lead, column) and vᵀv = −2·reflected·lead.
        let lead = head - reflected;
        factor[(pivot, pivot)] = reflected;
        for (index, other) in (pivot + 1..).zip(later.chunks_mut(rows)) {
            let weight = (lead * factor[(pivot, index)] + dot(column, other)) / reflected / lead;
            factor[(pivot, index)] += weight * lead;
            add_scaled(other, weight, column);
        }
    }
}
