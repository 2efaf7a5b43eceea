//! Assembles and eliminates some fronts from the leaves up, and solves with what they leave.

use super::front::{Front, PANEL, Results};
use super::kernels::{add_scaled, dot};
use super::packed::{Packed, Shape};
use super::pivot::{Growth, InversePivot};
use super::tree::{Node, Tree};
use crate::linalg::Pattern;
use crate::stop::Stop;
use std::ops::Range;

/// How many eigenvalues are negative, and how many zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Inertia {
    pub negative: usize,
    pub zero: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Stopped,
    NotFinite,
    /// Delayed pivots have made it far larger than was planned.
    TooLarge,
}

/// What is to be factorised, and how.
#[derive(Clone, Copy)]
pub struct Matrix<'a> {
    pub tree: &'a Tree,
    pub pattern: &'a Pattern,
    pub values: &'a [f64],
    pub threshold: f64,
    pub most_negative: usize,
    pub stop: &'a Stop,
}

#[derive(Default)]
pub struct Sweep {
    /// The `leading` columns of each front are those of L, without the diagonal.
    lower: Packed,
    pivots: Vec<InversePivot>,
    /// The contributions that wait for their parents. The `leading` rows are delayed pivots.
    stack: Packed,
    front: Front,
    /// The place in the front of each row of the matrix, and of each row of a contribution.
    local: Vec<u32>,
    targets: Vec<usize>,
    gathered: Vec<f64>,
    /// What delayed pivots have added to the fronts.
    extra_cells: f64,
    pub inertia: Inertia,
}

impl Inertia {
    fn count(&mut self, pivots: &[InversePivot]) {
        let mut pivots = pivots.iter();
        while let Some(&InversePivot { diagonal: a, coupling: b }) = pivots.next() {
            let partner = (b != 0.0).then(|| pivots.next()).flatten();
            match partner.map(|other| a * other.diagonal - b * b) {
                Some(..0.0) => self.negative += 1,
                Some(_) => self.negative += 2 * usize::from(a < 0.0),
                None if a == 0.0 => self.zero += 1,
                None => self.negative += usize::from(a < 0.0),
            }
        }
    }
}

impl Sweep {
    pub fn clear(&mut self, tree: &Tree) {
        self.lower.clear();
        self.stack.clear();
        self.pivots.clear();
        self.local.resize(tree.order.len(), 0);
        (self.inertia, self.extra_cells) = (Inertia::default(), 0.0);
    }

    /// Takes over the inertia of another sweep, and the contributions that it has left.
    pub fn absorb(&mut self, other: &Self) {
        self.stack.append(&other.stack);
        self.inertia.negative += other.inertia.negative;
        self.inertia.zero += other.inertia.zero;
    }

    /// It ends early once there are too many negative eigenvalues.
    #[inline(always)]
    pub fn eliminate(&mut self, matrix: Matrix, nodes: Range<usize>) -> Result<(), Failure> {
        const FRONTS_BETWEEN_LOOKS: usize = 256;
        let Matrix { tree, threshold, stop, .. } = matrix;
        let growth = Growth { good: threshold.max(1e-8).powf(-0.25), most: 1.0 / threshold };
        for number in nodes {
            let (node, before) = (&tree.nodes[number], self.pivots.len());
            if self.inertia.negative > matrix.most_negative {
                break;
            }
            let summed = self.label(tree, node)?;
            self.assemble(node, matrix);
            let results = Results {
                lower: &mut self.lower,
                pivots: &mut self.pivots,
                stack: &mut self.stack,
            };
            self.front.eliminate(summed, growth, results, || !stop.is_due());
            if (self.front.size() > PANEL || (number + 1) % FRONTS_BETWEEN_LOOKS == 0)
                && stop.is_due()
            {
                return Err(Failure::Stopped);
            }
            let pivots = &self.pivots[before..];
            if !pivots.iter().all(|pivot| (pivot.diagonal + pivot.coupling).is_finite()) {
                return Err(Failure::NotFinite);
            }
            self.inertia.count(pivots);
        }
        Ok(())
    }

    /// The shapes of the node's children, and where their labels start on the stack.
    fn children(&self, node: &Node) -> (&[Shape], usize) {
        let shapes = &self.stack.shapes[self.stack.shapes.len() - node.children..];
        (shapes, self.stack.labels.len() - shapes.iter().map(|own| own.size).sum::<usize>())
    }

