//! A verdict and its point owe nothing to units, to a slack constraint or to the search.

use crate::common::{assert_close, assert_ends, model, seeded};
use proptest::prelude::*;
use sccg::{Solution, Solver, Status};

/// In u and v, with its closed form.
#[derive(Clone, Copy, Debug)]
struct Case {
    objective: &'static str,
    /// Each is a left side, a relation and a right side.
    rows: &'static [[&'static str; 3]],
    ending: (Status, &'static str),
    solution: Option<[f64; 2]>,
}

const MINIMUM: (Status, &str) = (Status::Converged, "converged");
const U: [&str; 3] = ["u", ">=", "0"];
const V: [&str; 3] = ["v", ">=", "0"];

const fn solved(objective: &'static str, rows: &'static [[&str; 3]], at: [f64; 2]) -> Case {
    Case { objective, rows, ending: MINIMUM, solution: Some(at) }
}

const fn ending(
    objective: &'static str,
    rows: &'static [[&str; 3]],
    status: Status,
    words: &'static str,
) -> Case {
    Case { objective, rows, ending: (status, words), solution: None }
}

const CASES: [Case; 14] = [
    solved("(u - 6)^2 + (v - 8)^2", &[["u^2 + v^2", "<=", "25"]], [3.0, 4.0]),
    solved("-u^0.25 v^0.75", &[["u + v", "<=", "8"], U, V], [2.0, 6.0]),
    solved("-u^2 v^3", &[["u + v", "<=", "5"], U, V], [2.0, 3.0]),
    solved("-2u - 3v", &[["u + v", "<=", "4"], ["u + 3v", "<=", "6"], U, V], [3.0, 1.0]),
    solved("u^2 + u v", &[["u^2 v", "=", "16"], U, V], [2.0, 4.0]),
    solved("u log(u) + v log(v/3)", &[["u + v", "=", "2"]], [0.5, 1.5]),
    solved("u + v - 9(u v)^(1/3)", &[U, V], [27.0, 27.0]),
    solved("", &[["u v", "=", "18"], ["u", "=", "2v"], U, V], [6.0, 3.0]),
    solved("", &[["exp(-4/u)", "=", "exp(-2)"], ["v^3", "=", "4u"]], [2.0, 2.0]),
    ending("", &[["u + v", "=", "3"], ["(u + v)^3", "=", "27"]], Status::Converged, "not unique"),
    ending("(u + v - 1)^2", &[["u", "<=", "2v + 9"]], Status::Converged, "not unique"),
    ending("-u - v", &[["u - 2v", "<=", "3"], U, V], Status::Unbounded, "without limit"),
    ending("u", &[["u + v", "<=", "1"], ["u + v", ">=", "1.0003"]], Status::Infeasible, "no point"),
    ending(
        "u",
        &[["u^2 + v^2", "<=", "1"], ["u + v", ">=", "2"]],
        Status::Infeasible,
        "infeasible",
    ),
];

/// The powers of ten of the two variables, the objective and the rows.
type Units = [i32; 8];

impl Case {
    fn source(&self, [x, y, f, scales @ ..]: Units, extra: Option<[&str; 3]>) -> String {
        let mut source = format!("var x, y; let u = x/1e{x}, v = y/1e{y}\n");
        if !self.objective.is_empty() {
            source += &format!("minimize 1e{f} * ({})\n", self.objective);
        }
        for ([left, relation, right], k) in self.rows.iter().chain(&extra).zip(scales) {
            source += &format!("s.t. 1e{k} * ({left}) {relation} 1e{k} * ({right})\n");
        }
        source
    }

    /// By a search, and from u = v = 1.
    fn check(&self, units: Units, extra: Option<[&str; 3]>) {
        let source = self.source(units, extra);
        let (model, ones) = (model(&source), [0, 1].map(|k| 10_f64.powi(units[k])));
        let ends: [Solution; 2] =
            [Solver::new().search(&model, &[]), Solver::new().solve(&model, &ones)]
                .map(Result::unwrap);
        for end in ends {
            assert_ends(&end, self.ending.0, self.ending.1, &source);
            if let Some(wanted) = self.solution {
                assert_close(&[end.x[0] / ones[0], end.x[1] / ones[1]], &wanted, 1e-9, &source);
                assert!(end.warnings.is_empty(), "{source}: {:?}", end.warnings);
            }
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { max_shrink_iters: 0, ..seeded(12) })]

    #[test]
    fn units_change_nothing(units in prop::array::uniform8(-25..=25)) {
        CASES.iter().for_each(|case| case.check(units, None));
    }

    #[test]
    fn a_slack_constraint_changes_nothing(
        units in prop::array::uniform8(-25..=25),
        slack in prop::sample::select(&[["u + v", ">=", "-100"], ["u v", ">=", "-1e4"]]),
    ) {
        // With an inequality, equations are no longer asked for one solution.
        let cases = CASES.iter().filter(|case| case.solution.is_some() || !case.objective.is_empty());
        cases.for_each(|case| case.check(units, Some(slack)));
    }
}
