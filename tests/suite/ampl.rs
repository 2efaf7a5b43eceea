//! `.nl` files, and the protocol by which modelling languages call a solver.

use crate::common::{Draws, assert_close, model};
use sccg::{ErrorKind, Model, Solver};

/// Minimise (x − 2)² + d² + 3y, where d = x + 2y − 1 is defined, under x y ≥ 1 and 0 ≤ x − y ≤ 5.
const SEGMENTS: &str = "S4 1 scaling_factor|0 2.5|V2 2 0|0 1.|1 2.|n-1|C0|o2|v0|v1|C1|n0|\
    O0 0|o54|2|o5|o1|v0|s2|l2|o5|v2|n2|O1 1|v0|d1|0 1.|x1|0 3.|r|2 1.|0 0. 5.|b|3|2 0.|k1|2|\
    J0 2|0 0.|1 0.|J1 2|0 1.|1 -1.|G0 2|0 0.|1 3.";
const COUNTS: [&str; 9] =
    ["2 2 2 1 0", "1 1", "0 0", "2 2 2", "0 0 0 1", "0 0 0 0 0", "4 2", "0 0", "0 0 1 0 0"];

fn text(counts: [&str; 9], segments: &str) -> String {
    format!("g3 1 1 0\t# a comment\n {}\n{}\n", counts.join("\n "), segments.replace('|', "\n"))
}

/// In [`SEGMENTS`], a real number has a point unless it follows `n`.
fn binary(is_big_endian: bool) -> Vec<u8> {
    let mut counts = COUNTS;
    counts[4] = if is_big_endian { "0 0 2 1" } else { "0 0 1 1" };
    let mut bytes = format!("b3 1 1 0\n {}\n", counts.join("\n ")).into_bytes();
    let mut segment = b' ';
    for line in SEGMENTS.split('|') {
        let first = line.as_bytes()[0];
        segment = if first.is_ascii_alphabetic() { first } else { segment };
        let has_letter = first.is_ascii_alphabetic() || b"rb".contains(&segment);
        bytes.extend(has_letter.then_some(first));
        for word in line[usize::from(has_letter)..].split_whitespace() {
            let mut number = match word.parse::<i32>() {
                _ if first == b'n' || word.contains('.') => {
                    word.parse::<f64>().unwrap().to_le_bytes().to_vec()
                }
                Ok(short) if first == b's' => (short as i16).to_le_bytes().to_vec(),
                whole => whole.unwrap_or(word.len() as i32).to_le_bytes().to_vec(),
            };
            if is_big_endian {
                number.reverse();
            }
            bytes.extend(number.into_iter().chain(word.bytes().filter(|_| word.contains('_'))));
        }
    }
    bytes
}

fn read(bytes: &[u8]) -> Result<Model, sccg::Error> {
    Model::builder().name("m.nl").parse_bytes(bytes.to_vec())
}

#[test]
fn text_and_binary_files_mean_what_the_formulas_do() {
    let same = model(
        "var x = 3, y in [0, inf]; minimize (x - 2)^2 + (x + 2y - 1)^2 + 3y s.t. x y >= 1, 0 <= x - y <= 5",
    );
    let text = text(COUNTS, SEGMENTS);
    for bytes in
        [text.replace('\n', "\r\n").into_bytes(), text.into_bytes(), binary(false), binary(true)]
    {
        let (model, x) = (Model::builder().parse_bytes(bytes).unwrap(), [0.5, 4.0]);
        assert_eq!(model.value_and_gradient(&x).unwrap(), same.value_and_gradient(&x).unwrap());
        assert_eq!(model.jacobian(&x).unwrap(), same.jacobian(&x).unwrap());
        assert_eq!(model.constraint_limits(), same.constraint_limits());
        assert_eq!((model.start(), model.bounds()), (same.start(), same.bounds()));
        assert_eq!(
            (model.has_start(0), model.has_start(1), model.is_maximized()),
            (true, false, false)
        );
    }
}

