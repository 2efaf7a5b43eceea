//! Undeclared names that were not meant as new variables. What can only be a mistake is refused,
//! and what may be one draws a warning.

use super::elaborator::{Elaborator, Value};
use super::free::FreeName;
use super::review::is_unit;
use crate::error::{Diagnostic, Error, Result};
use crate::phrase::clipped;
use crate::syntax::ast::Statement;
use crate::syntax::{Builtin, COMPLEX, Name, name_key, translated};

/// Names of two letters that are no products.
const CUSTOMARY: [&str; 10] = ["Km", "Kd", "Ki", "Ka", "pH", "pK", "mu", "nu", "lo", "hi"];

/// `word` as two or more names run together, such as `xy` or `x1x2`.
pub fn factors(word: &str, is_name: impl Fn(&str) -> bool) -> Option<Vec<String>> {
    const LONGEST: usize = 24;
    let starts: Vec<usize> = word
        .char_indices()
        .filter(|(_, c)| c.is_alphabetic())
        .map(|(at, _)| at)
        .chain([word.len()])
        .collect();
    if starts.len() < 3 || starts[0] > 0 || word.len() > LONGEST {
        return None;
    }
    // For each start, how the word up to it splits.
    let mut splits: Vec<Option<Vec<String>>> = vec![Some(Vec::new())];
    for &end in &starts[1..] {
        let split = starts.iter().zip(&splits).find_map(|(&start, before)| {
            let part = name_key(&word[start..end]);
            let before = before.as_ref().filter(|_| end - start < word.len() && is_name(&part))?;
            Some([&before[..], &[part]].concat())
        });
        splits.push(split);
    }
    splits.pop().flatten()
}

/// The two letters of `word`, each with its digits: `b1` and `x` of `b1x`.
fn two_letters(word: &str) -> Option<[&str; 2]> {
    let mut letters = word.char_indices().filter(|(_, c)| !c.is_ascii_digit());
    match [(); 3].map(|()| letters.next()) {
        [Some((0, first)), Some((at, second)), None]
            if first.is_alphabetic() && second.is_alphabetic() =>
        {
            Some([&word[..at], &word[at..]])
        }
        _ => None,
    }
}

