//! The HTML page and the CSV files.

use crate::common::sccg;

/// Runs the command with `--report`, and returns the page.
fn page(arguments: &[&str]) -> String {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("page.html");
    let ran = sccg(
        env!("CARGO_MANIFEST_DIR"),
        &[arguments, &["--report", path.to_str().unwrap()]].concat(),
        "",
    );
    std::fs::read_to_string(path).unwrap_or_else(|_| panic!("{arguments:?}: {}", ran.err))
}

#[test]
fn each_kind_of_model_gets_its_picture_in_a_small_page_without_links() {
    for (arguments, figure) in [
        (&["solve", "-e", "x^4 - x"][..], "Objective"),
        (&["solve", "models/himmelblau.obj", "--starts", "9"], "Contours"),
        (&["solve", "models/decay.obj"], "Residuals"),
        (&["solve", "models/membrane.obj"], "u"),
        (&["compare", "models/wood.obj"], "Convergence"),
        (&["solve", "-e", "x + y^2"], "Convergence"),
        (&["solve", "-e", "var x in [1, 1], y; minimize x + y^2"], "Contours"),
        (&["solve", "-e", "var x[1..1e5]; minimize sum((x[i] - sin(i^2))^2 for i in 1..1e5)"], "x"),
        (
            &[
                "solve",
                "-e",
                "param t[i in 1..1e5] = i, y[i in 1..1e5] = sin(i^2); fit y ~ a + b t + c t^2",
            ],
            "Data and fit",
        ),
    ] {
        let page = page(arguments);
        assert!(page.contains(&format!("<figcaption>{figure} <")), "{arguments:?}");
        assert!(
            page.len() < 400_000
                && !["http", "<script", "NaN"].iter().any(|word| page.contains(word)),
            "{arguments:?}: {} bytes",
            page.len()
        );
    }
}

/// Of each figure, the labels and the title of one axis and then of the other.
fn axes(page: &str) -> Vec<String> {
    let text = |element: &str| element.split(['>', '<']).nth(1).unwrap().to_owned();
    let words =
        |figure: &str| figure.split("<text").skip(1).map(text).collect::<Vec<_>>().join(" ");
    page.split("<figure>").skip(1).map(words).collect()
}

#[test]
fn axes_have_ticks_at_any_magnitude() {
    for (model, wanted) in [
        (
            "param n[i in 1..5] = i, q[i in 1..5] = 1.6e-19 i; fit q ~ a n",
            "1 2 3 4 5 n 2 3 4 5 6 7 8 q / 1e-19",
        ),
        (
            "param t[i in 1..5] = 1.7e9 + i/10, y[i in 1..5] = i; fit y ~ a (t - 1.7e9)",
            "0.1 0.2 0.3 0.4 0.5 t − 1700000000 1 2 3 4 5 y",
        ),
        (
            "var x[i in 1..3] in [1e300 i, 1e300 i]; minimize x[1]/x[2] + x[3]/x[2]",
            "1 2 3 index 1.0 1.5 2.0 2.5 3.0 x / 1e300",
        ),
        (
            "var x in [1e-300, 1e-300], y in [6e200, 6e200]; minimize x y",
            "0.6 0.8 1.0 1.2 1.4 x / 1e-300 3 4 5 6 7 8 9 y / 1e200",
        ),
    ] {
        assert_eq!(axes(&page(&["solve", "-e", model]))[0], wanted, "{model}");
    }
}

