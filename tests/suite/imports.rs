//! Imports run one way, as `docs/architecture.md` says.
//!
//! The source is read as text, so what counts is a path, in a `use` or in code. A call of a method
//! does not.

use regex_lite::{Captures, Regex};
use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");
/// They serve all, and so stand above the table.
const SMALL_MODULES: [&str; 7] =
    ["phrase", "error", "choices", "limits", "parallel", "simd", "stop"];

/// The paths that each module's file names, by the module's own path, such as `crate::cli::args`.
struct Modules(BTreeMap<String, Vec<String>>);

impl Modules {
    fn read() -> Self {
        let mut modules = Self(BTreeMap::new());
        modules.add("crate", &Path::new(ROOT).join("src/lib.rs"));
        modules
    }

    fn add(&mut self, module: &str, file: &Path) {
        let text = fs::read_to_string(file).unwrap().replace('\r', "");
        let comments_and_tests =
            Regex::new(r"(?m)^\s*//.*|#\[cfg\(test\)\]\nmod \w+(;| \{[\s\S]*)").unwrap();
        let code = comments_and_tests.replace_all(&text, "");
        self.0.insert(module.to_owned(), paths(&code));
        for declaration in Regex::new(r"\bmod (\w+);").unwrap().captures_iter(&code) {
            let stem = file.with_file_name(&declaration[1]);
            let child = if stem.is_dir() { stem.join("mod.rs") } else { stem.with_extension("rs") };
            self.add(&format!("{module}::{}", &declaration[1]), &child);
        }
    }

    /// The module that defines what `path` names in `module`. `None` if it is another crate's.
    fn definer(&self, module: &str, path: &str) -> Option<String> {
        let mut reached = module.to_owned();
        for (place, name) in path.split("::").enumerate() {
            let child = format!("{reached}::{name}");
            reached = match name {
                "crate" => name.to_owned(),
                "self" => reached,
                "super" => reached.rsplit_once("::")?.0.to_owned(),
                _ if self.0.contains_key(&child) => child,
                _ if place == 0 => return None,
                _ => {
                    let ending = format!("::{name}");
                    let reexport = self.0[&reached]
                        .iter()
                        .find(|own| own.ends_with(&ending) && (reached != module || *own != path));
                    return reexport.and_then(|own| self.definer(&reached, own)).or(Some(reached));
                }
            };
        }
        Some(reached)
    }

    /// Each module with each other one that it imports from.
    fn imports(&self) -> BTreeSet<(String, String)> {
        let all = self.0.iter().flat_map(|(module, paths)| {
            paths.iter().filter_map(|path| Some((module.clone(), self.definer(module, path)?)))
        });
        all.filter(|(module, imported)| module != imported).collect()
    }
}

/// With `a::{b, c}` written out as `a::b` and `a::c`.
fn paths(code: &str) -> Vec<String> {
    let (mut code, list) = (code.to_owned(), Regex::new(r"([\w:]+::)\{([^{}]*)\}").unwrap());
    while list.is_match(&code) {
        let written_out = |found: &Captures| -> String {
            found[2].split(',').map(|item| format!("{}{},", &found[1], item.trim())).collect()
        };
        code = list.replace_all(&code, written_out).into_owned();
    }
    let path = Regex::new(r"\w+(::[\w*]+)+").unwrap();
    path.find_iter(&code).map(|found| found.as_str().to_owned()).collect()
}

#[test]
fn a_module_imports_only_from_those_above_it_in_the_table() {
    let page = fs::read_to_string(Path::new(ROOT).join("docs/architecture.md")).unwrap();
    let table = page.lines().skip_while(|line| !line.starts_with("| module |"));
    let rows = table.map_while(|row| row.split('|').nth(1));
    let names = rows.filter_map(|cell| cell.split(['`', ':']).nth(1));
    let order: Vec<&str> = SMALL_MODULES.into_iter().chain(names).collect();
    let place = |module: &str| {
        let top = module.split("::").nth(1)?;
        let place = order.iter().position(|&name| name == top);
        Some(place.unwrap_or_else(|| panic!("`{top}` is not in the table")))
    };
    let imports = Modules::read().imports();
    let wrong: Vec<_> = imports
        .iter()
        .filter(|(module, imported)| place(module).is_some_and(|own| place(imported) > Some(own)))
        .collect();
    assert!(wrong.is_empty(), "these import from below: {wrong:#?}");
}

#[test]
fn the_files_of_the_command_and_the_reports_form_no_circle() {
    let is_checked = |module: &str| matches!(module.split("::").nth(1), Some("cli" | "report"));
    let mut imports = Modules::read().imports();
    imports.retain(|(module, imported)| is_checked(module) && is_checked(imported));
    assert!(imports.len() > 100, "the imports were not found: {imports:#?}");
    // An import is in no circle unless one leads to it and another leads on from it.
    loop {
        let (importers, imported): (BTreeSet<_>, BTreeSet<_>) = imports.iter().cloned().unzip();
        let before = imports.len();
        imports.retain(|(from, to)| imported.contains(from) && importers.contains(to));
        if imports.len() == before {
            break;
        }
    }
    assert!(imports.is_empty(), "these form a circle: {imports:#?}");
}

#[test]
fn only_the_command_names_its_flags() {
    let flag = Regex::new(r"`--[a-z]").unwrap();
    let mut pending = vec![Path::new(ROOT).join("src")];
    while let Some(path) = pending.pop() {
        if path.is_file() {
            assert!(!flag.is_match(&fs::read_to_string(&path).unwrap()), "{}", path.display());
        } else if !path.ends_with("cli") && !path.ends_with("report") {
            pending.extend(fs::read_dir(path).unwrap().map(|entry| entry.unwrap().path()));
        }
    }
}