fn objective(expression: &str) -> Result<Model, sccg::Error> {
    let counts =
        ["2 0 1 0 0", "0 1", "0 0", "0 2 0", "0 0 0 1", "0 0 0 0 0", "0 0", "0 0", "0 0 0 0 0"];
    read(text(counts, &format!("O0 0|{}|b|3|3", expression.replace(' ', "|"))).as_bytes())
}

#[test]
fn each_operator_has_its_value() {
    let (a, b) = (-0.7_f64, 0.3_f64);
    #[rustfmt::skip]
    let cases = [
        ("o0 v0 v1", a + b), ("o1 v0 v1", a - b), ("o2 v0 v1", a * b), ("o3 v0 v1", a / b),
        ("o4 v0 v1", a % b), ("o5 v1 v0", b.powf(a)), ("o6 v0 v1", 0.0), ("o6 v1 v0", b - a),
        ("o11 3 v1 v0 n0", a), ("o12 3 v0 v1 n0", b), ("o13 v0", -1.0), ("o14 v1", 1.0),
        ("o15 v0", -a), ("o16 v1", -b), ("o20 v0 n0", 1.0), ("o21 v0 v1", 1.0), ("o21 v0 n0", 0.0),
        ("o22 v0 v1", 1.0), ("o22 v0 v0", 0.0), ("o23 v0 v0", 1.0), ("o24 v0 v1", 0.0),
        ("o28 v0 v1", 0.0), ("o28 v0 v0", 1.0), ("o29 v1 v0", 1.0), ("o30 v0 v1", 1.0),
        ("o34 v0", 0.0), ("o35 o29 v0 n0 o43 v0 v1", b), ("o37 v0", a.tanh()), ("o38 v0", a.tan()),
        ("o39 v1", b.sqrt()), ("o40 v0", a.sinh()), ("o41 v0", a.sin()), ("o42 v1", b.log10()),
        ("o43 v1", b.ln()), ("o44 v0", a.exp()), ("o45 v0", a.cosh()), ("o46 v0", a.cos()),
        ("o47 v0", a.atanh()), ("o48 v0 v1", a.atan2(b)), ("o49 v0", a.atan()),
        ("o50 v0", a.asinh()), ("o51 v0", a.asin()), ("o52 o0 n1 v1", 1.3_f64.acosh()),
        ("o53 v0", a.acos()), ("o54 3 v0 v1 n5", 4.6), ("o55 v0 v1", -2.0), ("o59 3 v0 n0 v1", 2.0),
        ("o64 3 n-1 n-0.5 n2 n0.1 n4 v0", -0.8), ("o64 3 n-1 n-0.5 n2 n0.1 n4 v1", 1.0),
        ("o70 2 v0 n0", 0.0), ("o71 2 v0 n0", 1.0), ("o72 v0 n0 n1", 0.0), ("o73 v0 v1", 1.0),
        ("o76 v1 n1.5", b.powf(1.5)), ("o77 v0", a * a), ("o78 n2 v0", a.exp2()),
    ];
    for (expression, wanted) in cases {
        assert_close(
            &[objective(expression).unwrap().value(&[a, b]).unwrap()],
            &[wanted],
            1e-14,
            expression,
        );
    }
}

#[test]
fn any_depth_is_read() {
    let model = objective(&("o0 n1 ".repeat(200_000) + "o77 v0")).unwrap();
    assert_eq!(model.value_and_gradient(&[3.0, 0.0]).unwrap(), (200_009.0, vec![6.0, 0.0]));
}

#[test]
fn a_file_that_is_cut_anywhere_is_refused_with_a_place() {
    for bytes in [text(COUNTS, SEGMENTS).into_bytes(), binary(false)] {
        for end in 0..bytes.len() {
            let error = read(&bytes[..end]).unwrap_err();
            assert_eq!(error.kind(), ErrorKind::Syntax, "{error}");
            assert!(error.diagnostic().place().is_some() || error.to_string().contains("at byte"));
        }
    }
}

