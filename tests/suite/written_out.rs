//! Sums and constraints that are written out term by term, and rolled into loops.

use crate::common::{Draws, assert_close, model, solve};
use sccg::num_dual::{DualNum, HyperDual64};
use sccg::{Metric, Model};

const VARIABLES: usize = 12;

enum Tree {
    Number(f64),
    Variable(usize),
    Function(&'static str, Box<Tree>),
    Operation(char, Box<[Tree; 2]>),
    Sum(Vec<Tree>),
}

impl Tree {
    /// `form` chooses the operations, and `leaves` the numbers, signs and variables.
    fn random(form: &mut Draws, leaves: &mut Draws, depth: usize) -> Self {
        let pick = |draws: &mut Draws, count: usize| draws.uniform(0.0, count as f64) as usize;
        match pick(form, if depth == 0 { 3 } else { 11 }) {
            0 => Self::Number([0.0, 1.0, -1.0, leaves.normal(), leaves.normal()][pick(leaves, 5)]),
            1 | 2 => Self::Variable(pick(leaves, VARIABLES)),
            3..=5 => {
                let name = ["sin", "atan", "-"][pick(form, 3)];
                Self::Function(name, Box::new(Self::random(form, leaves, depth - 1)))
            }
            6..=9 => {
                let sign = if pick(form, 2) == 0 { '*' } else { ['+', '-'][pick(leaves, 2)] };
                Self::Operation(
                    sign,
                    Box::new([(); 2].map(|()| Self::random(form, leaves, depth - 1))),
                )
            }
            _ => {
                let count = 10 + pick(leaves, 20);
                Self::Sum(Self::alike(form, leaves, count, depth.min(2) - 1))
            }
        }
    }

    /// Of two forms.
    fn alike(form: &mut Draws, leaves: &mut Draws, count: usize, depth: usize) -> Vec<Self> {
        let seeds = [(); 2].map(|()| form.uniform(0.0, 1e15) as u64);
        let one =
            |_| Self::random(&mut Draws(seeds[usize::from(leaves.normal() > 0.5)]), leaves, depth);
        (0..count).map(one).collect()
    }

    fn at(&self, x: &[HyperDual64]) -> HyperDual64 {
        match self {
            Self::Number(value) => (*value).into(),
            Self::Variable(i) => x[*i],
            Self::Function("sin", operand) => operand.at(x).sin(),
            Self::Function("atan", operand) => operand.at(x).atan(),
            Self::Function(_, operand) => -operand.at(x),
            Self::Operation('*', both) => both[0].at(x) * both[1].at(x),
            Self::Operation('+', both) => both[0].at(x) + both[1].at(x),
            Self::Operation(_, both) => both[0].at(x) - both[1].at(x),
            Self::Sum(terms) => terms.iter().map(|term| term.at(x)).sum(),
        }
    }

