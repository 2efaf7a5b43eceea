//! A value may take the name of a function that is not reserved. `gamma(x - 1)` is then a product,
//! which binds otherwise than a call, so this is settled while parsing.

use super::{Builtin, Pair, Rule, name_key};

/// A set of functions.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Shadowed(u64);

impl Shadowed {
    pub fn contains(self, builtin: Builtin) -> bool {
        self.0 >> builtin as u32 & 1 == 1
    }

    /// With the function that `key` names, if it may be shadowed.
    pub fn with(self, key: &str) -> Self {
        Self(self.0 | Builtin::unreserved(key).map_or(0, |builtin| 1 << builtin as u32))
    }

    pub fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// By the indices and the arguments that are named anywhere in `pair`.
    pub(super) fn within(pair: &Pair) -> Self {
        let mut names = Builtin::NAMES.iter().filter(|name| !Builtin::is_reserved(name));
        if !names.any(|name| pair.as_str().contains(name)) {
            return Self::default();
        }
        let binds = |part: &Pair| {
            matches!(part.as_rule(), Rule::counter | Rule::dimension | Rule::parameters)
        };
        let parts = pair.clone().into_inner().flatten().filter(binds).flat_map(Pair::into_inner);
        parts
            .filter(|part| part.as_rule() == Rule::name)
            .fold(Self::default(), |all, name| all.with(&name_key(name.as_str())))
    }
}
