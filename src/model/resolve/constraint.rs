//! `subject to`: each constraint as a family of rows.

use super::elaborator::{Elaborator, Symbol, Value};
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::model::lower::{Constraint, Definition, Expressions, LoopId};
use crate::program::{Binary, Id};
use crate::syntax::ast::{self, Expr, Relation};

impl<'a> Elaborator<'a> {
    /// A constraint on the columns of a fit holds in each of its rows. There is a family for each
    /// set of rows, where several fits have those columns.
    pub fn families(&mut self, stated: &'a ast::Constraint) -> Result<Vec<Constraint>> {
        let mut families = Vec::new();
        for rows in self.rows_named_by(stated)? {
            let (family, over) = self
                .over_rows(&rows, |this, over| Ok((this.constraint(stated, Some(over))?, over)))?;
            let nodes =
                family.limits.into_iter().chain([family.rows.body]).chain(family.rows.filter);
            if !nodes.into_iter().any(|id| self.ir.graph.depends(id, self.ir[over].bit)) {
                // It has taken whole columns, as in `b <= max(y)`.
                return self.scoped(|this| {
                    this.scope.columns = rows.table;
                    Ok(vec![this.constraint(stated, None)?])
                });
            }
            families.push(family);
        }
        Ok(if families.is_empty() { vec![self.constraint(stated, None)?] } else { families })
    }

    /// The distinct rows of the fits that have the most of the columns that `stated` names.
    fn rows_named_by(&mut self, stated: &'a ast::Constraint) -> Result<Vec<Rows>> {
        let (mut all, mut most) = (Vec::<Rows>::new(), 1);
        for fit in self.fits.clone() {
            // A table that is declared further down is not in scope.
            let Ok(table) = self.table_of(fit) else { continue };
            let of_fit = fit.expressions().flat_map(|part| self.whole_arrays(part, table));
            let of_table = table.into_iter().flat_map(|table| self.tables[table].arrays());
            // The `w` of `X w` is no column.
            let has_matrix = fit.expressions().flat_map(Expr::walk).filter_map(Expr::as_name).any(|name| {
                matches!(self.lookup(name), Some(Symbol::Value(value)) if self.takes_whole_columns(value))
            });
            let of_fit = of_fit
                .filter(|&array| !has_matrix || self.arrays[array].array != Expressions::VARIABLES);
            let columns: Vec<usize> = of_fit.chain(of_table).collect();
            let named =
                stated.expressions().into_iter().flat_map(|part| self.whole_arrays(part, table));
            let count = named.filter(|array| columns.contains(array)).count();
            let mut names = stated.sides().flat_map(Expr::walk).filter_map(Expr::as_name);
            let is_column = |name| table.is_some_and(|own| self.tables[own].array(name).is_some());
            // The parameter of another fit goes before a column of that name.
            if count < most || names.any(|name| self.is_free(name) && is_column(name)) {
                continue;
            }
            // The fit itself gives the warnings on its filters.
            let (warnings, rows) = (self.warnings.len(), self.rows_of(fit)?);
            self.warnings.truncate(warnings);
            all.retain(|earlier| count == most && !self.are_same_rows(earlier, &rows));
            all.push(rows);
            most = count;
        }
        Ok(all)
    }

    fn constraint(
        &mut self,
        stated: &'a ast::Constraint,
        rows: Option<LoopId>,
    ) -> Result<Constraint> {
        self.scoped(|this| {
            let mut kept: Vec<LoopId> =
                rows.into_iter().chain(this.open_all(&stated.loops)?).collect();
            let filter =
                stated.filter.as_ref().map(|filter| this.row_filter(filter)).transpose()?;
            let sides = this.sides(stated, &mut kept)?;
            let (left, right) = (sides[0], sides[1]);
            let [below, above] =
                [f64::NEG_INFINITY, f64::INFINITY].map(|value| this.ir.graph.constant(value));
            let (body, limit) = match &stated.relation {
                Relation::Between(ends) => {
                    ends.iter()
                        .zip(&sides[1..])
                        .try_for_each(|(end, &id)| this.check_end(end, id))?;
                    (left, right)
                }
                // What is limited is the left side if the right is constant, else their difference.
                _ if this.ir.is_active(right) => {
                    (this.ir.graph.binary(Binary::Sub, left, right), this.ir.graph.constant(0.0))
                }
                _ => (left, right),
            };
            let limits = match stated.relation {
                Relation::Between(_) => [limit, sides[2]],
                Relation::AtMost(_) => [below, limit],
                Relation::AtLeast(_) => [limit, above],
                Relation::Equal(_) => [limit, limit],
            };
            this.ir.attribute(stated.span);
            Ok(Constraint {
                name: stated.name.as_ref().map(|name| name.written(this.text)),
                text: stated.text.clone(),
                rows: Definition { kept, summed: Vec::new(), filter, body },
                limits,
                span: stated.span,
            })
        })
    }

    /// Where some are arrays, their elements within further loops, which count from 1.
    fn sides(&mut self, stated: &'a ast::Constraint, loops: &mut Vec<LoopId>) -> Result<Vec<Id>> {
        let operands =
            stated.sides().map(|side| self.operand_of(side)).collect::<Result<Vec<_>>>()?;
        let (shape, tensors) = self.alike(&operands)?;
        let is_taken = |this: &Self, name: &str| this.lookup_key(name).is_some();
        let mut index = Vec::new();
        let names =
            Vec::from_iter(["i", "j", "k", "l"].into_iter().filter(|name| !is_taken(self, name)));
        for (k, len) in shape.dims.iter().enumerate() {
            let count = len.count(&mut self.ir.graph);
            let along = self.enter(None, count, |_, counter| Value::Number(counter))?;
            let number = self.ir.graph.with_constant(Binary::Add, self.ir[along].counter, 1.0);
            self.ir.name_loop(along, names.get(k).unwrap_or(&"element").to_string(), number);
            index.push(self.ir[along].counter);
            loops.push(along);
        }
        tensors.iter().map(|side| self.nest().at(side, &index)).collect()
    }

    fn check_end(&self, end: &Expr, id: Id) -> Result<()> {
        if !self.ir.is_active(id) {
            return Ok(());
        }
        let error = Error::model(end.span, "the ends of a range cannot depend on a variable");
        let mut names = end.walk().filter_map(Expr::as_name);
        let other = names.find_map(|name| self.stray_word(name).filter(|_| self.is_free(name)));
        let other = other.map_or(String::new(), |other| format!("; {other}"));
        Err(error.help(format!("write two constraints, with a comma between them{other}")))
    }

    fn row_filter(&mut self, filter: &'a Expr) -> Result<Id> {
        let condition = self.condition(filter)?;
        if self.ir.is_active(condition) {
            return Err(self.depends_on_variable(filter, "the filter of a constraint"));
        }
        self.assume(condition);
        Ok(condition)
    }
}
