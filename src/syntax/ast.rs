//! The syntax tree.

use super::Name;
use crate::error::Span;

#[derive(Debug)]
pub enum Statement {
    Param(Declaration),
    Var(Declaration),
    Let(Declaration),
    Data(Data),
    Objective(Objective),
    Fit(Box<Fit>),
    Constraint(Box<Constraint>),
}

#[derive(Debug)]
pub struct Declaration {
    pub name: Name,
    /// Empty for a scalar.
    pub dimensions: Vec<Dimension>,
    /// Present for a function.
    pub parameters: Option<Vec<Name>>,
    pub bounds: Option<Box<[Expr; 2]>>,
    pub value: Option<Expr>,
}

/// `i in 1..n`, or in a declaration just `1..n`.
#[derive(Debug)]
pub struct Dimension {
    pub index: Option<Name>,
    pub sequence: Sequence,
    pub span: Span,
}

#[derive(Debug)]
pub enum Sequence {
    Range {
        first: Expr,
        last: Expr,
        step: Option<Expr>,
    },
    /// A list, or the name of a table.
    Members(Expr),
}

#[derive(Debug)]
pub struct Data {
    pub name: Name,
    pub path: String,
    pub path_span: Span,
    pub settings: Vec<(Name, String)>,
}

impl Data {
    /// The name of the table in `fit … to "file.csv"`. It is a keyword, so no model declares it.
    pub const UNNAMED: &str = "data";

    /// The name of such a table by its number: `data`, `data2`, `data3` and so on.
    pub fn unnamed(number: usize) -> String {
        if number == 1 { Self::UNNAMED.to_owned() } else { format!("{}{number}", Self::UNNAMED) }
    }

    /// Whether it stands for the file of a `fit … to "file.csv"`.
    pub fn is_unnamed(&self) -> bool {
        self.name.span == self.path_span
    }
}

#[derive(Debug)]
pub struct Objective {
    pub maximize: bool,
    /// The word that says so.
    pub sense: Option<Span>,
    /// In `maximize Z = …`. Later statements may use it.
    pub name: Option<Name>,
    /// The variables named by `f(x, y) =`.
    pub heading: Option<Vec<Name>>,
    pub formula: Expr,
    /// `with errors`: it is a log-likelihood, or the negative of one.
    pub is_likelihood: bool,
}

#[derive(Debug)]
pub struct Fit {
    /// Without it, the fit explains the one column that it does not use.
    pub observed: Option<Expr>,
    pub predicted: Expr,
    pub table: Option<Name>,
    /// What must hold in a row for it to count.
    pub filters: Vec<Expr>,
    pub sigma: Option<Expr>,
    pub weight: Option<Expr>,
    pub loss: Option<Loss>,
    /// Both sides.
    pub equation: Span,
    pub span: Span,
}

#[derive(Debug)]
pub struct Constraint {
    pub name: Option<Name>,
    /// In a range, the middle.
    pub left: Expr,
    pub relation: Relation,
    pub loops: Vec<Dimension>,
    pub filter: Option<Expr>,
    /// The comparison, for messages.
    pub text: String,
    pub span: Span,
}

#[derive(Debug)]
pub enum Relation {
    AtMost(Expr),
    AtLeast(Expr),
    Equal(Expr),
    /// The lower end and the upper.
    Between(Box<[Expr; 2]>),
}

/// `huber(0.1)` or `poisson`.
#[derive(Debug)]
pub struct Loss {
    pub name: Name,
    pub scale: Option<Expr>,
    pub span: Span,
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Number(f64),
    /// In quotes.
    Text(String),
    Reference(Reference),
    Call(Name, Vec<Expr>),
    Reduction(Box<Reduction>),
    Negate(Box<Expr>),
    Not(Box<Expr>),
    Power(Box<[Expr; 2]>),
    /// `A.^2`.
    ElementwisePower(Box<[Expr; 2]>),
    Transpose(Box<Expr>),
    /// `|x|`.
    Abs(Box<Expr>),
    /// `‖v‖`, with the order after it.
    Norm(Box<Expr>, Option<Box<Expr>>),
    /// As an index: the first, the last and perhaps the step, or nothing for `:`.
    Slice(Vec<Expr>),
    /// Operators of one precedence, applied from the left. Flat, so that long sums are shallow.
    Chain(Box<Expr>, Vec<(Operator, Expr)>),
    /// `if c then a else if d then b else z`: the pairs, then `z`.
    Cases(Vec<[Expr; 2]>, Box<Expr>),
    /// Square brackets. With one entry they may also be a group.
    List(Vec<Expr>),
}

/// `name`, `name.column`, or either with indices.
#[derive(Debug)]
pub struct Reference {
    pub name: Name,
    pub column: Option<Name>,
    pub indices: Vec<Expr>,
    /// A parenthesis follows, so an unknown name is likely a misspelt function.
    pub before_parenthesis: bool,
}

#[derive(Debug)]
pub struct Reduction {
    pub reducer: Reducer,
    pub term: Expr,
    pub loops: Vec<Dimension>,
    pub filter: Option<Expr>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reducer {
    Sum,
    Product,
    Mean,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply(ProductSign),
    Divide,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Equal,
    Unequal,
    And,
    Or,
}

/// Between numbers they are all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ProductSign {
    None,
    /// `*`.
    Star,
    /// `@` or `·`.
    Inner,
    /// `.*`.
    Elementwise,
}

