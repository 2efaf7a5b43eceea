//! Sorts terms into groups of one shape, and those into runs that read evenly spaced elements.

use super::LEAST_TERMS;
use super::shapes::{Shapes, Traits};
use crate::program::Id;
use rustc_hash::FxHashMap;
use std::hash::Hash;

/// Reading at even steps pays for starting a run if it has this many terms on average.
const LEAST_RUN: usize = 32;
/// A stencil gets a group of its own if it has at least one in this many terms of its shape.
const MOST_STENCILS: usize = 16;

/// `weight` times `node` is part of the sum numbered `sum`.
#[derive(Clone, Copy)]
pub struct Term {
    pub sum: usize,
    pub weight: f64,
    pub node: Id,
}

/// Of each run, the sum that it is part of, and its length. Either all are part of one sum, or
/// each is of another.
pub type Runs = Vec<(usize, usize)>;

/// Shapes that recur in the same runs share a loop, and so whatever they have in common.
pub struct Family {
    pub runs: Runs,
    pub groups: Vec<Vec<Term>>,
}

/// With the terms that are too few for a loop.
pub fn families(terms: Vec<Term>, shapes: &Shapes) -> (Vec<Family>, Vec<Term>) {
    let of_shapes = by_key(terms, |term| shapes.of(term.node).shape);
    let groups = of_shapes.into_iter().flat_map(|(_, group)| by_stencil(group, shapes));
    let (mut large, small): (Vec<_>, Vec<_>) = groups.partition(|own| own.len() >= LEAST_TERMS);
    for group in &mut large {
        group.sort_by_key(|term| (term.sum, shapes.of(term.node)));
    }
    let families = by_key(large, |group| runs(group, shapes)).into_iter();
    (families.map(|(runs, groups)| Family { runs, groups }).collect(), small.concat())
}

/// Parts `x[i+1] - x[i]` from `x[i+2] - x[i]`, so that neither needs a table of indices.
fn by_stencil(group: Vec<Term>, shapes: &Shapes) -> Vec<Vec<Term>> {
    if group.iter().any(|term| term.sum != group[0].sum) {
        return vec![group];
    }
    let width = |Traits { first, last, .. }: Traits| last.saturating_sub(first);
    let least = LEAST_RUN.max(group.len() / MOST_STENCILS);
    let stencils =
        by_key(group, |term| width(shapes.of(term.node))).into_iter().map(|(_, own)| own);
    let (mut common, rare): (Vec<_>, Vec<_>) = stencils.partition(|own| own.len() >= least);
    common.push(rare.concat());
    common
}

fn runs(group: &[Term], shapes: &Shapes) -> Runs {
    let by_sum: Runs =
        group.chunk_by(|a, b| a.sum == b.sum).map(|own| (own[0].sum, own.len())).collect();
    let [(sum, _)] = by_sum[..] else { return by_sum };
    let step = |[a, b]: &[Term; 2]| {
        let [a, b] = [a, b].map(|term| shapes.of(term.node));
        [b.first.wrapping_sub(a.first), b.last.wrapping_sub(a.last)]
    };
    let (mut even, mut rest) = (Runs::new(), group);
    while !rest.is_empty() {
        let first = rest.first_chunk().map(step);
        let len = 1 + rest.array_windows().take_while(|&pair| Some(step(pair)) == first).count();
        even.push((sum, len));
        rest = &rest[len..];
    }
    if even.len() * LEAST_RUN <= group.len() { even } else { by_sum }
}

/// The items with equal keys, in the order in which the keys come.
fn by_key<T, K: Clone + Eq + Hash>(items: Vec<T>, key: impl Fn(&T) -> K) -> Vec<(K, Vec<T>)> {
    let (mut places, mut groups) = (FxHashMap::default(), Vec::<(K, Vec<T>)>::new());
    for item in items {
        let place = *places.entry(key(&item)).or_insert_with_key(|key| {
            groups.push((key.clone(), Vec::new()));
            groups.len() - 1
        });
        groups[place].1.push(item);
    }
    groups
}
