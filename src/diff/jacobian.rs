//! The triangular factor of a fit's Jacobian, taken in blocks of rows. JᵀJ is never formed, and
//! neither is J: a block is folded into the factor while it is still in cache.

use super::rows::{RowSizes, chain};
use super::{Evaluator, kernels};
use crate::parallel;
use crate::program::{Code, Output, Slot, Source, Stage, View, Window};
use crate::simd::{add_scaled, dot};
use crate::solver::LeastSquares;
use crate::stop::Stopped;
use nalgebra::DMatrix;
use std::ops::Range;

const BLOCK: usize = 256;

#[derive(Debug)]
pub struct JacobianPlan {
    /// Writes the residual, then its derivative by each of `inputs`.
    code: Code,
    inputs: Vec<usize>,
}

impl JacobianPlan {
    pub fn new(residuals: &Stage) -> Self {
        let mut stage = residuals.clone();
        let (inputs, partials): (Vec<usize>, Vec<_>) =
            kernels::first_partials(&mut stage).into_iter().unzip();
        stage.outputs.extend(partials.into_iter().map(|value| Output {
            value,
            to: View::array(Slot::RESULT, residuals.runs.per_point(0)),
        }));
        Self { code: Code::new(&stage), inputs }
    }
}

impl LeastSquares for Evaluator<'_> {
    fn jacobian_cost(&self) -> Option<(f64, f64)> {
        let (plan, program) = (self.plans.jacobian()?, &self.plans.program);
        let (rows, columns) = (plan.code.points() as f64, program.variables as f64 + 1.0);
        let entries = RowSizes::new(program, self.plans.links(), 0).entries;
        let factors = 2.0 + rows / 16e3;
        Some((
            plan.code.work() + rows * columns * columns + 10.0 * entries,
            8.0 * columns * columns * factors.log2() + 40.0 * entries,
        ))
    }

    fn triangular_factor(&mut self, x: &[f64], free: &[bool]) -> Result<DMatrix<f64>, Stopped> {
        self.scaled_factor(x, free, None)
    }
}

impl Evaluator<'_> {
    /// As [`LeastSquares::triangular_factor`], with each row of [J r] times its scale.
    pub fn scaled_factor(
        &mut self,
        x: &[f64],
        free: &[bool],
        scales: Option<&[f64]>,
    ) -> Result<DMatrix<f64>, Stopped> {
        let size = x.len() + 1;
        let (Some(plan), Some(stage)) = (self.plans.jacobian(), &self.plans.program.residuals)
        else {
            return Ok(DMatrix::zeros(size, size));
        };
        self.compute_intermediates(x)?;
        self.update_rows(x, 1, &[])?;
        let merge = |upper: Result<DMatrix<f64>, Stopped>, lower: Result<DMatrix<f64>, Stopped>| {
            let mut upper = upper?;
            absorb(&mut upper, lower?.as_mut_slice(), size);
            Ok(upper)
        };
        parallel::reduce(
            plan.code.points(),
            |points| self.factor_of(plan, stage, x, free, scales, points),
            merge,
        )
    }

    /// The weighted residuals of a fit.
    pub fn residuals(&mut self, x: &[f64]) -> Result<Vec<f64>, Stopped> {
        let Some(stage) = &self.plans.program.residuals else { return Ok(Vec::new()) };
        self.compute_intermediates(x)?;
        let (code, memory, mut residuals) =
            (Code::new(stage), self.memory(x), vec![0.0; stage.runs.points()]);
        parallel::for_chunks(&mut residuals, |origin, cells| {
            code.run(memory, origin..origin + cells.len(), &mut [Window { origin, cells }], &[0]);
        });
        Ok(residuals)
    }

    fn factor_of(
        &self,
        plan: &JacobianPlan,
        stage: &Stage,
        x: &[f64],
        free: &[bool],
        scales: Option<&[f64]>,
        points: Range<usize>,
    ) -> Result<DMatrix<f64>, Stopped> {
        let n = x.len();
        let mut factor = DMatrix::zeros(n + 1, n + 1);
        let routes: Vec<u32> = (0..=plan.inputs.len() as u32).collect();
        let (mut partials, mut block) = (Vec::new(), Vec::new());
        for rows in stage.runs.segments(points).flat_map(|run| run.blocks(BLOCK)) {
            if rows.point > 0 && self.stop.is_due() {
                return Err(Stopped);
            }
            for (buffer, columns) in [(&mut partials, routes.len()), (&mut block, n + 1)] {
                buffer.clear();
                buffer.resize(columns * rows.len, 0.0);
            }
            let mut windows: Vec<Window> = partials
                .chunks_mut(rows.len)
                .map(|cells| Window { origin: rows.point, cells })
                .collect();
            plan.code.run(self.memory(x), rows.point..rows.point + rows.len, &mut windows, &routes);
            block[n * rows.len..].copy_from_slice(windows[0].cells);
            for (view, slopes) in
                plan.inputs.iter().map(|&input| &stage.inputs[input]).zip(&windows[1..])
            {
                let picks = view.at.picks(rows);
                if matches!(view.source, Source::Array(Slot::VARIABLES)) && view.at.is_uniform() {
                    add_scaled(&mut block[picks.at(0) * rows.len..][..rows.len], 1.0, slopes.cells);
                    continue;
                }
                for (point, &slope) in slopes.cells.iter().enumerate() {
                    self.rows[1].each(view, picks.at(point), |weight, row| {
                        (0..row.values.len()).for_each(|k| {
                            block[row.columns.at(k) * rows.len + point] +=
                                chain(slope * weight, row.values[k])
                        });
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
