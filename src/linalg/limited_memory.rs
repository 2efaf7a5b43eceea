//! BFGS updates by the latest few steps, on top of any starting metric (Nocedal, 1980).

use super::vector::{add_scaled, add_scaled_then_dot, assign, dot, multiply, weighted_square};
use std::collections::VecDeque;

/// Beyond this length, vectors are streamed from memory and not from a cache.
const LONG: usize = 100_000;

#[derive(Default)]
struct Pair {
    step: Vec<f64>,
    change: Vec<f64>,
    /// step · change.
    curvature: f64,
    weight: f64,
}

pub struct Pairs {
    pairs: VecDeque<Pair>,
    spare: Vec<Pair>,
    capacity: usize,
    /// Shanno and Phua's scale of the identity, from the latest pair.
    scale: Option<f64>,
}

impl Pairs {
    pub fn new(n: usize) -> Self {
        // More pairs help little, and on a large model each costs 16 bytes a variable.
        let capacity = if n <= LONG { 10 } else { 5 };
        Self { pairs: VecDeque::new(), spare: Vec::new(), capacity, scale: None }
    }

    /// The work of [`Self::apply`] once the memory is full.
    pub fn work(&self, n: usize) -> f64 {
        self.capacity as f64 * (4.0 * n as f64 + 100.0)
    }

    pub fn has_scale(&self) -> bool {
        self.scale.is_some()
    }

    pub fn clear(&mut self) {
        self.spare.extend(self.pairs.drain(..));
        self.scale = None;
    }

    /// Before a pair is added: forgets the others if they are long. That leaves Perry's direction,
    /// made symmetric (Shanno, 1978), which streams two vectors. It keeps the scale.
    pub fn forget_if_long(&mut self, n: usize) {
        if n > LONG {
            self.spare.extend(self.pairs.drain(..));
        }
    }

    /// Remembers the step and the change of gradient that `fill` writes, if they curve upwards.
    pub fn remember(&mut self, fill: impl FnOnce(&mut Vec<f64>, &mut Vec<f64>)) {
        let oldest = if self.pairs.len() == self.capacity {
            self.pairs.pop_front()
        } else {
            self.spare.pop()
        };
        let mut pair = oldest.unwrap_or_default();
        fill(&mut pair.step, &mut pair.change);
        pair.curvature = dot(&pair.step, &pair.change);
        let scale = pair.curvature / dot(&pair.change, &pair.change);
        if scale > 0.0 && scale.is_finite() && pair.curvature.is_normal() {
            self.scale = Some(scale);
            self.pairs.push_back(pair);
        } else {
            self.spare.push(pair);
        }
    }

    /// Multiplies `vector` by the updates of a scaled identity.
    pub fn apply(&mut self, vector: &mut [f64]) {
        let scale = self.scale.unwrap_or(1.0);
        self.apply_over(vector, |vector| assign(vector, |_, value| scale * value));
    }

    /// The same for a diagonal matrix, scaled to agree with the latest pair.
    pub fn apply_over_diagonal(&mut self, vector: &mut [f64], diagonal: &[f64]) {
        let scale = self.pairs.back().map_or(1.0, |Pair { change, curvature, .. }| {
            curvature / weighted_square(change, diagonal)
        });
        self.apply_over(vector, |vector| multiply(vector, scale, diagonal));
    }

    /// The two-loop recursion. Each update shares its pass over memory with the next dot product.
    pub fn apply_over(&mut self, vector: &mut [f64], base: impl FnOnce(&mut [f64])) {
        let pairs = self.pairs.make_contiguous();
        let Some(newest) = pairs.last() else { return base(vector) };
        let mut product = dot(&newest.step, vector);
        for k in (0..pairs.len()).rev() {
            pairs[k].weight = product / pairs[k].curvature;
            match k.checked_sub(1) {
                Some(next) => {
                    product = add_scaled_then_dot(
                        vector,
                        -pairs[k].weight,
                        &pairs[k].change,
                        &pairs[next].step,
                    )
                }
                None => add_scaled(vector, -pairs[k].weight, &pairs[k].change),
            }
        }
        base(vector);
        product = dot(&pairs[0].change, vector);
        for (k, pair) in pairs.iter().enumerate() {
            let weight = pair.weight - product / pair.curvature;
            match pairs.get(k + 1) {
                Some(next) => {
                    product = add_scaled_then_dot(vector, weight, &pair.step, &next.change)
                }
                None => add_scaled(vector, weight, &pair.step),
            }
        }
    }
}
