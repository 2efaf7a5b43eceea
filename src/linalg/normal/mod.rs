//! The equations of weighted rows G, with a small diagonal ρ:
//!
//! ```text
//! ρx + Gᵀy = r        Gx − y/d = s
//! ```
//!
//! Most rows are eliminated into the [`gram`] matrix ρ + GᵀDG. Those that would fill it in are kept:
//! as a [`border`] if they are dense, and otherwise in one sparse indefinite matrix. With fewer
//! rows than variables, the [`dual`] matrix is the smaller. Where each row has a variable of its
//! own, the matrix is an [`arrow`].

mod arrow;
mod border;
mod dual;
mod gram;

use super::{
    Entries, Indefinite, Indices, Modification, RowMatrix, Storage, Symmetric, storage_for,
};
use crate::limits::memory_allows;
use crate::stop::{Stop, Stopped};
use arrow::Arrow;
use border::Border;
use dual::Dual;
use gram::Gram;
use rustc_hash::FxHashMap;

/// A row of more entries fills in too much, unless there are about as many such rows as columns.
const LONGEST_ELIMINATED: usize = 32;
/// The variables of a dense matrix that is preferred to keeping the rows of a cone.
const LARGEST_FOR_CONES: usize = 2000;
/// The shares by which the diagonal is raised, until rounding leaves the matrix definite.
const SHIFTS: [f64; 5] = [4e-16, 1e-14, 1e-12, 1e-10, 1e-7];

/// What is known of a row beforehand.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    /// Its weight is 0.
    Idle,
    /// Its weight stays in proportion to those of its like.
    Steady,
    Weighted,
    /// Its entries change too.
    Changing,
    /// So do these, and its weight is not positive.
    Negative,
}

impl Role {
    fn keeps_entries(self) -> bool {
        !matches!(self, Self::Changing | Self::Negative)
    }
}

pub struct NormalEquations {
    gram: Gram,
    kept: Vec<usize>,
    /// The weights of the rows that are eliminated, and 0 for the others.
    eliminated: Vec<f64>,
    factor: Factor,
    stop: Stop,
}

enum Factor {
    Definite(Box<dyn Symmetric>, Border),
    Indefinite(Box<Indefinite>),
    Dual(Box<Dual>),
}

impl NormalEquations {
    /// `None` if a factor would take more work than the `budget`, or more memory than there is.
    pub fn analyse(
        matrix: &RowMatrix,
        roles: Vec<Role>,
        budget: f64,
        stop: &Stop,
    ) -> Result<Option<Self>, Stopped> {
        let (n, coupling) = (
            matrix.columns,
            Vec::from_iter((0..matrix.len()).filter(|&i| matrix.row(i).len() > 1)),
        );
        let is_wide = n > LONGEST_ELIMINATED
            && (1..=3 * n / 4).contains(&coupling.len())
            && !roles.contains(&Role::Negative);
        let dual = if is_wide { Dual::analyse(matrix, &coupling, budget, stop)? } else { None };
        let mut kept = if dual.is_some() { coupling } else { long_rows(matrix, &roles) };
        let is_eliminated = |i: &usize| roles[*i] != Role::Idle && kept.binary_search(i).is_err();
        let Some(gram) = Gram::new(matrix, (0..matrix.len()).filter(is_eliminated), &roles) else {
            return Ok(None);
        };
        kept.sort_by_key(|&i| roles[i] == Role::Negative);
        let (eliminated, entries) = (vec![0.0; matrix.len()], gram.entries(matrix));
        let (k, of_kept) =
            (kept.len() as f64, kept.iter().map(|&i| matrix.row(i).len() as f64).sum::<f64>());
        let is_dense = k * n as f64 <= (4.0 * of_kept).max(16.0 * n as f64);
        let factor = if let Some(dual) = dual {
            Some(Factor::Dual(Box::new(dual)))
        } else if is_dense {
            let fits = k * k * n as f64 <= budget && memory_allows(16.0 * k * (n as f64 + k));
            let emit = |sink: &mut dyn Entries| gram.emit(matrix, &eliminated, sink);
            let storage = match Arrow::analyse(n, entries, emit) {
                Some(arrow) if arrow.work().factorize <= budget => Storage::Ready(Box::new(arrow)),
                _ => storage_for(n, entries, budget, stop, emit)?,
            };
            match storage {
                Storage::Ready(inner) if fits => Some(Factor::Definite(inner, Border::default())),
                _ => None,
            }
        } else {
            let whole =
                Indefinite::analyse(n + kept.len(), entries + of_kept, budget, stop, |sink| {
                    gram.emit(matrix, &eliminated, sink);
                    emit_kept(matrix, &kept, sink);
                });
            whole?.map(|whole| Factor::Indefinite(Box::new(whole)))
        };
        Ok(factor.map(|factor| Self { gram, kept, eliminated, factor, stop: stop.clone() }))
    }

