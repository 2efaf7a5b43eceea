//! An interned expression graph with constants folded.
//!
//! Operands come before their users, so every walk is a loop and depth costs no stack.

use super::{Binary, Unary};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Index;

/// The dependency bit of nodes that depend on a variable. The graph's owner assigns the others.
pub const ACTIVE: u64 = 1 << 63;

/// Beyond this exponent, repeated multiplication is less accurate than `pow`.
const LARGEST_MULTIPLIED_POWER: f64 = 32.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id(u32);

impl Id {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    /// The bits of an `f64`.
    Constant(u64),
    /// A value that the graph's owner knows by this number.
    Leaf(usize),
    Unary(Unary, Id),
    Binary(Binary, Id, Id),
    /// The condition, the value where it holds, and the value elsewhere.
    Select(Id, Id, Id),
}

impl Node {
    pub fn operands(self) -> impl Iterator<Item = Id> {
        let (ids, count) = match self {
            Self::Constant(_) | Self::Leaf(_) => ([Id(0); 3], 0),
            Self::Unary(_, a) => ([a; 3], 1),
            Self::Binary(_, a, b) => ([a, b, b], 2),
            Self::Select(condition, a, b) => ([condition, a, b], 3),
        };
        ids.into_iter().take(count)
    }

    /// The same operation on other operands.
    pub fn map(self, mut renamed: impl FnMut(Id) -> Id) -> Self {
        match self {
            Self::Constant(_) | Self::Leaf(_) => self,
            Self::Unary(op, a) => Self::Unary(op, renamed(a)),
            Self::Binary(op, a, b) => Self::Binary(op, renamed(a), renamed(b)),
            Self::Select(condition, a, b) => {
                Self::Select(renamed(condition), renamed(a), renamed(b))
            }
        }
    }

    /// See [`Unary::cost`].
    pub fn cost(self) -> f64 {
        match self {
            Self::Constant(_) => 0.0,
            Self::Unary(op, _) => op.cost(),
            Self::Binary(op, ..) => op.cost(),
            Self::Leaf(_) | Self::Select(..) => 1.0,
        }
    }
}

#[derive(Debug, Default)]
pub struct Graph {
    nodes: Vec<Node>,
    /// For each node, the union of the dependency bits of its leaves.
    dependencies: Vec<u64>,
    /// For each node, the first operation whose latest operand it is, or else itself. Most nodes
    /// have no second, so a large graph is mostly built without a look into `interned`.
    first_users: Vec<Id>,
    /// The constants, and the other operations.
    interned: FxHashMap<Node, Id>,
}

/// A copy is made to be extended, as by its derivatives, so a small one gets room for that.
impl Clone for Graph {
    fn clone(&self) -> Self {
        const MOST_ROOM: usize = 1 << 10;
        let mut copy = Self::default();
        copy.reserve(self.len() + (3 * self.len()).min(MOST_ROOM));
        copy.nodes.extend(&self.nodes);
        copy.dependencies.extend(&self.dependencies);
        copy.first_users.extend(&self.first_users);
        match self.len() > MOST_ROOM {
            true => copy.interned.clone_from(&self.interned),
            false => copy.interned.extend(&self.interned),
        }
        copy
    }
}

impl Index<Id> for Graph {
    type Output = Node;

