//! Files as instruments write them: formats with rules of their own, and the habits of the rest.

use crate::data::{WANTED, columns, read};
use encoding_rs::{BIG5, EUC_KR, Encoding, GBK, SHIFT_JIS, WINDOWS_1252};
use sccg::Model;

const ROWS: &str = "1 3.75\n2 -5.25\n3 1234.5\n";

#[track_caller]
fn assert_refused(fit: &str, text: &str, words: &str) {
    let error = read("", fit, text.as_bytes()).expect_err(text).to_string();
    assert!(error.contains(words), "{text}: {error}");
}

#[track_caller]
fn warnings(fit: &str, text: &str) -> Vec<String> {
    let model = read("", fit, text.as_bytes()).unwrap();
    model.warnings().iter().map(|warning| warning.message().to_owned()).collect()
}

/// Eight points from x = 10 to 24. The table begins in line 10.
fn jcamp(table: &str) -> String {
    format!(
        "##TITLE=made up\n##JCAMP-DX=4.24 $$ by hand\n##YUNITS=ABSORBANCE\n##XFACTOR=2\n\
         ##YFACTOR=0.5\n##FIRSTX=10\n##LASTX=24\n##NPOINTS=8\n##{table}\n##END=\n"
    )
}

fn series(lines: &str) -> String {
    jcamp(&format!("XYDATA=(X++(Y..Y))\n{lines}"))
}

const SPECTRUM: [[f64; 8]; 2] = [
    [10.0, 12.0, 14.0, 16.0, 18.0, 20.0, 22.0, 24.0],
    [26.0, 27.0, 28.0, 29.0, -6.0, -6.0, -6.0, 0.0],
];

#[test]
fn jcamp_in_each_form() {
    for text in [
        series("5 52 54 56 58 $$ 7 8\n$$ 9\n9 -12 -12 -12 0"),
        series("5 5.2E1 5.4E+1 56 58\n9, -1.2e1, -12, -12, 0"),
        series("5+52+54+56+58\n9-12-12-12+0"),
        series("5E2E4E6E8\n9a2a2a2@"),
        series("5E2E4E6E8a2U@"),
        series("5E2KKKp0\n9a2%%J2\n12@"),
        series("5E2KU\n8E8p0\n9a2UJ2\n12@ $$ check"),
        jcamp("PEAK TABLE=(XY..XY)\n5,52 6,54 7,56\n8,58 9,-12 10,-12\n11,-12 12,0"),
        jcamp("xy_points= (XY..XY)\n5, 52; 6, 54; 7, 56; 8, 58; 9, -12; 10, -12; 11, -12; 12, 0"),
        jcamp("XYPOINTS=(XY..XY)\n5,0 52,0\n6,0 54,0 7 56 8 58 9 -12 10 -12 11 -12 12 0"),
    ] {
        for fit in ["y ~ m x", "c2 ~ m c1", "Absorbance ~ m x"] {
            assert_eq!(columns("", fit, text.as_bytes()), SPECTRUM, "{text}");
        }
    }
}

#[test]
fn jcamp_that_fails_its_checks_is_refused() {
    for (text, words) in [
        (series("5E2KU\n8E9p0%TJ2"), "d.csv:11:1: in this JCAMP-DX file, the first y does not"),
        (series("5 52 54 56 58"), "`NPOINTS` is 8, but the table has 4 points"),
        (series("5 52 54 56 58\n19 1 2 3 4"), "starts at x = 38, where 18 is due"),
        (series("5E2s99999999999999999999"), "expands beyond 4194304 points"),
        (series("5KK"), "does not start with an x and a y"),
        (series("5 52 µ"), "is not all numbers"),
        (jcamp("XYPOINTS=(XY..XY)\n5,52 6"), "does not hold groups of 2 numbers"),
        (jcamp("XYDATA=(X++(R..R))\n5 52"), "`##XYDATA=(X++(R..R))` are not read"),
        (jcamp("NTUPLES=NMR FID\n##DATA TABLE=(X++(R..R))\n5 52"), "`##NTUPLES=NMR FID` are not"),
        (series("5E2Z").repeat(2), "2 JCAMP-DX tables, below the lines 9, 20"),
    ] {
        assert_refused("y ~ m x", &text, words);
    }
}

