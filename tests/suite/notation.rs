//! Text pasted from a book is read as meant, or a warning shows how it is read.

use crate::common::{assert_close, model};
use sccg::{ErrorKind, Model, Solver, Status};

fn with_table(source: &str) -> Result<Model, sccg::Error> {
    let (x, y) = ([1.0, 2.0, 3.0, 4.0], [2.1, 3.9, 6.2, 7.8]);
    let columns = [("x", x), ("y", y), ("Subject", x), ("subject", x), ("k", y)];
    Model::builder().table("obs", columns).parse(&format!("data obs = \"\"\n{source}"))
}

fn minimum(model: &Model) -> Vec<f64> {
    let solution = Solver::new().search(model, &[]).unwrap();
    assert_eq!(solution.status, Status::Converged, "{}", model.source());
    solution.x
}

fn warnings(model: &Model) -> String {
    model.warnings().iter().map(|warning| format!("{warning}\n")).collect()
}

#[test]
fn a_program_may_be_headed_as_in_a_textbook() {
    for (head, keyword) in [
        ("Maximize Z = ", "\nSubject to\n"),
        ("MAXIMISE\n  ", "\nSUBJECT TO:\n"),
        ("maximize Profit: ", " such that "),
        ("param c = 1\nMaximize total profit: ", "\nS.T. "),
        ("max z = ", ", s. t. "),
        ("max: ", "; subject to the constraints\n"),
    ] {
        let source =
            format!("{head}3x + 5y{keyword}x <= 4\n-2y >= -12\nplant three: 3x + 2y <= 18");
        assert_close(&minimum(&model(&source)), &[2.0, 6.0], 1e-9, &source);
    }
    assert_close(&minimum(&model("maximize Z = 2x s.t. Z <= 5")), &[2.5], 1e-9, "the title");
}

#[test]
fn the_new_words_take_no_name_from_a_model() {
    let source = "var Maximize, max, such, heaviside\n\
                  (Maximize - 1)^2 + (max - 2)^2 + (such - 3)^2 + (heaviside - 4)^2";
    assert_close(&minimum(&model(source)), &[1.0, 2.0, 3.0, 4.0], 1e-9, source);
    for source in ["fit y ~ a Subject to obs", "fit y ~ a subject to obs if x > 0"] {
        assert_close(&minimum(&with_table(source).unwrap()), &[1.99], 1e-12, source);
    }
}

#[test]
fn digits_may_be_grouped_and_a_step_is_a_function() {
    let long_sum = "x + 1_000.5 x".to_owned() + &" + 1_000 x".repeat(300);
    for (source, value) in [
        ("x + 1_000_000 + 0.000_5", 1_000_001.000_5),
        (&long_sum, 301_001.5),
        ("heaviside(x) + 2 heaviside(-x) + 4 heaviside(x - 1) + 8 heaviside(x - 1, 1)", 11.0),
    ] {
        assert_close(&[model(source).value(&[1.0]).unwrap()], &[value], 1e-15, source);
    }
}

#[test]
fn what_was_likely_meant_otherwise_keeps_its_meaning_and_shows_it() {
    let transcript: String = [
        ("maximize x s.t. 2x <= 12   (2)", Some(12.0)),
        ("maximize x + y s.t.\n1. x <= 4\n2. y <= 6", Some(7.0)),
        ("maximize x s.t.\n(2) x <= 4 [3]", Some(6.0)),
        ("minimize x + y s.t.\n- x <= 4\n- y <= 6", Some(-10.0)),
        ("maximize x s.t. x <= 12 --- (2)", Some(10.0)),
        ("maximize x s.t. x <= 12 - labour", None),
        ("(c - 3x10^8)^2", None),
        ("x^2 + 1.5(2)", Some(3.0)),
        ("minimize x s.t. x >= 4 (protein)", None),
        ("minimize x s.t. x >= 4 kg, x <= 9 m/s^2", None),
        ("minimize x s.t. x >= 4 widgets", None),
        ("minimize x + y s.t.\nC1  x >= 4\nprotein y >= 1", None),
        ("minimize (x - 1)^2 over x", None),
        ("d2^2 + 3d2", Some(300.0)),
        ("e1^2 + 2e2", Some(200.0)),
        ("d^2 + 2d+3", Some(2000.0)),
        ("x^2 + max(1,000)", Some(1.0)),
        ("maximize x + y + z s.t. 0 <= x, y, z <= 1, x <= 5", Some(7.0)),
        ("maximize x - y s.t. 1 >= x, y >= 0", Some(1.0)),
        ("(pi - 2)^2 + y^2", None),
        ("minimize u^2 s.t. π = 3 - u", None),
        ("(pi - pi_e)^2", None),
        ("s.t. z^2 = 2i", None),
        ("Minimize x^2", Some(0.0)),
        ("fit y ~ a + I(x**2) + H(x - 2) + f(x) to obs", None),
        ("fit y ~ a x to obs; let z = a x", None),
    ]
    .map(|(source, objective)| {
        let model = with_table(source).unwrap();
        if let Some(objective) = objective {
            assert_close(&[model.value(&minimum(&model)).unwrap()], &[objective], 1e-9, source);
        }
        assert!(!model.warnings().is_empty(), "{source}");
        format!("{source:?}\n{}\n", warnings(&model).replace("<model>:", "    "))
    })
    .concat();
    insta::assert_snapshot!(transcript);
}

