//! Joint fits, groups, text, derived values and likelihoods, against closed forms.

use crate::common::{Draws, assert_close, model, search, solve, with_columns};
use sccg::{Error, Model, Solution, Solver};
use std::f64::consts::TAU;

/// Means 2 and 12 with two and three rows, about which the squares sum to 10.
const TABLE: &str = "arm,dose,y\nb,5,1\n\"low, fed\",2.5,10\nb,5,3\n,1,99\n\"low, fed\",2.5,12\n\"low, fed\",2.5,14\n";

fn on_table(source: &str) -> Result<Model, Error> {
    Model::builder()
        .table_bytes("d", "d.csv", TABLE.into())
        .parse(&format!("data d = \"\"; {source}"))
}

fn solved(source: &str) -> Solution {
    Solver::new().search(&on_table(source).unwrap(), &[]).unwrap()
}

fn errors(solution: &Solution) -> Vec<f64> {
    solution.fit.as_ref().unwrap().std_errors.iter().map(|error| error.unwrap()).collect()
}

#[test]
fn group_means_have_the_pooled_variance_however_they_are_written() {
    let variance = 10.0 / 3.0_f64;
    for source in [
        "var m[d.arm]; fit y ~ m[arm] to d",
        "fit y ~ m[arm] to d",
        "var m[dose]; fit y ~ m[dose] to d if y < 50",
        "var m[arm]; let of(g) = m[g]; fit y ~ of(arm) to d",
        "var a, b; fit y ~ if arm == 'b' then a else b to d",
        "var a, b; fit y ~ a to d if arm == \"b\"; fit y ~ b to d if arm != \"b\"",
    ] {
        let solution = solved(source);
        let fit = solution.fit.as_ref().unwrap();
        assert_close(&solution.x[..2], &[2.0, 12.0], 1e-12, source);
        let found = [0, 1].map(|i| fit.std_errors[i].unwrap());
        assert_close(&found, &[(variance / 2.0).sqrt(), (variance / 3.0).sqrt()], 1e-12, source);
        let aic = 5.0 * (TAU * 10.0 / 5.0).ln() + 5.0 + 2.0 * 3.0;
        assert_close(
            &[fit.aic.unwrap(), fit.bic.unwrap()],
            &[aic, aic - 6.0 + 3.0 * 5_f64.ln()],
            1e-12,
            source,
        );
        assert_eq!((fit.rows, fit.dof), (5, 3));
    }
}

#[test]
fn elements_go_by_their_labels() {
    let source = "var m[d.arm]; let gap = m[\"low, fed\"] - m[b]; let twice[g in d.arm] = 2m[g]; fit y ~ m[arm] to d";
    let model = on_table(source).unwrap();
    assert_eq!(model.names().collect::<Vec<_>>(), ["m[b]", "m[low, fed]"]);
    assert_eq!(model.positions("m[low, fed]"), Some(1..2));
    assert!(model.warnings()[0].message().contains("first at line 5"));
    assert_eq!(model.observations().unwrap().groups.unwrap().of_row, [0, 1, 0, 1, 1]);
    let derived = solved(source).derived;
    assert_eq!(
        derived.iter().map(|(name, _)| &name[..]).collect::<Vec<_>>(),
        ["gap", "twice[b]", "twice[low, fed]"]
    );
    let gap = derived[0].1;
    assert_close(&[gap.value, gap.std_error.unwrap()], &[10.0, 5.0 / 3.0], 1e-12, "gap");
    let by_number =
        on_table("var m[d.dose]; minimize (m[2.5] - 7)^2 + sum(m[r.dose]^2 for r in d)").unwrap();
    assert_eq!(by_number.names().collect::<Vec<_>>(), ["m[5]", "m[2.5]", "m[1]"]);
    assert_eq!(by_number.value(&[1.0, 7.0, 0.0]).unwrap(), 2.0 + 3.0 * 49.0);
}

#[test]
fn text_comes_from_memory_too() {
    let builder = Model::builder().table("d", [("y", [1.0, 5.0, 3.0, 9.0])]).text_column(
        "d",
        "arm",
        ["x", "z", "x", ""],
    );
    let model = builder.parse("data d = \"\"; fit y ~ m[arm] to d").unwrap();
    assert_close(&Solver::new().search(&model, &[]).unwrap().x, &[2.0, 5.0], 1e-13, "means");
}

