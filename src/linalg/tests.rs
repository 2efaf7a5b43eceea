//! Every storage, against nalgebra's dense LU.

use super::band::Band;
use super::sparse::Sparse;
use super::vector::scrambled;
use super::*;
use crate::stop::Stop;
use nalgebra::{DMatrix, DVector};

const N: usize = 60;
const WIDTH: usize = 2;

/// Diagonally dominant, and so positive definite.
fn matrix() -> DMatrix<f64> {
    DMatrix::from_fn(N, N, |i, j| match i.abs_diff(j) {
        0 => 7.0 + scrambled(i, 0),
        1..=WIDTH => scrambled(i * j, 1),
        _ => 0.0,
    })
}

fn emit(sink: &mut dyn Entries) {
    for (j, column) in matrix().column_iter().enumerate() {
        let rows = Indices::Strided { first: j + 1, stride: 1 };
        sink.add(Indices::fixed(j), Indices::fixed(j), &[column[j]], 0.5);
        sink.add(rows, Indices::fixed(j), &column.as_slice()[j + 1..N.min(j + 1 + WIDTH)], 1.0);
    }
}

fn storages() -> [Box<dyn Symmetric>; 3] {
    let sparse = Sparse::analyse(N, 3.0 * N as f64, f64::INFINITY, &Stop::default(), emit);
    let mut all: [Box<dyn Symmetric>; 3] = [
        Box::new(Dense::new(N)),
        Box::new(Band::new(N, WIDTH)),
        Box::new(sparse.unwrap().unwrap()),
    ];
    for storage in &mut all {
        storage.clear();
        emit(&mut **storage);
        storage.seal();
    }
    all
}

#[track_caller]
fn assert_solves(matrix: DMatrix<f64>, solve: impl FnOnce(&mut [f64])) {
    let mut b = DVector::from_fn(N, |i, _| scrambled(i, 2));
    let wanted = matrix.lu().solve(&b).unwrap();
    solve(b.as_mut_slice());
    assert!((b - wanted).norm() < 1e-13);
}

#[test]
fn a_factor_solves_on_the_free_variables() {
    let free: Vec<bool> = (0..N).map(|i| i % 7 != 3).collect();
    let uncoupled =
        matrix().map_with_location(|i, j, entry| match i == j || (free[i] && free[j]) {
            true => entry,
            false => 0.0,
        });
    for mut storage in storages() {
        let mut diagonal = vec![0.0; N];
        storage.diagonal(&mut diagonal);
        assert!(storage.factorize(&diagonal, &free));
        assert_solves(uncoupled.clone(), |b| storage.solve(b));
    }
}

#[test]
fn an_indefinite_matrix_is_refused() {
    for mut storage in storages() {
        assert!(!storage.factorize(&[0.1; N], &[true; N]));
    }
}

#[test]
fn a_low_rank_term_is_solved_for_or_found_indefinite() {
    let vector = DVector::from_fn(N, |i, _| scrambled(i, 3));
    let term = |weight: f64| LowRank {
        vectors: vec![vector.as_slice().to_vec()],
        core: DMatrix::from_element(1, 1, weight),
    };
    for mut storage in storages() {
        assert!(storage.factorize(matrix().diagonal().as_slice(), &[true; N]));
        assert!(Update::new(&mut *storage, &term(-1.0), &[true; N]).is_none());
        let update = Update::new(&mut *storage, &term(3.0), &[true; N]).unwrap();
        let whole = matrix() + 3.0 * &vector * vector.transpose();
        assert_solves(whole, |b| update.solve(&mut *storage, b));
    }
}

