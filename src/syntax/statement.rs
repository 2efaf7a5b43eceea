//! Builds statements.

use super::ast::{Data, Declaration, Dimension, Expr, ExprKind, Objective, Sequence, Statement};
use super::{Builder, Name, Pair, Rule, Shadowed, next, parts, span_of};
use crate::error::{Error, Result, Span};
use crate::phrase::clipped;

impl Builder<'_> {
    pub(super) fn statements(&mut self, model: Pair, columns: Shadowed) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        let objectives =
            model.clone().into_inner().filter(|pair| pair.as_rule() == Rule::objective);
        let heading = objectives.flat_map(parts).find(|part| part.as_rule() == Rule::heading);
        let mut declared = heading.as_ref().map(Shadowed::within).unwrap_or_default();
        for pair in model.into_inner().filter(|pair| pair.as_rule() != Rule::EOI) {
            self.check_start(&pair)?;
            self.shadowed = declared.union(Shadowed::within(&pair));
            match pair.as_rule() {
                Rule::data => statements.push(Statement::Data(self.data(pair))),
                Rule::fit => {
                    self.shadowed = self.shadowed.union(columns);
                    let (data, fit) = self.fit(pair)?;
                    // First, so that declarations may use its columns.
                    if let Some(data) = data {
                        statements.insert(self.unnamed_tables - 1, Statement::Data(data));
                    }
                    statements.push(Statement::Fit(Box::new(fit)));
                }
                Rule::objective => statements.push(Statement::Objective(self.objective(pair)?)),
                Rule::constraints => {
                    let all = self.constraints(pair)?.into_iter();
                    statements.extend(all.map(|own| Statement::Constraint(Box::new(own))));
                }
                rule => {
                    for declaration in parts(pair).skip(1) {
                        let statement = self.declared(rule, declaration)?;
                        declared =
                            statement.name().map_or(declared, |name| declared.with(&name.key));
                        self.shadowed = self.shadowed.union(declared);
                        statements.push(statement);
                    }
                }
            }
        }
        Ok(statements)
    }

    /// A statement starts its line, or follows a semicolon.
    fn check_start(&self, statement: &Pair) -> Result<()> {
        let before = &self.text[..statement.as_span().start()];
        let is_blank = |c: char| {
            c != '\n' && (c.is_whitespace() || matches!(c, '\u{200B}' | '\u{2060}' | '\u{FEFF}'))
        };
        if matches!(before.trim_end_matches(is_blank).chars().next_back(), None | Some('\n' | ';'))
        {
            return Ok(());
        }
        let first = next(&mut statement.clone().into_inner());
        let word = clipped(first.as_str());
        let error = match first.as_rule() {
            Rule::kw_subject_to => return Ok(()),
            Rule::expression | Rule::heading | Rule::short_sense => {
                Error::syntax(span_of(&first), format!("`{word}` cannot stand here")).help(
                    "separate declarations with commas, give values with `=`, and start the \
                     objective with `minimize`",
                )
            }
            _ => Error::syntax(
                span_of(&first),
                format!("`{word}` is a keyword, and starts a statement"),
            )
            .help("put it on a new line or after `;`, or choose another name"),
        };
        Err(error)
    }

    fn declared(&mut self, rule: Rule, pair: Pair) -> Result<Statement> {
        let declaration = self.declaration(pair)?;
        let span = declaration.name.span;
        let name = clipped(&self.text[span.range()]);
        if declaration.parameters.is_some() && rule != Rule::lets {
            let error = Error::syntax(span, "only `let` declares a function");
            return Err(
                error.help(format!("write `let {name}(…) = …`, or `{name}[1..n]` for an array"))
            );
        }
        if rule == Rule::vars {
            return Ok(Statement::Var(declaration));
        }
        if declaration.bounds.is_some() {
            return Err(Error::syntax(span, "only a `var` has bounds")
                .help(format!("write `var {name} in […]`")));
        }
        // The caller may set a `param`.
        if declaration.value.is_none() && rule == Rule::lets {
            return Err(no_value(span, &name));
        }
        Ok(if rule == Rule::lets {
            Statement::Let(declaration)
        } else {
            Statement::Param(declaration)
        })
    }

    fn declaration(&mut self, pair: Pair) -> Result<Declaration> {
        let mut pieces = parts(pair);
        let name = name_of(&next(&mut pieces));
        let mut declaration = Declaration {
            name,
            dimensions: Vec::new(),
            parameters: None,
            bounds: None,
            value: None,
        };
        for part in pieces {
            match part.as_rule() {
                Rule::dimensions => {
                    declaration.dimensions = self.bracketed(span_of(&part), |this| {
                        parts(part).map(|pair| this.dimension(pair)).collect()
                    })?
                }
                Rule::parameters => {
                    self.functions.insert(declaration.name.key.clone());
                    declaration.parameters = Some(self.distinct_names(part)?);
                }
                Rule::bounds => declaration.bounds = Some(self.bounds(next(&mut parts(part)))?),
                _ => declaration.value = Some(self.expression(part)?),
            }
        }
        Ok(declaration)
    }

    fn distinct_names(&self, pair: Pair) -> Result<Vec<Name>> {
        let names: Vec<Name> = parts(pair).map(|name| name_of(&name)).collect();
        let mut seen = rustc_hash::FxHashSet::default();
        match names.iter().find(|name| !seen.insert(&name.key)) {
            Some(name) => {
                let error = Error::syntax(
                    name.span,
                    format!("`{}` is listed twice", clipped(&name.written(self.text))),
                );
                Err(error.help("give each argument its own name"))
            }
            None => Ok(names),
        }
    }

    fn bounds(&mut self, bracket: Pair) -> Result<Box<[Expr; 2]>> {
        let misshapen =
            Error::syntax(span_of(&bracket), "bounds are two values in square brackets")
                .help("write `[lower, upper]`, with `-inf` or `inf` where there is none");
        match bracket.as_str().starts_with('[').then(|| self.group(bracket)).transpose()? {
            Some(Expr { kind: ExprKind::List(ends), .. }) => ends.try_into().map_err(|_| misshapen),
            _ => Err(misshapen),
        }
    }

    /// A dimension of a declaration, or a loop of a sum.
    pub(super) fn dimension(&mut self, pair: Pair) -> Result<Dimension> {
        let start = span_of(&pair);
        let mut pieces = parts(pair).peekable();
        let index = pieces.next_if(|part| part.as_rule() == Rule::name).map(|name| name_of(&name));
        let mut ends = parts(next(&mut pieces));
        let first = self.expression(next(&mut ends))?;
        let last = ends.next().map(|end| self.expression(end)).transpose()?;
        let step = ends.next().map(|step| self.expression(step)).transpose()?;
        let span = start.to(step.as_ref().or(last.as_ref()).unwrap_or(&first).span);
        let sequence = match last {
            Some(last) => Sequence::Range { first, last, step },
            None => Sequence::Members(first),
        };
        Ok(Dimension { index, sequence, span })
    }

    fn data(&self, pair: Pair) -> Data {
        let mut pieces = parts(pair).skip(1);
        let (name, path) = (name_of(&next(&mut pieces)), next(&mut pieces));
        let settings = pieces.flat_map(parts).map(|setting| {
            let mut pieces = parts(setting);
            (name_of(&next(&mut pieces)), unquoted(&next(&mut pieces)))
        });
        Data {
            name,
            path: unquoted(&path),
            path_span: span_of(&path),
            settings: settings.collect(),
        }
    }

    fn objective(&mut self, pair: Pair) -> Result<Objective> {
        let mut pieces = parts(pair).peekable();
        let mut take = |rules: &[Rule]| pieces.next_if(|part| rules.contains(&part.as_rule()));
        let sense = take(&[Rule::kw_minimize, Rule::kw_maximize, Rule::short_sense]);
        let (label, title) = (take(&[Rule::label]).map(label_of), take(&[Rule::title]));
        let heading = take(&[Rule::heading]);
        let formula = self.expression(next(&mut pieces))?;
        // As in `minimize x: …`, a label may be a name that the formula uses.
        let is_used = |label: &Name| {
            formula.walk().filter_map(Expr::as_reference).any(|used| used.name.key == label.key)
        };
        let title = title.map(|title| name_of(&next(&mut parts(title))));
        Ok(Objective {
            maximize: sense
                .as_ref()
                .is_some_and(|word| word.as_str()[..3].eq_ignore_ascii_case("max")),
            sense: sense.as_ref().map(span_of),
            name: title.or(label.filter(|label| !is_used(label))),
            heading: heading
                .map(|heading| self.distinct_names(next(&mut parts(heading).skip(1))))
                .transpose()?,
            formula,
            is_likelihood: match pieces.next() {
                Some(word) if word.as_str() != "errors" => {
                    let error = Error::syntax(span_of(&word), "an objective has no such setting");
                    return Err(error.help(
                        "write `with errors` if it is a log-likelihood, or a `fit` for residuals",
                    ));
                }
                word => word.is_some(),
            },
        })
    }

    /// Builds what stands inside the bracket at `span`.
    pub(super) fn bracketed<T>(
        &mut self,
        span: Span,
        inside: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.brackets += 1;
        let built = self.nested(span, inside);
        self.brackets -= 1;
        built
    }
}

pub(super) fn name_of(pair: &Pair) -> Name {
    Name::new(pair.as_str(), span_of(pair))
}

/// The words before a colon.
pub(super) fn label_of(label: Pair) -> Name {
    let words = label.as_str().trim_end_matches(':').trim_end();
    let start = label.as_span().start();
    Name::new(words, Span::new(start, start + words.len()))
}

/// The inside of a string, or the first word of anything else.
pub(super) fn unquoted(pair: &Pair) -> String {
    let mut characters = pair.as_str().chars();
    if !matches!(pair.as_rule(), Rule::string | Rule::text) {
        return characters.take_while(|&c| !c.is_whitespace() && c != '#').collect();
    }
    characters.next();
    characters.next_back();
    characters.collect()
}

pub fn no_value(span: Span, name: &str) -> Error {
    Error::syntax(span, format!("`{name}` has no value")).help(format!("write `{name} = …`"))
}
