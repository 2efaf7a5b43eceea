//! The model that a formula to fit stands for, with the options beside it.

/// What the language calls the table of `fit … to "file.csv"`.
const TABLE: &str = "data";

pub struct FitFormula<'a> {
    /// One or more equations, and declarations, between semicolons.
    pub formula: &'a str,
    /// What messages call the table, which is passed beside the text.
    pub file: &'a str,
    pub filters: &'a [String],
    pub sigma: Option<&'a str>,
    pub weight: Option<&'a str>,
    pub loss: Option<&'a str>,
}

impl FitFormula<'_> {
    /// The text, and the name of the table of each of its fits. Each option gets its own line, so
    /// that an error shows just the words that the user typed.
    pub fn model(&self) -> anyhow::Result<(String, Vec<String>)> {
        let mut clauses = format!("\n  to \"{}\"", self.file.replace(['"', '\n', '\r'], "?"));
        clauses.extend(self.filters.iter().map(|filter| format!("\n  if {filter}")));
        let settings = [("sigma", self.sigma), ("weight", self.weight), ("loss", self.loss)];
        let given = settings.into_iter().filter_map(|(name, value)| Some((name, value?)));
        clauses.extend(given.map(|(name, value)| format!("\n  with {name} = {value}")));
        let (mut model, mut tables) = (String::new(), Vec::new());
        for statement in statements(self.formula) {
            let begins = |line: &str, words: &[&str]| {
                line.split_whitespace().next().is_some_and(|word| words.contains(&word))
            };
            let has_keyword = statement.lines().any(|line| begins(line, &["fit"]));
            if !has_keyword
                && begins(statement, &["param", "var", "let", "data", "subject", "s.t."])
            {
                model += &format!("{}\n", statement.trim());
            } else {
                let keyword = if has_keyword { "" } else { "fit " };
                model += &format!("{keyword}{}{clauses}\n", statement.trim());
                tables.push(match tables.len() {
                    0 => TABLE.to_owned(),
                    earlier => format!("{TABLE}{}", earlier + 1),
                });
            }
        }
        anyhow::ensure!(
            !tables.is_empty(),
            "there is no formula to fit; write one such as 'y ~ a x + b'"
        );
        Ok((model, tables))
    }
}

/// The text between semicolons, outside quotes and backticks.
fn statements(formula: &str) -> impl Iterator<Item = &str> {
    let mut quote = None;
    let is_end = move |c: char| {
        if matches!(c, '"' | '`') && quote.is_none_or(|open| open == c) {
            quote = quote.xor(Some(c));
        }
        c == ';' && quote.is_none()
    };
    formula.split(is_end).filter(|statement| !statement.trim().is_empty())
}
