//! What is refused, with which words, and that the limits come before the work.

use crate::common::model;
use sccg::{ErrorKind, Model};

const REFUSED: &[&str] = &[
    "(1/2x - 1)^2",
    "a/b(c + d)",
    "sinn(x)",
    "Exp(x)",
    "atan3(y, x)",
    "sin x",
    "sin 2x",
    "sin^2(x)",
    "x^2 + y^2 + xy",
    "x1x2 + x1 + x2",
    "1,5*x",
    "(x - 1,5)^2",
    "2 3",
    "(x - 3e1.5)^2",
    "x^2\ny^2",
    "x^2; y^2",
    "if 0 < x < 1 then x else 0",
    "if x = 1 then x else 0",
    "if x then 1 else 0",
    "x + (x > 0)",
    "if x > 0 then x",
    "x if x > 0",
    "(x - 1^2\n + y",
    "x + 1)",
    "(x + 1]",
    "x +",
    "x + * y",
    "()",
    "x + # note\n",
    "|x",
    "||x| + 1",
    "\\frac{x}{2}",
    "x % 2",
    "√x",
    "y = x^2",
    "min x^2",
    "1e999 x",
    "# nothing",
    "3 + 4",
    "log(x, 2)",
    "max(x)",
    "sum(x)",
    "sum(x[i] for i in 1..3)",
    "sum(x for i 1..3)",
    "sum(x for i in 1..n)",
    "sum(x for i in 1..2.5)",
    "sum(x for i in 1..3 by 0)",
    "f(x) = x + y",
    "var alpha\nminimize (alpah - 1)^2",
    "var x, y\nminimize xy",
    "param a = 2\nx^a",
    "var x minimize x",
    "var in",
    "var data = 1",
    "var x >= 0",
    "var x, x\nminimize x",
    "var x[3]\nminimize x[1]",
    "var x[1..3]\nminimize x",
    "var x[1..3]\nminimize x(1, 2)",
    "var x[1..3]\nminimize x[1, 2]",
    "var x[1..3]\nminimize x[1.5]",
    "var x[1..3]\nminimize sum(x[i+1] for i in 1..3)",
    "var x[1..3]\nminimize sum(x[i j] for i in 1..3, j in 1..3 if i != j)",
    "var k = 1, x[1..3]\nminimize x[k]",
    "var x[1..3] = [1, 2]\nminimize x[1]",
    "var x[i in 1..3, j in 1..i]\nminimize 1",
    "var x in [2, 1]\nminimize x",
    "var x in [0, 1)\nminimize x",
    "var x = log(0)\nminimize x",
    "param a = 1,5\nminimize a x",
    "param a\nminimize a x",
    "var x\nparam a = x\nminimize a",
    "param c[i in 0..3] = c[i]\nminimize x",
    "let a = b; param b = 1; minimize a x",
    "let g(v) = g(v)\nvar x\nminimize g(x)",
    "var x\nminimize x^2\nsubject to x^2 > 1",
    "minimize x^2 s.t. x != 1",
    "minimize x^2 s.t. x >= 1 and y <= 2",
    "minimize x^2 s.t. 0 <= x, y <= 1",
    "minimize x^2 s.t. y <= x <= 1",
    "minimize x^2 s.t. 0 <= x >= 1",
    "minimize x^2 s.t. x + y",
    "minimize x^2 s.t. a: x >= 1, a: y >= 1",
    "var x[1..3]; minimize x[1] s.t. i <= x[i] <= 2 for i in 1..3",
    "var x[1..3]; minimize x[1] s.t. x[i] <= 2 for i in 1..3 if x[i] > 0",
    "var x\nminimize x^2\nsubject to\n  z >= 0",
    "var x; minimize x s.t. x^2 <= i + j for i in 1..1e6, j in 1..1e6",
    "(x(2) - x(1)^2)^2",
    "f(x) = x(1)^2",
    "A(1,2)^2",
    "var x[1..2]; minimize x(1)^2",
    "sum(x(i)^2 for i in 1..3)",
    "sum((x_i - i)^2 for i in 1..3)",
    "sum((u_ij - i)^2 for i in 1..3, j in 1..2)",
    "np.exp(x)",
    "scipy.special.gammaln(x)",
    "math.pi x",
    "(x - 1).powi(2)",
    "Sin[x]",
    "sum(x^i for i in range(3))",
    "sum(x^i for i in range(1, n + 1))",
    "sum(x^i for i in range(n - 1, -1, -1))",
    "Σ_{i=1}^{n} x_i^2",
    "\\prod_{k=0}^9 x_k",
    "min (x - 1)^2",
    "max -x^2",
    "minimize x = x^2 + 1",
    "minimize x s.t.\n1) x >= 4",
    "minimize x s.t.\n1. 2x >= 4",
    "minimize x s.t. x >= 4 ... (2.1)",
    "var x; minimize x s.t. x >= 4 kg",
    "var z; s.t. z^2 = 2i",
    "s.t. z = sqrt(-1)",
    "conj(z) z",
    "(x + 1)^2; x >= 0",
    "(x + 1)^2 where -1 <= x <= 1e3",
    "(x + 1)^2; x + y <= 1",
    "var 0 <= x <= 1",
    "lambda x: x**2",
    "\x1b[31mx^2\x1b[0m",
    "param A = [[1, 2], [3, 4], [5, 6]], b = [1, 2]; minimize ||A x - b||",
    "param A = [[1, 2], [3, 4]]; var x[1..3]; minimize ||A x||",
    "param A = [[1, 2], [3, 4]], b = [1, 2]; minimize ||Ax - b||",
    "param A = [[1, 2], [3, 4]]; minimize A x",
    "param y = [1, 2]; minimize ||x - y||",
    "param A = [[1, 2], [3, 4]]; var B[1..2, 1..2]; minimize sum(A*B)",
    "var B[1..2, 1..2]; minimize sum(B^2)",
    "var B[1..2, 1..2]; minimize ||B||",
    "var B[1..2, 1..2]; minimize trace(inv(B))",
    "var B[1..2, 1..2]; minimize det(B)",
    "var x[1..2]; minimize sum_squares(x)",
    "var B[1..2, 1..3]; minimize trace(B)",
    "var x[1..3]; minimize ||x[2..4]||",
    "param t = [1, 2]; fit t ~ a t with loss = quantile(2)",
    "data obs = file.csv",
    "data obs = \"d.csv\"; fit y ~ a t to obs",
    "fit y ~ a t",
    "y ~ a t",
    "fit y ~ a t + to \"d.csv\"",
    "param t = [1, 2], y = [1, 2, 3]; fit y ~ a t",
    "param t = [1, 2]; fit a t ~ t",
    "param t = [1, 2]; fit t ~ a t with weights = t",
    "param t = [1, 2]; fit t ~ a t with weight = t, sigma = t",
    "param t = [1, 2]; fit t ~ a t with weight = -t",
    "param t = [1, 2]; fit t ~ a t with loss = huber",
    "param t = [1, 2]; fit -t ~ a t with loss = poisson",
    "param t = [1, 2]; fit t ~ a t if t > 2",
    "param t = [1, 2]; fit t ~ a t if t = 2",
    "param t = [1, 2]; fit t ~ a t if t > a",
    "param t = [1, 0]; fit t ~ a with sigma = t",
];

