//! A matrix whose many *leaves* are coupled only to a few *hubs*, as the slack of each row of a tall
//! table is to its columns. The complement C − BᵀD⁻¹B of the leaves is one blocked product.

use crate::limits::memory_allows;
use crate::linalg::product::subtract_product;
use crate::linalg::symmetric::{BLOCKED_COST, Work, each_lower};
use crate::linalg::{Dense, Entries, Indices, Symmetric};
use crate::simd::{add_scaled, dot};
use faer::{MatMut, MatRef};

/// With fewer, a sparse factor is as quick.
const FEWEST_HUBS: usize = 8;
/// The leaves of one product.
const PANEL: usize = 256;

pub struct Arrow {
    hubs: Vec<usize>,
    leaves: Vec<usize>,
    /// Of each variable among the hubs and then the leaves.
    places: Vec<usize>,
    corner: Dense,
    /// B, by leaves.
    couplings: Vec<f64>,
    half_diagonal: Vec<f64>,
    /// D, and which variables were free.
    pivots: Vec<f64>,
    free: Vec<bool>,
    complement: Dense,
}

/// Calls a function with the row and the column of each entry off the diagonal.
struct Visitor<F>(F);

impl<F: FnMut(usize, usize)> Entries for Visitor<F> {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], _: f64) {
        let places = (0..values.len()).map(|k| (rows.at(k), columns.at(k)));
        places.filter(|(i, j)| i != j).for_each(|(i, j)| self.0(i, j));
    }
}

impl Arrow {
    /// `None` if the matrix has another form. A hub is coupled to most variables.
    pub fn analyse(n: usize, entries: f64, emit: impl Fn(&mut dyn Entries)) -> Option<Self> {
        (entries >= (FEWEST_HUBS * n) as f64 && 4.0 * entries <= (n as f64).powi(2))
            .then_some(())?;
        let mut degrees = vec![0; n];
        emit(&mut Visitor(|i, j| [i, j].into_iter().for_each(|k: usize| degrees[k] += 1)));
        let is_hub = |&k: &usize| degrees[k] > n / 2;
        let (hubs, leaves): (Vec<usize>, Vec<usize>) = (0..n).partition(is_hub);
        let mut is_arrow = (FEWEST_HUBS..=n / 4).contains(&hubs.len())
            && memory_allows(16.0 * hubs.len() as f64 * n as f64);
        is_arrow.then_some(())?;
        emit(&mut Visitor(|i, j| is_arrow &= is_hub(&i) || is_hub(&j)));
        let mut places = vec![0; n];
        hubs.iter().chain(&leaves).enumerate().for_each(|(place, &k)| places[k] = place);
        is_arrow.then(|| Self {
            corner: Dense::new(hubs.len()),
            complement: Dense::new(hubs.len()),
            couplings: vec![0.0; hubs.len() * leaves.len()],
            half_diagonal: vec![0.0; n],
            pivots: Vec::new(),
            free: Vec::new(),
            hubs,
            leaves,
            places,
        })
    }

    /// Each leaf that was free, with its couplings and its pivot.
    fn free_leaves(&self) -> impl Iterator<Item = (usize, &[f64], f64)> {
        let all = self.leaves.iter().zip(self.couplings.chunks(self.hubs.len()));
        all.filter(|&(&leaf, _)| self.free[leaf]).map(|(&leaf, row)| (leaf, row, self.pivots[leaf]))
    }
}

impl Entries for Arrow {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        let width = self.hubs.len();
        if let (Indices::Strided { first: row, stride: 0 }, Indices::Strided { first, stride: 1 }) =
            (rows, columns)
            && let Some(leaf) = self.places[row].checked_sub(width)
            && values.len() > 1
            && !(first..first + values.len()).contains(&row)
        {
            let cells = &mut self.couplings[leaf * width + self.places[first]..];
            return add_scaled(&mut cells[..values.len()], scale, values);
        }
        each_lower(rows, columns, values, scale, |row, column, value| {
            let [a, b] = [self.places[row], self.places[column]];
            match a.max(b).checked_sub(width) {
                _ if row == column => self.half_diagonal[row] += value,
                Some(leaf) => self.couplings[leaf * width + a.min(b)] += value,
                None => self.corner.add(Indices::fixed(a), Indices::fixed(b), &[value], 1.0),
            }
        });
    }
}

impl Symmetric for Arrow {
    fn clear(&mut self) {
        self.corner.clear();
        self.couplings.fill(0.0);
        self.half_diagonal.fill(0.0);
    }

    fn seal(&mut self) {
        self.corner.seal();
    }

    fn diagonal(&self, out: &mut [f64]) {
        out.iter_mut().zip(&self.half_diagonal).for_each(|(out, half)| *out = 2.0 * half);
    }

