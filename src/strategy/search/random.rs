//! A repeatable stream of numbers.

use crate::linalg::vector::uniform;

#[derive(Default)]
pub struct Random {
    drawn: usize,
}

impl Random {
    pub fn between(&mut self, low: f64, high: f64) -> f64 {
        self.drawn += 1;
        let share = uniform(self.drawn, 0);
        low * (1.0 - share) + high * share
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.between(0.0, 1.0) < probability
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    /// 10 to a power between these.
    pub fn magnitude(&mut self, low: f64, high: f64) -> f64 {
        (self.between(low, high) * std::f64::consts::LN_10).exp()
    }

    /// 1 with this probability, and otherwise −1.
    pub fn sign(&mut self, probability: f64) -> f64 {
        if self.chance(probability) { 1.0 } else { -1.0 }
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        (1..items.len()).for_each(|k| items.swap(k, self.below(k + 1)));
    }
}