    /// Gives the front its rows: its own, those that its children have delayed, and those below.
    /// Returns how many come before the last kind.
    fn label(&mut self, tree: &Tree, node: &Node) -> Result<usize, Failure> {
        let mut labels = std::mem::take(&mut self.front.labels);
        labels.clear();
        labels.extend(node.columns.clone());
        let (shapes, mut start) = self.children(node);
        for shape in shapes {
            labels.extend(&self.stack.labels[start..][..shape.leading]);
            start += shape.size;
        }
        let summed = labels.len();
        labels.extend(&tree.rows[node.below.clone()]);
        (0..).zip(&labels).for_each(|(place, &row)| self.local[row as usize] = place);
        self.extra_cells += (labels.len() as f64).powi(2) - node.cells();
        self.front.labels = labels;
        if self.extra_cells > tree.spare_cells { Err(Failure::TooLarge) } else { Ok(summed) }
    }

    /// Adds the node's columns of the matrix, and takes its children's contributions off the stack.
    #[inline(always)]
    fn assemble(&mut self, node: &Node, Matrix { pattern, values, .. }: Matrix) {
        self.front.clear();
        let (shapes, first_label) = self.children(node);
        let triangles = shapes.iter().map(|own| own.size * (own.size + 1) / 2);
        let first_value = self.stack.values.len() - triangles.sum::<usize>();
        let (size, cells, stack) = (self.front.size(), &mut self.front.cells, &mut self.stack);
        for (j, column) in node.columns.clone().enumerate() {
            let line = pattern.line(column as usize);
            for (&row, value) in pattern.indices[line.clone()].iter().zip(&values[line]) {
                cells[j * size + self.local[row as usize] as usize] += value;
            }
        }
        let (mut labels, mut entries) =
            (&stack.labels[first_label..], &stack.values[first_value..]);
        for shape in stack.shapes.drain(stack.shapes.len() - node.children..) {
            let own = labels.split_off(..shape.size).unwrap_or_default();
            self.targets.clear();
            self.targets.extend(own.iter().map(|&row| self.local[row as usize] as usize));
            let is_in_order = self.targets.is_sorted();
            // From here on they are consecutive, as most are in a large front.
            let steps = self.targets.windows(2).rposition(|pair| pair[0] + 1 != pair[1]);
            let straight = steps.map_or(0, |at| at + 1);
            for (k, &j) in self.targets.iter().enumerate() {
                let column = entries.split_off(..shape.size - k).unwrap_or_default();
                let pairs = self.targets[k..].iter().zip(column);
                if is_in_order {
                    let line = &mut cells[j * size..][..size];
                    let scattered = straight.saturating_sub(k);
                    pairs.take(scattered).for_each(|(&i, value)| line[i] += value);
                    add_scaled(&mut line[self.targets[k + scattered]..], 1.0, &column[scattered..]);
                } else {
                    pairs.for_each(|(&i, value)| cells[i.min(j) * size + i.max(j)] += value);
                }
            }
        }
        stack.labels.truncate(first_label);
        stack.values.truncate(first_value);
    }

    /// Applies its part of D⁻¹L⁻¹.
    #[inline(always)]
    pub fn forward(&mut self, vector: &mut [f64]) {
        let (Packed { shapes, labels, values }, own) = (&self.lower, &mut self.gathered);
        let (mut rows, mut columns, mut pivots) = (&labels[..], &values[..], &self.pivots[..]);
        for &Shape { size, leading } in shapes {
            let rows = rows.split_off(..size).unwrap_or_default();
            let pivots = pivots.split_off(..leading).unwrap_or_default();
            own.clear();
            own.extend(rows.iter().map(|&row| vector[row as usize]));
            for j in 0..leading {
                let (entry, column) =
                    (own[j], columns.split_off(..size - j - 1).unwrap_or_default());
                add_scaled(&mut own[j + 1..], -entry, column);
            }
            let mut from_before = 0.0;
            for (j, pivot) in pivots.iter().enumerate() {
                let from_next =
                    if pivot.coupling == 0.0 { 0.0 } else { pivot.coupling * own[j + 1] };
                let before = std::mem::replace(&mut from_before, pivot.coupling * own[j]);
                own[j] = before + pivot.diagonal * own[j] + from_next;
            }
            rows.iter().zip(&*own).for_each(|(&row, &value)| vector[row as usize] = value);
        }
    }

    /// Applies its part of L⁻ᵀ.
    #[inline(always)]
    pub fn backward(&mut self, vector: &mut [f64]) {
        let (Packed { shapes, labels, values }, own) = (&self.lower, &mut self.gathered);
        let (mut rows, mut columns) = (&labels[..], &values[..]);
        for &Shape { size, leading } in shapes.iter().rev() {
            let rows = rows.split_off(rows.len() - size..).unwrap_or_default();
            own.clear();
            own.extend(rows.iter().map(|&row| vector[row as usize]));
            for j in (0..leading).rev() {
                let column =
                    columns.split_off(columns.len() - (size - j - 1)..).unwrap_or_default();
                own[j] -= dot(column, &own[j + 1..]);
                vector[rows[j] as usize] = own[j];
            }
        }
    }
}
