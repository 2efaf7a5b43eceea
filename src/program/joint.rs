//! The products of a table's row with each of several vectors, as in the scores of all classes.
//! For a block of rows they are one matrix product, and so is their transpose.

use super::layout::Layout;
use super::{Addresses, Memory, Runs, Segment, Slot, Source, Table, Vectors, View, Window};
use faer::linalg::matmul::matmul;
use faer::{Accum, MatMut, MatRef, Par};
use std::sync::Arc;

/// Fewer vectors, or runs of fewer rows, are as quick one by one.
const LEAST_VECTORS: usize = 3;
const LEAST_ROWS: usize = 64;

/// Views that differ only in their vectors, which are evenly spaced.
#[derive(Clone, Debug)]
pub struct Joint {
    /// In the order of the vectors, as are their registers.
    pub views: Vec<usize>,
    first_register: usize,
    table: Table,
    /// The start of each row, and the step from one to the next.
    at: Addresses,
    row_pitch: usize,
    slot: Slot,
    vectors: Vectors,
}

impl Joint {
    /// Those among the `views`. Their registers are counted in `registers`.
    pub fn all_of(views: &[View], runs: &Runs, registers: &mut usize) -> Vec<Self> {
        if runs.points() < LEAST_ROWS * runs.count().max(1) {
            return Vec::new();
        }
        let mut singles: Vec<Self> =
            views.iter().enumerate().filter_map(|(k, view)| Self::single(k, view)).collect();
        singles.sort_by_key(|single| single.vectors.start);
        let mut all: Vec<Self> = Vec::new();
        for single in singles {
            match all.iter_mut().rev().find(|joint| joint.goes_on_with(&single, runs)) {
                Some(Self { views, vectors, .. }) => {
                    vectors.pitch = (single.vectors.start - vectors.start) / vectors.count;
                    vectors.count += 1;
                    views.extend(single.views);
                }
                None => all.push(single),
            }
        }
        all.retain(|joint| joint.views.len() >= LEAST_VECTORS && joint.layout().is_plain());
        for joint in &mut all {
            joint.first_register = *registers;
            *registers += joint.views.len();
        }
        all
    }

    fn single(view: usize, View { source, at }: &View) -> Option<Self> {
        let (&Source::Dot { ref table, slot, vectors }, &Addresses::Strided { stride, .. }) =
            (source, at)
        else {
            return None;
        };
        let row_pitch = usize::try_from(stride).ok().filter(|&pitch| pitch >= vectors.width)?;
        let (views, table, at) = (vec![view], table.clone(), at.clone());
        let single = Self { views, first_register: 0, table, at, row_pitch, slot, vectors };
        (vectors.count == 1).then_some(single)
    }

    fn goes_on_with(&self, next: &Self, runs: &Runs) -> bool {
        let shape = |own: &Self| (own.slot, own.row_pitch, own.vectors.width, own.vectors.stride);
        let Vectors { start, count, pitch, .. } = self.vectors;
        Arc::ptr_eq(&self.table, &next.table)
            && shape(self) == shape(next)
            && (count == 1 || next.vectors.start == start + count * pitch)
            && runs.all().all(|run| self.at.picks(run).at(0) == next.at.picks(run).at(0))
    }

    /// The source that has all the vectors.
    pub fn source(&self) -> Source {
        Source::Dot { table: self.table.clone(), slot: self.slot, vectors: self.vectors }
    }

    pub fn register_of(&self, view: usize) -> Option<u32> {
        self.views.iter().position(|&own| own == view).map(|k| (self.first_register + k) as u32)
    }

    pub fn multiplications(&self) -> usize {
        self.vectors.count * self.vectors.width
    }

    /// With a column for each vector.
    fn layout(&self) -> Layout {
        let Vectors { start, width, stride, count, pitch } = self.vectors;
        Layout { start, shape: [width, count], strides: [stride, pitch] }
    }

    fn rows(&self, block: Segment) -> MatRef<'_, f64> {
        let (shape, strides) = ([block.len, self.vectors.width], [self.row_pitch, 1]);
        Layout { start: self.at.picks(block).at(0), shape, strides }.of(&self.table)
    }

    /// Into its `registers`, which are `pitch` apart.
    pub fn load(&self, memory: Memory, block: Segment, registers: &mut [f64], pitch: usize) {
        let (cells, count) = (&mut registers[self.first_register * pitch..], self.views.len());
        let out = MatMut::from_column_major_slice_with_stride_mut(cells, block.len, count, pitch);
        let vectors = self.layout().of(memory.slot(self.slot));
        matmul(out, Accum::Replace, self.rows(block), vectors, 1.0, Par::Seq);
    }

    /// Adds each row to each vector, with the weights in its `registers`.
    pub fn store(&self, window: &mut Window, block: Segment, registers: &[f64], pitch: usize) {
        let (cells, count) = (&registers[self.first_register * pitch..], self.views.len());
        let weights = MatRef::from_column_major_slice_with_stride(cells, block.len, count, pitch);
        let (vectors, rows) = (self.layout().of_mut(window), self.rows(block));
        matmul(vectors, Accum::Add, rows.transpose(), weights, 1.0, Par::Seq);
    }
}
