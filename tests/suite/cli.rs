//! The command line, as scripts rely on it.

use crate::common::sccg;
use serde_json::json;
use std::process::{Command, Stdio};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// Without the times, which differ from run to run.
fn timeless(text: &str) -> String {
    text.lines()
        .filter(|line| !line.starts_with("  time"))
        .map(|line| format!("{line}\n"))
        .collect()
}

#[test]
fn the_report_on_a_solve() {
    let ran = sccg(
        ROOT,
        &["solve", "-e", "var x in [0, 1], y in [2, 2], z; maximize 3x + y - (z - 4)^2"],
        "",
    );
    assert_eq!((ran.exit, &ran.err[..]), (Some(0), ""));
    insta::assert_snapshot!(timeless(&ran.out));
}

#[test]
fn the_report_on_a_fit() {
    let ran = sccg(ROOT, &["solve", "models/decay.obj"], "");
    insta::assert_snapshot!(ran.out.split("\n  gradient norm").next().unwrap());
}

#[test]
fn the_report_names_the_method_that_ran() {
    let method = |arguments: &[&str]| {
        let report = sccg(ROOT, &[&["solve"], arguments].concat(), "").out;
        report.lines().find_map(|line| line.strip_prefix("  method")).unwrap().trim().to_owned()
    };
    assert_eq!(method(&["models/decay.obj"]), "auto: Levenberg-Marquardt");
    assert_eq!(method(&["models/membrane.obj"]), "auto: Newton's method (sparse)");
    assert_eq!(method(&["models/wood.obj", "--max-iter", "0"]), "auto");
    assert_eq!(method(&["models/wood.obj", "--method", "lbfgs"]), "lbfgs");
    let corrected = method(&["models/wood.obj", "--method", "sccg"]);
    assert!(corrected.starts_with("sccg, ") && corrected.ends_with(" corrections"), "{corrected}");
}

#[test]
fn an_error_marks_its_place() {
    let ran = sccg(ROOT, &["solve", "-"], "var x\nminimize (1/2x - 1)^2\n");
    assert_eq!((ran.exit, &ran.out[..]), (Some(2), ""));
    insta::assert_snapshot!(ran.err);
}

#[test]
fn one_failure_does_not_stop_the_rest_and_the_worst_sets_the_exit_status() {
    let ran = sccg(ROOT, &["solve", "absent.obj", "models/cube.obj", "-e", "-x", "--json"], "");
    let results = ran.json();
    assert_eq!(
        results.iter().map(|result| result["status"].as_str().unwrap()).collect::<Vec<_>>(),
        ["error", "converged", "unbounded"]
    );
    assert_eq!(
        results[0].as_object().unwrap().keys().collect::<Vec<_>>(),
        ["model", "status", "message"]
    );
    assert_eq!(ran.exit, Some(2));
    let ran = sccg(ROOT, &["solve", "models/cube.obj", "-e", "-x"], "");
    assert!(ran.exit == Some(1) && ran.out.contains("model             status"), "{}", ran.out);
}

#[test]
fn the_json_fields_are_those_that_were_promised() {
    let keys = |value: &serde_json::Value| {
        value.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(" ")
    };
    let result = |arguments: &[&str]| {
        sccg(ROOT, &[arguments, &["models/decay.obj", "--json"]].concat(), "").json().remove(0)
    };
    let solved = result(&["solve", "--starts", "2"]);
    let objects =
        [&solved, &solved["evaluations"], &solved["seconds"], &solved["fit"], &solved["minima"][0]];
    let others = [
        result(&["solve", "--summary"]),
        result(&["eval", "--hessian"]),
        result(&["check"]),
        result(&["compare", "--methods", "auto"]),
    ];
    insta::assert_snapshot!(
        objects.into_iter().chain(&others).map(keys).collect::<Vec<_>>().join("\n")
    );
}