    fn text(&self) -> String {
        match self {
            Self::Number(value) => format!("({value:e})"),
            Self::Variable(i) => format!("x[{i}]"),
            Self::Function(name, operand) => format!("{name}({})", operand.text()),
            Self::Operation(sign, both) => {
                format!("({} {sign} {})", both[0].text(), both[1].text())
            }
            Self::Sum(terms) => {
                format!("({})", Vec::from_iter(terms.iter().map(Self::text)).join("\n+ "))
            }
        }
    }
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[test]
fn random_models_agree_with_dual_numbers_on_their_trees() {
    for seed in 0..150 {
        let (form, leaves) = (&mut Draws(seed), &mut Draws(!seed));
        let objective = Tree::Sum(Tree::alike(form, leaves, [40, 300][seed as usize % 2], 3));
        let rows = Tree::alike(form, leaves, 40, 3);
        let constraints: String =
            rows.iter().map(|row| format!("\ns.t. {} <= 1e9", row.text())).collect();
        let model = model(&format!("var x[0..11]\nminimize {}{constraints}", objective.text()));
        let [x, u, v] = [(); 3].map(|()| [(); VARIABLES].map(|()| leaves.normal()));
        let duals: Vec<_> =
            (0..VARIABLES).map(|i| HyperDual64::new(x[i], u[i], v[i], 0.0)).collect();
        let check = |got: f64, wanted: f64| {
            assert!(
                (got - wanted).abs() <= 1e-9 * wanted.abs().max(1.0),
                "{seed}: {got}, {wanted}"
            );
        };
        let (wanted, (value, gradient)) =
            (objective.at(&duals), model.value_and_gradient(&x).unwrap());
        check(value, wanted.re);
        check(dot(&gradient, &u), wanted.eps1);
        check(dot(&model.hessian_vector(&x, &v).unwrap(), &u), wanted.eps1eps2);
        let product: Vec<f64> = model.hessian(&x).unwrap().iter().map(|row| dot(row, &v)).collect();
        check(dot(&product, &u), wanted.eps1eps2);
        let (values, jacobian) =
            (model.constraint_values(&x).unwrap(), model.jacobian(&x).unwrap());
        for ((row, value), slopes) in rows.iter().zip(values).zip(jacobian) {
            check(value, row.at(&duals).re);
            check(slopes.iter().map(|&(i, slope)| slope * u[i]).sum(), row.at(&duals).eps1);
        }
    }
}

fn joined(range: std::ops::Range<usize>, term: impl Fn(usize) -> String) -> String {
    range.map(term).collect::<Vec<_>>().join(" + ")
}

#[test]
fn a_written_sum_costs_about_what_its_loop_does() {
    let stencil = |at: &str, next: &str, below: &str| {
        format!("(x[{next}] - x[{at}])^2 + (x[{below}] - x[{at}])^2")
    };
    let grid = |k: usize| {
        let at = k / 39 * 40 + k % 39;
        stencil(&at.to_string(), &(at + 1).to_string(), &(at + 40).to_string())
    };
    let row = |i: usize| joined(0..40, |j| format!("{} x[{j}]", ((i * j) as f64).sin()));
    for (written, looped) in [
        (
            joined(0..39 * 39, grid),
            format!("sum({} for i in 0..38, j in 0..38)", stencil("40i+j", "40i+j+1", "40i+j+40")),
        ),
        (
            format!("log({})", joined(0..1600, |i| format!("exp({i}e-3 x[{i}])"))),
            "log(sum(exp(i x[i]/1e3) for i in 0..1599))".into(),
        ),
        (
            joined(1..60, |i| format!("({})^2", row(i))),
            "sum(sum(sin(i j) x[j] for j in 0..39)^2 for i in 1..59)".into(),
        ),
    ] {
        let [written, looped] = [written, looped]
            .map(|text| model(&format!("var x[i in 0..1599] = cos(i); minimize {text}")));
        let [got, wanted] =
            [&written, &looped].map(|own| own.value_and_gradient(own.start()).unwrap());
        assert_close(
            &[got.0, dot(&got.1, &got.1)],
            &[wanted.0, dot(&wanted.1, &wanted.1)],
            1e-12,
            looped.source(),
        );
        assert!(written.gradient_cost() < 2.0 * looped.gradient_cost(), "{}", looped.source());
    }
}

#[test]
fn the_square_of_a_written_sum_does_not_fill_the_hessian() {
    let (n, each) = (5000, |i: usize| format!("(x[{i}] - 1)^2"));
    let total = joined(0..n, |i| format!("x[{i}]"));
    let solution =
        solve(&format!("var x[0..4999]; minimize {} + ({total})^2", joined(0..n, each)), &[]);
    assert_eq!(solution.metric, Metric::SparseHessian);
    assert_close(&solution.x, &vec![1.0 / 5001.0; n], 1e-9, "x");
}

#[test]
fn terms_in_brackets_still_cancel_within_them() {
    let text = joined(0..400, |i| format!("((1e8 + x[{i}]) - 1e8)"));
    assert_eq!(
        model(&format!("var x[0..399]; minimize {text}")).value(&[0.5_f64.powi(26); 400]).unwrap(),
        400.0 * 0.5_f64.powi(26)
    );
}

#[test]
fn partial_sums_that_are_shared_are_not_written_out_again() {
    let sums: String = (1..3000).map(|k| format!("let s{k} = s{} + x[{k}]\n", k - 1)).collect();
    let model = model(&format!(
        "var x[0..2999]; let s0 = x[0]\n{sums}minimize {}",
        joined(0..3000, |k| format!("s{k}^2"))
    ));
    assert_eq!(model.value(&[1.0; 3000]).unwrap(), 3000.0 * 3001.0 * 6001.0 / 6.0);
    assert!(model.gradient_cost() < 1e6);
}

#[test]
fn a_long_sum_reads_as_its_terms_do() {
    for term in [
        "2e3x",
        "1e5e3",
        "2.e-1 x",
        "-x^-2",
        "x - -1",
        "max(x, 2, -3)",
        "2d2 * [x]",
        "x² + 1",
        "(if x > 1 then 2 else 3 + x)",
        "x # 1 + é\n",
        "f(x)(2)",
        "x(2)^3",
        "w[2] w_1",
    ] {
        let value = |text: &str| {
            let head = "var x = 1.5; param e3 = 7, w = [4, 5]; let f(v) = v + 1; minimize x + ";
            model(&format!("{head}{text}")).value(&[1.5]).unwrap() - 1.5
        };
        assert_close(
            &[value(&joined(0..300, |_| term.into()))],
            &[300.0 * value(term)],
            1e-12,
            term,
        );
    }
}

#[test]
fn a_fault_deep_in_a_long_sum_is_marked() {
    for (fault, mark, message) in [
        ("x[1234]", "1234", "out of range"),
        ("1e999 x[1]", "1e999", "too large"),
        ("1/2 x[1]", "1/2 x[1]", "two readings"),
        ("12.5 sinn(x[1])", "sinn", "no function"),
    ] {
        let term =
            |i: usize| if i == 500 { format!("\n{fault}") } else { format!("{i} sin(x[{i}])") };
        let error = format!("var x[0..999]; minimize {}", joined(0..1000, term))
            .parse::<Model>()
            .unwrap_err();
        let place = error.diagnostic().place().unwrap();
        assert_eq!((place.line, &place.excerpt[place.mark.clone()]), (2, mark), "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}
