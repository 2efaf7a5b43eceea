//! Undeclared words that have become variables: units, labels, prose, the imaginary unit, and the
//! `x10` of `3x10^8`.
//!
//! A word is doubted only if every use of it has a role that such words have.

use super::{Reading, Review, factors, is_number, is_wide, terms, unsigned};
use crate::error::Result;
use crate::model::resolve::free::FreeName;
use crate::syntax::ast::{Expr, ExprKind, Statement};
use crate::syntax::{COMPLEX, unsupported_word};
use rustc_hash::FxHashMap;

const UNITS: &str = "kg mg µg μg ug lb lbs oz ton tons tonne tonnes gram grams km cm mm µm μm um nm \
    ft inch inches feet mile miles meter meters metre metres ha acre acres mL ml dL gal liter \
    liters litre litres ms ns µs μs sec secs seconds mins minutes hr hrs hour hours day days week \
    weeks month months yr year years Hz kHz MHz GHz rpm mol mmol mM µM μM nM ppm kN Pa kPa MPa GPa \
    psi bar atm kJ MJ cal kcal eV keV MeV kW MW kWh MWh mV kV mA ohm ohms Ω deg degrees rad dB USD \
    EUR dollar dollars euro euros cents unit units percent thousand million billion";
/// Units, and prefixes of numbers, of one letter. `x`, `y` and the like are none.
const SYMBOLS: &str = "mgshLlNJKWVAMkdt";
const PROSE: &str = "the over wrt where when while given is are of per all each any find solve such \
    that respect constraint constraints function objective equation integer binary free \
    unrestricted nonnegative positive";

pub fn is_unit(word: &str) -> bool {
    word.len() > 1 && UNITS.split(' ').any(|unit| unit == word)
}

/// For a use of a name, the roles that it has. For a name, those that all of its uses have.
#[derive(Clone, Copy, Default)]
struct Roles {
    /// In any product.
    is_factor: bool,
    /// Only spaces part it from another factor.
    is_spaced: bool,
    /// The unit of `4 kg` or `9.8 m/s^2`.
    follows_number: bool,
    /// And that quantity is a whole side of a constraint.
    is_in_limit: bool,
    /// A word that starts or ends a constraint, with only spaces or a dash beside it.
    is_outermost: bool,
    /// By a wide gap.
    is_set_apart: bool,
}

impl Roles {
    fn shared_with(self, other: Self) -> Self {
        Self {
            is_factor: self.is_factor && other.is_factor,
            is_spaced: self.is_spaced && other.is_spaced,
            follows_number: self.follows_number && other.follows_number,
            is_in_limit: self.is_in_limit && other.is_in_limit,
            is_outermost: self.is_outermost && other.is_outermost,
            is_set_apart: self.is_set_apart && other.is_set_apart,
        }
    }
}

/// Whether the name is worth the search for its uses, as `x` and `flow12` are not. `C1` and `R1`
/// may be labels.
fn may_be_word(key: &str) -> bool {
    let is_word = key.chars().all(char::is_alphabetic) && key.chars().nth(1).is_some();
    let is_label = key.len() <= 3 && key.starts_with(['C', 'R']);
    is_word || is_label || SYMBOLS.contains(key) || matches!(key, "i" | "j" | "x10" | "X10")
}

