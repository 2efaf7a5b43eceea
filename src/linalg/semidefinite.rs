//! Shows that a quadratic form is positive semidefinite: by its diagonal, or as a sum of squares.

use super::dense::factorize_in_panels;
use super::symmetric::each_lower;
use super::{Entries, Entry, Indices};
use crate::limits::memory_allows;
use crate::simd::dot;
use crate::stop::Stop;
use faer::MatMut;

/// For each row, its diagonal entry less the sizes of the others, and the terms of that.
pub struct GershgorinDiscs(Vec<[f64; 2]>);

impl GershgorinDiscs {
    pub fn new(n: usize) -> Self {
        Self(vec![[0.0; 2]; n])
    }

    /// To rounding. Every eigenvalue lies in one of them.
    pub fn are_nonnegative(&self) -> bool {
        self.0.iter().all(|&[left, terms]| terms.is_finite() && left >= -rounding(terms))
    }
}

impl Entries for GershgorinDiscs {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        each_lower(rows, columns, values, scale, |row, column, value| {
            for k in [row, column] {
                let [left, terms] = &mut self.0[k];
                *left += if row == column { value } else { -value.abs() };
                *terms += value.abs();
            }
        });
    }
}

fn rounding(terms: f64) -> f64 {
    8.0 * f64::EPSILON * terms
}

/// The form Σ value·xᵢxⱼ of these entries (i, j, value), as Σ(lᵀx)². `square` gets each l.
/// `None` if it is indefinite beyond rounding, or would take more multiplications than the `budget`.
pub fn sum_of_squares(
    entries: &[(u32, u32, f64)],
    budget: f64,
    stop: &Stop,
    square: &mut dyn FnMut(&[Entry]),
) -> Option<()> {
    let mut support: Vec<u32> = Vec::new();
    let mut places = vec![u32::MAX; entries.iter().map(|&(i, j, _)| i.max(j) as usize + 1).max()?];
    for &(i, j, _) in entries {
        for variable in [i, j] {
            if std::mem::replace(&mut places[variable as usize], 0) == u32::MAX {
                support.push(variable);
            }
        }
    }
    support.sort_unstable();
    (0..).zip(&support).for_each(|(place, &variable)| places[variable as usize] = place);
    let (n, cells) = (support.len(), (support.len() as f64).powi(2));
    if cells > 8.0 * entries.len() as f64 && by_dominance(entries, places.len(), square).is_some() {
        return Some(());
    }
    if cells * n as f64 / 6.0 > budget || !memory_allows(16.0 * cells) {
        return None;
    }
    let mut matrix = vec![0.0; n * n];
    for &(i, j, value) in entries {
        matrix[places[i as usize] as usize * n + places[j as usize] as usize] += value;
    }
    for (i, j) in (0..n).flat_map(|i| (0..i).map(move |j| (i, j))) {
        let mean = (matrix[i * n + j] + matrix[j * n + i]) / 2.0;
        (matrix[i * n + j], matrix[j * n + i]) = (mean, mean);
    }
    let mut column = Vec::new();
    let mut emit = |entry: &dyn Fn(usize) -> f64| {
        column.clear();
        column.extend(support.iter().enumerate().map(|(i, &variable)| (variable, entry(i))));
        square(&column);
    };
    if let Some(factor) = blocked_cholesky(&matrix, n) {
        (0..n).for_each(|k| emit(&|i| if i < k { 0.0 } else { factor[k * n + i] }));
    } else {
        let (factor, rank) = pivoted_cholesky(&matrix, n, stop)?;
        (0..rank).for_each(|k| emit(&|i| factor[i * n + k]));
    }
    Some(())
}

