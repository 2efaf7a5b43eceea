//! The Hessian, as sparse entries plus a low-rank term.
//!
//! It is the sum over all stages of JᵀWJ, where W holds a kernel's weighted second derivatives by
//! its inputs, and J the derivatives of those inputs by the variables.

use super::Evaluator;
use super::gram::Gram;
use super::rows::{Row, RowSizes, Rows, chain};
use super::strips::{Strip, Strips};
use crate::linalg::{Entries, Indices, LowRank, PRODUCT_COST};
use crate::program::{Addresses, Program, Slot};
use crate::simd::add_scaled;
use crate::solver::{HessianCost, SecondDerivatives};
use crate::stop::Stopped;
use nalgebra::DMatrix;

#[derive(Debug)]
pub struct HessianPlan {
    curvatures: Strips,
    wide: Vec<Option<usize>>,
    cost: HessianCost,
}

/// The cost of passing on one entry.
const ENTRY_COST: f64 = 8.0;

impl HessianPlan {
    pub fn new(program: &Program, links: &Strips) -> Option<Self> {
        let curvatures = Strips::curvatures(program)?;
        let sizes = RowSizes::new(program, links, (program.variables / 16).clamp(4, 64));
        let (mut entries, mut products) = (0.0, 0.0);
        for strip in &curvatures.strips {
            let pairs = sizes.of(&strip.views[0]) * sizes.of(&strip.views[1]);
            let pairs =
                if strip.is_square { (pairs + sizes.of(&strip.views[0])) / 2.0 } else { pairs };
            match Gram::of(strip) {
                Some(_) => {
                    (entries, products) = (entries + pairs, products + pairs * strip.len as f64)
                }
                None => entries += pairs * strip.len as f64,
            }
        }
        let dense = (2 * sizes.rank * program.variables) as f64;
        let cost = HessianCost {
            work: curvatures.pass.work()
                + links.pass.work()
                + ENTRY_COST * (entries + 2.0 * sizes.entries)
                + PRODUCT_COST * products
                + dense,
            bytes: 8.0 * ((curvatures.len + links.len) as f64 + dense) + 32.0 * sizes.entries,
            entries,
            rank: 2 * sizes.rank,
            bandwidth: least_bandwidth(program, &curvatures),
            is_stencil: (curvatures.strips.iter().flat_map(|strip| &strip.views))
                .all(|view| matches!(view.at, Addresses::Strided { .. })),
        };
        (sizes.entries < f64::from(u32::MAX)).then_some(Self { curvatures, wide: sizes.wide, cost })
    }
}

/// From a sample of the points of the strips between two variables.
fn least_bandwidth(program: &Program, curvatures: &Strips) -> usize {
    const SAMPLE: usize = 16;
    let distances = curvatures.strips.iter().filter(|strip| strip.is_direct()).flat_map(|strip| {
        let runs = &program.stage(strip.stage).runs;
        let points = (0..runs.points()).step_by(runs.points() / SAMPLE + 1);
        points.flat_map(|point| runs.segments(point..point + 1)).map(|point| {
            let [row, column] = strip.views.each_ref().map(|view| view.at.picks(point).at(0));
            row.abs_diff(column)
        })
    });
    distances.max().unwrap_or(0)
}

impl SecondDerivatives for Evaluator<'_> {
    fn hessian_vector(
        &mut self,
        x: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), Stopped> {
        if self.run_panels(self.plans.product_by_panels(), [x, vector], product)?.is_some() {
            return Ok(());
        }
        self.sweep(x)?;
        self.allocate(&[Slot::tangent, |slot| slot.adjoint().tangent()]);
        self.run(self.plans.product(), [x, vector], product).map(drop)
    }

    fn hessian_cost(&self) -> Option<HessianCost> {
        Some(self.plans.hessian()?.cost)
    }

    fn compute_hessian(&mut self, x: &[f64]) -> Result<(), Stopped> {
        let Some(plan) = self.plans.hessian() else { return Ok(()) };
        self.sweep(x)?;
        self.update_rows(x, 0, &plan.wide)?;
        let mut values = std::mem::take(&mut self.curvatures);
        if values.len() != plan.curvatures.len {
            values = vec![0.0; plan.curvatures.len];
        }
        self.run(std::slice::from_ref(&plan.curvatures.pass), [x, &[]], &mut values)?;
        self.curvatures = values;
        Ok(())
    }

    fn emit_hessian(&self, sink: &mut dyn Entries) -> Option<LowRank> {
        let (plan, program) = (self.plans.hessian()?, &self.plans.program);
        let rank = plan.cost.rank / 2;
        if rank == 0 {
            self.emit_strips(plan, sink);
            return None;
        }
        let mut border = Border {
            sink,
            variables: program.variables,
            edge: vec![Vec::new(); rank],
            corner: DMatrix::zeros(rank, rank),
        };
        self.emit_strips(plan, &mut border);
        Some(border.low_rank(self.wide_gradients(plan)))
    }
}

