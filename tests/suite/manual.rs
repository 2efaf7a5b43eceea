//! Runs the examples in the README and in `docs/`. Their Rust examples run as doc tests.
//!
//! A block marked `obj` is a model that must compile without a warning. In a block marked
//! `console`, each `$ sccg …` is run, and the lines under it must appear in its output, in order.

use crate::common::sccg;
use std::fs;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn pages() -> Vec<String> {
    let docs =
        fs::read_dir(Path::new(ROOT).join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let paths = docs
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([Path::new(ROOT).join("README.md")]);
    paths.map(|path| fs::read_to_string(path).unwrap().replace('\r', "")).collect()
}

fn blocks(kind: &str) -> Vec<String> {
    let opening = format!("```{kind}\n");
    pages()
        .iter()
        .flat_map(|page| {
            page.split(&opening).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned())
        })
        .collect()
}

/// Splits at spaces outside single quotes.
fn words(command: &str) -> Vec<&str> {
    command
        .split('\'')
        .enumerate()
        .flat_map(
            |(k, part)| if k % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}

#[test]
fn every_model_in_the_manual_compiles() {
    let models = blocks("obj");
    assert!(models.len() > 4);
    for source in models {
        let model = sccg::Model::builder()
            .allow_directory(Path::new(ROOT).join("models"))
            .parse(&source)
            .unwrap_or_else(|error| panic!("{source}{error}"));
        assert_eq!(model.warnings(), [], "{source}");
    }
}

#[test]
fn every_command_in_the_manual_prints_what_it_shows() {
    let folder = tempfile::tempdir().unwrap();
    fs::create_dir(folder.path().join("models")).unwrap();
    for entry in fs::read_dir(Path::new(ROOT).join("models")).unwrap().map(Result::unwrap) {
        fs::copy(entry.path(), folder.path().join("models").join(entry.file_name())).unwrap();
    }
    let examples = blocks("console").concat();
    assert!(examples.matches("$ sccg ").count() > 8);
    for example in examples.split("$ sccg ").skip(1) {
        let (command, shown) = example.split_once('\n').unwrap();
        let ran = sccg(&folder, &words(command), "");
        let printed = format!("{}{}", ran.err, ran.out);
        assert!(ran.exit == Some(0) || !shown.trim().is_empty(), "sccg {command}:\n{printed}");
        let mut lines = printed.lines();
        for line in shown.lines().filter(|line| !line.is_empty()) {
            assert!(
                lines.any(|printed| printed.split_whitespace().eq(line.split_whitespace())),
                "sccg {command} does not print\n{line}\nbut\n{printed}"
            );
        }
    }
}

#[test]
fn every_option_is_in_the_manual() {
    let manual = fs::read_to_string(Path::new(ROOT).join("docs/cli.md")).unwrap();
    for command in ["solve", "fit", "eval", "check", "compare"] {
        let help = sccg(ROOT, &[command, "--help"], "").out;
        let options = help
            .split(|c: char| c.is_whitespace() || c == ',')
            .filter(|word| word.starts_with("--"));
        options.for_each(|option| assert!(manual.contains(option), "{option}"));
    }
}