/// L by columns, if the matrix is large and clearly definite.
fn blocked_cholesky(matrix: &[f64], n: usize) -> Option<Vec<f64>> {
    const SMALLEST: usize = 100;
    const LEAST_SHARE: f64 = 1e-8;
    let mut factor = (n >= SMALLEST).then(|| matrix.to_vec())?;
    let is_definite = factorize_in_panels(MatMut::from_column_major_slice_mut(&mut factor, n, n));
    let is_clear = |k: usize| factor[k * (n + 1)].powi(2) > LEAST_SHARE * matrix[k * (n + 1)];
    (is_definite && (0..n).all(is_clear)).then_some(factor)
}

/// If each diagonal entry outweighs its row, as a graph's Laplacian does, axᵢxⱼ is part of
/// |a|(xᵢ ± xⱼ)²/2.
fn by_dominance(
    entries: &[(u32, u32, f64)],
    n: usize,
    square: &mut dyn FnMut(&[Entry]),
) -> Option<()> {
    let mut merged: Vec<_> =
        entries.iter().map(|&(i, j, value)| ((i.min(j), i.max(j)), value)).collect();
    merged.sort_by_key(|entry| entry.0);
    merged.dedup_by(|next, kept| (next.0 == kept.0).then(|| kept.1 += next.1).is_some());
    let mut discs = GershgorinDiscs::new(n);
    for &((i, j), value) in &merged {
        discs.add(Indices::fixed(i as usize), Indices::fixed(j as usize), &[value], 0.5);
    }
    discs.are_nonnegative().then_some(())?;
    for ((i, j), value) in merged {
        let (root, [sum, terms]) = ((value.abs() / 2.0).sqrt(), discs.0[i as usize]);
        match i == j {
            true if sum > rounding(terms) => square(&[(i, sum.sqrt())]),
            false if value != 0.0 => square(&[(i, root), (j, root.copysign(value))]),
            _ => {}
        }
    }
    Some(())
}

/// L, by rows of n, and its rank, where LLᵀ is the matrix to rounding. The
/// pivot is the diagonal entry of which the greatest share is left (Higham, 1990).
fn pivoted_cholesky(matrix: &[f64], n: usize, stop: &Stop) -> Option<(Vec<f64>, usize)> {
    let rounding = (8.0 + 2.0 * n as f64) * f64::EPSILON;
    let diagonal: Vec<f64> = matrix.iter().step_by(n + 1).copied().collect();
    diagonal.iter().all(|entry| (0.0..f64::INFINITY).contains(entry)).then_some(())?;
    let (mut factor, mut left, mut rest) =
        (vec![0.0; n * n], diagonal.clone(), Vec::from_iter(0..n));
    let remainder = |factor: &[f64], i: usize, j: usize, rank: usize| {
        matrix[i * n + j] - dot(&factor[i * n..][..rank], &factor[j * n..])
    };
    let mut rank = 0;
    while rank < n {
        let share = |&at: &usize| {
            if diagonal[rest[at]] > 0.0 { left[rest[at]] / diagonal[rest[at]] } else { 0.0 }
        };
        let best = (0..rest.len()).max_by(|a, b| share(a).total_cmp(&share(b)))?;
        if share(&best) <= rounding {
            break;
        }
        let pivot = rest.remove(best);
        let root = left[pivot].sqrt();
        factor[pivot * n + rank] = root;
        for &i in &rest {
            let entry = remainder(&factor, pivot, i, rank) / root;
            factor[i * n + rank] = entry;
            left[i] -= entry * entry;
        }
        rank += 1;
        let is_defined = rest.iter().all(|&i| left[i] >= -16.0 * rounding * diagonal[i]);
        (is_defined && !stop.is_due()).then_some(())?;
    }
    let is_rounding = |i: usize, j: usize| {
        remainder(&factor, i, j, rank).abs()
            <= 16.0 * rounding * diagonal[i].sqrt() * diagonal[j].sqrt()
    };
    let is_whole =
        rest.iter().enumerate().all(|(k, &i)| rest[..=k].iter().all(|&j| is_rounding(i, j)));
    is_whole.then_some((factor, rank))
}