impl Evaluator<'_> {
    /// Writes the whole Hessian into `rows`, which are zero.
    pub fn dense_hessian(&mut self, x: &[f64], rows: &mut [Vec<f64>]) -> Result<(), Stopped> {
        if self.hessian_cost().is_some_and(|cost| crate::limits::memory_allows(cost.bytes)) {
            self.compute_hessian(x)?;
            let mut sink = Mirrored(rows);
            self.emit_hessian(&mut sink).inspect(|low_rank| low_rank.emit(&mut sink));
            return Ok(());
        }
        let mut unit = vec![0.0; x.len()];
        for (j, row) in rows.iter_mut().enumerate() {
            unit[j] = 1.0;
            self.hessian_vector(x, &unit, row)?;
            unit[j] = 0.0;
        }
        Ok(())
    }

    fn emit_strips(&self, plan: &HessianPlan, sink: &mut dyn Entries) {
        let (program, rows) = (&self.plans.program, &self.rows[0]);
        for strip in &plan.curvatures.strips {
            let stage = program.stage(strip.stage);
            if strip.is_direct() {
                strip
                    .runs(stage, &self.curvatures)
                    .for_each(|([a, b], values)| sink.add(a, b, values, 1.0));
            } else if let Some(gram) = Gram::of(strip) {
                gram.emit(strip.runs(stage, &self.curvatures), sink);
            } else {
                for (picks, values) in strip.runs(stage, &self.curvatures) {
                    (0..values.len()).for_each(|k| {
                        emit_point(strip, rows, picks.map(|picks| picks.at(k)), values[k], sink)
                    });
                }
            }
        }
    }

    /// The gradient of each wide element, with the earlier ones that it reads put in.
    fn wide_gradients(&self, plan: &HessianPlan) -> Vec<Vec<f64>> {
        let program = &self.plans.program;
        let mut gradients: Vec<Vec<f64>> = Vec::new();
        for array in (0..plan.wide.len()).filter(|&array| plan.wide[array].is_some()) {
            for address in 0..program.intermediates[array].1 {
                let (row, mut gradient) =
                    (self.rows[0].of_element(array, address), vec![0.0; program.variables]);
                for (k, &value) in row.values.iter().enumerate() {
                    match row.columns.at(k).checked_sub(program.variables) {
                        Some(earlier) => add_scaled(&mut gradient, value, &gradients[earlier]),
                        None => gradient[row.columns.at(k)] += value,
                    }
                }
                gradients.push(gradient);
            }
        }
        gradients
    }
}

/// `weight` times the outer product of the rows of two inputs.
fn emit_point(strip: &Strip, rows: &Rows, [a, b]: [usize; 2], weight: f64, sink: &mut dyn Entries) {
    let is_one_row = strip.is_square && strip.views[0].width() == 1;
    rows.each(&strip.views[0], a, |left_weight, left| {
        rows.each(&strip.views[1], b, |right_weight, right: Row| {
            // The longer row goes whole.
            let (left, right) =
                if left.values.len() > right.values.len() { (right, left) } else { (left, right) };
            for (k, &value) in left.values.iter().enumerate() {
                let (row, scale) = (
                    Indices::fixed(left.columns.at(k)),
                    chain(weight * left_weight * right_weight, value),
                );
                if is_one_row {
                    sink.add(row, right.columns, &right.values[..k], 2.0 * scale);
                    sink.add(row, row, &[value], scale);
                } else {
                    sink.add(row, right.columns, right.values, scale);
                }
            }
        });
    });
}

/// Both triangles of a dense matrix.
struct Mirrored<'a>(&'a mut [Vec<f64>]);

impl Entries for Mirrored<'_> {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        for (k, &value) in values.iter().enumerate() {
            self.0[rows.at(k)][columns.at(k)] += chain(scale, value);
            self.0[columns.at(k)][rows.at(k)] += chain(scale, value);
        }
    }
}

/// Keeps back the entries in the rows and columns of wide elements.
struct Border<'a> {
    sink: &'a mut dyn Entries,
    variables: usize,
    /// For each wide element, its second derivatives with the variables. Empty if there are none.
    edge: Vec<Vec<f64>>,
    corner: DMatrix<f64>,
}

impl Entries for Border<'_> {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        let n = self.variables;
        if !values.is_empty()
            && [rows, columns].iter().all(|picks| picks.extent(values.len()).end <= n)
        {
            return self.sink.add(rows, columns, values, scale);
        }
        for (k, &value) in values.iter().enumerate() {
            let (low, high) = (rows.at(k).min(columns.at(k)), rows.at(k).max(columns.at(k)));
            if high < n {
                self.sink.add(Indices::fixed(high), Indices::fixed(low), &[value], scale);
            } else if low < n {
                self.edge[high - n].resize(n, 0.0);
                self.edge[high - n][low] += scale * value;
            } else {
                self.corner[(high - n, low - n)] += scale * value;
                self.corner[(low - n, high - n)] += scale * value;
            }
        }
    }
}

impl Border<'_> {
    /// U C Uᵀ + U Bᵀ + B Uᵀ, for the gradients U of the wide elements and their edge B.
    fn low_rank(self, mut vectors: Vec<Vec<f64>>) -> LowRank {
        let size = vectors.len() + self.edge.iter().filter(|edge| !edge.is_empty()).count();
        let mut core = self.corner.resize(size, size, 0.0);
        for (wide, edge) in self.edge.into_iter().enumerate().filter(|(_, edge)| !edge.is_empty()) {
            core[(wide, vectors.len())] = 1.0;
            core[(vectors.len(), wide)] = 1.0;
            vectors.push(edge);
        }
        LowRank { vectors, core }
    }
}
