//! Text, and arrays with an element for each distinct value of a column.
//!
//! A text is a number, its code in [`Elaborator::texts`], that may only be compared or serve as an
//! index. An index is looked up by its label while compiling, so the program sees plain positions.

use super::check::Violation;
use super::elaborator::{Elaborator, Value};
use crate::data::Texts;
use crate::error::{Diagnostic, Error, ErrorKind, Result, Span};
use crate::model::lower::{Atom, Axis, Definition, Grouping, Groups};
use crate::phrase::{clipped, did_you_mean, listed};
use crate::program::{Binary, Id};
use crate::syntax::ast::{Expr, ExprKind};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A help that says which texts there are.
fn choices(wanted: &str, known: &Texts) -> String {
    did_you_mean(wanted, known.all.iter().map(String::as_str))
        .unwrap_or_else(|| format!("there are {}", listed(known.all.iter())))
}

impl<'a> Elaborator<'a> {
    /// A number is labelled with all its digits.
    fn label(&self, value: f64, is_text: bool) -> String {
        match value.abs() {
            _ if is_text => self.texts.all.get(value as usize).cloned().unwrap_or_default(),
            0.0 | 1e-4..1e16 => (value + 0.0).to_string(),
            _ => format!("{value:e}"),
        }
    }

    /// The distinct values, and the place of each value among them.
    fn distinct(&self, values: &[f64], is_text: bool) -> (Groups, Vec<u32>) {
        let mut groups = Groups { labels: Texts::default(), values: Vec::new(), is_text };
        let mut places = FxHashMap::default();
        let mut place_of = |value: f64| {
            *places.entry((value + 0.0).to_bits()).or_insert_with(|| {
                groups.values.push(value);
                groups.labels.code(&self.label(value, is_text)) as u32
            })
        };
        let places = values.iter().map(|&value| place_of(value)).collect();
        (groups, places)
    }

    pub fn axis_of_groups(&self, values: &[f64], is_text: bool) -> Axis {
        let groups = self.distinct(values, is_text).0;
        Axis { first: 1, len: groups.values.len(), groups: Some(Arc::new(groups)) }
    }

    /// The axis that `var top[obs.group]` declares, if `members` is a column.
    pub fn axis_over(&mut self, members: &'a Expr) -> Result<Option<Axis>> {
        let Value::Array(array) = self.whole(members)? else { return Ok(None) };
        let named = &self.arrays[array];
        let values = self.ir.table(named.array).filter(|_| named.axes.len() == 1);
        Ok(values.map(|values| self.axis_of_groups(values, named.is_text)))
    }

    /// The position, from 1, of the group of `array` that `index` names.
    pub fn group_index(&mut self, array: usize, groups: &Groups, index: &'a Expr) -> Result<Id> {
        let (id, is_text) = match index.as_name() {
            Some(name) if self.lookup(name).is_none() && self.column_in_scope(name)?.is_none() => {
                let code = self.texts.code(&name.written(self.text));
                (self.ir.graph.constant(code), true)
            }
            _ => self.number_or_text(index)?,
        };
        if self.ir.is_active(id) {
            return Err(self.depends_on_variable(index, "an index"));
        }
        if let Some(Atom::Load { array, .. }) = self.ir.atom(id) {
            self.grouping.insert(array);
        }
        let kept = self.ir.loops_in(self.scope.innermost, self.ir.graph.dependencies(id));
        let address = self.ir.address(&kept);
        let values =
            self.ir.tabulate(&Definition { kept, summed: Vec::new(), filter: None, body: id })?;
        let (met, places) = self.distinct(&values, is_text);
        let found: Vec<Option<f64>> =
            met.labels.all.iter().map(|label| groups.labels.find(label)).collect();
        let position = |&place: &u32| found[place as usize].map_or(0.0, |code| code + 1.0);
        let positions = self.ir.add_table(places.iter().map(position).collect());
        let position = self.ir.load(positions, address);
        let Some(unknown) = found.iter().position(Option::is_none) else { return Ok(position) };
        let Some(Violation { position: at, .. }) = self.violation(position, 1.0..=f64::MAX)? else {
            return Ok(position);
        };
        let (name, label) = (&self.arrays[array].name, &met.labels.all[unknown]);
        let message = format!("`{name}` has no element for the group `{}`{at}", clipped(label));
        Err(Error::model(index.span, message).help(choices(label, &groups.labels)))
    }

    /// The node, and whether it is the code of a text.
    pub fn number_or_text(&mut self, expr: &'a Expr) -> Result<(Id, bool)> {
        match self.value(expr).and_then(|value| self.in_row(value, expr.span))? {
            Value::Text(id) => Ok((id, true)),
            value => Ok((self.as_number(value, expr.span)?, false)),
        }
    }

    /// `a == b` or `a != b`. A number equals the text that spells it.
    pub fn equality(&mut self, op: Binary, sides: [&'a Expr; 2]) -> Result<Id> {
        let mut operands = [self.number_or_text(sides[0])?, self.number_or_text(sides[1])?];
        for (own, other) in [(0, 1), (1, 0)] {
            let ((id, is_text), (column, is_of_text)) = (operands[own], operands[other]);
            let Some(value) = self.ir.graph.as_constant(id).filter(|_| is_text || is_of_text)
            else {
                continue;
            };
            let label = self.label(value, is_text);
            let value = if is_of_text { Some(self.texts.code(&label)) } else { label.parse().ok() };
            operands[own] =
                value.map_or((id, true), |value| (self.ir.graph.constant(value), is_of_text));
            if let (ExprKind::Text(_), Some(value)) = (&sides[own].kind, value) {
                self.check_occurs(value, (column, is_of_text), &label, sides[own].span);
            }
        }
        let [(a, is_text), (b, is_other_text)] = operands;
        if is_text != is_other_text {
            let span = sides[0].span.to(sides[1].span);
            let number = self.quote(sides[usize::from(is_text)].span);
            let error = Error::new(ErrorKind::Data, "this compares a number with text");
            return Err(error.or_at(span).help(format!("`{number}` is a number in every row")));
        }
        Ok(self.ir.graph.binary(op, a, b))
    }

    /// Warns of a text that no row of the column has, as it is likely misspelt.
    fn check_occurs(&mut self, value: f64, (column, is_text): (Id, bool), label: &str, span: Span) {
        let Some(Atom::Load { array, .. }) = self.ir.atom(column) else { return };
        let Some(values) = self.ir.table(array).filter(|all| !all.contains(&value)) else { return };
        let warning = Diagnostic::at(span, format!("no row has `{}` here", clipped(label)))
            .with_help(choices(label, &self.distinct(values, is_text).0.labels));
        self.warn_once(warning);
    }

    /// The groups that some columns form together. Each comes with its values in the rows.
    pub fn grouping_by(&self, columns: &[(usize, &[f64])]) -> Option<Grouping> {
        let by_one = |&(array, values): &(usize, &[f64])| {
            let named = &self.arrays[array];
            let (groups, of_row) = self.distinct(values, named.is_text);
            Grouping { name: named.name.clone(), labels: groups.labels.all, of_row }
        };
        columns.iter().map(by_one).reduce(|first, second| {
            let mut pairs = Texts::default();
            let pair = |(&a, &b): (&u32, &u32)| {
                let (a, b) = (&first.labels[a as usize], &second.labels[b as usize]);
                pairs.code(&format!("{a}, {b}")) as u32
            };
            let of_row = first.of_row.iter().zip(&second.of_row).map(pair).collect();
            Grouping { name: format!("{}, {}", first.name, second.name), labels: pairs.all, of_row }
        })
    }
}