#[test]
fn a_start_in_any_of_its_forms() {
    let point = |x0: &str| {
        sccg(
            ROOT,
            &[
                "eval",
                "-e",
                "var a, u[1..1, 1..2] = 7; minimize a u[1, 1] u[1, 2]",
                "--json",
                "--x0",
                x0,
            ],
            "",
        )
        .json()
        .remove(0)
    };
    for (x0, x) in [
        ("-1.5,2,3", [-1.5, 2.0, 3.0]),
        ("[−1.5 2 3]", [-1.5, 2.0, 3.0]),
        ("-2", [-2.0; 3]),
        ("u[1, 2] = 1, a=5", [5.0, 7.0, 1.0]),
        ("u=0", [0.0; 3]),
    ] {
        assert_eq!(point(x0)["x"], json!(x), "{x0}");
    }
    for (x0, words) in [
        ("1,2", "3 variables: a, u[1,1], u[1,2]"),
        ("nan", "`nan` is not a number"),
        ("b=1", "no variable `b`"),
        ("inf", "finite"),
    ] {
        assert!(point(x0)["message"].as_str().unwrap().contains(words), "{x0}");
    }
}

#[test]
fn a_stopped_solve_resumes_from_its_json_or_its_csv() {
    let folder = tempfile::tempdir().unwrap();
    let model = format!("{ROOT}/models/membrane.obj");
    let run = |command: &str, more: &[&str]| {
        sccg(&folder, &[&[command, &model, "--set", "m=6", "--json"], more].concat(), "")
    };
    let stopped = run(
        "solve",
        &["--method", "sccg", "--max-iter", "2", "--output", "best.csv", "--trace", "trace.csv"],
    );
    assert_eq!(stopped.exit, Some(1));
    let utf16: Vec<u8> =
        format!("\u{FEFF}{}", stopped.out).encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("best.json"), utf16).unwrap();
    for file in ["@best.json", "@best.csv"] {
        assert_eq!(run("eval", &["--x0", file]).json()[0]["x"], stopped.json()[0]["x"], "{file}");
    }
    assert_eq!(
        std::fs::read_to_string(folder.path().join("trace.csv")).unwrap().lines().count(),
        4
    );
}

#[test]
fn output_files_are_checked_first_and_never_replace_an_input() {
    let folder = tempfile::tempdir().unwrap();
    let files = [
        ("m.obj", "data obs = \"d.csv\"; fit y ~ a t to obs"),
        ("d.csv", "t,y\n1,2\n"),
        ("old.csv", "kept"),
    ];
    files.iter().for_each(|(name, text)| std::fs::write(folder.path().join(name), text).unwrap());
    for arguments in [
        &["--output", "nowhere/x.csv"][..],
        &["--report", "."],
        &["--residuals", "d.csv"],
        &["--trace", "m.obj"],
        &["--output", "old.csv", "--x0", "1,2"],
    ] {
        let ran = sccg(&folder, &[&["solve", "m.obj"], arguments].concat(), "");
        assert_eq!((ran.exit, &ran.out[..]), (Some(2), ""), "{arguments:?}");
    }
    assert!(files.iter().all(|(name, text)| std::fs::read_to_string(folder.path().join(name)).unwrap() == *text));
    assert_eq!(std::fs::read_dir(&folder).unwrap().count(), files.len());
}

/// Runs a script in which `solve` minimises (x − 2)², and returns what it leaves in the file `log`.
#[cfg(target_os = "linux")]
fn log_after(script: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let prelude =
        "set -eo pipefail; solve() { \"$0\" solve -e '(x - 2)^2' --x0 2 \"$@\"; }; echo old > log";
    let mut command = Command::new("bash");
    command.args(["-c", &format!("{prelude}; {script}"), env!("CARGO_BIN_EXE_sccg")]);
    let output = command.current_dir(&folder).output().unwrap();
    assert!(output.status.success(), "{script}: {}", String::from_utf8_lossy(&output.stderr));
    timeless(&std::fs::read_to_string(folder.path().join("log")).unwrap())
}