#[test]
fn a_wrong_label_or_a_misuse_of_text_is_refused() {
    for (source, words) in [
        ("var m[d.arm]; minimize m[c]^2", "no element for the group `c`; there are b, low, fed"),
        ("var m[d.dose]; minimize m[2]^2", "no element for the group `2`"),
        ("fit y ~ a to d if arm == \"low fed\"", "did you mean `low, fed`?"),
        ("fit y ~ a to d if dose == \"high\"", "compares a number with text"),
        ("var m[d.arm]; fit y ~ m[arm] arm to d", "`arm` is text"),
        ("var m[d.arm]; minimize sum(m[g]^2 for g in d.arm)", "does not run over text"),
        ("fit y ~ a to d; fit y ~ a dose to d with sigma = 1", "cannot be pooled"),
        ("fit y ~ a to d; minimize a^2", "second objective"),
    ] {
        let error = on_table(source).unwrap_err().to_string();
        assert!(error.contains(words), "{source}: {error}");
    }
    let warnings = on_table("fit y ~ a dose to d if arm != \"B\"").unwrap().warnings().to_vec();
    assert!(warnings.iter().any(|warning| warning.help() == Some("did you mean `b`?")));
}

#[test]
fn columns_and_loops_have_extremes_and_means() {
    let start =
        on_table("var a = max(d.y), b = min(y), c = mean(d.dose), k = sum(d.y); minimize a b c k")
            .unwrap();
    assert_close(start.start(), &[99.0, 1.0, 18.5 / 6.0, 139.0], 1e-15, "starts");
    let loops = "var x[1..5]; minimize max(i x[i] for i in 1..5 if i != 4) + 10 min(x) + mean(x[i]^2 for i in 1..5 if i > 3)";
    let (value, gradient) = model(loops).value_and_gradient(&[2.0, -1.0, 3.0, 7.0, 1.0]).unwrap();
    assert_eq!((value, gradient), (9.0 - 10.0 + 25.0, vec![0.0, 10.0, 3.0, 7.0, 1.0]));
}

#[test]
fn a_derived_value_has_an_error_just_where_the_data_determine_it() {
    let data = "param t = [1, 2, 3], y = [1, 2, 4]; var a = 1, b = 1, c in [2, 3], f in [5, 5]\n";
    let lets = "let slope = a b + f; let ratio = a/b; let edge = c + 1; let helper = 2; let other = helper\n";
    let solution = solve(&format!("{data}{lets}fit y ~ a b t + c + f - 7 with sigma = 1"), &[]);
    let derived: Vec<_> =
        solution.derived.iter().map(|(name, own)| (&name[..], own.std_error.is_some())).collect();
    assert_eq!(derived, [("slope", true), ("ratio", false), ("edge", false), ("other", true)]);
    let slope = solution.derived[0].1;
    assert_close(
        &[slope.value, slope.std_error.unwrap()],
        &[17.0 / 14.0 + 5.0, 14_f64.sqrt().recip()],
        1e-7,
        "slope",
    );
    let plain = solve("var x; let area = pi x^2; minimize (x - 2)^2", &[]).derived[0].1;
    assert!((plain.value - 2.0 * TAU).abs() < 1e-12 && plain.std_error.is_none());
}

#[test]
fn a_prediction_has_the_error_of_the_textbook() {
    // Σ(t − 3)² = 10 in the rows that count, and the residual variance is 0.1.
    let data = "param t = [1, 2, 7, 3, 4, 5], y = [2.2, 3.9, 0, 6.1, 8.3, 9.5]; var c[0..1]\n";
    let error = |t: f64| (0.1 * (0.2 + (t - 3.0_f64).powi(2) / 10.0)).sqrt();
    let line = search(&format!("{data}fit y ~ c[0] + c[1] exp(log(t)) if t < 7"));
    let at = line.predict(0, 0, &[10.0]).unwrap()[0];
    assert_close(
        &[at.value, at.std_error.unwrap()],
        &[19.3, error(10.0)],
        1e-12,
        "beyond the rows",
    );
    // Its powers of t become a table, which does not follow t.
    let series = search(&format!("{data}fit y ~ sum(c[k] t^k for k in 0..1) if t < 7"));
    assert_eq!(series.predict(0, 0, &[10.0]), None);
    let first = series.fitted(0).unwrap()[0];
    assert_close(&[first.value, first.std_error.unwrap()], &[2.2, error(1.0)], 1e-12, "in a row");
}

