//! A stage compiled for the machine.

use super::joint::Joint;
use super::matrix_product::MatrixProduct;
use super::{Binary, Runs, Unary, View};
use std::sync::Arc;

/// Appends one value to the scalar registers; its operands are earlier ones.
#[derive(Clone, Copy, Debug)]
pub(super) enum ScalarStep {
    Load(u32),
    Unary(Unary, u32),
    Binary(Binary, u32, u32),
    Select(u32, u32, u32),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operand {
    Scalar(u32),
    Register(u32),
    /// A contiguous input, read where it lies.
    InPlace(u32),
}

/// Two operations in one loop, which saves a store and a load. Each is rounded as usual.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fusion {
    /// Applied to the first two operands.
    pub inner: Binary,
    /// Applied to that and the third operand, or the other way round if `swapped`.
    pub outer: Binary,
    pub swapped: bool,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Operation {
    Load(u32),
    Unary(Unary, Operand),
    Binary(Binary, [Operand; 2]),
    Select([Operand; 3]),
    Fused(Fusion, [Operand; 3]),
    /// `a*b*c + d`.
    ScaledProduct([Operand; 4]),
    /// `a*b + c*d` or `a*b - c*d`.
    Products(Binary, [Operand; 4]),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Compute {
        register: u32,
        operation: Operation,
    },
    /// Adds `scale * value * factor` to an output.
    Store {
        output: u32,
        scale: u32,
        value: Operand,
        factor: Option<Operand>,
    },
}

#[derive(Debug)]
pub struct Code {
    pub(super) runs: Arc<Runs>,
    pub(super) inputs: Vec<View>,
    pub(super) outputs: Vec<View>,
    /// The first scalar registers.
    pub(super) constants: Vec<f64>,
    /// Run once for each run.
    pub(super) hoisted: Vec<ScalarStep>,
    /// Outputs whose value and address are both the same along a run, with the value's register.
    pub(super) scalar_stores: Vec<(u32, u32)>,
    /// Run once for each block.
    pub(super) steps: Vec<Step>,
    /// Loaded before those steps, and stored after them.
    pub(super) joint_inputs: Vec<Joint>,
    pub(super) joint_outputs: Vec<Joint>,
    pub(super) in_place: Vec<u32>,
    pub(super) registers: usize,
    /// Points in a block.
    pub(super) block: usize,
    /// The same work on all points at once, if it is only that.
    pub(super) matrix_products: Option<Vec<MatrixProduct>>,
    /// The time of all points, in the unit of [`Unary::cost`].
    pub(super) work: f64,
}

impl Code {
    pub fn points(&self) -> usize {
        self.runs.points()
    }

    pub fn work(&self) -> f64 {
        self.work
    }

    /// Whether it is one point, with nothing but scalars.
    pub(super) fn is_scalar(&self) -> bool {
        self.points() == 1 && self.steps.is_empty()
    }

    /// Several such codes as one, which lies together in memory and is dispatched once.
    pub(super) fn joined(codes: Vec<Self>) -> Option<Self> {
        let constants = codes.iter().map(|code| code.constants.len() as u32).sum::<u32>();
        let mut codes = codes.into_iter();
        let mut all = codes.next()?;
        all.renumber([0, constants], 0);
        for mut code in codes {
            let firsts = [all.constants.len() as u32, constants + all.hoisted.len() as u32];
            code.renumber(firsts, all.inputs.len() as u32);
            let outputs = all.outputs.len() as u32;
            all.scalar_stores
                .extend(code.scalar_stores.iter().map(|&(output, from)| (outputs + output, from)));
            all.constants.append(&mut code.constants);
            all.hoisted.append(&mut code.hoisted);
            all.inputs.append(&mut code.inputs);
            all.outputs.append(&mut code.outputs);
            all.work += code.work;
        }
        Some(all)
    }

    /// Gives its first constant, its first step and its first input these numbers.
    fn renumber(&mut self, [constant, step]: [u32; 2], input: u32) {
        let own = self.constants.len() as u32;
        let moved = |from: u32| if from < own { constant + from } else { step + from - own };
        for step in &mut self.hoisted {
            *step = match *step {
                ScalarStep::Load(own) => ScalarStep::Load(input + own),
                ScalarStep::Unary(op, a) => ScalarStep::Unary(op, moved(a)),
                ScalarStep::Binary(op, a, b) => ScalarStep::Binary(op, moved(a), moved(b)),
                ScalarStep::Select(condition, a, b) => {
                    ScalarStep::Select(moved(condition), moved(a), moved(b))
                }
            };
        }
        self.scalar_stores.iter_mut().for_each(|(_, from)| *from = moved(*from));
    }
}