impl Review<'_> {
    /// But for those within `marks`, which have their own warning.
    pub(super) fn stray_words(&self, marks: &[Reading]) -> Result<Vec<Reading>> {
        let words = || self.free.iter().filter(|name| may_be_word(&name.key));
        if words().next().is_none() {
            return Ok(Vec::new());
        }
        let roles = self.roles_of_names();
        let all = words().filter_map(|word| self.stray_word(word, *roles.get(&*word.key)?));
        let is_marked = |word: &Reading| {
            let following = marks.partition_point(|mark| mark.span.start <= word.span.start);
            marks[..following].last().is_some_and(|mark| word.span.end <= mark.span.end)
        };
        all.filter(|word| !word.as_ref().is_ok_and(is_marked)).collect()
    }

    fn stray_word(&self, word: &FreeName, roles: Roles) -> Option<Result<Reading>> {
        let FreeName { key, written, span } = word;
        let is_in_margin = (roles.is_in_limit || roles.is_outermost) && self.free.len() > 1;
        let is_remark = roles.is_spaced && key.starts_with("integer") && self.model.fits.is_empty();
        if let Some(refusal) =
            (is_in_margin || is_remark).then(|| unsupported_word(key, *span)).flatten()
        {
            return Some(Err(refusal));
        }
        let is_alphabetic = key.chars().all(char::is_alphabetic);
        let help = match &key[..] {
            "i" | "j" | "im" if roles.is_factor => format!("complex numbers are not supported: {COMPLEX}"),
            "x10" | "X10" if roles.follows_number && !self.is_name("x9") && !self.is_name("X9") => {
                "for a power of ten write `*10^3` or `e3`".to_owned()
            }
            key if is_unit(key) && (roles.follows_number || roles.is_spaced)
                || is_in_margin && roles.is_in_limit && is_alphabetic =>
            {
                "if it is a unit or a label, remove it or put it after `#`: numbers have no units"
                    .to_owned()
            }
            key if roles.is_spaced && PROSE.split(' ').any(|own| own.eq_ignore_ascii_case(key))
                || is_in_margin && (roles.is_set_apart || is_alphabetic && key.len() > 2) =>
            {
                "if it is a label or a remark, put it after `#`, or name the constraint as in `wood: …`"
                    .to_owned()
            }
            _ => return None,
        };
        let kind = if help.contains(COMPLEX) { "a real variable" } else { "a variable" };
        Some(Ok(Reading { span: *span, message: format!("`{written}` is taken as {kind}"), help }))
    }

    /// AMPL's `var x, integer` declares a second variable here, which nothing uses.
    pub(super) fn check_attributes(&self) -> Result<()> {
        let declared = self.statements.iter().filter_map(|statement| match statement {
            Statement::Var(own) if own.dimensions.is_empty() => Some(&own.name),
            _ => None,
        });
        let mut attributes = declared.filter(|name| matches!(&*name.key, "integer" | "binary"));
        let is_used =
            |key: &str| self.parts().filter_map(Expr::as_name).any(|own| *own.key == *key);
        let unused = attributes.find(|name| !is_used(&name.key));
        unused.and_then(|name| unsupported_word(&name.key, name.span)).map_or(Ok(()), Err)
    }

    /// Outside the fits and their constraints, as in `let z = a x`.
    pub(super) fn columns_as_variables(&self) -> Vec<Reading> {
        let tables = self.model.tables.iter().filter(|_| !self.model.fits.is_empty());
        let is_column = |key: &str| tables.clone().any(|own| own.table.column_named(key).is_some());
        let reading = |name: &FreeName| Reading {
            span: name.span,
            message: format!("`{}` is taken as a variable here, not as the column", name.written),
            help: "a column has a value only in a fit, or in a constraint on one".into(),
        };
        self.free.iter().filter(|name| is_column(&name.key)).map(reading).collect()
    }

    fn roles_of_names(&self) -> FxHashMap<&str, Roles> {
        let mut names = FxHashMap::<&str, Roles>::default();
        for statement in self.statements {
            // By the start of each use. A product comes before its factors.
            let mut uses = FxHashMap::<u32, Roles>::default();
            for part in statement.expressions().into_iter().flat_map(Expr::walk) {
                self.note_roles(part, statement, &mut uses);
                if let Some(name) =
                    part.as_reference().map(|own| &own.name).filter(|own| may_be_word(&own.key))
                {
                    let own = uses.get(&name.span.start).copied().unwrap_or_default();
                    names
                        .entry(&name.key)
                        .and_modify(|all| *all = all.shared_with(own))
                        .or_insert(own);
                }
            }
        }
        names
    }

    fn note_roles(&self, part: &Expr, statement: &Statement, uses: &mut FxHashMap<u32, Roles>) {
        let constraint = statement.as_constraint();
        let mut note = |factor: &Expr, mark: &dyn Fn(&mut Roles)| {
            if let Some(name) = unsigned(factor).as_name().filter(|name| may_be_word(&name.key)) {
                mark(uses.entry(name.span.start).or_default());
            }
        };
        factors(part).for_each(|factor| note(factor, &|roles| roles.is_factor = true));
        for pair in self.juxtapositions(part).filter(|pair| !pair.gap.is_empty()) {
            let is_first = constraint.is_some_and(|own| own.span.start == pair.left.span.start);
            let is_last = constraint.is_some_and(|own| own.span.end == pair.right.span.end);
            for (factor, is_outermost) in [(pair.left, is_first), (pair.right, is_last)] {
                note(factor, &|roles| {
                    roles.is_spaced = true;
                    roles.is_outermost |= is_outermost;
                    roles.is_set_apart |= is_wide(pair.gap);
                });
            }
        }
        // `40 - labour`, where the dash is no minus sign.
        let is_last_side = constraint.is_some_and(|own| own.span.end == part.span.end);
        if is_last_side && terms(part).next().is_some_and(is_number) {
            let remark = terms(part).skip(1).flat_map(Expr::walk);
            let has_dash = !self.written(part.span).contains(['+', '*', '^']);
            remark
                .filter(|_| has_dash)
                .for_each(|word| note(word, &|roles| roles.is_outermost = true));
        }
        let is_quantity = self.juxtapositions(part).next().is_some_and(|first| {
            is_number(first.left) && factors(part).next().is_some_and(is_number)
        });
        let unit = || factors(part).skip(1).flat_map(Expr::walk);
        const LONGEST_UNIT: usize = 16;
        let is_plain =
            |own: &Expr| !matches!(own.kind, ExprKind::Call(..) | ExprKind::Reduction(_));
        if is_quantity && unit().nth(LONGEST_UNIT).is_none() && unit().all(is_plain) {
            let is_limit =
                constraint.is_some_and(|own| own.sides().any(|side| side.span == part.span));
            for own in unit() {
                note(own, &|roles| {
                    (roles.follows_number, roles.is_in_limit) =
                        (true, roles.is_in_limit || is_limit)
                });
            }
        }
    }
}
