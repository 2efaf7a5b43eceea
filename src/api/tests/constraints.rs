//! The derivatives of constraints against forward mode, which sees their weighted sum as an
//! objective.

use super::Draws;
use crate::Model;
use crate::linalg::vector::{dot, scrambled};
use crate::linalg::{Entries, Indices};
use crate::solver::{Constraints, Differentiation};
use nalgebra::{DMatrix, DVector};

/// Smooth everywhere.
const FORMS: [&str; 7] = [
    "(# - 2@)",
    "(# * @)",
    "(#)^2",
    "sin(#)",
    "sqrt(1 + (#)^2)",
    "(# / (2 + cos(@)))",
    "(0.3# + @)",
];
/// Every kind of view and of stage: strides, gathers, stored arrays, short and long sums.
const LEAVES: [&str; 10] = [
    "x[i]",
    "x[n+1-i]",
    "x[mod(3i, n)+1]",
    "c",
    "(i/n)",
    "s",
    "r[i]",
    "sum(cos(i k) x[k]/n for k in 1..n)",
    "sum(sin(x[k] x[i])/n for k in 1..i)",
    "prod(cos(x[k]/2) for k in i..n by 9)",
];
const LOOPS: [&str; 4] =
    ["i in 1..n", "i in [2]", "i in n..1 by -2 if i != 4", "j in 1..3, i in j+1..3"];

struct Full(DMatrix<f64>);

impl Entries for Full {
    fn add(&mut self, rows: Indices, columns: Indices, values: &[f64], scale: f64) {
        for (k, value) in values.iter().enumerate() {
            self.0[(rows.at(k), columns.at(k))] += scale * value;
            self.0[(columns.at(k), rows.at(k))] += scale * value;
        }
    }
}

#[test]
fn the_derivatives_of_constraints_agree_with_forward_mode() {
    for seed in 0..40 {
        let mut draws = Draws(seed, 0);
        let head = format!(
            "param n = {}; var c = 0.3, x[i in 1..n] = sin(i)
             let s = sum(x[i]^2 for i in 1..n)/n, r[i in 1..n] = exp(x[i] c)\n",
            draws.one_of(&[3, 5, 14, 36])
        );
        let families =
            [2, 1, 2].map(|depth| (draws.formula(&FORMS, &LEAVES, depth), draws.one_of(&LOOPS)));
        let each = |write: &dyn Fn(&str, &str) -> String| {
            families.each_ref().map(|(body, loops)| write(body, loops))
        };
        let constrained =
            |all: [String; 3]| format!("{head}s.t. {}", all.join("; ")).parse::<Model>().unwrap();
        let model = constrained(each(&|body, loops| format!("{body} <= 1 for {loops}")));
        let (x, n, m) = (model.start(), model.variable_count(), model.constraint_count());
        let y = constrained(each(&|_, loops| format!("cos(5i) <= 1 for {loops}")))
            .constraint_values(x)
            .unwrap();
        let sums = each(&|body, loops| format!("sum(cos(5i)*{body} for {loops})")).join(" + ");
        let forward = Model::builder().differentiation(Differentiation::Forward);
        let oracle = forward.parse(&format!("{head}minimize {sums}")).unwrap();
        let (value, gradient) = oracle.value_and_gradient(x).unwrap();
        let hessian = DMatrix::from_vec(n, n, oracle.hessian(x).unwrap().concat());
        let assert_same = |got: &[f64], wanted: &[f64], what: &str| {
            let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= 1e-10 * (1.0 + b.abs());
            assert!(got.iter().zip(wanted).all(is_close), "{what} of {}", model.source());
        };

        assert_same(&[dot(&y, &model.constraint_values(x).unwrap())], &[value], "values");
        let mut jacobian = DMatrix::zeros(m, n);
        for (i, row) in model.jacobian(x).unwrap().into_iter().enumerate() {
            row.into_iter().for_each(|(j, slope)| jacobian[(i, j)] = slope);
        }
        assert_same(
            jacobian.tr_mul(&DVector::from_column_slice(&y)).as_slice(),
            &gradient,
            "Jacobian",
        );

        let (mut constraints, vector) =
            (model.compiled_constraints().unwrap(), DVector::from_fn(n, |j, _| scrambled(j, seed)));
        let (mut by_variable, mut by_row) = (vec![0.0; n], vec![0.0; m]);
        constraints.weighted_gradient(x, &y, &mut by_variable).unwrap();
        assert_same(&by_variable, &gradient, "weighted gradient");
        constraints.jacobian_vector(x, vector.as_slice(), &mut by_row).unwrap();
        assert_same(&by_row, (&jacobian * &vector).as_slice(), "Jacobian product");

        let (second, mut full) = (constraints.second_derivatives(&y), Full(DMatrix::zeros(n, n)));
        second.hessian_vector(x, vector.as_slice(), &mut by_variable).unwrap();
        assert_same(&by_variable, (&hessian * &vector).as_slice(), "Hessian product");
        second.compute_hessian(x).unwrap();
        second.emit_hessian(&mut full).inspect(|low_rank| low_rank.emit(&mut full));
        assert_same(full.0.as_slice(), hessian.as_slice(), "Hessian");
    }
}