#[test]
fn each_refusal_has_its_place_and_a_fix() {
    let mut transcript = String::new();
    for source in REFUSED {
        let error = source.parse::<Model>().expect_err(source);
        assert!(
            error.diagnostic().place().is_some() && error.diagnostic().help().is_some(),
            "{source}: {error}"
        );
        transcript +=
            &format!("{source:?}\n    {}\n", error.to_string().trim_start_matches("<model>:"));
    }
    insta::assert_snapshot!(transcript);
}

#[test]
fn a_name_that_may_be_a_product_draws_a_warning_with_it() {
    let helps = |source: &str| {
        let builder = Model::builder().table("d", [("t", [1.0, 2.0]), ("y", [3.0, 5.0])]);
        let model = builder.parse(&format!("data d = \"\"; {source}")).unwrap();
        model.warnings().iter().filter_map(|warning| warning.help()).collect::<Vec<_>>().join("; ")
    };
    for (source, words) in [
        ("(1.5 - x + xz)^2", "`x*z`"),
        ("fit y ~ a t^2 + bt to d", "`b*t`"),
        ("fit y ~ a t + sin(ω1t) to d", "`ω1*t`"),
        ("fit y ~ a x + b to d", "the columns of `d` are t, y"),
        ("sum((xi - i)^2 for i in 1..3)", "`x[i]`"),
        ("Sqrt[2] x", "`sqrt(2)`"),
    ] {
        assert!(helps(source).contains(words), "{source}: {}", helps(source));
    }
    for source in [
        "fit y ~ Vmax t/(Km + t) + m + offset to d",
        "var x, xc; minimize x^2 + xc^2",
        "let g(i) = k_i i; minimize (g(2) - max_rate a (a + 1))^2",
    ] {
        assert_eq!(helps(source), "", "{source}");
    }
}

#[test]
fn what_is_beyond_a_limit_is_refused_before_it_is_built() {
    let long = 100_000;
    let doubling: String =
        (0..60).map(|k| format!("let g{}(v) = g{k}(sin(v)) + g{k}(cos(v))\n", k + 1)).collect();
    let deep: String = (0..300).map(|k| format!("let g{}(v) = g{k}(v) + 1\n", k + 1)).collect();
    for source in [
        format!("{}x{}", "(".repeat(long), ")".repeat(long)),
        format!("{}x", "-".repeat(long)),
        format!("{}x", "x^".repeat(long)),
        format!("{}x", "if x > 0 then ".repeat(long)),
        format!("let g0(v) = v\n{doubling}minimize g60(x)"),
        format!("let g0(v) = v\n{deep}minimize g300(x)"),
        "var x[1..1e12]; minimize x[1]".to_owned(),
        "param t[1..1e6, 1..1e6] = 1; minimize x".to_owned(),
        "sum(sin(i j x) for i in 1..1e9, j in 1..1e9)".to_owned(),
        "sum(sin(i j x) for i in 1..1e9, j in 1..i)".to_owned(),
        "sum(sum(sin(i j x) for j in 1..1e6)^2 for i in 1..1e6)".to_owned(),
    ] {
        let error = source.parse::<Model>().unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(
            error.diagnostic().place().is_some_and(|place| place.excerpt.len() < 300),
            "{error}"
        );
    }
}

#[test]
fn deep_and_long_models_within_the_limits_need_no_large_stack() {
    let nested = format!("{}x{}", "abs(1 + ".repeat(250), ")".repeat(250));
    let chained: String =
        (0..5000).map(|k| format!("let a{} = (a{k} + a{k})/2\n", k + 1)).collect();
    let branches: String = (0..1000).map(|k| format!("if x < {k} then 0 else ")).collect();
    for (source, x, value) in [
        (nested, 0.0, 250.0),
        (format!("let a0 = x\n{chained}minimize a5000"), 7.0, 7.0),
        (format!("{branches}x"), 1e4, 1e4),
    ] {
        assert_eq!(model(&source).value_and_gradient(&[x]).unwrap(), (value, vec![1.0]));
    }
}