/// The seven-point Laplacian on a cube, less `shift` on its diagonal, solved for a known solution.
/// `None` if it is refused.
fn on_a_cube(side: usize, is_dense: bool, shift: f64) -> Option<Vec<f64>> {
    let n = side.pow(3);
    let edges = || {
        let next =
            move |i: usize, step: usize| (i / step % side + 1 < side).then_some((i, i + step));
        (0..n).flat_map(move |i| [1, side, side * side].map(|step| next(i, step))).flatten()
    };
    let emit = |sink: &mut dyn Entries| {
        edges().for_each(|(i, j)| sink.add(Indices::fixed(i), Indices::fixed(j), &[-1.0], 1.0))
    };
    let sparse = || Sparse::analyse(n, 3.0 * n as f64, f64::INFINITY, &Stop::default(), emit);
    let mut storage: Box<dyn Symmetric> =
        if is_dense { Box::new(Dense::new(n)) } else { Box::new(sparse().unwrap().unwrap()) };
    assert!(storage.work().factorize > sparse::THREADED);
    storage.clear();
    emit(&mut *storage);
    storage.seal();
    let mut b: Vec<f64> = (0..n).map(|i| (6.0 - shift) * scrambled(i, 0)).collect();
    edges().for_each(|(i, j)| (b[i], b[j]) = (b[i] - scrambled(j, 0), b[j] - scrambled(i, 0)));
    storage.factorize(&vec![6.0 - shift; n], &vec![true; n]).then(|| {
        storage.solve(&mut b);
        b
    })
}

#[test]
fn a_large_factor_is_the_same_on_any_number_of_threads() {
    for (side, is_dense) in [(10, true), (20, false)] {
        let least_eigenvalue = 6.0 - 6.0 * (std::f64::consts::PI / (side + 1) as f64).cos();
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| on_a_cube(side, is_dense, 0.999 * least_eigenvalue)).unwrap()
        });
        assert!(one == three);
        assert!((0..).zip(one).all(|(i, x)| (x - scrambled(i, 0)).abs() < 1e-10));
        assert!(on_a_cube(side, is_dense, 1.001 * least_eigenvalue).is_none());
    }
}

#[test]
fn conjugate_pairs_give_the_inverse_hessian() {
    // (1, 0) and (−1, 4) are conjugate under A = [4 1; 1 3].
    let mut pairs = Pairs::new(2);
    pairs.remember(|step, change| (*step, *change) = (vec![1.0, 0.0], vec![4.0, 1.0]));
    pairs.remember(|step, change| (*step, *change) = (vec![-1.0, 4.0], vec![0.0, 11.0]));
    let mut b = [1.0, 2.0];
    pairs.apply(&mut b);
    assert!((b[0] - 1.0 / 11.0).abs() + (b[1] - 7.0 / 11.0).abs() < 1e-15, "{b:?}");
}

#[test]
fn blocks_come_after_those_that_they_read() {
    // Row 2 gives column 0. Rows 0 and 3 then give 1 and 2 together, and row 1 gives 3.
    let levels = blocks::levels(&[vec![0, 1, 2], vec![2, 3], vec![0], vec![1, 2]], 4).unwrap();
    let sorted = |all: &[usize]| all.iter().copied().collect::<std::collections::BTreeSet<_>>();
    let found: Vec<_> =
        levels.iter().flatten().map(|b| (sorted(&b.rows), sorted(&b.columns))).collect();
    let wanted = [(&[2][..], &[0][..]), (&[0, 3], &[1, 2]), (&[1], &[3])];
    assert_eq!(found, wanted.map(|(rows, columns)| (sorted(rows), sorted(columns))));
    assert_eq!(blocks::levels(&[vec![0], vec![0], vec![0, 1, 2]], 3), None);
}

#[test]
fn a_damped_step_is_that_of_least_squares_until_the_radius_binds() {
    // J = diag(2, 4) and r = (−2, −8), so d = (1, 2) and Dd = (2, 8).
    let factor = DMatrix::from_row_slice(3, 3, &[2.0, 0.0, -2.0, 0.0, 4.0, -8.0, 0.0, 0.0, 0.0]);
    let damped = DampedLeastSquares::new(&factor, &mut DVector::zeros(2)).unwrap();
    assert!((damped.step(100.0).0 - DVector::from_vec(vec![2.0, 8.0])).norm() < 1e-14);
    assert!((1.0..=1.1).contains(&damped.step(1.0).1));
}