#[test]
fn a_normal_likelihood_has_the_errors_of_the_textbook() {
    for (sense, sign) in [("maximize", ""), ("minimize", "-")] {
        let terms = "sum(-log(s) - (v - m)^2/(2s^2) for v in [1, 3, 5, 7])";
        let solution =
            search(&format!("var m, s; let variance = s^2; {sense} {sign}{terms} with errors"));
        let likelihood = solution.likelihood.unwrap();
        let found =
            [likelihood.std_errors[0], likelihood.std_errors[1], solution.derived[0].1.std_error];
        assert_close(&found.map(Option::unwrap), &[1.25, 0.625, 12.5].map(f64::sqrt), 1e-9, sense);
        assert_close(&[likelihood.aic], &[4.0 + 4.0 * 5_f64.ln() + 4.0], 1e-12, sense);
    }
}

#[test]
fn counts_and_sigmas_have_the_criteria_of_their_likelihoods() {
    let aic = |source: &str| solve(source, &[1.0]).fit.unwrap().aic;
    let counts = aic("param n = [0, 4]; fit n ~ m with loss = poisson").unwrap();
    assert_close(&[counts], &[2.0 * (4.0 - 4.0 * 2_f64.ln() + 24_f64.ln()) + 2.0], 1e-12, "counts");
    let sigmas = aic("param y = [0, 4]; fit y ~ m with sigma = 2").unwrap();
    assert_close(&[sigmas], &[2.0 + 2.0 * (4.0 * TAU).ln() + 2.0], 1e-12, "sigmas");
    assert_eq!(aic("param y = [0, 4]; fit y ~ m with loss = huber(9)"), None);
}

#[test]
fn thousands_of_groups_have_standard_errors() {
    const GROUPS: usize = 1500;
    let mut draws = Draws(2);
    let g: Vec<f64> = (0..3 * GROUPS).map(|row| (row / 3) as f64).collect();
    let t = [-1.0, 1.0, 3.0].repeat(GROUPS);
    let y: Vec<f64> = t.iter().map(|t| 50.0 + 2.0 * t + draws.normal()).collect();
    let fit = |rest: &str| search(&with_columns(&[("g", &g), ("t", &t), ("y", &y)], rest));
    // Within each group t has the mean 1, and the squares about that sum to 8.
    let slope = 1.0 / (8.0 * GROUPS as f64);
    let wanted = [(1.0 / 3.0 + slope).sqrt(), slope.sqrt()];
    let ends = |all: Vec<f64>| [all[GROUPS - 1], all[GROUPS]];
    let squares = fit("var a[g], b; fit y ~ a[g] + b t with sigma = 1");
    assert_close(&ends(errors(&squares)), &wanted, 1e-8, "least squares");
    let terms = "sum(-(y[i] - a[g[i]] - b t[i])^2/2 for i in 1..rows(y))";
    let likelihood = fit(&format!("var a[g], b; maximize {terms} with errors")).likelihood.unwrap();
    assert_close(
        &ends(likelihood.std_errors.into_iter().flatten().collect()),
        &wanted,
        1e-8,
        "likelihood",
    );

    // The sandwich of a mean is √(Σr² + s²)/n, and the error of a mean count √(mean/n).
    let robust = fit("var a[g]; fit y ~ a[g] with loss = huber(99)");
    let (sandwich, variance) = (errors(&robust)[0], robust.objective / (2 * GROUPS) as f64);
    let mean = y[..3].iter().sum::<f64>() / 3.0;
    let scores: f64 = y[..3].iter().map(|y| (y - mean).powi(2)).sum();
    assert_close(&[sandwich], &[(scores + variance).sqrt() / 3.0], 1e-8, "sandwich");
    let counts = errors(&fit("var a[g]; fit y ~ a[g] with loss = poisson"))[0];
    assert_close(&[counts], &[(mean / 3.0).sqrt()], 1e-8, "counts");

    let redundant =
        fit("var a[g], b, c; let level = a[0] + c; fit y ~ a[g] + b t + c with sigma = 1");
    let statistics = redundant.fit.unwrap();
    assert_eq!(
        (statistics.std_errors.iter().flatten().count(), statistics.dof),
        (1, 2 * GROUPS - 1)
    );
    assert_close(
        &[redundant.derived[0].1.std_error.unwrap()],
        &wanted[..1],
        1e-6,
        "a determined sum",
    );
}
