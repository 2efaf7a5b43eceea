//! Vectors and matrices mean what the sums that they stand for mean.

use crate::common::{Draws, assert_close, assert_ends, both_modes, model, search, seeded};
use proptest::prelude::*;
use sccg::{ErrorKind, Model, Solver, Status};

/// A is m × n, Q is n × n, and the variables are x (n), u (m) and W (n × k).
const FORMS: &[(&str, &str)] = &[
    ("||A x - b||^2", "sum((Ax(i) - b[i])^2 for i in 1..m)"),
    ("‖A*x - b‖₂", "sqrt(sum((Ax(i) - b[i])^2 for i in 1..m))"),
    ("norm(A @ x - u, 1)", "sum(abs(Ax(i) - u[i]) for i in 1..m)"),
    ("||A x + 1||_inf", "max(abs(Ax(i) + 1) for i in 1..m)"),
    ("norm(x, 3)", "sum(abs(x[j])^3 for j in 1..n)^(1/3)"),
    ("x' Q x", "sum(x[i] Q[i, j] x[j] for i in 1..n, j in 1..n)"),
    ("u^T A x", "sum(u[i] Ax(i) for i in 1..m)"),
    ("x.T @ A.T @ u", "sum(u[i] Ax(i) for i in 1..m)"),
    ("xᵀ(A'A) x", "sum(Ax(i)^2 for i in 1..m)"),
    ("dot(b, exp(u)) + b·u", "sum(b[i] (exp(u[i]) + u[i]) for i in 1..m)"),
    ("sum(b u ./ (1 + u.^2))", "sum(b[i] u[i]/(1 + u[i]^2) for i in 1..m)"),
    ("mean(max(0, 1 - b .* (A x)))", "sum(max(0, 1 - b[i] Ax(i)) for i in 1..m)/m"),
    ("logsumexp(A x)", "log(sum(exp(Ax(i)) for i in 1..m))"),
    ("prod(1 + x^2) - min(u)", "prod(1 + x[j]^2 for j in 1..n) - min(u[i] for i in 1..m)"),
    ("||u x' - A||_F^2", "sum((u[i] x[j] - A[i, j])^2 for i in 1..m, j in 1..n)"),
    ("sum(sin(A W))", "sum(sin(sum(A[i, j] W[j, l] for j in 1..n)) for i in 1..m, l in 1..k)"),
    ("trace(W' Q W)", "sum(W[i, l] Q[i, j] W[j, l] for i in 1..n, j in 1..n, l in 1..k)"),
    (
        "diag(Q)' x + sum(diag(x) W)",
        "sum(x[j] (Q[j, j] + sum(W[j, l] for l in 1..k)) for j in 1..n)",
    ),
    ("||diff(u)||^2", "sum((u[i+1] - u[i])^2 for i in 1..m-1)"),
    ("sum(cumsum(u)^2)", "sum(sum(u[l] for l in 1..i)^2 for i in 1..m)"),
    ("x[2..n]' x[1..n-1]", "sum(x[j] x[j-1] for j in 2..n)"),
    ("||(A x)[2..m]||^2", "sum(Ax(i)^2 for i in 2..m)"),
    ("sum(cos(A[i, :] @ x) for i in 1..m)", "sum(cos(Ax(i)) for i in 1..m)"),
    ("W[:, k]' x + |x[1]|", "sum(W[j, k] x[j] for j in 1..n) + abs(x[1])"),
    ("||[x[1], u[2]]||", "hypot(x[1], u[2])"),
];

fn with_shapes([m, n, k]: [usize; 3], objective: &str) -> String {
    format!(
        "param m = {m}, n = {n}, k = {k}, b[i in 1..m] = cos(3i)
         param A[i in 1..m, j in 1..n] = sin(i j + j), Q[i in 1..n, j in 1..n] = cos(i - 2j)
         var x[1..n], u[1..m], W[1..n, 1..k]
         let Ax(i) = sum(A[i, j] x[j] for j in 1..n)
         minimize {objective}"
    )
}

fn random_point(model: &Model, seed: u64) -> Vec<f64> {
    let mut draws = Draws(seed);
    model.start().iter().map(|_| draws.uniform(-1.0, 1.0)).collect()
}

