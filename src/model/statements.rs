//! Reads the statements in order, and finishes the model.

use super::elaborate::{Elaborator, Symbol, Value};
use super::{Compiled, lower};
use crate::error::{Diagnostic, Error, Result, Span};
use crate::phrase::{did_you_mean, listed};
use crate::program::{Program, Unary};
use crate::syntax::ast::Statement;
use crate::syntax::{Name, name_key};

impl<'a> Elaborator<'a> {
    pub fn model(mut self) -> Result<(Compiled, Program)> {
        self.check_overrides()?;
        let (heading, maximize) = match self.the_objective()? {
            Statement::Objective(objective) => (objective.heading.as_deref(), objective.maximize),
            _ => (None, false),
        };
        heading.map(|heading| self.read_heading(heading)).transpose()?;
        let (mut objective, mut fit) = (self.ir.graph.constant(0.0), None);
        let mut objective_span = Span::default();
        // Statements count from 1, after the heading.
        for (number, statement) in (1..).zip(self.statements) {
            self.scope.statement = number;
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
                    (objective, objective_span) =
                        (self.number(&stated.formula)?, stated.formula.span);
                    continue;
                }
                Statement::Fit(stated) => {
                    let elaborated = self.fit(stated).map_err(|error| error.or_at(stated.span))?;
                    (objective, objective_span) = (elaborated.objective, stated.span);
                    fit = Some(elaborated);
                    continue;
                }
            };
            if let Some(name) = statement.name() {
                self.declare(name, symbol.map_err(|error| error.or_at(name.span))?)?;
            }
        }
        self.settle_free_names()?;
        heading.map(|heading| self.check_heading(heading)).transpose()?;
        if self.variables.len() == 0 {
            let error = Error::model(objective_span, "the model has no variables");
            return Err(
                error.help("use a name such as `x` in the formula, or declare one with `var`")
            );
        }
        let minimized =
            if maximize { self.ir.graph.unary(Unary::Neg, objective) } else { objective };
        let program = self
            .ir
            .lower(minimized, fit.as_ref().map(|fit| (fit.rows, fit.residual)))
            .map_err(|error| error.or_at(objective_span))?;
        let unused = lower::unused_variables(&program);
        self.warn_of_unused(&unused);
        let observations = fit.map(|fit| fit.observations);
        let Self { variables, warnings, files, ir: expressions, .. } = self;
        Ok((
            Compiled {
                maximize,
                variables,
                unused,
                observations,
                warnings,
                files,
                expressions,
                objective,
            },
            program,
        ))
    }

    fn the_objective(&self) -> Result<&'a Statement> {
        let mut objectives = self.statements.iter().filter(|statement| statement.name().is_none());
        match (objectives.next(), objectives.next()) {
            (Some(objective), None) => Ok(objective),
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
            if known.contains(&&*name_key(name)) {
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
        self.inputs.params.iter().try_for_each(|(name, _)| {
            check(name, "param", |statement| matches!(statement, Statement::Param(_)))
        })?;
        self.inputs.tables.iter().try_for_each(|(name, _)| {
            check(name, "data", |statement| matches!(statement, Statement::Data(_)))
        })
    }

    fn warn_of_unused(&mut self, unused: &[u32]) {
        let is_fixed = |at: usize| {
            self.variables
                .bounds
                .as_ref()
                .is_some_and(|bounds| bounds.lower[at] == bounds.upper[at])
        };
        let movable: Vec<usize> =
            unused.iter().map(|&at| at as usize).filter(|&at| !is_fixed(at)).collect();
        if let Some(&first) = movable.first() {
            let names = listed(movable.iter().map(|&at| self.variables.name(at)));
            let warning = Diagnostic::at(
                self.variables.block_of(first).span,
                format!("the objective never uses {names}"),
            );
            self.warnings.push(warning.with_help("an unused variable stays at its start"));
        }
    }
}
