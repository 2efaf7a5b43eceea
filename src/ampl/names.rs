//! The names in the `.col` and `.row` files beside a `.nl` file.

use crate::error::Diagnostic;
use crate::phrase::counted;
use crate::{data, syntax};
use rustc_hash::FxHashSet;
use std::path::{Path, PathBuf};

/// Each file that exists, with its text: one name a line.
#[derive(Clone, Debug, Default)]
pub struct Names {
    pub columns: Option<(PathBuf, String)>,
    /// The objectives follow the constraints.
    pub rows: Option<(PathBuf, String)>,
}

impl Names {
    pub fn or_beside(self, model: &Path) -> Self {
        let read = |extension: &str| {
            let path = Some(model.with_extension(extension)).filter(|path| path.is_file())?;
            let text = syntax::decode(data::read_file(&path).ok()?, "").ok()?;
            Some((path, syntax::unify_line_ends(text)))
        };
        Self {
            columns: self.columns.or_else(|| read("col")),
            rows: self.rows.or_else(|| read("row")),
        }
    }
}

/// The first `count` names of a file, which may have so many `more`. Without a file that suits,
/// they are `stem[1]`, `stem[2]` and so on.
pub(super) fn listed_or_numbered(
    file: Option<&(PathBuf, String)>,
    [count, more]: [usize; 2],
    stem: &str,
    warnings: &mut Vec<Diagnostic>,
) -> Vec<String> {
    // Pyomo leaves both files empty unless it is asked for names.
    if let Some((path, text)) = file.filter(|(_, text)| !text.trim().is_empty()) {
        let names: Vec<&str> =
            text.lines().map(str::trim).filter(|name| !name.is_empty()).collect();
        if [count, count + more].contains(&names.len())
            && names[..count].iter().collect::<FxHashSet<_>>().len() == count
        {
            return names[..count].iter().map(|&name| name.to_owned()).collect();
        }
        let message = format!(
            "{} is not used, since it does not have {}",
            path.display(),
            counted(count + more, "distinct name")
        );
        warnings.push(Diagnostic::new(message).with_help("it may be left from another model"));
    }
    (1..=count).map(|number| format!("{stem}[{number}]")).collect()
}
