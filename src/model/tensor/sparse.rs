//! Matrices that are mostly zeros, whose products run over their other entries.

use super::{Kind, Nest, Shape, Tensor};
use crate::error::Result;
use crate::limits;
use crate::model::lower::{Array, ArrayId, Expressions};
use crate::program::{Binary, Id, Table};
use std::cell::OnceCell;
use std::rc::Rc;

/// A gathered entry costs about as much as so many of a dense row.
const GATHER: usize = 10;
/// A smaller matrix is quick either way.
const LEAST_CELLS: usize = 1 << 12;

/// Row i has the entries `starts[i]..starts[i + 1]`. Entries in one place add up.
#[derive(Clone, Debug)]
pub struct SparseMatrix {
    pub columns: usize,
    pub starts: Table,
    pub indices: Table,
    pub values: Table,
}

impl SparseMatrix {
    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn is_valid(&self) -> bool {
        let Self { columns, starts, indices, values } = self;
        (starts.first(), starts.last()) == (Some(&0.0), Some(&(values.len() as f64)))
            && starts.is_sorted()
            && indices.len() == values.len()
            && *columns as f64 <= limits::TERMS
            && indices.iter().all(|&column| column < *columns as f64)
    }

    fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> {
        self.starts.array_windows().enumerate().flat_map(move |(row, &[first, end])| {
            (first as usize..end as usize)
                .map(move |at| (row, self.indices[at] as usize, self.values[at]))
        })
    }

    /// `None` unless the dense matrix is mostly zeros.
    fn of_dense(cells: &[f64], columns: usize) -> Option<Self> {
        let mut nonzeros = cells.iter().filter(|&&cell| cell != 0.0);
        if cells.len() < LEAST_CELLS || nonzeros.nth(cells.len() / GATHER).is_some() {
            return None;
        }
        let (mut starts, mut indices, mut values) = (vec![0.0], Vec::new(), Vec::new());
        for row in cells.chunks(columns) {
            for (column, &value) in row.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
                indices.push(column as f64);
                values.push(value);
            }
            starts.push(values.len() as f64);
        }
        Some(Self {
            columns,
            starts: starts.into(),
            indices: indices.into(),
            values: values.into(),
        })
    }

    fn transposed(&self) -> Self {
        let mut starts = vec![0.0; self.columns + 1];
        self.indices.iter().for_each(|&column| starts[column as usize + 1] += 1.0);
        (0..self.columns).for_each(|column| starts[column + 1] += starts[column]);
        let (mut next, mut indices) = (starts.clone(), vec![0.0; self.values.len()]);
        let mut values = indices.clone();
        for (row, column, value) in self.entries() {
            (indices[next[column] as usize], values[next[column] as usize]) = (row as f64, value);
            next[column] += 1.0;
        }
        let [starts, indices, values] = [starts, indices, values].map(Table::new);
        Self { columns: self.rows(), starts, indices, values }
    }

    /// Row by row.
    pub fn dense(&self) -> Result<Vec<f64>> {
        let (rows, columns) = (self.rows(), self.columns);
        limits::check_memory(8.0 * rows as f64 * columns as f64, || {
            format!("using a sparse {rows} × {columns} matrix other than in a product")
        })?;
        let mut cells = vec![0.0; rows * columns];
        self.entries().for_each(|(row, column, value)| cells[row * columns + column] += value);
        Ok(cells)
    }
}

/// A sparse matrix in the graph, and its other forms once they have been needed.
pub(super) struct Tables {
    matrix: SparseMatrix,
    arrays: [ArrayId; 3],
    transposed: OnceCell<Rc<Tables>>,
    dense: OnceCell<Tensor>,
}

impl Tables {
    fn new(ir: &mut Expressions, matrix: SparseMatrix) -> Rc<Self> {
        let tables = [&matrix.starts, &matrix.indices, &matrix.values];
        let arrays = tables.map(|table| ir.add_array(Array::Table(table.clone())));
        Rc::new(Self { matrix, arrays, transposed: OnceCell::new(), dense: OnceCell::new() })
    }

    fn shape(&self) -> Shape {
        Shape::fixed([self.matrix.rows(), self.matrix.columns])
    }

    pub fn dense(&self, ir: &mut Expressions) -> Result<Tensor> {
        if let Some(dense) = self.dense.get() {
            return Ok(dense.clone());
        }
        let (array, start) = (ir.add_table(self.matrix.dense()?), ir.graph.constant(0.0));
        Ok(self.dense.get_or_init(|| Tensor::stored(self.shape(), array, start)).clone())
    }

    /// The position of a row's first entry, and how many it has.
    pub fn extent(&self, ir: &mut Expressions, row: Id) -> (Id, Id) {
        let next = ir.graph.with_constant(Binary::Add, row, 1.0);
        let [first, end] = [row, next].map(|row| ir.load(self.arrays[0], row));
        (first, ir.graph.binary(Binary::Sub, end, first))
    }

    /// Its column and its value.
    pub fn entry(&self, ir: &mut Expressions, position: Id) -> (Id, Id) {
        (ir.load(self.arrays[1], position), ir.load(self.arrays[2], position))
    }
}

impl Tensor {
    pub fn sparse(ir: &mut Expressions, matrix: SparseMatrix) -> Self {
        let tables = Tables::new(ir, matrix);
        Self::new(tables.shape(), Kind::Sparse(tables), &[])
    }
}

impl Nest<'_> {
    /// The matrix by its rows, if it is constant and mostly zeros.
    pub(super) fn sparse_rows(&mut self, matrix: &Tensor) -> Result<Option<Rc<Tables>>> {
        Ok(match &*matrix.kind {
            Kind::Sparse(tables) => Some(tables.clone()),
            Kind::Transposed(original) => self.sparse_rows(original)?.map(|tables| {
                let transposed = || Tables::new(self.ir, tables.matrix.transposed());
                tables.transposed.get_or_init(transposed).clone()
            }),
            Kind::Stored(array, _) if let Some(columns) = matrix.shape.dims[1].fixed() => {
                let is_whole = |cells: &&Table| matrix.shape.len() == Some(cells.len() as f64);
                let cells = self.ir.table(*array).filter(is_whole);
                let sparse = cells.and_then(|cells| SparseMatrix::of_dense(cells, columns));
                sparse.map(|sparse| Tables::new(self.ir, sparse))
            }
            _ => None,
        })
    }
}