    fn index(&self, id: Id) -> &Node {
        &self.nodes[id.index()]
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn ids(&self) -> impl DoubleEndedIterator<Item = Id> + use<> {
        (0..self.nodes.len() as u32).map(Id)
    }

    pub fn dependencies(&self, id: Id) -> u64 {
        self.dependencies[id.index()]
    }

    /// Whether the node has any of the dependency bits in `mask`.
    pub fn depends(&self, id: Id, mask: u64) -> bool {
        self.dependencies(id) & mask != 0
    }

    pub fn as_constant(&self, id: Id) -> Option<f64> {
        match self[id] {
            Node::Constant(bits) => Some(f64::from_bits(bits)),
            _ => None,
        }
    }

    pub fn constant(&mut self, value: f64) -> Id {
        self.intern(Node::Constant(value.to_bits()), 0)
    }

    /// Adds a leaf whose number is new.
    pub fn leaf(&mut self, number: usize, dependencies: u64) -> Id {
        self.push(Node::Leaf(number), dependencies)
    }

    pub fn reserve(&mut self, nodes: usize) {
        self.nodes.reserve(nodes);
        self.dependencies.reserve(nodes);
        self.first_users.reserve(nodes);
        self.interned.reserve(nodes / 2);
    }

    /// Adds an operation or a constant, simplified.
    pub fn add(&mut self, node: Node) -> Id {
        match node {
            Node::Unary(op, a) => self.unary(op, a),
            Node::Binary(op, a, b) => self.binary(op, a, b),
            Node::Select(condition, a, b) => self.select(condition, a, b),
            Node::Constant(_) | Node::Leaf(_) => self.intern(node, 0),
        }
    }

    pub fn unary(&mut self, op: Unary, a: Id) -> Id {
        if let Some(folded) = self.as_constant(a).and_then(|x| self.folded(op.apply(x), [x, x])) {
            return folded;
        }
        match (op, self[a]) {
            (Unary::Neg, Node::Unary(Unary::Neg, inner)) => inner,
            (Unary::PowI(0), _) => self.constant(1.0),
            (Unary::PowI(1), _) => a,
            _ => self.operation(Node::Unary(op, a)),
        }
    }

    /// Only rewrites that keep the value: `0*x` stays, because x may be NaN.
    pub fn binary(&mut self, op: Binary, a: Id, b: Id) -> Id {
        use Binary::{Add, Chain, Div, Mul, Pow, Sub};
        let (left, right) = (self.as_constant(a), self.as_constant(b));
        if let Some(folded) = left.zip(right).and_then(|(x, y)| self.folded(op.apply(x, y), [x, y]))
        {
            return folded;
        }
        match (op, left, right, self[a], self[b]) {
            (Add | Sub, _, Some(0.0), ..) | (Mul | Chain | Div, _, Some(1.0), ..) => a,
            (Add, Some(0.0), ..) | (Mul | Chain, Some(1.0), ..) => b,
            (Chain, Some(0.0), ..) | (Chain, _, Some(0.0), ..) => self.constant(0.0),
            (Mul | Chain | Div, _, Some(-1.0), ..) => self.unary(Unary::Neg, a),
            (Sub, Some(0.0), ..) | (Mul | Chain, Some(-1.0), ..) => self.unary(Unary::Neg, b),
            (Add, .., Node::Unary(Unary::Neg, b)) => self.operation(Node::Binary(Sub, a, b)),
            (Add, .., Node::Unary(Unary::Neg, a), _) => self.operation(Node::Binary(Sub, b, a)),
            (Sub, .., Node::Unary(Unary::Neg, b)) => self.operation(Node::Binary(Add, a, b)),
            (Pow, Some(std::f64::consts::E), ..) => self.unary(Unary::Exp, b),
            (Pow, None, Some(0.5), ..) => self.unary(Unary::Sqrt, a),
            (Pow, None, Some(power), ..)
                if power.fract() == 0.0 && power.abs() <= LARGEST_MULTIPLIED_POWER =>
            {
                self.unary(Unary::PowI(power as i8), a)
            }
            (Add | Mul | Chain, ..) => self.operation(Node::Binary(op, a.min(b), a.max(b))),
            _ => self.operation(Node::Binary(op, a, b)),
        }
    }

    pub fn select(&mut self, condition: Id, then: Id, otherwise: Id) -> Id {
        match self.as_constant(condition) {
            Some(0.0) => otherwise,
            Some(_) => then,
            None if then == otherwise => then,
            None => self.operation(Node::Select(condition, then, otherwise)),
        }
    }

    /// `op(a, value)`.
    pub fn with_constant(&mut self, op: Binary, a: Id, value: f64) -> Id {
        let b = self.constant(value);
        self.binary(op, a, b)
    }

    /// The nodes that `roots` need, in order, not looking inside those where `is_opaque` holds.
    pub fn needed(
        &self,
        roots: impl IntoIterator<Item = Id>,
        is_opaque: impl Fn(Id) -> bool,
    ) -> Vec<Id> {
        let mut seen = FxHashSet::default();
        let mut found: Vec<Id> = roots.into_iter().filter(|&id| seen.insert(id)).collect();
        let mut visited = 0;
        while let Some(&id) = found.get(visited) {
            if !is_opaque(id) {
                found.extend(self[id].operands().filter(|&operand| seen.insert(operand)));
            }
            visited += 1;
        }
        found.sort_unstable();
        found
    }

    /// How often each node is used by `roots` and by the nodes that they need.
    pub fn uses(&self, roots: impl IntoIterator<Item = Id>) -> Vec<u32> {
        let mut uses = vec![0; self.len()];
        roots.into_iter().for_each(|root| uses[root.index()] += 1);
        for id in self.ids().rev() {
            if uses[id.index()] > 0 {
                self[id].operands().for_each(|operand| uses[operand.index()] += 1);
            }
        }
        uses
    }

    /// An operation that first leaves the finite numbers is kept, so that it can be pointed at.
    fn folded(&mut self, value: f64, operands: [f64; 2]) -> Option<Id> {
        let was_infinite =
            value.is_infinite() && operands.iter().any(|operand| operand.is_infinite());
        (value.is_finite() || was_infinite).then(|| self.constant(value))
    }

    fn operation(&mut self, node: Node) -> Id {
        let dependencies =
            node.operands().fold(0, |mask, operand| mask | self.dependencies(operand));
        self.intern(node, dependencies)
    }

    fn intern(&mut self, node: Node, dependencies: u64) -> Id {
        let new = Id(self.nodes.len() as u32);
        let id =
            match node.operands().max().map(|latest| (latest, self.first_users[latest.index()])) {
                Some((latest, user)) if user == latest => {
                    self.first_users[latest.index()] = new;
                    new
                }
                Some((_, user)) if self[user] == node => user,
                _ => *self.interned.entry(node).or_insert(new),
            };
        if id == new { self.push(node, dependencies) } else { id }
    }

    fn push(&mut self, node: Node, dependencies: u64) -> Id {
        let id = Id(self.nodes.len() as u32);
        self.nodes.push(node);
        self.dependencies.push(dependencies);
        self.first_users.push(id);
        id
    }
}