#[test]
fn text_from_the_model_and_the_data_stays_text() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("d.csv"), "<img src=x>,=1+1\n1,2\n2,4\n3,7\n").unwrap();
    let model =
        "data obs = \"d.csv\" # </pre><img>\nvar `@a`; fit `=1+1` ~ `@a` `<img src=x>` to obs";
    let ran = sccg(
        &folder,
        &["solve", "-e", model, "--report", "r.html", "--residuals", "r.csv", "--output", "x.csv"],
        "",
    );
    assert_eq!(ran.exit, Some(0), "{}", ran.err);
    let read = |name: &str| std::fs::read_to_string(folder.path().join(name)).unwrap();
    assert!(!read("r.html").contains("<img") && read("r.html").contains("&lt;img src=x&gt;"));
    assert!(read("x.csv").starts_with("name,value\n'@a,"));
    let residuals = read("r.csv");
    let (header, rows) = residuals.split_once('\n').unwrap();
    assert_eq!(header, "line,<img src=x>,'=1+1,fitted,residual");
    // The slope is Σty/Σt² = 31/14.
    let first: Vec<f64> =
        rows.lines().next().unwrap().split(',').map(|cell| cell.parse().unwrap()).collect();
    crate::common::assert_close(
        &first,
        &[2.0, 1.0, 2.0, 31.0 / 14.0, -3.0 / 14.0],
        1e-13,
        "the first row",
    );
    assert_eq!(sccg(&folder, &["eval", "-e", model, "--x0", "@x.csv"], "").exit, Some(0));
}

#[test]
fn a_trace_has_every_iteration_from_every_start() {
    let folder = tempfile::tempdir().unwrap();
    let kinked = "100abs(y - x^2) + (1 - x)^2";
    let arguments = ["solve", "-e", kinked, "--starts", "3", "--trace", "t.csv", "--json", "-v"];
    let ran = sccg(&folder, &arguments, "");
    let iterations = ran.json()[0]["iterations"].as_u64().unwrap() as usize;
    let trace = std::fs::read_to_string(folder.path().join("t.csv")).unwrap();
    let starts: Vec<&str> = trace.lines().map(|line| line.rsplit(',').next().unwrap()).collect();
    assert_eq!((starts[0], starts.len()), ("start", 1 + 3 + iterations));
    assert!(starts[1..].is_sorted() && starts.ends_with(&["2"]));
    let is_row = |line: &&str| line.trim_start().starts_with(|c: char| c.is_ascii_digit());
    assert_eq!(ran.err.lines().filter(is_row).count(), 3 + iterations);
}

#[test]
fn the_page_of_a_fit_opens_with_its_equation_and_ends_with_the_solver() {
    let formula = "response ~ bottom + (top - bottom)/(1 + (dose/ec50[drug])^hill)";
    let page = page(&["fit", "models/dose.csv", formula, "--where", "response < 104"]);
    let parts = [
        formula,
        "ec50[new]",
        "Data and fit",
        "not fitted",
        "Residuals",
        "<h2>Solver",
        "start, by search",
    ];
    let places = parts.map(|part| page.find(part).unwrap_or_else(|| panic!("{part}")));
    assert!(places.is_sorted(), "{places:?}");
    // A band for each of the two drugs.
    assert_eq!(page.matches("33\"/>").count(), 2);
    assert!(
        axes(&page)[0].starts_with("0 0.1 1 10 100 1000 10000 dose (nM)"),
        "{}",
        axes(&page)[0]
    );
}

#[test]
fn a_joint_fit_has_a_plot_for_each_part_and_one_file_of_residuals() {
    let source = "param t = [1, 2], y = [2, 4], z = [5, 5, 5]; fit y ~ a t; fit z ~ a + b";
    assert_eq!(page(&["solve", "-e", source]).matches("Data and fit").count(), 2);
    let ran = sccg(".", &["solve", "-e", source, "--x0", "2,3", "--residuals", "/dev/stdout"], "");
    let wanted = "fit,row,t,y,fitted,residual,z\n1,1,1.0,2.0,2.0,0.0,\n1,2,2.0,4.0,4.0,0.0,\n2,1,,,5.0,0.0,5.0\n";
    assert!(ran.out.contains(wanted), "{}", ran.out);
}

#[test]
fn a_long_table_leaves_out_the_fixed_variables() {
    let ran = sccg(env!("CARGO_MANIFEST_DIR"), &["solve", "models/membrane.obj"], "");
    assert!(ran.out.matches("u[").count() == 12 && !ran.out.contains("fixed"), "{}", ran.out);
}