impl Elaborator<'_> {
    fn is_loop_index(&self, key: &str) -> bool {
        let mut indices = self.locals.iter().skip(self.scope.frame + self.scope.arguments);
        indices.any(|(name, value)| *name == key && matches!(value, Value::Number(_)))
    }

    /// The stem and the indices of `x_i`, `x_ij` or `xᵢ`, within loops over them.
    fn loop_subscripts<'k>(&self, key: &'k str) -> Option<(&'k str, Vec<String>)> {
        const LOWERED: [(char, char); 6] =
            [('ᵢ', 'i'), ('ⱼ', 'j'), ('ₖ', 'k'), ('ₘ', 'm'), ('ₙ', 'n'), ('ₜ', 't')];
        let raised = |c: char| LOWERED.iter().find(|(lowered, _)| *lowered == c).map(|&(_, c)| c);
        let mut starts =
            key.match_indices(|c| c == '_' || raised(c).is_some()).filter(|&(at, _)| at > 0);
        starts.find_map(|(at, _)| {
            let subscript: String = key[at..].chars().map(|c| raised(c).unwrap_or(c)).collect();
            let words: Vec<String> =
                subscript.split('_').filter(|word| !word.is_empty()).map(str::to_owned).collect();
            let letters = words.concat().chars().map(String::from).collect();
            let are_indices = |all: &Vec<String>| {
                !all.is_empty() && all.iter().all(|index| self.is_loop_index(index))
            };
            [words, letters].into_iter().find(are_indices).map(|indices| (&key[..at], indices))
        })
    }

    /// Refuses `x(2)`, `x(i)` and `x_i` where `x` is not declared. They mean an element, but would
    /// be read as a product, or as one variable.
    pub fn check_not_element(&mut self, name: &Name) -> Result<()> {
        let after = &self.text[name.span.end as usize..];
        // This runs for every use of a name, and most are in no loop and before no bracket.
        if self.locals.is_empty() && !after.starts_with('(') {
            return Ok(());
        }
        let written = self.quote(name.span);
        let declare = |array: &str, indices: &[String]| {
            let ranges = vec!["1..n"; indices.len()].join(", ");
            format!(
                "declare `var {array}[{ranges}]` above, and write `{array}[{}]`",
                indices.join(", ")
            )
        };
        if let Some((array, indices)) = self.loop_subscripts(&name.key) {
            let message = format!(
                "`{written}` has a loop's index as its subscript, but is no element of an array"
            );
            return Err(Error::model(name.span, message).help(declare(&clipped(array), &indices)));
        }
        let bracket = after
            .strip_prefix('(')
            .and_then(|rest| rest[..rest.floor_char_boundary(32)].split_once(')'));
        let inside = bracket.map_or("", |(inside, _)| inside.trim());
        let shifted = inside
            .trim_end_matches(|c: char| c.is_ascii_digit() || c == ' ')
            .strip_suffix(['+', '-']);
        let help = || {
            let element = match inside.parse::<u32>() {
                Ok(_) => format!("write `{written}[{inside}]` for an element"),
                Err(_) => format!("for an element, {}", declare(&written, &[inside.to_owned()])),
            };
            format!("{element}; for a product write `{written}*({inside})`")
        };
        if inside.parse::<u32>().is_ok() || self.is_loop_index(inside) {
            let message = format!("`{written}({inside})` could be an element, or a product");
            return Err(Error::syntax(name.span, message).help(help()));
        }
        let index_as_factor = two_letters(&name.key).filter(|[_, index]| self.is_loop_index(index));
        let warning = match index_as_factor {
            Some([array, index]) => Diagnostic::at(
                name.span,
                format!("`{written}` is taken as one variable, whatever `{index}` is"),
            )
            .with_help(format!(
                "for an element, {}; for a product write `{array}*{index}`",
                declare(array, &[index.to_owned()])
            )),
            None if shifted.is_some_and(|index| self.is_loop_index(index.trim())) => {
                Diagnostic::at(name.span, format!("`{written}({inside})` is taken as a product"))
                    .with_help(help())
            }
            None => return Ok(()),
        };
        self.warn_once(warning);
        Ok(())
    }

    pub fn warn_once(&mut self, warning: Diagnostic) {
        if self.warnings.iter().all(|earlier| earlier.message() != warning.message()) {
            self.warnings.push(warning);
        }
    }

    /// Warns that a value with the name of a function is a factor before `(`.
    pub fn check_not_function(&mut self, name: &Name) {
        if Builtin::unreserved(&name.key).is_some() {
            let message = format!("`{0}(…)` is a product here, since `{0}` is a value", name.key);
            let help =
                format!("write `{}*(…)`, or rename the value to call the function", name.key);
            self.warn_once(Diagnostic::at(name.span, message).with_help(help));
        }
    }

    /// Warns of an undeclared name before `(` that is a function elsewhere, such as `J0(k x)`, R's
    /// `I(x^2)` or `f(x)`. `I0(1 - x)` is left alone, as that is how factors look.
    pub fn check_not_call(&mut self, name: &Name) {
        let after = self.text[name.span.end as usize..].trim_start();
        let inside = after.chars().scan(0, |depth, c| {
            *depth += i32::from(c == '(') - i32::from(c == ')');
            (*depth > 0).then_some((*depth, c))
        });
        let inside: String =
            inside.take(200).skip(1).filter(|own| own.0 == 1).map(|own| own.1).collect();
        let is_sum = inside.contains(['+', '-', '−']);
        let is_complement = is_sum && inside.trim_start().starts_with('1');
        let is_touching = self.text[name.span.end as usize..].starts_with('(');
        let is_name = inside.chars().all(char::is_alphanumeric)
            && after.get(inside.len() + 1..).is_some_and(|rest| rest.starts_with(')'));
        let meant = match name.key.as_bytes() {
            &[letter @ (b'J' | b'Y' | b'I' | b'K' | b'j'), order @ b'0'..=b'9']
                if letter == b'J' || !is_sum =>
            {
                let (kind, order) = (char::from(letter.to_ascii_lowercase()), char::from(order));
                format!("write `bessel{kind}({order}, …)` for the Bessel function")
            }
            _ if is_complement || !is_touching => return,
            _ => match &*name.key {
                "I" => "R's `I` is not needed, but each term needs its own coefficient".to_owned(),
                "H" | "θ" | "Θ" => "write `heaviside(…)` for the step".to_owned(),
                "Γ" => "write `gamma(…)` for the gamma function".to_owned(),
                "Φ" => "write `normcdf(…)` for the normal distribution".to_owned(),
                _ if is_name => "define a function with `let`".to_owned(),
                _ => return,
            },
        };
        let written = self.quote(name.span);
        let message = format!("`{written}(…)` is taken as a variable times a bracket");
        let help = format!("{meant}; for a product write `{written}*(…)`");
        self.warn_once(Diagnostic::at(name.span, message).with_help(help));
    }

    /// What else than a variable an undeclared name may be, to judge by what stands around it.
    pub fn stray_word(&self, name: &Name) -> Option<String> {
        let before = self.text[..name.span.start as usize].trim_end_matches([' ', '\t', '(', '[']);
        let after = self.text[name.span.end as usize..].trim_start_matches([' ', ')', ']']);
        let ends_line = after.is_empty() || after.starts_with(['\n', '#', ';', ',']);
        match &*name.key {
            _ if !before.ends_with(|c: char| c.is_ascii_digit()) => None,
            "i" | "j" if before.len() == name.span.start as usize => {
                Some(format!("complex numbers are not supported: {COMPLEX}"))
            }
            _ if ends_line || is_unit(&name.key) => {
                Some("if it is a unit or a label, remove it or put it after `#`".to_owned())
            }
            _ => None,
        }
    }

    /// Whether `name` is a word such as `Minimize`, before the objective and not part of it.
    pub fn is_misspelt_sense(&self, name: &Name) -> bool {
        let is_sense = || {
            let over =
                name.key.split_once('_').filter(|(_, variable)| variable.chars().count() == 1);
            let word = over.map_or(&*name.key, |(word, _)| word).to_lowercase();
            let word = word.trim_start_matches("arg");
            let ending = word.strip_prefix("min").or(word.strip_prefix("max"));
            matches!(ending, Some("" | "imum" | "imize" | "imise"))
        };
        let starts_objective = |statement: &Statement| match statement {
            Statement::Objective(stated) => stated.formula.span.start == name.span.start,
            _ => false,
        };
        let after = &self.text[name.span.end as usize..];
        let next = after.trim_start();
        let is_operand = next.starts_with(|c: char| c.is_alphanumeric() || c == '(')
            || next.strip_prefix('-').is_some_and(|operand| !operand.starts_with(' '));
        next.len() < after.len()
            && is_operand
            && is_sense()
            && self.statements.iter().any(starts_objective)
    }

    /// Looks at a new variable once all are known.
    pub fn check_new_variable(
        &mut self,
        name: &FreeName,
        is_variable: impl Fn(&str) -> bool,
    ) -> Result<()> {
        let word = || clipped(&name.written);
        if Builtin::unreserved(&name.key).is_some_and(|function| self.called.contains(function)) {
            let message = format!("`{}` is used both as a variable and as a function", word());
            let help = format!("write `{}*(…)` for a product, or rename the variable", word());
            return Err(Error::syntax(name.span, message).help(help));
        }
        if let Some(factors) = factors(&name.key, &is_variable) {
            let error = Error::syntax(
                name.span,
                format!("`{}` could be a variable of its own, or a product", word()),
            );
            return Err(error.help(format!(
                "write `{}` or `{}`; to keep it as a variable, declare all with `var`",
                factors.join(" "),
                factors.join("*")
            )));
        }
        if let Some(meant) = self.likely_meaning(name, is_variable) {
            let warning = Diagnostic::at(
                name.span,
                format!("`{}` is taken as a variable of its own", word()),
            );
            self.warnings.push(warning.with_help(format!("write `{meant}` if that is meant")));
        }
        Ok(())
    }

    fn likely_meaning(
        &self,
        name: &FreeName,
        is_variable: impl Fn(&str) -> bool,
    ) -> Option<String> {
        let FreeName { key, written, span } = name;
        let is_column =
            |part: &str| self.tables.iter().any(|own| own.table.header.most_like(part).is_some());
        let is_known = |part: &str| is_variable(part) || is_column(part);
        let (text, after) =
            (&self.text[span.range()], self.text[span.end as usize..].trim_start_matches(' '));
        let is_factor = after.starts_with(|c: char| c.is_alphanumeric() || c == '(');
        match &key[..] {
            key if CUSTOMARY.contains(&key) => return None,
            "Pi" | "PI" => return Some("pi".to_owned()),
            "E" if after.starts_with("^(-") || after.starts_with("^-") => {
                return Some("exp(…)".to_owned());
            }
            _ if is_factor && key.starts_with('Σ') => return translated("sum"),
            _ if is_factor && key.starts_with('Π') => return translated("prod"),
            _ => {}
        }
        let is_used = |part: &str| {
            is_variable(part)
                || self.tables.iter().any(|own| own.table.column_named(part).is_some())
        };
        let product =
            factors(key, |part| is_used(part) || part == "pi" || self.globals.contains_key(part));
        let half_known = || {
            two_letters(key)
                .filter(|parts| parts.iter().any(|part| is_known(part)) && !written.contains('_'))
        };
        let call = || {
            let mut splits = Builtin::NAMES
                .iter()
                .filter_map(|function| Some((function, key.strip_prefix(function)?)));
            splits
                .find(|(function, argument)| Builtin::is_reserved(function) && is_used(argument))
                .map(|(function, argument)| format!("{function}({argument})"))
        };
        // `Sqrt[2]`.
        let square_call = || {
            let (function, argument) = text.strip_suffix(']')?.split_once('[')?;
            Builtin::is_reserved(&function.to_lowercase())
                .then(|| format!("{}({argument})", function.to_lowercase()))
        };
        product
            .map(|factors| factors.join("*"))
            .or_else(|| Some(half_known()?.join("*")))
            .or_else(call)
            .or_else(square_call)
    }
}
