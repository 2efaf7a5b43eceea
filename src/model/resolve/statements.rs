//! Reads the statements in order, and finishes the model.

use super::elaborator::{Elaborator, Symbol, Value};
use super::params::file_of;
use super::review::Review;
use crate::error::{Error, Result, Span};
use crate::model::lower::{Compiled, Objective, Programs};
use crate::phrase::{did_you_mean, listed};
use crate::syntax::ast::{Constraint, Statement};
use crate::syntax::{Name, name_key};
use rustc_hash::FxHashSet;

impl<'a> Elaborator<'a> {
    /// Reads all statements.
    pub fn objective(&mut self) -> Result<Objective> {
        self.params_of_caller()?;
        self.check_overrides()?;
        self.check_constraint_names()?;
        let heading = match self.the_objective()? {
            Some(Statement::Objective(objective)) => objective.heading.as_deref(),
            _ => None,
        };
        let (mut unread_heading, mut has_new_arrays) = (heading, true);
        let mut objective = Objective::minimize(self.ir.graph.constant(0.0), Span::default());
        // Statements count from 1, after the heading.
        for (number, statement) in (1..).zip(self.statements) {
            self.scope.statement = number;
            if let Statement::Param(_) | Statement::Data(_) = statement {
                has_new_arrays = true;
            } else if std::mem::take(&mut has_new_arrays) {
                self.declare_implied_arrays(unread_heading)?;
                unread_heading.take().map(|heading| self.read_heading(heading)).transpose()?;
            }
            let symbol = match statement {
                Statement::Param(declaration) => self.param(declaration).map(Symbol::Value),
                Statement::Var(declaration) => self.var(declaration).map(Symbol::Value),
                Statement::Let(declaration) if declaration.parameters.is_some() => {
                    self.function(declaration)
                }
                Statement::Let(declaration) => self.let_value(declaration).map(Symbol::Value),
                Statement::Data(data) => {
                    self.data(data).map(|table| Symbol::Value(Value::Table(table)))
                }
                Statement::Objective(stated) => {
                    objective = Objective {
                        maximize: stated.maximize,
                        is_likelihood: stated.is_likelihood,
                        value: self.number(&stated.formula)?,
                        span: stated.formula.span,
                        ..objective
                    };
                    Ok(Symbol::Value(Value::Number(objective.value)))
                }
                Statement::Constraint(stated) => {
                    let families = self.families(stated).map_err(|error| error.or_at(stated.span));
                    objective.constraints.extend(families?);
                    continue;
                }
                Statement::Fit(stated) => {
                    self.add_fit(stated, &mut objective)
                        .map_err(|error| error.or_at(stated.span))?;
                    continue;
                }
            };
            if let Some(name) = statement.name() {
                self.declare(name, symbol.map_err(|error| error.or_at(name.span))?)?;
            }
        }
        let readings = Review::of(self).warnings()?;
        self.warnings.extend(readings);
        self.settle_free_names()?;
        heading.map(|heading| self.check_heading(heading)).transpose()?;
        Ok(Objective { derived: self.derived()?, ..objective })
    }

    pub fn compile(mut self, objective: Objective) -> Result<(Compiled, Programs)> {
        self.inputs.apply_bounds(&mut self.ir)?;
        let (mut compiled, programs) = self.ir.compile(objective)?;
        compiled.warnings.splice(..0, self.warnings);
        self.tables_read.append(&mut self.matrices_read);
        (compiled.files, compiled.tables) = (self.files, self.tables_read);
        compiled.has_matrix_notation = !self.tensors.is_empty();
        Ok((compiled, programs))
    }

    /// Or the first of several fits. Constraints need none.
    fn the_objective(&self) -> Result<Option<&'a Statement>> {
        let is_objective =
            |own: &&Statement| matches!(own, Statement::Objective(_) | Statement::Fit(_));
        let mut objectives = self.statements.iter().filter(is_objective);
        let comparison = objectives.clone().find_map(|statement| match statement {
            Statement::Objective(stated) if stated.formula.is_comparison() => {
                Some(stated.formula.span)
            }
            _ => None,
        });
        if let Some(span) = comparison {
            return Err(Error::model(span, "this is a constraint, where an objective is expected")
                .help("write `subject to` before it"));
        }
        let is_fit = |statement: &Statement| matches!(statement, Statement::Fit(_));
        let first = objectives.next();
        match (first, objectives.find(|later| !(is_fit(later) && first.is_some_and(is_fit)))) {
            (Some(objective), None) => Ok(Some(objective)),
            (None, _) if self.constraints().next().is_some() => Ok(None),
            (_, Some(second)) => {
                let error = Error::model(
                    second.expressions()[0].span,
                    "this is a second objective, and a file has one",
                );
                Err(error.help("add the two into one formula, or put each in its own file"))
            }
            (None, _) => {
                let end = self.text.trim_end().len();
                Err(Error::model(Span::new(end, end), "the model has no objective")
                    .help("write a formula, or `minimize …`, `maximize …` or `fit …`"))
            }
        }
    }

    pub fn constraints(&self) -> impl Iterator<Item = &'a Constraint> + use<'a> {
        self.statements.iter().filter_map(Statement::as_constraint)
    }

    fn check_constraint_names(&self) -> Result<()> {
        let mut seen = FxHashSet::default();
        let mut names = self.constraints().filter_map(|constraint| constraint.name.as_ref());
        names.find(|name| !seen.insert(&name.key)).map_or(Ok(()), |name| {
            let message = format!("two constraints are named `{}`", self.quote(name.span));
            Err(Error::model(name.span, message).help("rename one of them"))
        })
    }

    fn declare(&mut self, name: &'a Name, symbol: Symbol<'a>) -> Result<()> {
        if self.declared[&*name.key] < self.scope.statement {
            return Err(Error::model(
                name.span,
                format!("`{}` is declared twice", self.quote(name.span)),
            )
            .help("rename one of them"));
        }
        self.globals.insert(&name.key, (self.scope.statement, symbol));
        Ok(())
    }

    /// Each `param` and table that the caller sets must exist.
    fn check_overrides(&self) -> Result<()> {
        let check = |name: &str, keyword: &str, is_kind: fn(&Statement) -> bool| {
            let known: Vec<&str> = self
                .statements
                .iter()
                .filter(|statement| is_kind(statement))
                .filter_map(|statement| Some(&*statement.name()?.key))
                .collect();
            let key = name_key(name);
            if known.contains(&&*key) || keyword == "param" && self.declared.get(&*key) == Some(&0)
            {
                return Ok(());
            }
            let all = || {
                if known.is_empty() {
                    "it declares none".to_owned()
                } else {
                    format!("it declares {}", listed(known.iter()))
                }
            };
            Err(Error::argument(format!("the model has no `{keyword} {name}` to set"))
                .help(did_you_mean(name, known.iter().copied()).unwrap_or_else(all)))
        };
        self.inputs.params.iter().try_for_each(|param| {
            check(&param.name, "param", |statement| matches!(statement, Statement::Param(_)))
        })?;
        self.inputs.tables.iter().try_for_each(|(name, _)| {
            check(name, "data", |statement| match statement {
                Statement::Param(declaration) => file_of(declaration).is_some(),
                _ => matches!(statement, Statement::Data(_)),
            })
        })
    }
}