#[test]
fn damaged_files_do_not_panic() {
    let (mut draws, mut accepted) = (Draws(13), 0);
    for whole in [text(COUNTS, SEGMENTS).into_bytes(), binary(false)] {
        for _ in 0..2000 {
            let mut bytes = whole.clone();
            let [at, from] = [(); 2].map(|()| draws.uniform(0.0, whole.len() as f64) as usize);
            bytes[at] = whole[from];
            if let Ok(model) = read(&bytes) {
                Solver::new().max_iterations(3).solve(&model, model.start()).unwrap();
                accepted += 1;
            }
        }
    }
    assert!((400..3000).contains(&accepted), "{accepted}");
}

#[test]
fn faults_are_marked_and_features_are_refused_by_name() {
    use ErrorKind::{Model, Syntax, Unsupported};
    let header = |line: usize, counts: &'static str| {
        let mut all = COUNTS;
        all[line] = counts;
        text(all, SEGMENTS)
    };
    let body = |old: &str, new: &str| text(COUNTS, &SEGMENTS.replacen(old, new, 1));
    for (text, kind, mark, message) in [
        (header(5, "0 1 0 0 0"), Unsupported, "0 1 0 0 0", "integer variables"),
        (header(5, "0 0 0 0 1"), Unsupported, "0 0 0 0 1", "integer variables"),
        (header(1, "1 1 1 0"), Unsupported, "1 1 1 0", "complementarity"),
        (header(4, "0 1 0 1"), Unsupported, "0 1 0 1", "imported functions"),
        (header(0, "2 2 2 1 0 1"), Unsupported, "2 2 2 1 0 1", "logical constraints"),
        (header(0, "2000000000 2 2"), Syntax, "2000000000 2 2", "too short for"),
        (body("|2 1.|", "|5 1 2|"), Unsupported, "5", "complementarity"),
        (body("scaling_factor", "sosno"), Unsupported, "sosno", "special ordered sets"),
        (body("o2", "o57"), Unsupported, "o57", "`round`"),
        (body("o2", "o99"), Syntax, "99", "no operator 99"),
        (body("|v1|", "|v7|"), Syntax, "7", "no variable 7"),
        (body("n-1", "v2"), Syntax, "2", "not defined yet"),
        (body("n-1", "n1,5"), Syntax, "1,5", "expected a number"),
        (body("C1", "C0"), Syntax, "C0", "twice"),
        (body("b|3", "b|0 2 1"), Model, "0 2 1", "no value of x[1]"),
    ] {
        let error = read(text.as_bytes()).unwrap_err();
        let place = error.diagnostic().place().unwrap();
        assert_eq!((error.kind(), &place.excerpt[place.mark.clone()]), (kind, mark), "{error}");
        assert!(error.to_string().contains(message), "{error}");
    }
}

fn of_one_variable(objective: &str) -> String {
    let counts =
        ["1 0 1 0 0", "0 1", "0 0", "0 1 0", "0 0 0 1", "0 0 0 0 0", "0 1", "0 0", "0 0 0 0 0"];
    text(counts, &format!("O0 0|{objective}|b|3|G0 1|0 0"))
}

#[test]
fn the_logistic_function_and_the_signed_power_are_read() {
    for (objective, x, wanted) in [
        ("o79|v0", 3_f64.ln(), [0.75, 0.1875]),
        ("o80|v0|n1.5", -4.0, [-8.0, 3.0]),
        ("o80|v0|n1.5", 4.0, [8.0, 3.0]),
        ("o80|v0|n1", 0.0, [0.0, 1.0]),
        ("o80|n-2|v0", 3.0, [-8.0, -8.0 * 2_f64.ln()]),
    ] {
        let model = read(of_one_variable(objective).as_bytes()).unwrap();
        let (value, gradient) = model.value_and_gradient(&[x]).unwrap();
        assert_close(&[value, gradient[0]], &wanted, 1e-14, objective);
    }
}