impl Expr {
    /// The name, if this is nothing but a name.
    pub fn as_name(&self) -> Option<&Name> {
        match &self.kind {
            ExprKind::Reference(Reference { name, column: None, indices, .. })
                if indices.is_empty() =>
            {
                Some(name)
            }
            _ => None,
        }
    }

    pub fn as_reference(&self) -> Option<&Reference> {
        match &self.kind {
            ExprKind::Reference(reference) => Some(reference),
            _ => None,
        }
    }

    pub fn is_comparison(&self) -> bool {
        use Operator::{Add, Divide, Multiply, Subtract};
        matches!(&self.kind, ExprKind::Chain(_, rest) if !matches!(rest[0].0, Add | Subtract | Multiply(_) | Divide))
    }

    /// This expression and all inside it, each before its parts.
    pub fn walk(&self) -> impl Iterator<Item = &Expr> {
        let mut pending = vec![self];
        std::iter::from_fn(move || {
            let expr = pending.pop()?;
            match &expr.kind {
                ExprKind::Number(_) | ExprKind::Text(_) => {}
                ExprKind::Reference(Reference { indices: parts, .. })
                | ExprKind::Call(_, parts)
                | ExprKind::Slice(parts)
                | ExprKind::List(parts) => pending.extend(parts),
                ExprKind::Reduction(reduction) => {
                    pending.push(&reduction.term);
                    pending.extend(reduction.loops.iter().flat_map(Dimension::expressions));
                    pending.extend(&reduction.filter);
                }
                ExprKind::Negate(operand)
                | ExprKind::Not(operand)
                | ExprKind::Transpose(operand)
                | ExprKind::Abs(operand)
                | ExprKind::Norm(operand, _) => pending.push(operand),
                ExprKind::Power(parts) | ExprKind::ElementwisePower(parts) => {
                    pending.extend(parts.iter())
                }
                ExprKind::Chain(first, rest) => {
                    pending.push(first);
                    pending.extend(rest.iter().map(|(_, operand)| operand));
                }
                ExprKind::Cases(arms, otherwise) => {
                    pending.extend(arms.iter().flatten());
                    pending.push(otherwise);
                }
            }
            Some(expr)
        })
    }
}

impl Dimension {
    /// What it runs over, unless that is a range.
    pub fn members(&self) -> Option<&Expr> {
        match &self.sequence {
            Sequence::Members(members) => Some(members),
            Sequence::Range { .. } => None,
        }
    }

    fn expressions(&self) -> Vec<&Expr> {
        match &self.sequence {
            Sequence::Range { first, last, step } => {
                [first, last].into_iter().chain(step).collect()
            }
            Sequence::Members(members) => vec![members],
        }
    }
}

impl Fit {
    pub fn expressions(&self) -> impl Iterator<Item = &Expr> {
        let settings = self.sigma.iter().chain(&self.weight);
        let scale = self.loss.iter().flat_map(|loss| &loss.scale);
        self.observed
            .iter()
            .chain([&self.predicted])
            .chain(&self.filters)
            .chain(settings)
            .chain(scale)
    }
}

impl Constraint {
    pub fn sides(&self) -> impl Iterator<Item = &Expr> {
        let right = match &self.relation {
            Relation::AtMost(side) | Relation::AtLeast(side) | Relation::Equal(side) => {
                std::slice::from_ref(side)
            }
            Relation::Between(ends) => &ends[..],
        };
        std::iter::once(&self.left).chain(right)
    }

    pub fn expressions(&self) -> Vec<&Expr> {
        let ranges = self.loops.iter().flat_map(Dimension::expressions);
        self.sides().chain(ranges).chain(&self.filter).collect()
    }
}

impl Statement {
    /// The name that the statement declares.
    pub fn name(&self) -> Option<&Name> {
        match self {
            Self::Param(declaration) | Self::Var(declaration) | Self::Let(declaration) => {
                Some(&declaration.name)
            }
            Self::Data(data) => Some(&data.name),
            Self::Objective(objective) => objective.name.as_ref(),
            Self::Fit(_) | Self::Constraint(_) => None,
        }
    }

    pub fn declaration(&self) -> Option<&Declaration> {
        match self {
            Self::Param(declaration) | Self::Var(declaration) | Self::Let(declaration) => {
                Some(declaration)
            }
            _ => None,
        }
    }

    pub fn as_fit(&self) -> Option<&Fit> {
        if let Self::Fit(fit) = self { Some(fit) } else { None }
    }

    pub fn as_constraint(&self) -> Option<&Constraint> {
        if let Self::Constraint(constraint) = self { Some(constraint) } else { None }
    }

    /// The outermost expressions of the statement.
    pub fn expressions(&self) -> Vec<&Expr> {
        match self {
            Self::Param(declaration) | Self::Var(declaration) | Self::Let(declaration) => {
                let ranges = declaration.dimensions.iter().flat_map(Dimension::expressions);
                let bounds = declaration.bounds.iter().flat_map(|bounds| bounds.iter());
                ranges.chain(bounds).chain(&declaration.value).collect()
            }
            Self::Data(_) => Vec::new(),
            Self::Objective(objective) => vec![&objective.formula],
            Self::Fit(fit) => fit.expressions().collect(),
            Self::Constraint(constraint) => constraint.expressions(),
        }
    }
}