#[track_caller]
fn assert_same_derivatives(got: &Model, wanted: &Model, seed: u64, context: &str) {
    let [x, direction] = [seed, !seed].map(|seed| random_point(wanted, seed));
    let [got, wanted] = [got, wanted].map(|model| {
        let (value, gradient) = model.value_and_gradient(&x).unwrap();
        [vec![value], gradient, model.hessian_vector(&x, &direction).unwrap()].concat()
    });
    let size = wanted.iter().fold(1.0_f64, |most, part| most.max(part.abs()));
    assert!(got.iter().zip(&wanted).all(|(a, b)| (a - b).abs() < 1e-11 * size), "{context}");
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn each_form_agrees_with_its_sums(
        shapes in (2..40_usize, 2..24_usize, 1..6_usize),
        seed: u64,
    ) {
        for (notation, sums) in FORMS {
            let wanted = model(&with_shapes(shapes.into(), sums));
            for got in both_modes(&with_shapes(shapes.into(), notation)) {
                assert_same_derivatives(&got, &wanted, seed, notation);
            }
        }
    }

    #[test]
    fn a_sparse_matrix_means_the_dense_one(m in 1..90_usize, n in 2..90_usize, seed: u64) {
        let mut draws = Draws(seed);
        let mut cell = |_| if draws.uniform(0.0, 1.0) < 0.06 { draws.normal() } else { 0.0 };
        let cells: Vec<f64> = (0..m * n).map(&mut cell).collect();
        let places: Vec<usize> = (0..m * n).filter(|&at| cells[at] != 0.0).collect();
        let starts = Vec::from_iter((0..=m).map(|i| places.partition_point(|&at| at < i * n)));
        let (indices, values): (Vec<usize>, Vec<f64>) =
            places.iter().map(|&at| (at % n, cells[at])).unzip();
        let head = format!("param A; var x[1..{n}], u[1..{m}]; minimize");
        let (sparse, dense) = (
            Model::builder().param_sparse("A", [m, n], &starts, &indices, values),
            Model::builder().param_array("A", &[m, n], cells),
        );
        let sums = format!(
            "{head} sum(sin(sum(A[i, j] x[j] for j in 1..{n})) for i in 1..{m})
                  + sum(sum(A[i, j] u[i] for i in 1..{m})^2 for j in 1..{n})"
        );
        let wanted = dense.clone().parse(&sums).unwrap();
        for builder in [sparse, dense] {
            let got = builder.parse(&format!("{head} sum(sin(A x)) + ||A' u||^2")).unwrap();
            assert_same_derivatives(&got, &wanted, seed, "A x and A' u");
        }
    }
}

#[test]
fn a_variable_takes_the_shape_that_its_products_imply() {
    let data = "param X = [[1, 0], [0, 1], [1, 1], [2, 1]], y = [6, 7, 8, 9]";
    let line = search(&format!("{data}; minimize ||X w + c - y||^2"));
    assert_eq!(line.shape("w"), Some(vec![2]));
    assert_close(&line.x, &[5.0, 1.0, 2.0], 1e-12, "c, and then w");
    let inverse = search("param A = [[2, 1], [1, 1]], I = [[1, 0], [0, 1]]; ||A B - I||_F^2");
    assert_eq!(inverse.shape("B"), Some(vec![2, 2]));
    assert_close(&inverse.x, &[1.0, -1.0, -1.0, 2.0], 1e-12, "an inverse");
}

#[test]
fn a_comparison_of_vectors_is_a_family_of_constraints() {
    let plan = search(
        "param A = [[2, 1], [1, 2]], b = [10, 8], c = [5, 4]
         maximize c' x subject to stock: A x <= b, x >= 0",
    );
    assert_ends(&plan, Status::Converged, "the global maximum", "a linear program");
    assert_close(&plan.x, &[4.0, 2.0], 1e-12, "its vertex");
    assert_close(plan.multipliers("stock").unwrap(), &[2.0, 1.0], 1e-12, "its prices");
}

#[test]
fn a_param_is_read_from_a_file_as_a_matrix_or_a_vector() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("A.csv", "first;second\r\n1,5;0\r\n0;2\r\n0;0\r\n"),
        ("row.txt", "# measured\n3 8 1\n"),
        ("column.csv", "3\n8\n1\n"),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    for vector in ["row.txt", "column.csv"] {
        let source = format!("param A = \"A.csv\", b = \"{vector}\"; minimize ||A x - b||");
        let model = Model::builder().allow_directory(folder.path()).parse(&source).unwrap();
        let solution = Solver::new().search(&model, &[]).unwrap();
        assert_close(&solution.x, &[2.0, 4.0], 1e-12, vector);
        assert!(source.parse::<Model>().is_err(), "a string opens no file");
        let with_columns =
            Model::builder().allow_directory(folder.path()).table("b", [("v", [5.0, 6.0, 7.0])]);
        let error = with_columns.parse(&source).unwrap_err();
        assert_eq!(error.diagnostic().message(), "`b` is a param, but is given as a table");
    }
}

#[test]
fn declared_names_keep_their_meaning() {
    for (source, wanted) in [
        ("param T = 3; var x = 2; minimize x^T", 8.0),
        ("var x = 2, T = 4; minimize x^T", 16.0),
        ("param norm = 3, diff = 5; var x = 2; minimize norm x + diff", 11.0),
        ("let dot(a, b) = a + b; var x = 2; minimize dot(x, 5)", 7.0),
        ("param trace = [4, 5]; var x = 2; minimize max(trace) x", 10.0),
    ] {
        let model = model(source);
        assert_eq!(model.value_and_gradient(model.start()).unwrap().0, wanted, "{source}");
    }
    assert!(model("(x^T - 8)^2 + (T - 3)^2").names().eq(["T", "x"]));
}

#[test]
fn a_shape_beyond_memory_is_refused_before_the_work() {
    let error = "var x[1..3e6]; minimize ||x x'||_F".parse::<Model>().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
}