#[test]
fn names_come_from_the_files_beside_it_if_they_suit() {
    let tank = Model::open(concat!(env!("CARGO_MANIFEST_DIR"), "/models/tank.nl")).unwrap();
    let solution = Solver::new().solve(&tank, tank.start()).unwrap();
    let radius = (2.5 / std::f64::consts::PI).sqrt();
    assert_close(
        &[solution.value("radius").unwrap(), solution.multiplier("volume").unwrap()],
        &[radius, (2.0 * radius + 1.2) / (1.2 * radius)],
        1e-10,
        "tank",
    );

    let named = |columns: &str| {
        Model::builder().nl_names(Some(columns), None).parse(tank.source()).unwrap()
    };
    let spelt_alike = named("x1\nx_1\n");
    assert_eq!(
        [spelt_alike.positions("x1"), spelt_alike.positions("x_1")],
        [Some(0..1), Some(1..2)]
    );
    assert_eq!(named("").warnings(), []);
    let stale = named("a\nb\nc\n");
    assert_eq!((stale.name(0).unwrap().as_str(), stale.warnings().len()), ("x[1]", 1));
}

#[cfg(feature = "cli")]
mod protocol {
    use super::*;

    /// The exit status, the lines of the `.sol` file from `Options` on, and standard error.
    fn call(nl: &str, arguments: &[&str], options: &str) -> (i32, Vec<String>, String) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("a.b.nl"), nl).unwrap();
        let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_sccg"));
        let ran = command
            .current_dir(&folder)
            .args(arguments)
            .env("sccg_options", options)
            .output()
            .unwrap();
        let sol = std::fs::read_to_string(folder.path().join("a.b.sol")).unwrap_or_default();
        let lines = sol.lines().skip_while(|line| *line != "Options").map(str::to_owned).collect();
        (ran.status.code().unwrap(), lines, String::from_utf8(ran.stderr).unwrap())
    }

    /// Maximise 5x + 4y − z, or minimise its negative, with 2x + y ≤ 10, y ≤ 2 and z ≥ 1.
    fn linear(sign: i32) -> String {
        let counts =
            ["3 1 1 0 0", "0 0", "0 0", "0 0 0", "0 0 0 1", "0 0 0 0 0", "2 3", "0 0", "0 0 0 0 0"];
        let gain = format!("G0 3|0 {}|1 {}|2 {}", 5 * sign, 4 * sign, -sign);
        text(
            counts,
            &format!("C0|n0|O0 {}|n0|r|1 10|b|3|1 2|2 1|J0 2|0 2|1 1|{gain}", i32::from(sign > 0)),
        )
    }

    #[test]
    fn the_answer_has_primals_duals_and_the_duals_of_bounds() {
        for (sign, stub) in [(1.0, "a.b"), (-1.0, "a.b.nl")] {
            let (exit, lines, _) = call(&linear(sign as i32), &[stub, "-AMPL"], "");
            assert_eq!((exit, lines[..9].join(" ")), (0, "Options 3 1 1 0 1 1 3 3".to_owned()));
            assert_eq!(lines[13..16], ["objno 0 0", "suffix 4 3 13 0 0", "ipopt_zU_out"]);
            assert_eq!(lines[20], "ipopt_zL_out");
            let numbers = |at: usize, count: usize| {
                Vec::from_iter(
                    lines[at..at + count]
                        .iter()
                        .map(|line| line.rsplit(' ').next().unwrap().parse().unwrap()),
                )
            };
            assert_close(&numbers(9, 4), &[2.5 * sign, 4.0, 2.0, 1.0], 1e-12, "dual and primals");
            assert_close(&numbers(21, 3), &[0.0, 0.0, -sign], 1e-12, "lower");
            assert_close(&numbers(16, 3), &[0.0, 1.5 * sign, 0.0], 1e-12, "upper");
        }
    }

    #[test]
    fn each_ending_has_its_code() {
        let curved = text(COUNTS, SEGMENTS);
        for (nl, options, code) in [
            (curved.clone(), "max_iter=1 max_iter 500 tol=1e-3 print_level=0 method='lbfgs'", 0),
            (curved.replace("b\n3", "b\n1 0"), "", 200),
            (curved.replace("b\n3", "b\n0 2 1"), "", 200),
            (linear(1).replace("\n1 2\n", "\n3\n"), "", 300),
            (linear(1), "full_precision=1 max_iter = 0", 403),
            (linear(1).replace("\n1 10\n", "\n2 90\n"), "maxit=0", 473),
            (linear(1), "max_cpu_time=0", 402),
            (linear(1), "local max_iter=0 x0 x[1]=90", 473),
            (linear(1).replace("\n1 10\n", "\n2 90\n"), "max_wall_time=0", 472),
            // It levels out, and has no minimum.
            (of_one_variable("o44|v0"), "", 520),
            (curved.replace("n-1", "o43\nn-1"), "", 500),
            (curved.replace("0 0 0 0 0", "1 0 0 0 0"), "", 510),
        ] {
            let (exit, lines, said) = call(&nl, &["a.b", "-AMPL"], options);
            assert!(
                exit == 0 && lines.contains(&format!("objno 0 {code}")),
                "{code}: {lines:?} {said}"
            );
        }
    }

    #[test]
    fn the_command_line_overrides_the_environment_and_may_have_quotes() {
        let words = ["a.b.nl", "-AMPL", "max_iter=900", "method=\"auto\""];
        assert!(
            call(&text(COUNTS, SEGMENTS), &words, "max_iter=0").1.contains(&"objno 0 0".into())
        );
    }

    #[test]
    fn ipopts_tuning_draws_one_note_and_its_file_of_options_is_read() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "# limits\nmax_iter 0  # none\nresto.mu_init 1e-3\n").unwrap();
        let named = format!("option_file_name={}", file.path().display());
        let words = ["a.b", "-AMPL", "linear_solver=ma57", "OF_bound_push=1e-8", &named];
        let (exit, lines, said) = call(&linear(1), &words, "linear_solver=ma57 print_level=5");
        assert!(exit == 0 && lines.contains(&"objno 0 403".into()), "{lines:?} {said}");
        let notes: Vec<&str> = said.lines().filter(|line| line.contains("note")).collect();
        assert!(
            matches!(notes[..], [note] if note.ends_with("bound_push, linear_solver, resto.mu_init"))
        );
        assert!(said.lines().all(|line| line.starts_with("sccg: ")), "{said}");
    }

    #[test]
    fn the_options_that_are_echoed_are_as_many_as_asl_reads() {
        for (header, echoed) in [
            ("g", "Options 3 1 1 0 1 1 3 3"),
            ("g1 7", "Options 3 7 1 0 1 1 3 3"),
            ("g3 1 3 0", "Options 5 1 3 0 1 1 3 3 0.0"),
        ] {
            let nl = linear(1);
            let (_, lines, _) =
                call(&format!("{header}{}", &nl[nl.find('\n').unwrap()..]), &["a.b", "-AMPL"], "");
            assert!(lines.join(" ").starts_with(echoed), "{header}: {lines:?}");
        }
    }

    #[test]
    fn a_bad_option_or_file_writes_no_answer() {
        let whole = text(COUNTS, SEGMENTS);
        for (nl, options, message) in [
            (&whole[..], "maxiter=5", "did you mean `max_iter`?"),
            (&whole[..], "max_iter=few", "whole number"),
            (&whole[..], "tol", "takes a number"),
            (&whole[..], "tol=few", "takes a number"),
            (&whole[..], "mu_init", "takes a value"),
            (&whole[..], "mu_stratgy=adaptive", "did you mean `mu_strategy`?"),
            (&whole[..], "obj_scaling_factor=-1", "change its sense"),
            (&whole[..], "option_file_name=none.opt", "cannot read the options in none.opt"),
            (&whole[..200], "", "the file ends before"),
        ] {
            let (exit, lines, said) = call(nl, &["a.b", "-AMPL"], options);
            assert!(exit == 2 && lines.is_empty() && said.contains(message), "{said}");
        }
    }
}
