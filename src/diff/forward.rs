//! Forward mode: the program run point by point on dual numbers, several directions a pass.
//!
//! It shares only the table of derivatives with the block machine, so each checks the other.

use super::rules::Real;
use crate::program::{Binary, Node, Program, Segment, Slot, Source, Stage, View};
use crate::stop::{Stop, Stopped};
use nalgebra::SVector;
use num_dual::{Derivative, DualNum, DualSVec, DualSVec64};

const DIRECTIONS: usize = 8;
/// The time of one operation on dual numbers, in the unit of `Unary::cost`.
const OPERATION_COST: f64 = 60.0;

/// A number that can choose a branch.
trait Number: Real {
    fn plain(self) -> f64;
}

impl Number for f64 {
    fn plain(self) -> f64 {
        self
    }
}

impl<T: Number + DualNum, const N: usize> Number for DualSVec<T, N> {
    fn plain(self) -> f64 {
        self.re.plain()
    }
}

pub struct Forward<'a> {
    pub program: &'a Program,
    pub stop: Stop,
}

impl Forward<'_> {
    /// The cost of one gradient, in the unit of `Unary::cost`.
    pub fn work(program: &Program) -> f64 {
        let operations = program.stages().map(|stage| {
            stage.runs.points() as f64
                * (stage.graph.len() + stage.inputs.iter().map(View::width).sum::<usize>()) as f64
        });
        OPERATION_COST * operations.sum::<f64>() * program.variables.div_ceil(DIRECTIONS) as f64
    }

    pub fn gradient(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Stopped> {
        self.sweeps(|variable| x[variable], |variable, slope| gradient[variable] = slope)
    }

    /// One column of the Hessian: the gradient of the derivative along that variable.
    pub fn hessian_column(&self, x: &[f64], column: usize, out: &mut [f64]) -> Result<(), Stopped> {
        let along = |variable: usize| {
            if variable == column { Derivative::derivative() } else { Derivative::none() }
        };
        let tangent = |slope: DualSVec64<1>| slope.eps.0.map_or(0.0, |tangent| tangent[0]);
        self.sweeps(
            |variable| DualSVec64::new(x[variable], along(variable)),
            |variable, slope| out[variable] = tangent(slope),
        )?;
        Ok(())
    }

    /// The objective at `x`, reporting its derivative by each variable.
    fn sweeps<T: Number + DualNum>(
        &self,
        x: impl Fn(usize) -> T,
        mut report: impl FnMut(usize, T),
    ) -> Result<T, Stopped> {
        let (zero, one) = (x(0).lift(0.0), x(0).lift(1.0));
        let mut objective = zero;
        for first in (0..self.program.variables).step_by(DIRECTIONS) {
            let seeded = |variable: usize| {
                let lane = variable.checked_sub(first).filter(|&lane| lane < DIRECTIONS);
                let tangent = lane
                    .map(|lane| SVector::from_fn(|row, _| if row == lane { one } else { zero }));
                DualSVec::<T, DIRECTIONS>::new(x(variable), Derivative::new(tangent))
            };
            let result = self.objective(&seeded)?;
            objective = result.re;
            for variable in first..self.program.variables.min(first + DIRECTIONS) {
                report(variable, result.eps.0.map_or(zero, |tangent| tangent[variable - first]));
            }
        }
        Ok(objective)
    }

    fn objective<T: Number>(&self, x: &impl Fn(usize) -> T) -> Result<T, Stopped> {
        let zero = x(0).lift(0.0);
        let mut arrays: Vec<Vec<T>> = Vec::new();
        for (stage, len) in &self.program.intermediates {
            let mut array = vec![zero; *len];
            self.run(stage, x, &arrays, &mut array)?;
            arrays.push(array);
        }
        let mut total = [zero];
        self.program.terms.iter().try_for_each(|stage| self.run(stage, x, &arrays, &mut total))?;
        Ok(total[0])
    }

    fn run<T: Number>(
        &self,
        stage: &Stage,
        x: &impl Fn(usize) -> T,
        arrays: &[Vec<T>],
        out: &mut [T],
    ) -> Result<(), Stopped> {
        const POINTS_BETWEEN_LOOKS: usize = 1 << 10;
        let zero = x(0).lift(0.0);
        let element = |slot: Slot, address: usize| {
            slot.intermediate().map_or_else(|| x(address), |array| arrays[array][address])
        };
        let read = |view: &View, point: Segment| {
            let address = view.at.picks(point).at(0);
            match &view.source {
                Source::Index => zero.lift(address as f64),
                Source::Table(table) => zero.lift(table[address]),
                Source::Array(slot) => element(*slot, address),
                Source::Dot { table, slot, vectors } => {
                    let (row, elements) = vectors.locate(table, address);
                    row.iter().enumerate().fold(zero, |sum, (j, &entry)| {
                        let term =
                            element(*slot, elements.at(j)).binary(Binary::Mul, zero.lift(entry));
                        sum.binary(Binary::Add, term)
                    })
                }
            }
        };
        let mut values = vec![zero; stage.graph.len()];
        for point in stage.runs.all().flat_map(|run| run.blocks(1)) {
            if point.point % POINTS_BETWEEN_LOOKS == 0 && self.stop.is_due() {
                return Err(Stopped);
            }
            for id in stage.graph.ids() {
                values[id.index()] = match stage.graph[id] {
                    Node::Constant(bits) => zero.lift(f64::from_bits(bits)),
                    Node::Leaf(input) => read(&stage.inputs[input], point),
                    Node::Unary(op, a) => values[a.index()].unary(op),
                    Node::Binary(op, a, b) => values[a.index()].binary(op, values[b.index()]),
                    Node::Select(condition, a, b) => {
                        values[if values[condition.index()].plain() != 0.0 { a } else { b }.index()]
                    }
                };
            }
            let cell = &mut out[stage.output().to.at.picks(point).at(0)];
            *cell = cell.binary(Binary::Add, values[stage.output().value.index()]);
        }
        Ok(())
    }
}
