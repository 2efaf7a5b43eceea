//! The variables in order, with their starts and bounds. Names are made when asked for.

use crate::data::Texts;
use crate::error::Span;
use rustc_hash::FxHashMap;
use std::sync::{Arc, OnceLock};

/// Whether some finite number lies within these limits.
pub fn admits_a_number(lower: f64, upper: f64) -> bool {
    lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY
}

/// One dimension of an array.
#[derive(Clone, Debug)]
pub struct Axis {
    pub first: i64,
    pub len: usize,
    /// If its elements go by labels, and not by numbers from `first` on.
    pub groups: Option<Arc<Groups>>,
}

impl Axis {
    pub fn range(first: i64, len: usize) -> Self {
        Self { first, len, groups: None }
    }
}

/// The distinct values of a column, in the order in which they come.
#[derive(Debug)]
pub struct Groups {
    pub labels: Texts,
    /// As the column has them.
    pub values: Vec<f64>,
    pub is_text: bool,
}

pub enum Start {
    /// For each element, row by row.
    Given(Vec<f64>),
    /// The model gives none, and this serves unless one is searched for.
    Default(f64),
}

/// A scalar variable, or an array of them.
#[derive(Clone, Debug)]
pub struct Block {
    pub name: String,
    pub start: usize,
    pub axes: Vec<Axis>,
    pub span: Span,
    pub has_start: bool,
}

impl Block {
    pub fn positions(&self) -> std::ops::Range<usize> {
        self.start..self.start + self.axes.iter().map(|axis| axis.len).product::<usize>()
    }
}

#[derive(Clone, Debug, Default)]
pub struct Bounds {
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
}

impl Bounds {
    /// Gives infinite bounds to those of the first `len` variables that have none.
    fn pad(&mut self, len: usize) {
        self.lower.resize(len, f64::NEG_INFINITY);
        self.upper.resize(len, f64::INFINITY);
    }
}

#[derive(Clone, Debug, Default)]
pub struct Variables {
    pub blocks: Vec<Block>,
    pub start: Vec<f64>,
    /// `None` if no variable has any.
    pub bounds: Option<Bounds>,
    /// Each block by the key of its name, from the first look-up on.
    pub(in crate::model) by_key: OnceLock<FxHashMap<String, usize>>,
}

/// `u[2,3]`, for the element at `position` of the array `name`, row by row.
pub fn element_name(name: &str, axes: &[Axis], mut position: usize) -> String {
    if axes.is_empty() {
        return name.to_owned();
    }
    let mut indices = vec![String::new(); axes.len()];
    for (index, axis) in indices.iter_mut().zip(axes).rev() {
        *index = match &axis.groups {
            Some(groups) => groups.labels.all[position % axis.len].clone(),
            None => (axis.first + (position % axis.len) as i64).to_string(),
        };
        position /= axis.len;
    }
    format!("{name}[{}]", indices.join(","))
}

impl Variables {
    pub fn len(&self) -> usize {
        self.start.len()
    }

    /// See [`Expressions::add_variables`](super::Expressions::add_variables).
    pub(super) fn push(&mut self, block: Block, start: Start, bounds: Option<Bounds>) {
        let mut start = match start {
            Start::Given(values) => values,
            Start::Default(value) => vec![value; block.positions().len()],
        };
        if let Some(Bounds { lower, upper }) = bounds {
            for (value, (&lower, &upper)) in start.iter_mut().zip(lower.iter().zip(&upper)) {
                *value = value.clamp(lower, upper);
            }
            let all = self.bounds.get_or_insert_default();
            all.pad(block.start);
            all.lower.extend(lower);
            all.upper.extend(upper);
        }
        match block.start {
            0 => self.start = start,
            _ => self.start.extend(start),
        }
        self.bounds.iter_mut().for_each(|bounds| bounds.pad(self.start.len()));
        self.blocks.push(block);
    }

    /// Narrows the bounds of a variable to `interval` and moves its start inside, unless that would
    /// leave it no value.
    pub(super) fn tighten(&mut self, variable: usize, [low, high]: [f64; 2]) -> bool {
        let (lower, upper) = match &self.bounds {
            Some(bounds) => (bounds.lower[variable].max(low), bounds.upper[variable].min(high)),
            None => (low, high),
        };
        let is_possible = admits_a_number(lower, upper);
        if is_possible {
            self.set_bounds(variable, [lower, upper]);
        }
        is_possible
    }

    pub(super) fn set_bounds(&mut self, variable: usize, [lower, upper]: [f64; 2]) {
        let bounds = self.bounds.get_or_insert_default();
        bounds.pad(self.start.len());
        (bounds.lower[variable], bounds.upper[variable]) = (lower, upper);
        self.start[variable] = self.start[variable].clamp(lower, upper);
    }

    pub fn is_fixed(&self, variable: usize) -> bool {
        self.bounds.as_ref().is_some_and(|bounds| bounds.lower[variable] == bounds.upper[variable])
    }

    pub fn block_of(&self, variable: usize) -> &Block {
        &self.blocks[self.blocks.partition_point(|block| block.start <= variable) - 1]
    }

    pub fn name(&self, variable: usize) -> String {
        let block = self.block_of(variable);
        element_name(&block.name, &block.axes, variable - block.start)
    }
}
