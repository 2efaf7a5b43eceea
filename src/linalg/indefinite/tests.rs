//! The factor against dense eigenvalues and products.

use super::{Indefinite, Inertia, Modification};
use crate::linalg::vector::{scrambled, uniform};
use crate::linalg::{Entries, Indices};
use crate::stop::Stop;
use nalgebra::{DMatrix, DVector};

fn factorized(matrix: &DMatrix<f64>) -> (Indefinite, Inertia) {
    let (n, stop) = (matrix.nrows(), Stop::default());
    let emit = |sink: &mut dyn Entries| {
        for (i, j) in
            (0..n).flat_map(|i| (0..=i).map(move |j| (i, j))).filter(|&at| matrix[at] != 0.0)
        {
            let share = if i == j { 0.5 } else { 1.0 };
            sink.add(Indices::fixed(i), Indices::fixed(j), &[matrix[(i, j)]], share);
        }
    };
    let mut sparse = Indefinite::analyse(n, 0.0, f64::INFINITY, &stop, emit).unwrap().unwrap();
    emit(&mut sparse);
    let plain = Modification {
        diagonal: &vec![0.0; n],
        kept: &vec![true; n],
        scales: &[],
        regularization: &|_| 0.0,
    };
    let inertia = sparse.factorize(&plain, n, &stop).unwrap();
    (sparse, inertia)
}

/// [H Jᵀ; J 0], where H is indefinite and has zeros on its diagonal too.
fn random_kkt(n: usize, m: usize, density: f64, seed: u64) -> DMatrix<f64> {
    let lower = DMatrix::from_fn(n + m, n + m, |i, j| {
        let at = i * (n + m) + j;
        let is_needed = i == j + n || i == j && j >= m;
        let is_present = j <= i && j < n && (is_needed || uniform(at, seed) < density);
        if is_present { scrambled(at, seed + 1000) } else { 0.0 }
    });
    &lower + lower.transpose()
}

#[test]
fn kkt_matrices_have_the_inertia_of_their_eigenvalues_and_are_solved() {
    let shapes =
        [(1, 0, 1.0), (1, 1, 0.0), (5, 3, 0.3), (40, 25, 0.04), (90, 60, 0.015), (70, 40, 1.0)];
    for (seed, (n, m, density)) in (0..).zip(shapes.into_iter().cycle().take(60)) {
        let matrix = random_kkt(n, m, density, seed);
        let (mut sparse, inertia) = factorized(&matrix);
        let negative = matrix.symmetric_eigenvalues().iter().filter(|&&value| value < 0.0).count();
        assert_eq!(inertia, Inertia { negative, zero: 0 }, "seed {seed}");
        let expected = DVector::from_fn(n + m, |i, _| scrambled(i, seed));
        let mut vector = &matrix * &expected;
        assert!(sparse.solve(vector.as_mut_slice(), 1e-12) < 1e-11, "seed {seed}");
        assert!((vector - expected).amax() < 1e-7, "seed {seed}");
    }
}

#[test]
fn an_empty_row_is_a_zero_eigenvalue_and_units_do_not_matter() {
    let mut matrix = random_kkt(12, 6, 0.3, 7).resize(19, 19, 0.0);
    let negative = matrix.symmetric_eigenvalues().iter().filter(|&&value| value < -1e-9).count();
    let units = DMatrix::from_diagonal(&DVector::from_fn(19, |i, _| 10_f64.powi(i as i32 - 9)));
    matrix = &units * matrix * &units;
    assert_eq!(factorized(&matrix).1, Inertia { negative, zero: 1 });
}