#[test]
fn each_jcamp_block_has_its_own_factors() {
    let text = series("5E2Z") + "##TITLE=next\n##XYPOINTS=(XY..XY)\n1,3.75 2,-5.25 4,? 3,1234.5\n";
    assert_eq!(columns("with header = 13", "y ~ m x", text.as_bytes()), WANTED);
    assert_eq!(
        warnings("y ~ m x", &jcamp("XYPOINTS=(XY..XY)\n5,52 6,54")),
        ["in line 8 of d.csv, `NPOINTS` is 8, but the table has 2 points"]
    );
}

#[test]
fn grace_legends_name_the_columns_after_x() {
    let head = "# gmx energy\n@ xaxis  label \"t (ps)\"\n@ yaxis label \"E (kJ)\"\n@TYPE xy\n";
    let wide = "1 9 3.75\n\n2 8 -5.25\n3 7 1234.5\n";
    for (rest, fit) in [
        (format!("@ s0 legend \"Bond\"\n{ROWS}"), "Bond ~ m t"),
        (format!("@ s0 legend \"Bond\"\n{ROWS}&\n"), "E ~ m x"),
        (format!("@ s0 legend \"m\"\n{ROWS}"), "y ~ m x"),
        (format!("@ s0 legend \"Rg\"\n@ s1 legend \"Rg\\sX\\N\"\n{wide}"), "RgX ~ m t"),
        (format!("@ legend string 1 \"\\xl\\f{{}}\"\n{wide}"), "λ ~ m t"),
        (format!("@ s1 legend \"y\"\n{wide}"), "y ~ m x"),
        (format!("@ s1 legend \"B\"\n{wide}"), "c3 ~ m c1"),
        (format!("@TYPE xydy\n@ s0 legend \"A\"\n@ s1 legend \"B\"\n{wide}"), "dy ~ m t"),
        (format!("@ s0 legend \"A\"\n@ s1 legend \"B\"\n7 7\n8 8\n&\n{ROWS}&\n"), "B ~ m t"),
        (format!("@ s3 legend \"B\"\n7 7\n&\n@target G0.S3\n{ROWS}"), "B ~ m t"),
        (format!("@ s0 legend \"B\"\n{ROWS}{head}@ s0 legend \"A\"\n7 7\n"), "B ~ m t"),
        (format!("# u v\n{ROWS}"), "v ~ m u"),
    ] {
        assert_eq!(columns("", fit, format!("{head}{rest}").as_bytes()), WANTED, "{rest}");
    }
    let sets = format!("{head}7 7\n8 8\n&\n{ROWS}");
    assert_refused("y ~ m x", &sets, "2 Grace sets, below the lines 4 (`E (kJ)`), 7");
    assert_eq!(columns("with header = 7", "y ~ m x", sets.as_bytes()), WANTED);
    assert_eq!(
        warnings("A ~ m t", &format!("{head}@ s0 legend \"A\"\n@ s1 legend \"B\"\n{ROWS}")),
        ["d.csv has more legends than its 1 column after x"]
    );
}

#[test]
fn a_thermal_analyser_names_its_signals_and_marks_events() {
    let text = "CLOSED\nNsig\t3\nSig1\tTime (min)\nSig2\tT (°C)\nSig3\tWeight (mg)\nStartOfData\n\
                0\t1\t3.75\n-3.0\t1\t0\n0.5\t2\t-5.25\n1\t3\t1234.5\n-1.0\t3\t0\n";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    for fit in ["Weight ~ m T", "c3 ~ m c2"] {
        assert_eq!(columns("", fit, &utf16), WANTED);
        assert_eq!(
            warnings(fit, text),
            ["skipped 2 rows of d.csv whose negative time marks an event, first at line 8"]
        );
    }
    let cold = b"Sig1\tT (K)\nSig2\tQ (mW)\nStartOfData\n-2\t5\n-1\t6\n";
    assert_eq!(columns("", "Q ~ m T", cold), [[-2.0, -1.0], [5.0, 6.0]]);
}

