//! A dense symmetric matrix, of which the first rows and columns are eliminated.
//!
//! Pivots are of order 1 or 2, whichever makes the entries of L smallest. They are taken in
//! panels, as in LAPACK's `dlasyf`: a column is brought up to date when it is looked at, and the
//! rest of the matrix once for each panel.

use super::kernels::{greatest, subtract_columns};
use super::packed::{Packed, Shape};
use super::pivot::{Choice, Growth, InversePivot, best};
use crate::linalg::product::subtract_product;
use crate::linalg::vector::larger;
use faer::{MatMut, MatRef};

pub const PANEL: usize = 32;

/// Where an elimination puts what it leaves.
pub struct Results<'a> {
    /// The leading columns of each part are those of L, without the diagonal.
    pub lower: &'a mut Packed,
    pub pivots: &'a mut Vec<InversePivot>,
    /// The rest of the front. Its leading rows are pivots that have been delayed.
    pub stack: &'a mut Packed,
}

#[derive(Default)]
pub struct Front {
    /// The row of the whole matrix that each of its own stands for.
    pub labels: Vec<u32>,
    /// The lower triangle, in a square by columns. L takes the place of what is eliminated.
    pub cells: Vec<f64>,
    /// The columns of L D in the current panel, and then two under trial.
    panel: Vec<f64>,
    /// The first column of the panel, and the next to be eliminated.
    first: usize,
    next: usize,
}

impl Front {
    pub fn size(&self) -> usize {
        self.labels.len()
    }

    /// Makes it zero, with a row for each label.
    pub fn clear(&mut self) {
        let size = self.size();
        self.cells.resize(self.cells.len().max(size * size), 0.0);
        match size {
            ..PANEL => self.cells[..size * size].fill(0.0),
            _ => (0..size).for_each(|j| self.cells[j * size + j..(j + 1) * size].fill(0.0)),
        }
    }

    /// Column `j`, from its diagonal entry on.
    #[inline(always)]
    fn column(&self, j: usize) -> &[f64] {
        &self.cells[j * self.size() + j..(j + 1) * self.size()]
    }

    /// Eliminates those of the first `summed` rows that keep within the `growth`, or all if there
    /// are no others. It leaves nothing of use unless it `goes_on`.
    #[inline(always)]
    pub fn eliminate(
        &mut self,
        summed: usize,
        growth: Growth,
        Results { lower, pivots, stack }: Results,
        mut goes_on: impl FnMut() -> bool,
    ) {
        (self.first, self.next) = (0, 0);
        self.panel.resize(self.panel.len().max(self.size() * (PANEL + 2)), 0.0);
        // Rows from here to `summed` have been tried and put off.
        let mut untried = summed;
        while self.next < untried {
            if self.next - self.first >= PANEL {
                self.update_rest();
                if !goes_on() {
                    return;
                }
            }
            let (k, (found, choice)) = (self.next, self.choose(summed, growth));
            if found > growth.most && summed < self.size() {
                untried -= 1;
                self.swap(k, untried);
                continue;
            }
            let mut partner = |front: &mut Self, other: usize| {
                if other >= untried {
                    front.swap(other, untried);
                    untried += 1;
                }
                other.min(untried - 1)
            };
            match choice {
                Choice::Own => pivots.push(self.take_single()),
                Choice::Partner(other) => {
                    let (other, size) = (partner(self, other), self.size());
                    self.swap(k, other);
                    let trial = (k - self.first) * size;
                    self.panel.copy_within(trial + size..trial + 2 * size, trial);
                    pivots.push(self.take_single());
                }
                Choice::Both(other) => {
                    let other = partner(self, other);
                    self.swap(k + 1, other);
                    pivots.extend(self.take_double());
                }
            }
        }
        self.update_rest();
        let (size, taken) = (self.size(), self.next);
        lower.shapes.push(Shape { size, leading: taken });
        lower.labels.extend(&self.labels);
        (0..taken).for_each(|j| lower.values.extend(&self.column(j)[1..]));
        stack.shapes.push(Shape { size: size - taken, leading: summed - taken });
        stack.labels.extend(&self.labels[taken..]);
        (taken..size).for_each(|j| stack.values.extend(self.column(j)));
    }

