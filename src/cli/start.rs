//! Reads `--x0`: numbers in order, `name=value` pairs, or a file with either or an earlier result.

use super::args::Start;
use crate::Model;
use crate::report::Subject;
use crate::report::format::counted;
use anyhow::{Context, Result, anyhow, bail, ensure};
use serde_json::Value;
use std::borrow::Cow;

/// A number for each variable that is given one.
type Guesses = Vec<Option<f64>>;

impl Start {
    /// Empty without `--x0`.
    pub fn guesses(&self, subject: &Subject) -> Result<Guesses> {
        let guesses = match self.x0.as_deref().map(|text| (text, text.strip_prefix('@'))) {
            None => Vec::new(),
            Some((_, Some(path))) => {
                from_file(path, subject).with_context(|| format!("in --x0 @{path}"))?
            }
            Some((text, None)) => from_text(text, &subject.model).context("in --x0")?,
        };
        let mut given = guesses.iter().enumerate().filter_map(|(i, guess)| Some((i, (*guess)?)));
        if let Some((bad, value)) = given.find(|(_, value)| !value.is_finite()) {
            let name = subject.model.name(bad).unwrap_or_default();
            bail!("in --x0: {name} is {value}; give it a finite number");
        }
        Ok(guesses)
    }

    /// Variables that are not named keep the model's start.
    pub fn point<'a>(&self, subject: &'a Subject) -> Result<Cow<'a, [f64]>> {
        Ok(subject.model.start_with(&self.guesses(subject)?)?)
    }
}

fn number(word: &str) -> Result<f64> {
    let parsed = word
        .trim()
        .parse::<f64>()
        .or_else(|_| word.trim().replace(['−', '–'], "-").replace(['d', 'D'], "e").parse());
    parsed.ok().filter(|value| !value.is_nan()).ok_or_else(|| {
        anyhow!("`{}` is not a number", word.trim().chars().take(40).collect::<String>())
    })
}

/// Separated by commas, semicolons or spaces, in any brackets.
pub fn numbers(text: &str) -> Result<Vec<f64>> {
    let lines = text.split(['\n', '\r']).map(|line| line.split('#').next().unwrap_or(line));
    let words =
        lines.flat_map(|line| line.split(|c: char| c.is_whitespace() || ",;()[]{}".contains(c)));
    words.filter(|word| !word.is_empty()).map(number).collect()
}

fn variables(model: &Model) -> String {
    const SHOWN: usize = 12;
    let more = if model.variable_count() > SHOWN { ", …" } else { "" };
    format!("{}{more}", model.names().take(SHOWN).collect::<Vec<_>>().join(", "))
}

fn in_order(values: Vec<f64>, model: &Model) -> Result<Guesses> {
    let n = model.variable_count();
    match values[..] {
        [value] => Ok(vec![Some(value); n]),
        _ if values.len() == n => Ok(values.into_iter().map(Some).collect()),
        _ => bail!(
            "{} given, but the model has {}: {}",
            counted(values.len(), "number"),
            counted(n, "variable"),
            variables(model)
        ),
    }
}

fn by_name<'a>(
    pairs: impl Iterator<Item = Result<(Cow<'a, str>, f64)>>,
    model: &Model,
) -> Result<Guesses> {
    let mut point = vec![None; model.variable_count()];
    for pair in pairs {
        let (name, value) = pair?;
        let positions = model.positions(&name).with_context(|| {
            format!("there is no variable `{}`; the model has {}", name.trim(), variables(model))
        })?;
        point[positions].fill(Some(value));
    }
    Ok(point)
}

fn from_text(text: &str, model: &Model) -> Result<Guesses> {
    if !text.contains('=') {
        return in_order(numbers(text)?, model);
    }
    let is_separator = |c: char| c.is_whitespace() || ",;()".contains(c);
    let mut rest = text;
    let pairs = std::iter::from_fn(|| {
        let pair = Some(rest.trim_start_matches(is_separator)).filter(|pair| !pair.is_empty())?;
        let Some((name, after)) = pair.split_once('=') else {
            return Some(Err(anyhow!(
                "`{}` has no name; write `x=1,y=2`",
                std::mem::take(&mut rest).trim_matches(is_separator)
            )));
        };
        let value;
        (value, rest) = after.trim_start().split_once(is_separator).unwrap_or((after, ""));
        Some(number(value).map(|value| (name.into(), value)))
    });
    by_name(pairs, model)
}

fn from_file(path: &str, subject: &Subject) -> Result<Guesses> {
    const BYTES_PER_VARIABLE: u64 = 200;
    let longest = (64 << 20) + BYTES_PER_VARIABLE * subject.model.variable_count() as u64;
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).context("cannot read it")?;
    std::io::Read::read_to_end(&mut std::io::Read::take(file, longest), &mut bytes)
        .context("cannot read it")?;
    ensure!((bytes.len() as u64) < longest, "it is too long to be a point of this model");
    // A byte-order mark decides, since PowerShell's `>` writes UTF-16.
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    let text = text.trim();
    match text.get(..4) {
        _ if text.starts_with('{') && text.contains('"') => from_results(text, subject),
        Some(word)
            if word.eq_ignore_ascii_case("name") && text[4..].starts_with([',', ';', '\t']) =>
        {
            from_rows(text, &subject.model)
        }
        _ => from_text(text, &subject.model),
    }
}

/// The CSV of `--output`, also after a spreadsheet has saved it.
fn from_rows(text: &str, model: &Model) -> Result<Guesses> {
    let mut reader =
        csv::ReaderBuilder::new().delimiter(text.as_bytes()[4]).from_reader(text.as_bytes());
    let rows =
        reader.records().filter(|row| !row.as_ref().is_ok_and(|row| row.iter().all(str::is_empty)));
    let pairs = rows.map(|row| {
        let row = row?;
        let (name, value) = (row[0].trim_start_matches('\''), row.get(1).unwrap_or_default());
        Ok((name.to_owned().into(), number(&value.replace(',', "."))?))
    });
    by_name(pairs, model)
}

/// Of several results, the last for this model, or else the last of its size, or else the last.
fn from_results(text: &str, subject: &Subject) -> Result<Guesses> {
    let results: Vec<Value> = serde_json::Deserializer::from_str(text)
        .into_iter()
        .collect::<Result<_, _>>()
        .context("it is not JSON")?;
    let with_point = results.iter().filter_map(|result| Some((result, result["x"].as_array()?)));
    let best = with_point.max_by_key(|(result, x)| {
        (result["model"] == subject.label[..], x.len() == subject.model.variable_count())
    });
    let (result, x) = best.context("it has no `x`; write the result without --summary")?;
    let values =
        x.iter().map(|value| value.as_f64().with_context(|| format!("`{value}` is not a number")));
    match result["names"].as_array() {
        Some(names) if names.len() == x.len() => by_name(
            names
                .iter()
                .zip(values)
                .map(|(name, value)| Ok((name.as_str().unwrap_or_default().into(), value?))),
            &subject.model,
        ),
        _ => in_order(values.collect::<Result<_>>()?, &subject.model),
    }
}
