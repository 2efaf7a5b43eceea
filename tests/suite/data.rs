//! Files as people save them give the numbers that are in them, or a refusal.

use sccg::{Error, ErrorKind, Model};

pub fn read(settings: &str, fit: &str, bytes: &[u8]) -> Result<Model, Error> {
    Model::builder()
        .table_bytes("obs", "d.csv", bytes.to_vec())
        .parse(&format!("data obs = \"\" {settings}\nvar m\nfit {fit} to obs"))
}

/// The predictor, then the left side.
#[track_caller]
pub fn columns(settings: &str, fit: &str, bytes: &[u8]) -> [Vec<f64>; 2] {
    let model = read(settings, fit, bytes)
        .unwrap_or_else(|error| panic!("{}: {error}", String::from_utf8_lossy(bytes)));
    let data = model.observations().unwrap();
    [data.predictors[0].values.to_vec(), data.observed.values.to_vec()]
}

pub const WANTED: [[f64; 3]; 2] = [[1.0, 2.0, 3.0], [3.75, -5.25, 1234.5]];

#[test]
fn layouts() {
    for text in [
        "t,y\n1,3.75\n2,-5.25\n3,1234.5",
        "t;y\r\n1;3,75\r\n2;-5,25\r\n3;1.234,5\r\n",
        "t\ty\r1\t3,75\r2\t−5,25\r3\t1\u{a0}234,5\r",
        "\u{FEFF}\"t\",\"y\"\n\"1\",\"3.75\"\n2,-5.25\n3,\"1,234.5\"\n",
        "t , y\n1 , 3.75\n2 , -5.25\n3 , 1234.5\n",
        "  t     y\n  1  0.375D+01\n  2 -0.525D+01  # late\n  3  1.2345d3\n",
        "t,y\0\n１,3.75\0\n2,－５.２５\n3,1234.5\n",
        "t y\n1 3,75\n2 -5,25\n3 1234,5\n",
        "| t | y |\n|---|---|\n| 1 | 3.75 |\n| 2 | -5.25 |\n| 3 | 1234.5 |\n",
        "Run 7, bench B\nGain,25\n\n T , Y ,note\n1,3.75,ok\n\n2,-5.25,\"late,\nredone\"\n3,1234.5,\n,,\n",
        "sep=;\nt;y;\n1;3.75;\n2;-5.25;\n3;1234.5;\n",
        "# logger v2\n# t y\n1 3.75\n# pause\n2 -5.25\n3 1234.5\n",
        ",t,y\n0,1,3.75\n1,2,-5.25\n2,3,1234.5\n",
        "\"t\" \"y\"\n\"a b\" 1 3.75\n\"c\" 2 -5.25\n\"d\" 3 1234.5\n",
        "place     t  y\nNew York  1  3.75\nRome      2  -5.25\nLa Paz    3  1234.5\n",
        "t,y\ns,mV\n1,3.75\nt,y\n2,-5.25\n3,1234.5\n\nSource: bench B\n",
        "id,t,y\na,1,3.75\nb,2,-5.25\nc,3,1234.5\nTotal,6,1233\n",
        "# Columns: t y dy\n1 3.75 9\n2 -5.25 9\n3 1234.5 9\n",
        "Data:   y   t\n3.75 1\n-5.25 2\n1234.5 3\n",
        "Test run  t  y  T\n7 1 3.75 9\n8 2 -5.25 9\n9 3 1234.5 9\n",
        "Run no t / s y [m / s]\n7 1 3.75\n8 2 -5.25\n9 3 1234.5\n",
        "t y room temp\n1 3.75 9\n2 -5.25 9\n3 1234.5 9\n",
        "# Model: y = a + b t\nt y\n1 3.75\n2 -5.25\n3 1234.5\n",
        "0,2\n3\n\"  t (s)   y (V)\"\n1,3.75\n2,-5.25\n3,1234.5\n",
        "t,y,Start,\nVolt,Volt,2e-5\n1,3.75,\n2,-5.25,\n3,1234.5,\n",
        "\"t\n(s)\",y,t (s)\n1,3.75,1\n2,-5.25,2\n3,1234.5,3\n",
        "t,u\n7,7\n8,8\nScan\nt,y\n1,3.75\n2,-5.25\n3,1234.5\n\nv,w\n7,7\n",
        "# u v\n7 7\n# t y\n1 3.75\n2 -5.25\n3 1234.5\n\n# w z\n7 7\n",
        "t,y,note\n1,3.75,\"\n2,-5.25,\"\n3,1234.5,\"open\n",
        "id,t,y\nA,1,3.75\n#2,2,-5.25\nC,3,1234.5\n",
        "t y\n100% 375%\n2 -5.25\n4 ***\n5 -\n6 ?\n3 1234.5\nN = 6\n",
        "t,y\n1,3.75\n#N/A,1\n2,-5.25\n4,NA\n5,\n3,1234.5\n",
    ] {
        assert_eq!(columns("", "y ~ m t", text.as_bytes()), WANTED, "{text}");
    }
    assert_eq!(columns("", "c2 ~ m c1", b"Run 7\n1, 3.75\n2, -5.25\n3, 1234.5\n"), WANTED);
    assert_eq!(columns("", "c2 ~ m c1", b"Run 7\n1\t3.75\n2\t-5.25\n3\t1234.5\n"), WANTED);
    assert_eq!(
        columns("", "`\u{b5}V` ~ m `Time (s)`", b"Time (s) \xB5V\n1 3.75\n2 -5.25\n3 1234.5\n"),
        WANTED
    );
    assert_eq!(columns("", "y ~ m T", b"t,T,y\n7,1,3.75\n8,2,-5.25\n9,3,1234.5\n"), WANTED);
}

