//! Parses a sum of thousands of written terms without the grammar reading them all.
//!
//! Such a sum is [`scan`]ned for, and hidden from the grammar as a comment. Its terms are then
//! parsed one by one. Those that differ only in their numbers are copies of one [`template`].

mod scan;
mod template;

use super::ast::{Expr, Operator};
use super::{Builder, Grammar, Rule, next};
use crate::error::{Error, Result, Span};
use crate::parallel;
use pest::Parser;
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use template::Templates;

/// Terms for each thread's turn.
const PIECE: usize = 1 << 13;

/// The places of the signs around the terms that are hidden, by the place of the last.
#[derive(Default)]
pub struct Hidden(FxHashMap<usize, Vec<usize>>);

impl Hidden {
    /// Everything in `text` keeps its place.
    pub fn within(text: &mut Cow<str>) -> Self {
        let stretches = scan::stretches(text);
        if !stretches.is_empty() {
            let mut shown = String::with_capacity(text.len());
            for signs in &stretches {
                shown += &text[shown.len()..signs[0]];
                shown += &"#".repeat(signs[signs.len() - 1] - signs[0] - 1);
                shown.push('\n');
            }
            shown += &text[shown.len()..];
            *text = shown.into();
        }
        Self(stretches.into_iter().map(|signs| (signs[signs.len() - 1], signs)).collect())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// In bytes.
    pub fn len(&self) -> usize {
        self.0.iter().map(|(last, signs)| last - signs[0]).sum()
    }
}

impl Builder<'_> {
    /// The terms that are hidden before the sign at this place.
    pub(super) fn hidden_terms(&mut self, sign: usize) -> Result<Vec<Vec<(Operator, Expr)>>> {
        let Some(signs) = self.hidden.0.remove(&sign) else { return Ok(Vec::new()) };
        let piece = |first: usize| self.terms(&signs[first..signs.len().min(first + PIECE + 1)]);
        match signs.len() - 1 {
            ..=PIECE => Ok(vec![piece(0)?]),
            count => {
                parallel::in_pool(|| (0..count).into_par_iter().step_by(PIECE).map(piece).collect())
            }
        }
    }

    fn terms(&self, signs: &[usize]) -> Result<Vec<(Operator, Expr)>> {
        let mut templates = Templates::default();
        let term = |&[sign, end]: &[usize; 2]| {
            let text = &self.text[sign + 1..end];
            let operator =
                if self.text.as_bytes()[sign] == b'+' { Operator::Add } else { Operator::Subtract };
            let term = templates.instance(text, sign + 1, |text| self.term(text));
            term.map(|term| (operator, term))
                .ok_or_else(|| Error::syntax(Span::new(sign, end), "this term cannot be read"))
        };
        signs.array_windows().map(term).collect()
    }

    /// Its spans count from its own start.
    fn term(&self, text: &str) -> Option<Expr> {
        let stack = super::stack_for(text).ok()?;
        let mut pairs =
            stacker::maybe_grow(stack, 2 * stack, || Grammar::parse(Rule::term, text)).ok()?;
        let (functions, hidden, bars) =
            (self.functions.clone(), Hidden::default(), &Default::default());
        let mut builder = Builder { text, functions, hidden, bars, ..*self };
        builder.expression(next(&mut pairs)).ok()
    }
}
