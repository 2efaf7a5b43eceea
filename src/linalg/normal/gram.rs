//! GᵀDG of some rows. Runs over the same columns make one blocked product.

use super::Role;
use crate::linalg::product::subtract_product;
use crate::linalg::{Entries, Indices, RowMatrix};
use crate::parallel;
use faer::{MatMut, MatRef};
use rustc_hash::FxHashMap;

/// The rows that are copied for one product.
const PANEL: usize = 256;
/// The scattered entries that are passed on together.
const BATCH: usize = 1 << 12;

pub struct Gram {
    blocks: Vec<Block>,
    /// The rows that have scattered entries, other than those with just one entry.
    scattered: Vec<u32>,
    /// Those, as the row, the column and half of the square of the entry.
    singles: Vec<(u32, u32, f64)>,
}

struct Block {
    first: usize,
    width: usize,
    rows: Vec<usize>,
    role: Role,
    /// The lower triangle by columns, with half of each diagonal entry.
    product: Vec<f64>,
    /// Those of the product, and what the present ones are as a multiple of them.
    weights: Vec<f64>,
    multiple: f64,
}

impl Gram {
    /// `None` if there is no memory for its blocks.
    pub fn new(
        matrix: &RowMatrix,
        rows: impl Iterator<Item = usize>,
        roles: &[Role],
    ) -> Option<Self> {
        let (mut gram, mut places) = (
            Self { blocks: Vec::new(), scattered: Vec::new(), singles: Vec::new() },
            FxHashMap::default(),
        );
        for i in rows {
            let row = matrix.row(i);
            match row.single().filter(|_| roles[i].keeps_entries()) {
                Some((j, entry)) => gram.singles.push((i as u32, j as u32, entry * entry / 2.0)),
                None => gram.scattered.extend((!row.values.is_empty()).then_some(i as u32)),
            }
            if let (first, width @ 1..) = (row.first, row.run.len()) {
                let place = *places.entry((first, width, roles[i])).or_insert(gram.blocks.len());
                if place == gram.blocks.len() {
                    let (rows, product, weights) = Default::default();
                    let (role, multiple) = (roles[i], 1.0);
                    gram.blocks.push(Block {
                        first,
                        width,
                        rows,
                        role,
                        product,
                        weights,
                        multiple,
                    });
                }
                gram.blocks[place].rows.push(i);
            }
        }
        let cells: f64 = gram.blocks.iter().map(|block| (block.width as f64).powi(2)).sum();
        crate::limits::memory_allows(16.0 * cells).then_some(())?;
        gram.blocks
            .iter_mut()
            .for_each(|block| block.product = vec![0.0; block.width * block.width]);
        Some(gram)
    }

    /// What [`Self::emit`] passes on.
    pub fn entries(&self, matrix: &RowMatrix) -> f64 {
        let of_blocks = self.blocks.iter().map(|block| (block.width as f64).powi(2) / 2.0);
        let of_rows = self.scattered.iter().map(|&i| {
            let (run, scattered) =
                (matrix.row(i as usize).run.len(), matrix.row(i as usize).values.len());
            scattered as f64 * (run as f64 + (scattered - 1) as f64 / 2.0)
        });
        of_blocks.chain(of_rows).sum::<f64>() + matrix.columns as f64
    }

    pub fn update(&mut self, matrix: &RowMatrix, weights: &[f64]) {
        for block in &mut self.blocks {
            let multiple = weights[block.rows[0]] / block.weights.first().unwrap_or(&f64::NAN);
            let is_same = |(&i, old): (&usize, &f64)| {
                (weights[i] - multiple * old).abs() <= 1e-15 * weights[i]
            };
            if block.role.keeps_entries()
                && multiple.is_normal()
                && block.rows.iter().zip(&block.weights).all(is_same)
            {
                block.multiple = multiple;
                continue;
            }
            (block.weights, block.multiple) =
                (block.rows.iter().map(|&i| weights[i]).collect(), 1.0);
            block.product.fill(0.0);
            add_product(&mut block.product, block.width, matrix, &block.rows, weights);
            block.product.iter_mut().step_by(block.width + 1).for_each(|entry| *entry /= 2.0);
        }
    }

    pub fn emit(&self, matrix: &RowMatrix, weights: &[f64], sink: &mut dyn Entries) {
        let from = |first: usize| Indices::Strided { first, stride: 1 };
        for block in &self.blocks {
            for (j, column) in block.product.chunks(block.width).enumerate() {
                sink.add(
                    Indices::fixed(block.first + j),
                    from(block.first + j),
                    &column[j..],
                    block.multiple,
                );
            }
        }
        let mut diagonal = vec![0.0; matrix.columns];
        self.singles
            .iter()
            .for_each(|&(i, j, half)| diagonal[j as usize] += weights[i as usize] * half);
        let (mut rows, mut columns, mut values) = (Vec::new(), Vec::new(), Vec::new());
        for (count, &i) in (1..).zip(&self.scattered) {
            let (row, weight) = (matrix.row(i as usize), weights[i as usize]);
            for (k, (&j, &value)) in row.indices.iter().zip(row.values).enumerate() {
                if !row.run.is_empty() {
                    sink.add(Indices::fixed(j as usize), from(row.first), row.run, weight * value);
                }
                diagonal[j as usize] += weight * value * value / 2.0;
                for (&other, entry) in row.indices[k + 1..].iter().zip(&row.values[k + 1..]) {
                    rows.push(other);
                    columns.push(j);
                    values.push(weight * value * entry);
                }
            }
            if values.len() >= BATCH || count == self.scattered.len() {
                sink.add(Indices::Listed(&rows), Indices::Listed(&columns), &values, 1.0);
                rows.clear();
                columns.clear();
                values.clear();
            }
        }
        sink.add(from(0), from(0), &diagonal, 1.0);
    }
}

/// A narrow product is shared between threads by its rows, and a wide one by its columns.
fn add_product(
    product: &mut [f64],
    width: usize,
    matrix: &RowMatrix,
    rows: &[usize],
    weights: &[f64],
) {
    if width <= 128 && rows.len() >= 2 * PANEL && rows.len() * width * width > 1 << 21 {
        let (mut other, (upper, lower)) = (vec![0.0; product.len()], rows.split_at(rows.len() / 2));
        parallel::join(
            || add_product(product, width, matrix, upper, weights),
            || add_product(&mut other, width, matrix, lower, weights),
        );
        return crate::simd::add_scaled(product, 1.0, &other);
    }
    let (mut plain, mut weighted) = (Vec::new(), Vec::new());
    for panel in rows.chunks(PANEL) {
        plain.clear();
        weighted.clear();
        for &i in panel {
            plain.extend_from_slice(matrix.row(i).run);
            weighted.extend(matrix.row(i).run.iter().map(|entry| -weights[i] * entry));
        }
        let [plain, weighted] = [&plain, &weighted]
            .map(|entries| MatRef::from_column_major_slice(entries, width, panel.len()));
        subtract_product(
            MatMut::from_column_major_slice_mut(product, width, width),
            plain,
            weighted,
        );
    }
}