    /// Returns whether there is a factor.
    pub fn factorize(
        &mut self,
        matrix: &RowMatrix,
        weights: &[f64],
        proximal: f64,
    ) -> Result<bool, Stopped> {
        self.stop.check()?;
        let (n, kept) = (matrix.columns, &self.kept);
        self.eliminated.copy_from_slice(weights);
        kept.iter().for_each(|&i| self.eliminated[i] = 0.0);
        self.gram.update(matrix, weights);
        match &mut self.factor {
            Factor::Definite(inner, border) => {
                inner.clear();
                self.gram.emit(matrix, weights, inner.as_mut());
                let is_definite =
                    factorize_shifted(inner.as_mut(), n, |_, growth| proximal * growth);
                Ok(is_definite
                    && (kept.is_empty() || border.factorize(inner.as_mut(), matrix, kept, weights)))
            }
            Factor::Dual(dual) => {
                let mut diagonal = vec![proximal; n];
                for (row, weight) in matrix.rows().zip(&self.eliminated) {
                    row.single()
                        .into_iter()
                        .for_each(|(j, entry)| diagonal[j] += weight * entry * entry);
                }
                Ok(dual.factorize(
                    &diagonal,
                    &Vec::from_iter(kept.iter().map(|&i| weights[i].recip())),
                ))
            }
            Factor::Indefinite(whole) => {
                whole.clear();
                self.gram.emit(matrix, weights, whole.as_mut());
                emit_kept(matrix, kept, whole.as_mut());
                let of_rows = kept.iter().map(|&i| {
                    if weights[i] == 0.0 { (-1.0, false) } else { (-1.0 / weights[i], true) }
                });
                let (diagonal, is_kept): (Vec<f64>, Vec<bool>) =
                    std::iter::repeat_n((proximal, true), n).chain(of_rows).unzip();
                let regularization = &|k: usize| SHIFTS[1].copysign(diagonal[k]);
                let modification = Modification {
                    diagonal: &diagonal,
                    kept: &is_kept,
                    scales: &[],
                    regularization,
                };
                let inertia = whole.factorize(&modification, diagonal.len(), &self.stop);
                self.stop.check().map(|()| inertia.is_ok())
            }
        }
    }

    /// Replaces r and s by x and y.
    pub fn solve(&mut self, matrix: &RowMatrix, x: &mut [f64], y: &mut [f64]) {
        for ((row, weight), right) in matrix.rows().zip(&self.eliminated).zip(&*y) {
            if weight * right != 0.0 {
                row.add_to(x, weight * right);
            }
        }
        let mut of_kept: Vec<f64> = self.kept.iter().map(|&i| y[i]).collect();
        match &mut self.factor {
            Factor::Definite(inner, border) => {
                inner.solve(x);
                if !of_kept.is_empty() {
                    border.solve(x, &mut of_kept);
                }
            }
            Factor::Dual(dual) => dual.solve(x, &mut of_kept),
            Factor::Indefinite(whole) => {
                let mut both = [x, &of_kept[..]].concat();
                whole.solve(&mut both, f64::INFINITY);
                of_kept = both.split_off(x.len());
                x.copy_from_slice(&both);
            }
        }
        let (x, weights) = (&*x, &self.eliminated);
        super::vector::assign(y, |i, right| {
            if weights[i] == 0.0 { 0.0 } else { weights[i] * (matrix.row(i).dot(x) - right) }
        });
        self.kept.iter().zip(of_kept).for_each(|(&i, multiplier)| y[i] = multiplier);
    }
}

/// With `added(place, growth of the shift)` on the diagonal. Returns whether there is a factor.
fn factorize_shifted(
    matrix: &mut dyn Symmetric,
    n: usize,
    added: impl Fn(usize, f64) -> f64,
) -> bool {
    matrix.seal();
    let (mut diagonal, free) = (vec![0.0; n], vec![true; n]);
    SHIFTS.iter().any(|shift| {
        matrix.diagonal(&mut diagonal);
        (0..n).for_each(|k| diagonal[k] += shift * diagonal[k].abs() + added(k, shift / SHIFTS[0]));
        matrix.factorize(&diagonal, &free)
    })
}

fn emit_kept(matrix: &RowMatrix, kept: &[usize], sink: &mut dyn Entries) {
    for (place, row) in (matrix.columns..).zip(kept.iter().map(|&i| matrix.row(i))) {
        sink.add(
            Indices::fixed(place),
            Indices::Strided { first: row.first, stride: 1 },
            row.run,
            1.0,
        );
        sink.add(Indices::fixed(place), Indices::Listed(row.indices), row.values, 1.0);
    }
}

/// Those that are not eliminated, in order.
fn long_rows(matrix: &RowMatrix, roles: &[Role]) -> Vec<usize> {
    let is_long = |&i: &usize| roles[i] != Role::Idle && matrix.row(i).len() > LONGEST_ELIMINATED;
    let (n, long) = (matrix.columns, Vec::from_iter((0..matrix.len()).filter(is_long)));
    let columns_of = |i: usize| match matrix.row(i) {
        row if row.values.len() > LONGEST_ELIMINATED => (0, n),
        row => (row.first, row.run.len()),
    };
    let mut heights: FxHashMap<(usize, usize), usize> = FxHashMap::default();
    long.iter().for_each(|&i| *heights.entry(columns_of(i)).or_default() += 1);
    let is_tall =
        |columns: &(usize, usize)| columns.1 <= (2 * heights[columns]).max(LONGEST_ELIMINATED);
    let is_full = 2 * long.iter().map(|&i| matrix.row(i).len()).sum::<usize>() >= n * n;
    // A kept row with a negative weight cancels against others, where the complement has few digits.
    let is_delicate = n <= LARGEST_FOR_CONES
        && long.iter().any(|&i| roles[i] == Role::Negative)
        && long.len() > 16;
    if is_full
        || is_delicate
        || heights.keys().any(|columns| is_tall(columns) && 4 * columns.1 >= 3 * n)
    {
        return Vec::new();
    }
    long.into_iter().filter(|&i| !is_tall(&columns_of(i))).collect()
}