#[test]
fn wrapped_counts_are_refused() {
    let counts = "101, 98, 121, 129\n142, 190, 158, 171\n130, 112, 99, 111\n109, 92, 100\n";
    for (preamble, points) in [
        ("*START = 10\n*COUNT\t\t=  15", 15),
        ("*COUNT = 400", 400),
        ("10 0.5 17", 15),
        ("BANK 1 15 4 CONST", 15),
    ] {
        let words = format!("gives {points} points, and they are wrapped");
        assert_refused("y ~ m x", &format!("{preamble}\n{counts}"), &words);
    }
    for rest in ["4\n1 700 2 900\n3 800 4 500", "6\n1 700 900 800\n4 500 400 300"] {
        assert_refused("y ~ m x", &format!("Points: {rest}\n"), "they are wrapped");
    }
}

#[test]
fn a_stated_number_of_points_is_checked() {
    for (preamble, points) in [
        ("# Number of data points: 5", 5),
        ("NPTS=2", 2),
        ("# 9 points", 9),
        ("# Points: 6", 6),
        ("Gain: 2, No. of points: 1,024", 1024),
        ("Record Length = 1.0e+03", 1000),
    ] {
        let warning = format!("line 1 of d.csv gives {points} points, but the table has 3 rows");
        for header in ["", "x y\n"] {
            assert_eq!(warnings("y ~ m x", &format!("{preamble}\n{header}{ROWS}")), [&warning[..]]);
        }
    }
    for preamble in [
        "Points: 3",
        "Smoothing points: 7",
        "Points per decade: 10",
        "Channels: 2",
        "Count time: 6",
        "Points: 4\nu v\n1 1\n2 2\n3 3\n4 4\n",
    ] {
        assert_eq!(warnings("y ~ m x", &format!("{preamble}\nx y\n{ROWS}")), [""; 0], "{preamble}");
    }
}

#[test]
fn padding_after_a_stopped_run_is_no_data() {
    let rows = "t\ty\n0:00:00\t3.75\n0:01:00\t-5.25\n0:02:00\t1234.5\n";
    for padding in ["0:00:00\n", "0:00:00\t\n", "0:00:00\t?????\n", "0:00:00\t0.000\n"] {
        for separator in ["\t", " "] {
            let text = (rows.to_owned() + &padding.repeat(20)).replace('\t', separator);
            let [t, y] = columns("with time = minutes", "y ~ m t", text.as_bytes());
            assert_eq!([t, y], [[0.0, 1.0, 2.0], WANTED[1]], "{text}");
        }
    }
    let padded = format!("{ROWS}0 0\n0 0\n0 0\n");
    assert_eq!(columns("", "y ~ m x", padded.as_bytes()), WANTED);
    let blanks = b"2 4\n2 5\n1 2\n0 0\n0 0\n0 0\n";
    assert_eq!(columns("", "y ~ m x", blanks)[0].len(), 6);
}

#[test]
fn times_go_on_beyond_an_hour_and_a_day() {
    for (cells, hours) in [
        (["23:30", "24:00", "49:30"], [0.0, 0.5, 26.0]),
        (["23:30", "24:00:00", "49:30:00"], [0.0, 0.5, 26.0]),
        (["23:30:00", "1.00:00:00", "2.01:30:00"], [0.0, 0.5, 26.0]),
        (["0:00", "45:00", "1:30:00"], [0.0, 0.75, 1.5]),
    ] {
        let text = format!("t,y\n{},1\n", cells.join(",1\n"));
        assert_eq!(columns("with time = hours", "y ~ m t", text.as_bytes())[0], hours, "{text}");
    }
}