    fn each_off_diagonal(&self, visit: &mut dyn FnMut(usize, usize, f64)) {
        self.corner.each_off_diagonal(&mut |a, b, value| visit(self.hubs[a], self.hubs[b], value));
        for (&leaf, row) in self.leaves.iter().zip(self.couplings.chunks(self.hubs.len())) {
            for (&hub, &value) in self.hubs.iter().zip(row) {
                visit(leaf.max(hub), leaf.min(hub), value);
            }
        }
    }

    fn factorize(&mut self, diagonal: &[f64], free: &[bool]) -> bool {
        (self.pivots, self.free) = (diagonal.to_vec(), free.to_vec());
        if !self.leaves.iter().all(|&leaf| diagonal[leaf] > 0.0) {
            return false;
        }
        let width = self.hubs.len();
        let (mut cells, mut scaled) = (vec![0.0; width * width], Vec::new());
        self.corner.each_off_diagonal(&mut |a, b, value| cells[b * width + a] = value);
        for (leaves, panel) in self.leaves.chunks(PANEL).zip(self.couplings.chunks(PANEL * width)) {
            scaled.clear();
            for (&leaf, row) in leaves.iter().zip(panel.chunks(width)) {
                let factor = if free[leaf] { diagonal[leaf].recip() } else { 0.0 };
                scaled.extend(row.iter().map(|entry| factor * entry));
            }
            let [panel, scaled] = [panel, &scaled]
                .map(|entries| MatRef::from_column_major_slice(entries, width, leaves.len()));
            let cells = MatMut::from_column_major_slice_mut(&mut cells, width, width);
            subtract_product(cells, panel, scaled);
        }
        self.complement.clear();
        let (mut of_hubs, free) = (Vec::new(), Vec::from_iter(self.hubs.iter().map(|&k| free[k])));
        for (j, column) in cells.chunks(width).enumerate() {
            let below = Indices::Strided { first: j + 1, stride: 1 };
            self.complement.add(Indices::fixed(j), below, &column[j + 1..], 1.0);
            of_hubs.push(diagonal[self.hubs[j]] + if free[j] { column[j] } else { 0.0 });
        }
        self.complement.seal();
        self.complement.factorize(&of_hubs, &free)
    }

    fn solve(&mut self, vector: &mut [f64]) {
        let mut of_hubs = Vec::from_iter(self.hubs.iter().map(|&hub| vector[hub]));
        for (leaf, row, pivot) in self.free_leaves() {
            add_scaled(&mut of_hubs, -vector[leaf] / pivot, row);
        }
        for (part, &hub) in of_hubs.iter_mut().zip(&self.hubs).filter(|(_, hub)| !self.free[**hub])
        {
            (*part, vector[hub]) = (0.0, vector[hub] / self.pivots[hub]);
        }
        self.complement.solve(&mut of_hubs);
        self.free_leaves().for_each(|(leaf, row, _)| vector[leaf] -= dot(row, &of_hubs));
        self.leaves.iter().for_each(|&leaf| vector[leaf] /= self.pivots[leaf]);
        let solved = self.hubs.iter().zip(of_hubs).filter(|&(&hub, _)| self.free[hub]);
        solved.for_each(|(&hub, part)| vector[hub] = part);
    }

    fn work(&self) -> Work {
        let (Work { factorize, solve }, cells) = (self.corner.work(), self.couplings.len() as f64);
        let of_product = BLOCKED_COST * cells * self.hubs.len() as f64 / 2.0;
        Work { factorize: factorize + of_product, solve: solve + 2.0 * cells }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::vector::scrambled;
    use nalgebra::{DMatrix, DVector};

    #[test]
    fn an_arrow_solves_as_a_dense_matrix_does() {
        const N: usize = 300;
        let (is_hub, free) = (|k| (5..15).contains(&k), Vec::from_iter((0..N).map(|k| k % 7 != 3)));
        let entry = |i: usize, j: usize| match i == j {
            true => 40.0 + scrambled(i, 0),
            false => f64::from(is_hub(i) || is_hub(j)) * scrambled(i * j + i + j, 1),
        };
        let emit = |sink: &mut dyn Entries| {
            for i in 0..N {
                let end = if is_hub(i) { i } else { 15 };
                let row = Vec::from_iter((5..end).map(|j| entry(i, j)));
                sink.add(Indices::fixed(i), Indices::Strided { first: 5, stride: 1 }, &row, 1.0);
                sink.add(Indices::fixed(i), Indices::fixed(i), &[entry(i, i)], 0.5);
            }
        };
        let mut arrow = Arrow::analyse(N, 11.0 * N as f64, emit).unwrap();
        emit(&mut arrow);
        arrow.seal();
        let mut diagonal = vec![0.0; N];
        arrow.diagonal(&mut diagonal);
        assert!(arrow.factorize(&diagonal, &free));
        let dense =
            DMatrix::from_fn(N, N, |i, j| f64::from(i == j || free[i] && free[j]) * entry(i, j));
        let mut b = DVector::from_fn(N, |i, _| scrambled(i, 2));
        let wanted = dense.lu().solve(&b).unwrap();
        arrow.solve(b.as_mut_slice());
        assert!((b - wanted).norm() < 1e-13);
    }
}