#[cfg(target_os = "linux")]
#[test]
fn streams_are_written_to_and_only_regular_files_are_replaced() {
    let (report, csv) = (log_after("solve > log"), "name,value\nx,2.0\n");
    for (script, wanted) in [
        ("solve --output /dev/stdout >> log", &["old\n", &report, csv][..]),
        ("{ solve --output /dev/stdout; echo end; } > log", &[&report, csv, "end\n"]),
        ("solve --output /proc/self/fd/1 | cat >> log", &["old\n", &report, csv]),
        ("solve --output log >> log", &["old\n", &report, csv]),
        ("solve --output log > log", &[&report, csv]),
        ("solve --output /dev/stderr 2>> log", &["old\n", csv]),
        ("solve --output /dev/stderr > log 2>&1", &[&report, csv]),
        ("{ echo a >&3; solve --output /dev/fd/3; echo b >&3; } 3> log", &["a\n", csv, "b\n"]),
        ("ln -s /dev/fd/3 a; ln -s a b; solve --output b 3>> log", &["old\n", csv]),
        ("exec 3>> log; (exec 3>&-; solve --output /proc/$$/fd/3); true", &["old\n", csv]),
        ("solve --output >(cat >> log); wait $!", &["old\n", csv]),
        ("mkfifo p; cat p >> log & solve --output p; wait; test -p p", &["old\n", csv]),
        ("solve --output /dev/null --trace /dev/null >> log", &["old\n", &report]),
        ("solve --output log", &[csv]),
        ("rm log; ln -s log link; solve --output link; test -L link", &[csv]),
    ] {
        assert_eq!(log_after(script), wanted.concat(), "{script}");
    }
    for refused in [
        "solve --output /dev/stdin < log",
        "solve --output /dev/fd/9 9>&-",
        "solve --output /dev/fd/3 --trace log 3>> log",
        "mkfifo p; solve --output p --trace p",
        "ln -s a a; solve --output a",
    ] {
        assert_eq!(
            log_after(&format!("{refused} >> out || echo $? >> out; cat out >> log")),
            "old\n2\n",
            "{refused}"
        );
    }
}

#[cfg(target_os = "linux")]
#[test]
fn every_output_can_share_standard_output() {
    let outputs =
        ["output", "residuals", "trace", "report"].map(|name| format!("--{name} /dev/stdout"));
    let log =
        log_after(&format!("\"$0\" solve '{ROOT}/models/decay.obj' {} >> log", outputs.join(" ")));
    let mut lines = log.lines();
    for start in
        ["old", "  iterations", "name,value", "line,", "iteration,", "<!DOCTYPE", "</html>"]
    {
        assert!(lines.any(|line| line.starts_with(start)), "{start}");
    }
    let long = "'var x[1..1e5]; minimize sum(x[i]^2 for i in 1..1e5)'";
    assert_eq!(log_after(&format!("\"$0\" solve -e {long} --output /dev/stdout | true")), "old\n");
}

#[test]
fn a_table_comes_from_standard_input() {
    let ran = sccg(
        ROOT,
        &[
            "solve",
            "-e",
            "data obs = \"\"; fit y ~ a t to obs",
            "--data",
            "obs=-",
            "--decimal",
            "comma",
            "--json",
        ],
        "t;y\n1;1,250\n2;2,500\n",
    );
    assert!((ran.json()[0]["x"][0].as_f64().unwrap() - 1.25).abs() < 1e-14);
}

#[test]
fn compare_counts_as_the_paper_does() {
    let runs = sccg(
        ROOT,
        &["compare", "models/wood.obj", "--methods", "sccg,bfgs", "--modes", "--json"],
        "",
    )
    .json();
    assert_eq!(
        runs.iter()
            .map(|run| format!("{} {}", run["method"], run["line_search"]).replace('"', ""))
            .collect::<Vec<_>>(),
        ["sccg mode1", "sccg mode2", "bfgs mode1", "bfgs mode2"]
    );
    let count = |name: &str| runs[0]["evaluations"][name].as_u64().unwrap();
    assert_eq!(runs[0]["paper_evaluations"], count("function") + 4 * count("gradient"));
}

#[test]
fn compare_explains_its_stars_and_its_count() {
    let printed = |more: &[&str]| {
        let model = ["compare", "models/rosenbrock.obj", "--methods", "frcg,auto,dfp"];
        sccg(ROOT, &[&model, more].concat(), "").out
    };
    let count = "\n\n  evaluations = values + n × gradients, as in Perry's paper; here n = 2.\n  \
                 The value that comes with a gradient counts too, but Hessians do not.\n";
    for (more, endings, stars) in [
        (&[][..], "converged: frcg, auto, dfp", 0),
        (&["--max-iter", "50"], "converged: auto, dfp\n  * iteration limit: frcg", 2),
        (&["--modes", "--max-iter", "1"], "* did not converge", 7),
    ] {
        let text = printed(more);
        assert!(text.ends_with(&format!("\n\n  {endings}{count}")), "{text}");
        assert_eq!(text.matches('*').count(), stars, "{text}");
    }
}

