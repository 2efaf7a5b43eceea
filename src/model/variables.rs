//! The variables in order, with their starts and bounds. Names are made when asked for.

use crate::error::Span;
use crate::syntax::{name_key, split_subscript};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// One dimension of an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Axis {
    pub first: i64,
    pub len: usize,
}

/// A scalar variable, or an array of them.
#[derive(Clone, Debug)]
pub struct Block {
    pub name: String,
    pub start: usize,
    pub axes: Vec<Axis>,
    pub span: Span,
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

#[derive(Clone, Debug, Default)]
pub struct Variables {
    pub blocks: Vec<Block>,
    pub start: Vec<f64>,
    /// `None` if no variable has any.
    pub bounds: Option<Bounds>,
    by_key: OnceLock<FxHashMap<String, usize>>,
}

/// `u[2,3]`, for the element at `position` of the array `name`, row by row.
pub fn element_name(name: &str, axes: &[Axis], mut position: usize) -> String {
    if axes.is_empty() {
        return name.to_owned();
    }
    let mut indices = vec![String::new(); axes.len()];
    for (index, axis) in indices.iter_mut().zip(axes).rev() {
        *index = (axis.first + (position % axis.len) as i64).to_string();
        position /= axis.len;
    }
    format!("{name}[{}]", indices.join(","))
}

impl Variables {
    pub fn len(&self) -> usize {
        self.start.len()
    }

    pub fn block_of(&self, variable: usize) -> &Block {
        &self.blocks[self.blocks.partition_point(|block| block.start <= variable) - 1]
    }

    pub fn name(&self, variable: usize) -> String {
        let block = self.block_of(variable);
        element_name(&block.name, &block.axes, variable - block.start)
    }

    pub fn block_named(&self, name: &str) -> Option<&Block> {
        let by_key = self.by_key.get_or_init(|| {
            self.blocks.iter().enumerate().map(|(at, block)| (name_key(&block.name), at)).collect()
        });
        by_key.get(&name_key(name.trim())).map(|&at| &self.blocks[at])
    }

    /// The position of a variable, in any spelling that the language allows.
    pub fn position(&self, name: &str) -> Option<usize> {
        let element = |stem: &str, indices: &[i64]| {
            let block = self.block_named(stem).filter(|block| block.axes.len() == indices.len())?;
            let within = block.axes.iter().zip(indices).try_fold(0, |position, (axis, index)| {
                let offset = usize::try_from(index.checked_sub(axis.first)?)
                    .ok()
                    .filter(|&offset| offset < axis.len)?;
                Some(position * axis.len + offset)
            });
            Some(block.start + within?)
        };
        element(name, &[]).or_else(|| {
            match name.trim().strip_suffix(']').and_then(|name| name.split_once('[')) {
                Some((stem, indices)) => {
                    let indices: Vec<i64> = indices
                        .split(',')
                        .map(|index| index.trim().parse().ok())
                        .collect::<Option<_>>()?;
                    let subscripts: String =
                        indices.iter().map(|index| format!("_{index}")).collect();
                    element(stem, &indices).or_else(|| element(&format!("{stem}{subscripts}"), &[]))
                }
                None => split_subscript(&name_key(name.trim()))
                    .and_then(|(stem, index)| element(&stem, &[index])),
            }
        })
    }
}
