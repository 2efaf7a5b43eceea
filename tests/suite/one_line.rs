//! `sccg fit`, what reports say of the data, and the answers to guesses at the command line.

use crate::common::{assert_close, sccg};
use serde_json::json;
use tempfile::TempDir;

const TABLE: &str = "Run 7\nx (m),y\n1,2.1\n2,3.9\n2.5,NA\n3,6.2\n4,7.8\n";

fn folder() -> TempDir {
    let folder = tempfile::tempdir().unwrap();
    let model = "data obs = \"old.csv\"\nfit y ~ a x + b to obs";
    let dates = "t,y\n01/02/2021,1\n01/03/2021,2\n";
    for (name, text) in [("d.csv", TABLE), ("d.txt", TABLE), ("dates.csv", dates), ("m.obj", model)]
    {
        std::fs::write(folder.path().join(name), text).unwrap();
    }
    folder
}

#[test]
fn a_line_is_fitted_however_it_is_asked_for() {
    let folder = folder();
    for (arguments, wanted) in [
        (&["d.csv", "y ~ a x + b"][..], [1.94, 0.15]),
        (&["d.csv", "a x + b"], [1.94, 0.15]),
        (&["y = a*x + b", "d.csv"], [1.94, 0.15]),
        (&["-", "-a x + b", "--sigma", "0.1"], [-1.94, 0.15]),
        (&["d.csv", "y ~ a x + b", "--where", "x > 2", "--weight", "x"], [1.6, 1.4]),
        (&["d.csv", "a x + b", "--loss", "huber(9)"], [1.94, 0.15]),
        (&["d.csv", "var a, b in [0, 0]; y ~ a x + b"], [1.99, 0.0]),
        (&["d.csv", "y ~ a x + b subject to a >= 2.5"], [2.5, -1.25]),
        (&["d.csv", "y ~ a x + b, s.t. a >= 2.5; b >= 0"], [2.5, 0.0]),
        (&["d.csv", "y ~ a x + b; subject to a x + b <= y"], [1.95, 0.0]),
    ] {
        let ran = sccg(&folder, &[&["fit", "--json"], arguments].concat(), TABLE);
        let x: Vec<f64> = serde_json::from_value(ran.json()[0]["x"].clone()).expect(&ran.err);
        assert_close(&x, &wanted, 1e-10, &arguments.join(" "));
    }
}

#[test]
fn every_report_says_what_was_read() {
    let folder = folder();
    let read = json!([{
        "name": "obs", "file": "d.csv", "sheet": null, "header_line": 2, "rows": 4,
        "rows_skipped": 1, "columns": {"x": "x (m)", "y": "y"},
    }]);
    for command in ["solve", "check", "eval", "compare"] {
        let run = |more: &[&str]| {
            sccg(&folder, &[&[command, "m.obj", "--data", "obs=d.csv"], more].concat(), "")
        };
        assert_eq!(run(&["--json"]).json()[0]["data"], read, "{command}");
        let text = run(&[]).out;
        for words in ["d.csv", "4 in lines 3 to 7, 1 skipped; header in line 2", "x = x (m), y"] {
            assert!(text.contains(words), "{text}");
        }
    }
    sccg(&folder, &["solve", "m.obj", "--data", "obs=d.csv", "--report", "page.html"], "");
    let page = std::fs::read_to_string(folder.path().join("page.html")).unwrap();
    assert!(page.contains("header in line 2") && !page.contains("old.csv"));
}

#[test]
fn a_guess_is_told_what_to_type() {
    let folder = folder();
    for (arguments, exit, words) in [
        (&["m.obj"][..], 2, "`sccg solve m.obj`"),
        (&["d.csv", "y ~ a x"], 2, "`sccg fit d.csv "),
        (&["x^2"], 2, "`sccg solve -e 'x^2'`"),
        (&["solve", "d.txt"], 2, "`sccg fit d.txt "),
        (&["solve", "m.ob"], 2, "did you mean `m.obj`?"),
        (&["solve", "m.obj"], 2, "there is no file old.csv"),
        (&["solve", "m.obj", "--data", "d.csv"], 2, "`obs=d.csv`"),
        (&["fit", "d.csv"], 2, "needs a formula"),
        (&["fit", "m.obj", "d.csv"], 2, "`sccg solve m.obj --data NAME=d.csv`"),
        (&["fit", "d.csv", "y", "~", "a*x"], 2, "in quotes"),
        (&["fit", "d.csv", "--p0=1", "a x"], 2, "--x0"),
        (&["fit", "d.csv", "z ~ a x"], 2, "its columns are `x (m)`, y"),
        (&["solve", "-e", "x^2", "--start", "1"], 2, "--x0"),
        (&["solve", "-e", "x^2", "--maximize"], 2, "`maximize` before the formula"),
        (&["solve", "-e", "log(x)^2", "--local"], 1, "--x0"),
        (&["fit", "dates.csv", "y ~ a t"], 2, "`--date dmy` or `--date mdy`"),
        (&["fit", "d.csv", "y ~ a x", "--where", "x==low"], 2, "text takes quotes"),
        (&["solve", "-e", "x^2", "--output", "x.json"], 0, "x.json is written as CSV"),
        (&["solve", "-e", "x^2", "--report", "x.pdf"], 0, "x.pdf is written as HTML"),
    ] {
        let ran = sccg(&folder, arguments, "");
        assert!(ran.exit == Some(exit) && ran.err.contains(words), "{arguments:?}: {}", ran.err);
    }
}

#[test]
fn a_message_shows_only_what_was_typed() {
    let folder = folder();
    for (arguments, place, line) in [
        (&["y ~ a x; let z = sinn(a)"][..], "<formula>:1:18", "1 | y ~ a x; let z = sinn(a)"),
        (&["y ~ if x > 1"], "<formula>:1:12", "1 | y ~ if x > 1"),
        (&["y ~ a x", "--where", "x >"], "<where>:1:3", "1 | x >"),
        (&["y ~ a x", "--sigma", "x - 1"], "<sigma>:1:1", "1 | x - 1"),
    ] {
        let said = sccg(&folder, &[&["fit", "d.csv"], arguments].concat(), "").err;
        assert!(said.contains(place) && said.contains(line) && !said.contains("`to`"), "{said}");
    }
}
