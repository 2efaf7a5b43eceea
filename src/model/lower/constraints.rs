//! Constraints, as a program of their own whose results are the rows.

use super::domain::Domain;
use super::expressions::{Definition, Expressions, LoopId};
use super::point::Point;
use super::simple_bounds::SimpleBound;
use super::variables::admits_a_number;
use crate::error::{Error, Result, Span};
use crate::limits;
use crate::phrase::{counted, number};
use crate::program::{Binary, Id, Program, Slot};
use std::ops::Range;

/// What compiling and evaluating take for each row.
const BYTES_PER_ROW: f64 = 64.0;

/// One row for each point of the kept loops where the filter holds: lower ≤ body ≤ upper.
#[derive(Debug)]
pub struct Constraint {
    pub name: Option<String>,
    /// What stands for a missing name.
    pub text: String,
    pub rows: Definition,
    /// Nodes that depend on no variable.
    pub limits: [Id; 2],
    pub span: Span,
}

#[derive(Debug)]
pub struct Family {
    pub constraint: Constraint,
    /// Its place among all rows.
    pub positions: Range<usize>,
    /// The address of each row in the box around its loops, unless the rows fill that.
    addresses: Option<Vec<u32>>,
}

/// All rows, in the order written.
#[derive(Debug, Default)]
pub struct Constraints {
    pub families: Vec<Family>,
    pub lower: Vec<f64>,
    pub upper: Vec<f64>,
    /// The rows that have become bounds of variables, in order.
    pub bounds: Vec<SimpleBound>,
}

impl Constraints {
    pub fn len(&self) -> usize {
        self.lower.len()
    }

    pub fn family_of(&self, row: usize) -> &Family {
        &self.families[self.families.partition_point(|family| family.positions.end <= row)]
    }

    /// The rows that are no bounds, and that some value would violate.
    pub fn general_rows(&self) -> impl Iterator<Item = usize> {
        let mut bounds = self.bounds.iter().peekable();
        (0..self.len()).filter(move |&row| {
            bounds.next_if(|bound| bound.row == row).is_none()
                && (self.lower[row].is_finite() || self.upper[row].is_finite())
        })
    }
}

impl Family {
    /// Sets the counters to those of a row.
    pub(super) fn move_to(&self, row: usize, point: &mut Point) {
        let own = row - self.positions.start;
        let address = self.addresses.as_ref().map_or(own, |all| all[own] as usize);
        point.move_to(&self.constraint.rows.kept, address);
    }

    /// `rise[3]`, or without a name `x[i+1] >= x[i] at i = 3`.
    pub(super) fn name_of(&self, row: usize, point: &mut Point) -> String {
        let Constraint { name, text, rows: Definition { kept, .. }, .. } = &self.constraint;
        self.move_to(row, point);
        match name {
            None => format!("{text}{}", point.position(kept)),
            Some(name) if kept.is_empty() => name.clone(),
            Some(name) => {
                let indices: Vec<String> = point.indices(kept).map(|(_, index)| index).collect();
                format!("{name}[{}]", indices.join(","))
            }
        }
    }
}

impl Expressions {
    /// Those that only bound a variable tighten its bounds.
    pub(super) fn lower_constraints(
        &mut self,
        stated: Vec<Constraint>,
    ) -> Result<(Constraints, Program)> {
        let (mut all, mut terms, mut addresses) = (Constraints::default(), Vec::new(), Vec::new());
        for constraint in stated {
            let (span, Definition { kept, filter, body, .. }) =
                (constraint.span, constraint.rows.clone());
            let address =
                self.add_family(&mut all, constraint).map_err(|error| error.or_at(span))?;
            terms.extend(self.terms(Definition { kept: Vec::new(), summed: kept, filter, body }));
            addresses.resize(terms.len(), address);
        }
        let terms = terms.into_iter().zip(addresses).collect();
        let program = self.program(terms, (Slot::RESULT, all.len()), Vec::new())?;
        let rows = all.len();
        Ok((all, Program { rows, ..program }))
    }

    /// Returns the node that gives the number of a row.
    fn add_family(&mut self, all: &mut Constraints, constraint: Constraint) -> Result<Id> {
        let (Definition { kept, filter, .. }, first) = (&constraint.rows, all.len());
        let domain = self.domain(kept, *filter)?;
        let positions = first..first + domain.points();
        limits::check_memory(BYTES_PER_ROW * positions.end as f64, || {
            counted(positions.end, "constraint")
        })?;
        limits::check_terms(positions.end as f64)?;
        all.lower.extend(self.values_over(&domain, constraint.limits[0])?);
        all.upper.extend(self.values_over(&domain, constraint.limits[1])?);
        let (own, addresses) = self.row_numbers(&domain, kept)?;
        let family = Family { constraint, positions, addresses };
        self.check_limits(&family, all)?;
        self.absorb_bounds(&family, &domain, all)?;
        all.families.push(family);
        Ok(self.graph.with_constant(Binary::Add, own, first as f64))
    }

    pub(super) fn values_over(&mut self, domain: &Domain, id: Id) -> Result<Vec<f64>> {
        if let Some(value) = self.graph.as_constant(id) {
            return Ok(vec![value; domain.points()]);
        }
        let mut all = Vec::with_capacity(domain.points());
        self.scan(domain, id, |_, values| all.extend(values))?;
        Ok(all)
    }

    /// The node that counts the points of the domain, and [`Family::addresses`].
    fn row_numbers(&mut self, domain: &Domain, loops: &[LoopId]) -> Result<(Id, Option<Vec<u32>>)> {
        let (address, extent) = (self.address(loops), self.extent(loops));
        if domain.points() as f64 == extent {
            return Ok((address, None));
        }
        limits::check_terms(extent)?;
        limits::check_memory(8.0 * extent, || "numbering these constraints".into())?;
        let addresses: Vec<u32> =
            self.values_over(domain, address)?.into_iter().map(|at| at as u32).collect();
        let mut numbers = vec![0.0; extent as usize];
        (0_u32..).zip(&addresses).for_each(|(row, &at)| numbers[at as usize] = f64::from(row));
        let table = self.add_table(numbers);
        Ok((self.load(table, address), Some(addresses)))
    }

    fn check_limits(&self, family: &Family, all: &Constraints) -> Result<()> {
        let is_empty = |&row: &usize| !admits_a_number(all.lower[row], all.upper[row]);
        let Some(bad) = family.positions.clone().find(is_empty) else {
            return Ok(());
        };
        let mut point = Point::new(self, &[]);
        family.move_to(bad, &mut point);
        let [lower, upper] = [all.lower[bad], all.upper[bad]];
        let position = point.position(&family.constraint.rows.kept);
        let (message, help) = match lower.is_nan() || upper.is_nan() {
            true => ("the limit of this constraint is NaN".to_owned(), "check its formula"),
            false => (
                format!(
                    "no number lies between the limits {} and {}",
                    number(lower),
                    number(upper)
                ),
                "write the lower limit first, and leave out one that is infinite",
            ),
        };
        Err(Error::model(family.constraint.span, message + &position).help(help))
    }
}