#[test]
fn ordinary_products_draw_no_warning() {
    for source in [
        "maximize 3 cars + 5 trucks s.t. 2 cars + 3 trucks <= 12, cars, trucks >= 0",
        "s.t. L C = 2.53e-22, L = 2500 C",
        "s.t. A B = 2 complex, A + complex = 1, B + complex = 2",
        "minimize x s.t. x >= 3 (1 - y), y <= 2 x, 1. - x <= y",
        "(x - pi)^2 + (pi + 2) y^2 + log(2 pi)",
        "var d, e; minimize (d - 1e-3)^2 + (e - 2.5e-3)^2 + 1d3",
        "s.t. 100 (1 + i)^5 = 200",
        "minimize w s.t. x <= y, z <= w, 0 <= x; y <= 1",
        "fit y ~ I(1 - exp(-x/tau)) + slope x + int to obs",
    ] {
        assert_eq!(warnings(&with_table(source).unwrap()), "", "{source}");
    }
}

#[test]
fn integer_and_complex_variables_are_refused_by_name() {
    let constraints = [
        "x >= 0 integer",
        "x, y >= 0 and integer",
        "x >= 0 (integer)",
        "x, y nonnegative integers",
        "x integer >= 0",
        "x ∈ ℤ",
        "x in {0, 1}",
        "x = 0 or 1",
        "x >= 0\nint x, y",
        "x >= 0\nBinaries\nx y",
    ];
    let declarations =
        ["var x binary", "var x in 0..5", "var x: int", "var x, integer", "integer x"];
    let sources = constraints.map(|own| (format!("minimize x s.t. {own}"), "integer"));
    let declared = declarations.map(|own| (format!("{own}\nminimize x^2"), "integer"));
    let complex = ["var z complex; z^2", "z^2 s.t. z in C"].map(|own| (own.to_owned(), "complex"));
    for (source, kind) in sources.into_iter().chain(declared).chain(complex) {
        let error = source.parse::<Model>().expect_err(&source);
        let wanted = format!("{kind} variables are not supported");
        assert_eq!(
            (error.kind(), error.diagnostic().message()),
            (ErrorKind::Unsupported, &*wanted),
            "{source}"
        );
    }
}

#[test]
fn a_constraint_on_columns_holds_in_every_row_that_is_fitted() {
    for (source, rows, wanted) in [
        // The line through the second row and the fourth lies below the others.
        ("fit y ~ a x + b to obs; s.t. a x + b <= y", 4, &[1.95, 0.0][..]),
        ("s.t. a x >= y; fit y ~ a x to obs if x > 1", 3, &[6.2 / 3.0]),
        ("fit y ~ a x to obs; s.t. a x >= k", 4, &[2.1]),
        ("fit y ~ a x to obs; s.t. a >= max(y)", 1, &[7.8]),
        ("fit y ~ a x to obs; fit k ~ b x to obs; s.t. (a + b) x >= 2 y", 4, &[2.1, 2.1]),
        ("param t = [1, 2], u = [1, 4]; fit u ~ a t; s.t. a t <= u", 2, &[1.0]),
        // `k` is a parameter of the first fit, and not the other table's column.
        ("param t = [1, 2]; fit t ~ k t; fit y ~ a x to obs; s.t. k >= 3", 1, &[1.99, 3.0]),
    ] {
        let model = with_table(source).unwrap();
        assert_eq!(model.constraint_count(), rows, "{source}");
        assert_close(&minimum(&model), wanted, 1e-9, source);
    }
}
