//! Sheets keep the types of their cells, in each format.

use crate::data::{WANTED, columns, read};
use sccg::ErrorKind;

const Y: [f64; 4] = [2.1, 3.9, 6.2, 7.8];

fn workbook(name: &str) -> Vec<u8> {
    std::fs::read(format!("{}/tests/suite/workbooks/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

fn refusal(settings: &str, fit: &str, name: &str) -> String {
    read(settings, fit, &workbook(name)).expect_err(name).to_string()
}

#[test]
fn the_sheet_is_the_first_with_the_columns_or_the_one_that_is_named() {
    let two = workbook("two_sheets.xlsx");
    assert_eq!(columns("", "y ~ m t", &two), WANTED);
    assert_eq!(columns("with sheet = \"Later\"", "y ~ m t", &two), [[1.0, 2.0], [1.234, 0.5]]);
    assert!(
        refusal("with sheet = 3", "y ~ m t", "two_sheets.xlsx")
            .contains("its sheets are First, Later")
    );
    assert!(
        refusal("", "u ~ m v", "two_sheets.xlsx").contains("is not a column of the sheet First")
    );
    assert_eq!(read("", "y ~ m t", &two[..900]).unwrap_err().kind(), ErrorKind::Data);
    for name in ["second_sheet.xlsx", "notes_beside.xlsx"] {
        assert_eq!(columns("", "y ~ m x", &workbook(name)), [[1.0, 2.0, 3.0, 4.0], Y], "{name}");
    }
}

#[test]
fn dates_count_from_1900_in_every_workbook() {
    for name in ["dates_1904.xlsx", "dates_1904.xls", "dates.ods"] {
        let noons = [44197.5, 44198.5, 44199.5, 44200.5];
        assert_eq!(columns("", "y ~ m x", &workbook(name)), [noons, Y], "{name}");
    }
}

#[test]
fn hours_and_minutes_go_on_beyond_a_day() {
    let run = columns("with time = hours", "y ~ m x", &workbook("long_run.xlsx"));
    assert_eq!(run, [[0.0, 12.0, 24.0, 54.0], Y]);
}

#[test]
fn formulas_without_results_are_refused() {
    for name in ["no_results.xlsx", "placeholders.xlsx"] {
        assert!(refusal("", "y ~ m x", name).contains("recalculate and save"), "{name}");
    }
    assert_eq!(columns("", "z ~ m x", &workbook("placeholders.xlsx"))[1], [0.0, 1.0, 2.0, 3.0]);
}

#[test]
fn a_damaged_record_is_an_error() {
    assert!(refusal("", "y ~ m x", "damaged.xls").contains("no sound workbook"));
}

#[test]
fn a_small_file_that_expands_hugely_is_refused() {
    for name in ["far_column.xlsx", "repeated_cells.ods"] {
        let error = read("", "y ~ m x", &workbook(name)).unwrap_err();
        assert!(
            error.kind() == ErrorKind::Limit && error.to_string().contains("GB of memory"),
            "{error}"
        );
    }
}
