//! Files as people save them give the numbers that are in them, or a refusal.

use sccg::{Error, ErrorKind, Model};

fn read(settings: &str, fit: &str, bytes: &[u8]) -> Result<Model, Error> {
    Model::builder()
        .table_bytes("obs", "d.csv", bytes.to_vec())
        .parse(&format!("data obs = \"\" {settings}\nvar m\nfit {fit} to obs"))
}

/// The predictor, then the left side.
#[track_caller]
fn columns(settings: &str, fit: &str, bytes: &[u8]) -> [Vec<f64>; 2] {
    let model = read(settings, fit, bytes)
        .unwrap_or_else(|error| panic!("{}: {error}", String::from_utf8_lossy(bytes)));
    let data = model.observations().unwrap();
    [data.predictors[0].values.to_vec(), data.observed.values.to_vec()]
}

const WANTED: [[f64; 3]; 2] = [[1.0, 2.0, 3.0], [3.75, -5.25, 1234.5]];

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
        "t,y\n1,3.75\n#N/A,1\n2,-5.25\n4,NA\n5,\n3,1234.5\n",
    ] {
        assert_eq!(columns("", "y ~ m t", text.as_bytes()), WANTED, "{text}");
    }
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
        ("t;y\n1;950\n2;1.200\n", "--decimal"),
        ("t,y\n1,3.75\n2,oops\n", "d.csv:3:3: in line 3, column `y`: `oops` is not a number"),
        ("t,y\n1,3.75\n2,5,25\n3,7\n", "this row has 3 cells"),
        ("t,y\n1,3,75\n2,5,25\n", "names 2 columns, but its rows have 3"),
        ("u t y\n0 1 3.75\n0 5.25\n0 3 6.75\n", "this row has 2 cells"),
        ("t,y,note\n1,3.75,\"open\n2,5.25,x\n", "never closed"),
        ("t,y\n1,3.75\nbreak\n2,5.25\n", "`break` is not a number"),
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
fn workbooks() {
    let workbook = include_bytes!("two_sheets.xlsx");
    assert_eq!(columns("", "y ~ m t", workbook), WANTED);
    assert_eq!(columns("with sheet = \"Later\"", "y ~ m t", workbook), [[1.0, 2.0], [1.234, 0.5]]);
    assert!(
        read("with sheet = 3", "y ~ m t", workbook)
            .unwrap_err()
            .to_string()
            .contains("its sheets are First, Later")
    );
    assert!(read("", "u ~ m v", workbook).unwrap_err().to_string().contains("--sheet"));
    assert_eq!(read("", "y ~ m t", &workbook[..900]).unwrap_err().kind(), ErrorKind::Data);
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