#[test]
fn names_that_need_more_than_their_cell() {
    for (header, fit) in [
        ("T,W,W\nK,%,mg", "`W (mg)` ~ m T"),
        ("W,W,t\n%,mg,s", "t ~ m `W (%)`"),
        ("Sample,Set,Heat\nTemp,Temp,Flow\nK,K,mW", "Heat_Flow ~ m `Sample Temp`"),
        (",Run A,\nTime,t,y", "`Run A y` ~ m Time"),
        ("T (K),HC/T (J/K/K),HC (J/K)", "HC ~ m T"),
        ("T (K),HC (J/K),HC/T (J/K/K)", "`HC/T` ~ m T"),
        ("T/K,HC/T,HC/J", "HC ~ m T"),
        ("% yield,z,y", "y ~ m `% yield`"),
        ("%T,T,y", "y ~ m `%T`"),
        ("%T,z,T", "T ~ m `%T`"),
        (
            "\"Path\",\"File\",\"Date\",\"Of\"\n\"a\",\"b\",\"4  Sep  2019\",\"c\"\n\"TIC\"",
            "c3 ~ m x",
        ),
    ] {
        let text = format!("{header}\n1,9,3.75\n2,8,-5.25\n3,7,1234.5\n");
        assert_eq!(columns("", fit, text.as_bytes()), WANTED, "{header}");
    }
    assert_eq!(
        warnings("y ~ m `% yield`", "% yield,y\n5%,1\n"),
        ["in column `% yield` of d.csv, `5%` is read as 0.05"]
    );
    assert_refused("W ~ m T", "T,W,W\nK,%,mg\n1,2,3\n", "columns 2 (`W %`), 3 (`W mg`)");
    assert_eq!(
        warnings("HC ~ m T", &format!("T HC/T\n{ROWS}")),
        ["`HC` is taken as the column `HC/T`, which may be a ratio"]
    );
}

#[test]
fn names_and_labels_in_code_pages() {
    let pages: [(&'static Encoding, [&str; 3]); 5] = [
        // The second bytes of the first characters are `|` and `\`.
        (SHIFT_JIS, ["ポンプ", "表面", "対照"]),
        (BIG5, ["會", "功率", "對照"]),
        (GBK, ["温度", "浓度", "实验组"]),
        (EUC_KR, ["온도", "농도", "전압"]),
        (WINDOWS_1252, ["µm", "°C", "été"]),
    ];
    for (encoding, [t, y, label]) in pages {
        let rows = format!("{label}|1|3.75\n{label}|2|-5.25\n{label}|3|1234.5\n");
        let named = format!("g|{t}|{y}\n{rows}");
        let bytes = encoding.encode(&named).0;
        assert_eq!(columns("", &format!("`{y}` ~ m `{t}`"), &bytes), WANTED, "{named}");
        assert_eq!(columns("", "c3 ~ m c2", &bytes), WANTED, "{named}");
        let labelled = encoding.encode(&format!("g|t|y\n{rows}other|7|7\n")).0.into_owned();
        let source = format!("fit y ~ m t to \"\" if g == \"{label}\"");
        let model = Model::builder().table_bytes("data", "d.csv", labelled).parse(&source).unwrap();
        assert_eq!(model.observations().unwrap().observed.values, WANTED[1]);
        assert!(model.warnings().is_empty(), "{named}");
    }
}

#[test]
fn a_guessed_code_page_draws_a_warning_where_it_spells_labels() {
    let warnings = |encoding: &'static Encoding, label: &str| {
        let bytes = encoding.encode(&format!("g,t,y\n{label},1,2\n{label},2,3\n")).0.into_owned();
        let builder = Model::builder().table_bytes("data", "d.csv", bytes);
        let model = builder.parse("fit y ~ m[g] t to \"\"").unwrap();
        model.warnings().iter().map(|warning| warning.message().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(
        warnings(SHIFT_JIS, "ポンプ"),
        ["d.csv is taken to be in Shift_JIS, with the label `ポンプ`"]
    );
    assert_eq!(warnings(WINDOWS_1252, "5 µm"), [""; 0]);
}
