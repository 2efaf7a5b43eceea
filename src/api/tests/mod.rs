//! Tests that need a compiled model and something of it that is not public.

mod constraints;
mod curvature;

use crate::linalg::vector::uniform;

/// Seeded choices.
struct Draws(u64, usize);

impl Draws {
    fn one_of<T: Copy>(&mut self, all: &[T]) -> T {
        self.1 += 1;
        all[(uniform(self.1, self.0) * all.len() as f64) as usize]
    }

    /// In the `forms`, `#` and `@` stand for the operands.
    fn formula(&mut self, forms: &[&str], leaves: &[&str], depth: usize) -> String {
        let Some(inner) = depth.checked_sub(1) else {
            return format!("({})", self.one_of(leaves));
        };
        let form = self.one_of(forms).replace('#', &self.formula(forms, leaves, inner));
        form.replace('@', &self.formula(forms, leaves, inner))
    }
}