#[test]
fn a_sign_before_three_digits_is_settled_by_the_file_or_by_a_setting() {
    let values =
        |settings: &str, text: &str| columns(settings, "y ~ m t", text.as_bytes())[1].clone();
    assert_eq!(values("", "t;y\n1;1,234\n2;0,5\n"), [1.234, 0.5]);
    assert_eq!(values("", "t;y\n1.5;1,234\n2;7\n"), [1234.0, 7.0]);
    assert_eq!(values("", "t;y\n1,5;1.234\n2;7\n"), [1234.0, 7.0]);
    assert_eq!(values("", "t,y\n1,1.234\n2,7\n"), [1.234, 7.0]);
    assert_eq!(values("with decimal = comma", "t;y\n1;1,234\n"), [1.234]);
    assert_eq!(values("with decimal = \".\"", "t;y\n1;1,234\n"), [1234.0]);
}

#[test]
fn what_could_be_misread_is_refused() {
    for (text, words) in [
        ("t;y\n1;1,234\n2;2,345\n", "d.csv:2:3: in line 2, column `y`: `1,234` has two readings"),
        ("t;y\n1;950\n2;1.200\n", "`with decimal = comma`"),
        ("t,y\n1,3.75\n2,oops\n", "d.csv:3:3: in line 3, column `y`: `oops` is not a number"),
        ("t,y\n1,3.75\n2,5,25\n3,7\n", "this row has 3 cells"),
        ("t,y\n1,3,75\n2,5,25\n", "does not give one name to each of its 3 columns"),
        ("u t y\n0 1 3.75\n0 5.25\n0 3 6.75\n", "this row has 2 cells"),
        ("# t y\n1 2 3\n2 3 4\n", "does not give one name to each of its 3 columns"),
        ("Test run t y z\n1 2 3 4\n", "does not give one name"),
        ("t,y\n1,2\nRun 2\nt,y\n3,4\n", "2 tables with the model's columns, below the lines 1, 4"),
        ("t y\n1 2\nlamp changed\n3 4\n", "rows go on in line 4"),
        ("t (s),t (min),y\n60,1,2\n", "any of the columns 1 (`t (s)`), 2 (`t (min)`)"),
        ("t,y\n01/02/2021,1\n01/03/2021,2\n", "`with date = dmy` or `with date = mdy`"),
        ("t,y\n13/01/2021,1\n01/14/2021,2\n", "in another order"),
        ("t,y\n2021-01-01,1\n5,2\n", "unlike other cells"),
        ("t,y\n1,3.75\nbreak\n2,5.25\n", "d.csv:3:1: this line is no row"),
        ("t,y,y\n1,2,3\n", "any of the columns 2 (`y`), 3 (`y`)"),
        ("t,yield\n1,2\n", "its columns are t, yield"),
        ("t,y,m\n1,2,3\n", "`m` is declared, and is also a column"),
        ("t,y\n", "no rows"),
        ("t,y\n1,NA\n", "no rows left"),
        ("\n", "is empty"),
    ] {
        let error = read("", "y ~ m t", text.as_bytes()).expect_err(text).to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn a_table_is_chosen_by_its_header_line() {
    let text = b"t,y\n1,2\n2,4\nRun 2\nt,y\n3,5\n";
    assert_eq!(columns("with header = 1", "y ~ m t", text), [[1.0, 2.0], [2.0, 4.0]]);
    assert_eq!(columns("with header = 5", "y ~ m t", text), [[3.0], [5.0]]);
}

#[test]
fn without_a_header_a_preamble_is_no_data() {
    for preamble in
        ["# This is a test", "# m n", "8 0 1", "8 0\n", "8 0\n# data", "8 0\nBegin", "Points: 3"]
    {
        let text = format!("{preamble}\n1 3.75\n2 -5.25\n3 1234.5\n");
        assert_eq!(columns("", "c2 ~ m c1", text.as_bytes()), WANTED, "{text}");
    }
    let error = read("", "y ~ m x", b"# y vs x\n1 2 3\n4 5 6\n").unwrap_err();
    assert!(error.to_string().contains("reads as a remark"), "{error}");
}

#[test]
fn which_names_are_columns() {
    let parameters = |fit: &str, text: &str| {
        let builder = Model::builder().table_bytes("data", "d.csv", text.into());
        let model =
            builder.parse(&format!("fit {fit} to \"\"")).map_err(|error| error.to_string())?;
        let observed = model.observations().unwrap().observed.values[0];
        Ok::<_, String>((model.names().collect::<Vec<_>>().join(" "), observed))
    };
    for (fit, text, names, observed) in [
        ("v ~ V S/(K + S)", "S,v\n1,2\n", "K V", 2.0),
        ("v ~ V S/(K + S)", "S [mM],v (mM/s)\n1,2\n", "K V", 2.0),
        ("y ~ a exp(-`t (s)`/t)", "t (s),y\n1,2\n", "a t", 2.0),
        ("größe ~ a run_no", "Run no,GRÖSSE\n1,2\n", "a", 2.0),
        ("`2000` ~ a `1990`", "country,1990,2000\nA,1,2\n", "a", 2.0),
        ("a t", ",y,date,t\n0,2,2021-01-01,1\n", "a", 2.0),
        ("f(x) = a x", "1 2\n", "a", 2.0),
        ("y ~ c1 x + c2", "1 2\n", "c1 c2", 2.0),
        ("c2 ~ x c1 + y", "1 2\n", "x y", 2.0),
        ("a x with sigma = c3", "1 2 3\n", "a", 2.0),
    ] {
        assert_eq!(parameters(fit, text), Ok((names.to_owned(), observed)), "{fit}");
    }
    for (fit, text, words) in [
        ("v ~ a `V`", "S,v\n1,2\n", "`V` is not a column of d.csv; its columns are S, v"),
        ("y ~ a x", "t,v\n1,2\n", "its columns are t, v"),
        ("a x", "1 2 3\n", "any of c2, c3"),
        ("a x y", "x,y\n1,2\n", "none is left"),
    ] {
        assert!(parameters(fit, text).is_err_and(|error| error.contains(words)), "{fit}");
    }
}

#[test]
fn dates_and_times_count_in_days_or_from_the_first_row() {
    for (settings, cells, wanted) in [
        ("", ["2021-01-01", "2021-01-02T18:00"], [44197.0, 44198.75]),
        ("", ["02.01.2021", "31.01.2021"], [44198.0, 44227.0]),
        ("", ["2/1/2021 6:00 AM", "2/13/2021 6:00 PM"], [44228.25, 44240.75]),
        ("with date = dmy", ["2/1/21", "3/1/21"], [44198.0, 44199.0]),
        ("with time = seconds", ["2024-01-30 23:59:59.9", "2024-01-31 00:00:00.2"], [0.0, 0.3]),
        ("with time = minutes", ["9:45:00", "10:15:30"], [0.0, 30.5]),
        ("with time = years", ["2020-01-01", "2024-01-01"], [0.0, 4.0]),
    ] {
        for separator in [",", " "] {
            let text =
                format!("t{separator}y\n{}{separator}1\n{}{separator}2\n", cells[0], cells[1]);
            assert_eq!(columns(settings, "y ~ m t", text.as_bytes())[0], wanted, "{text}");
        }
    }
}

#[test]
fn what_is_assumed_draws_a_warning() {
    for (text, words) in [
        ("id,t,y\nA,1,2\n#B,2,3\nC,3,4\n", "line 3 of d.csv looks like a row"),
        ("t,y\n1,2\n\nt,y\n3,4\n", "line 4 of d.csv repeats the header"),
        ("t,y,z\n1,2,3\n2,3\n3,4,5\n", "line 3 of d.csv has fewer cells"),
        ("t,y\n1,2\n\nu,v\n3,4\n", "from line 4 on, d.csv holds another table"),
        ("t,y\n23:59:00,2\n00:01:00,3\n", "goes back by more than 12 hours"),
        ("t,y\n1:30,2\n", "hours and minutes"),
        ("t,y\n2021-01-01,2\n", "`with time = hours`"),
    ] {
        let model = read("", "y ~ m t", text.as_bytes()).unwrap();
        let warnings: Vec<String> = model.warnings().iter().map(ToString::to_string).collect();
        assert!(warnings.concat().contains(words), "{text}: {warnings:?}");
    }
}

#[test]
fn a_table_ends_within_a_long_file() {
    let rows =
        |first: u32| (first..first + 200_000).map(|i| format!("{i},{i}.5\n")).collect::<String>();
    let text = format!("u,v\n{}\nt,y\n{}\nw,z\n{}", rows(0), rows(1), rows(2));
    let [t, y] = columns("", "y ~ m t", text.as_bytes());
    assert!(t.iter().copied().eq((1..=200_000).map(f64::from)) && y[199_999] == 200_000.5);
}

#[test]
fn only_used_columns_decide_which_rows_are_skipped() {
    let builder =
        Model::builder().table_bytes("obs", "d.csv", b"t,y,z\n1,2,\n,5,1\n3,4,text\n".to_vec());
    let model = builder
        .parse("data obs = \"\"; minimize x (sum(r.t for r in obs) + obs.y[rows(obs)])")
        .unwrap();
    assert_eq!(model.value(&[1.0]).unwrap(), 8.0);
    assert_eq!(
        model.warnings()[0].message(),
        "skipped 1 row of d.csv with a missing value, first at line 3"
    );
}

#[test]
fn a_long_file_is_read_in_pieces_without_losing_a_row() {
    let rows: String = (1..=150_000).map(|i| format!("{i};{i},5;unused\n")).collect();
    let [t, y] = columns("", "y ~ m t", format!("t;y;note\n{rows}").as_bytes());
    assert!(
        t.len() == 150_000
            && (1..).zip(t.iter().zip(&y)).all(|(i, (&t, &y))| t == f64::from(i) && y == t + 0.5)
    );
    let error = read("", "y ~ m t", format!("t;y;note\n{rows}7;x;\n").as_bytes()).unwrap_err();
    assert_eq!(error.diagnostic().place().unwrap().line, 150_002);
}

#[test]
fn skipped_lines_leave_no_gap_between_pieces() {
    let row = |i: u32| match i % 1000 {
        0 => format!("{i},NA\n"),
        1 => "\n# a pause\n".to_owned(),
        _ => format!("{i},{i}.25\n"),
    };
    let rows: String = (2..200_000).map(row).collect();
    let [t, y] = columns("", "y ~ m t", format!("t,y\n{rows}").as_bytes());
    let kept = || (2..200_000).filter(|i| i % 1000 > 1).map(f64::from);
    assert!(t.into_iter().eq(kept()) && y.into_iter().eq(kept().map(|t| t + 0.25)));
}

#[test]
fn text_opens_no_file_outside_the_allowed_directory() {
    let root = tempfile::tempdir().unwrap();
    let (inside, outside) = (root.path().join("inside"), root.path().join("outside.csv"));
    std::fs::create_dir(&inside).unwrap();
    [inside.join("d.csv"), outside.clone()]
        .iter()
        .for_each(|path| std::fs::write(path, "t,y\n1,2\n").unwrap());
    #[cfg(unix)]
    std::os::unix::fs::symlink(&outside, inside.join("link.csv")).unwrap();
    let source = |path: &str| format!("data obs = \"{path}\"; fit y ~ m t to obs");
    let allowed = |path: &str| Model::builder().allow_directory(&inside).parse(&source(path));
    assert_eq!(allowed("d.csv").unwrap().value(&[0.0]).unwrap(), 4.0);
    for path in ["../outside.csv", outside.to_str().unwrap(), "link.csv"] {
        assert_eq!(allowed(path).unwrap_err().kind(), ErrorKind::Io, "{path}");
    }
    assert_eq!(
        source(inside.join("d.csv").to_str().unwrap()).parse::<Model>().unwrap_err().kind(),
        ErrorKind::Io
    );
}
