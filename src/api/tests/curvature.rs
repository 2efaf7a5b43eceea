//! The Hessian's diagonal, and convexity by construction, against the whole Hessian.

use super::Draws;
use crate::Model;
use crate::diff::CompiledProblem;
use crate::linalg::vector::scrambled;
use crate::solver::Problem;
use crate::stop::Stop;
use nalgebra::{DMatrix, DVector};

fn problem(model: &Model) -> CompiledProblem<'_> {
    CompiledProblem::new(&model.0.plans, false, Stop::default())
}

fn moduli(source: &str) -> Option<Vec<f64>> {
    let model: Model = source.parse().unwrap();
    problem(&model).convexity_moduli(model.start()).unwrap()
}

#[test]
fn the_usual_losses_are_known_to_be_convex() {
    for loss in [
        "sqrt(1 + (x[i] - x[1])^2 + x[2]^2)",
        "log(1 + exp(-sin(i) x[i]))",
        "-y[i] log(sigmoid(x[i])) - (1 - y[i]) log(sigmoid(-x[i]))",
        "-log(exp(x[i])/(exp(x[i]) + exp(x[1])))",
        "log(sum(exp(sum(sin(i k j) x[j] for j in 1..3)) for k in 1..20))",
        "exp(x[i] + x[1]) - sin(i) x[i]",
        "log(cosh(x[i] - i)) + max(0, 1 - x[i])^2/3",
    ] {
        let head = "param y = [0, 1, 1]; var x[1..3]";
        let source = format!("{head}; minimize sum({loss} + i (2x[i] - 1)^2 for i in 1..3)");
        assert_eq!(moduli(&source), Some(vec![8.0, 16.0, 24.0]), "{loss}");
    }
    assert_eq!(moduli("maximize log(1 + y) - x^2 - (x - y)^2"), Some(vec![2.0, 0.0]));
    assert_eq!(moduli("2x^2 - x^2 + y^2"), None);
}

#[test]
fn what_is_called_convex_has_that_much_curvature_everywhere() {
    #[rustfmt::skip]
    const FORMS: [&str; 24] = [
        "(# + @)", "(# + @)", "(# - @)", "(# * @)", "(# / @)", "(-#)", "(#)^2", "(#)^2", "(#)^3",
        "(#)^-2", "(#)^1.5", "sqrt(#)", "exp(#)", "log(#)", "log1p(#)", "cosh(#)", "abs(#)",
        "sigmoid(#)", "softplus(#)", "max(#, @)", "min(#, @)", "hypot(#, @)",
        "(if i == 2 then # else @)", "sum(#/k for k in 1..2)",
    ];
    const LEAVES: [&str; 9] =
        ["x[i]", "x[4-i]", "x[i] - x[1]", "s", "2", "-0.5", "sin(2i)", "i", "x[i]^2"];
    let mut checked = 0;
    for seed in 0..3000 {
        let formula = Draws(seed, 0).formula(&FORMS, &LEAVES, 1 + seed as usize % 3);
        let head = "var x[1..3]; let s = sum(exp(x[j]) for j in 1..3)";
        let source = format!("{head}; minimize sum({formula} for i in 1..3)");
        let Ok(model) = source.parse::<Model>() else { continue };
        let Some(moduli) = problem(&model).convexity_moduli(model.start()).unwrap() else {
            continue;
        };
        for round in 0..8 {
            let x: Vec<f64> = (0..3).map(|i| scrambled(i, round) + (round / 4) as f64).collect();
            let hessian = DMatrix::from_vec(3, 3, model.hessian(&x).unwrap().concat());
            if model.value(&x).unwrap().is_finite() && hessian.sum().is_finite() {
                let rest = &hessian - DMatrix::from_diagonal(&DVector::from(moduli.clone()));
                let least = rest.symmetric_eigenvalues().min();
                assert!(least >= -1e-7 * (1.0 + hessian.amax()), "{least} at {x:?}: {source}");
                checked += 1;
            }
        }
    }
    assert!(checked > 3000, "{checked}");
}

#[test]
fn the_diagonal_is_exact_where_each_variable_has_one_path() {
    for objective in [
        "sum(sqrt(1 + (U[i+1, 1] - U[i, 1])^2) for i in 1..39)",
        "sum(log(sum(exp(sum(sin(i j) U[k, j] for j in 1..24)) for k in 1..3)) for i in 1..99)",
        "sum((sin(i j) - sum(U[i, l] V[l, j] for l in 1..24))^2 for i in 1..40, j in 1..40)",
    ] {
        let head = "var U[i in 1..40, l in 1..24] = sin(i l), V[l in 1..24, j in 1..40] = cos(l j)";
        let model: Model = format!("{head}; minimize {objective}").parse().unwrap();
        let (x, mut evaluator) = (model.start(), problem(&model));
        let diagonal = evaluator.hessian_diagonal(x).unwrap().unwrap();
        for i in (0..x.len()).step_by(48) {
            let (mut unit, mut column) = (vec![0.0; x.len()], vec![0.0; x.len()]);
            unit[i] = 1.0;
            evaluator.second_derivatives().unwrap().hessian_vector(x, &unit, &mut column).unwrap();
            assert!((diagonal[i] - column[i]).abs() <= 1e-11 * column[i].abs(), "{objective}");
        }
    }
}