#[test]
fn compare_fits_80_columns_and_drops_nothing() {
    let (folder, deep) = (tempfile::tempdir().unwrap(), ["measurements"; 8].join("/"));
    let (name, header) = ("n".repeat(90), "signal ".repeat(14));
    let (model, table) = (format!("{deep}/{name}.obj"), format!("{deep}/{name}.csv"));
    std::fs::create_dir_all(folder.path().join(&deep)).unwrap();
    let write = |path: &str, text: String| std::fs::write(folder.path().join(path), text).unwrap();
    write(&model, format!("fit y ~ a t to \"{name}.csv\""));
    write(&table, format!("t,y ({header})\n1,2\n2,4.1\n3,5.9\n"));
    let (vast, many) = ("x^2 + y^2 - 1.2345678912e300", ["lbfgs"; 14].join(","));
    for (arguments, shown) in [
        (&["-e", "100(y - x^2)^2 + (1 - x)^2", "--x0", "-1.2,1"][..], "converged"),
        (&["-e", "1e-200 (x^4 - y^2)", "--x0", "1.1,1.3", "--max-iter", "1"], "iterationlimit"),
        (&["-e", "log(x)", "--x0", "-1"], "undefinedstart"),
        (&["-e", "x^2 + y^2 s.t. x + y >= 3, x + y <= 1", "--methods", "auto"], "infeasible"),
        (&["-e", vast, "--x0", "1,2"], "-1.234567891e300"),
        (&["-e", "x^2", "--methods", &many], &many),
        (&[&model], &table),
    ] {
        for modes in [&[][..], &["--modes"]] {
            let text = sccg(&folder, &[&["compare"], arguments, modes].concat(), "").out;
            assert!(text.contains("n × gradients"), "{arguments:?}: {text}");
            assert!(text.lines().all(|line| line.chars().count() <= 80), "{text}");
            let unbroken: String = text.split_whitespace().collect();
            assert!(unbroken.contains(shown) || !modes.is_empty(), "{text}");
        }
    }
}

#[test]
fn a_closed_pipe_is_no_failure() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_sccg"));
    let mut child = command
        .args(["eval", "-e", "var x[1..1e5]; minimize sum(x[i] for i in 1..1e5)", "--json"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    drop(child.stdout.take());
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), &output.stderr[..]), (Some(0), &b""[..]));
}

/// Sends SIGINT to a long solve that a shell starts after running `prelude`.
#[cfg(unix)]
fn interrupted(prelude: &str, max_iter: &str) -> (Option<i32>, serde_json::Value) {
    use std::io::{BufRead, BufReader};
    // A child inherits an ignored signal, but starts with the default for one that is handled.
    let _ = ctrlc::set_handler(|| std::process::exit(130));
    let slow =
        "var x[1..1e5] = -1; minimize sum(100(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in 1..99999)";
    let mut child = Command::new("sh")
        .args(["-c", &format!("{prelude} exec \"$0\" \"$@\""), env!("CARGO_BIN_EXE_sccg")])
        .args(["solve", "-e", slow, "--method", "sccg", "--max-iter", max_iter])
        .args(["-v", "--json", "--summary"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut rows = BufReader::new(child.stderr.take().unwrap()).lines();
    rows.nth(2).unwrap().unwrap();
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    rows.for_each(drop);
    let output = child.wait_with_output().unwrap();
    (output.status.code(), serde_json::from_slice(&output.stdout).unwrap())
}

#[cfg(unix)]
#[test]
fn ctrl_c_reports_the_best_point_so_far() {
    let (exit, result) = interrupted("", "50000");
    assert_eq!((exit, &result["status"]), (Some(130), &json!("interrupted")));
    assert!(result["objective"].as_f64().unwrap() < 404.0 * 99999.0);
}

#[cfg(unix)]
#[test]
fn an_ignored_ctrl_c_stays_ignored() {
    let (exit, result) = interrupted("trap '' INT;", "100");
    assert_eq!((exit, &result["iterations"]), (Some(1), &json!(100)));
}