    /// The best pivot in the next column and in the row of its greatest entry, with the greatest
    /// entry of L that it gives. Those two columns are left under trial.
    #[inline(always)]
    fn choose(&mut self, summed: usize, growth: Growth) -> (f64, Choice) {
        let (k, size) = (self.next, self.size());
        let own = self.bring_up_to_date(k, 0);
        let (a, most) = (own[k].abs(), greatest(&own[k + 1..]));
        if growth.is_good(a, most) {
            return (0.0, Choice::Own);
        }
        let b = greatest(&own[k + 1..summed]);
        let Some(r) = (k + 1..summed).find(|&i| own[i].abs() == b && b > 0.0) else {
            return (most / a, Choice::Own);
        };
        self.bring_up_to_date(r, 1);
        let (own, other) = self.panel[(k - self.first) * size..][..2 * size].split_at(size);
        let own_rest = larger(greatest(&own[k + 1..r]), greatest(&own[r + 1..]));
        let other_rest = larger(greatest(&other[k + 1..r]), greatest(&other[r + 1..]));
        best(r, [own[k], own[r], other[r]], [own_rest, other_rest])
    }

    /// Puts column `j` under trial as the first or the second, less what the panel takes from it.
    #[inline(always)]
    fn bring_up_to_date(&mut self, j: usize, trial: usize) -> &[f64] {
        let (k, size) = (self.next, self.size());
        let (done, column) = self.panel.split_at_mut((k - self.first + trial) * size);
        let column = &mut column[..size];
        (k..j).for_each(|i| column[i] = self.cells[i * size + j]);
        column[j..].copy_from_slice(&self.cells[j * size + j..(j + 1) * size]);
        subtract_columns(&mut column[k..], &self.cells[self.first * size..k * size], done, size, j);
        column
    }

    #[inline(always)]
    fn take_single(&mut self) -> InversePivot {
        let (k, size) = (self.next, self.size());
        let column = &self.panel[(k - self.first) * size..][k..size];
        let pivot = InversePivot::of(column[0]);
        let lower = &mut self.cells[k * size + k..(k + 1) * size];
        for (cell, entry) in lower.iter_mut().zip(column) {
            *cell = pivot.diagonal * entry;
        }
        self.next += 1;
        pivot
    }

    #[inline(always)]
    fn take_double(&mut self) -> [InversePivot; 2] {
        let (k, size) = (self.next, self.size());
        let (own, other) = self.panel[(k - self.first) * size..][..2 * size].split_at(size);
        let inverse = InversePivot::of_block([own[k], own[k + 1], other[k + 1]]);
        let (a, b, c) = (inverse[0].diagonal, inverse[0].coupling, inverse[1].diagonal);
        self.cells[k * size + k + 1] = 0.0;
        let (first, second) = self.cells[k * size..][..2 * size].split_at_mut(size);
        let entries = own[k + 2..].iter().zip(&other[k + 2..]);
        for ((first, second), (own, other)) in
            first[k + 2..].iter_mut().zip(&mut second[k + 2..]).zip(entries)
        {
            (*first, *second) = (a * own + b * other, b * own + c * other);
        }
        self.next += 2;
        inverse
    }

    /// Exchanges two rows and columns that have not been eliminated.
    fn swap(&mut self, i: usize, j: usize) {
        let (i, j, size) = (i.min(j), i.max(j), self.size());
        if i == j {
            return;
        }
        self.labels.swap(i, j);
        (0..i).for_each(|t| self.cells.swap(t * size + i, t * size + j));
        self.cells.swap(i * size + i, j * size + j);
        (i + 1..j).for_each(|t| self.cells.swap(i * size + t, t * size + j));
        (j + 1..size).for_each(|t| self.cells.swap(i * size + t, j * size + t));
        (0..self.next - self.first + 2).for_each(|t| self.panel.swap(t * size + i, t * size + j));
    }

    /// Takes the panel's L D Lᵀ from the rest, and starts a new panel.
    #[inline(always)]
    fn update_rest(&mut self) {
        /// Fewer multiplications do not repay the set-up of a matrix product.
        const LEAST_BLOCKED: usize = 6000;
        let (first, k, size) =
            (std::mem::replace(&mut self.first, self.next), self.next, self.size());
        let (width, rest) = (k - first, size - k);
        let (lower, trailing) = self.cells[..size * size].split_at_mut(k * size);
        let (lower, products) = (&lower[first * size..], &self.panel[..width * size]);
        if width * rest * rest < LEAST_BLOCKED {
            for (j, column) in (k..).zip(trailing.chunks_exact_mut(size)) {
                subtract_columns(&mut column[j..], lower, products, size, j);
            }
            return;
        }
        let [lower, products] = [lower, products]
            .map(|cells| MatRef::from_column_major_slice(cells, size, width).subrows(k, rest));
        let trailing =
            MatMut::from_column_major_slice_mut(trailing, size, rest).subrows_mut(k, rest);
        subtract_product(trailing, lower, products);
    }
}
