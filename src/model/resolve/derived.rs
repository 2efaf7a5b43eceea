//! The results that a model asks for beside its variables.

use super::elaborator::{Elaborator, Symbol, Value};
use crate::error::Result;
use crate::model::lower::{Axis, Definition, Derived};
use crate::syntax::ast::{Expr, Statement};
use rustc_hash::FxHashSet;

impl Elaborator<'_> {
    /// Each `let` that nothing else uses, unless it is a function or has indices in ranges.
    pub fn derived(&mut self) -> Result<Vec<Derived>> {
        let statements = self.statements;
        let mut lets = statements.iter().filter(|own| matches!(own, Statement::Let(_))).peekable();
        if lets.peek().is_none() {
            return Ok(Vec::new());
        }
        let parts = statements.iter().flat_map(Statement::expressions).flat_map(Expr::walk);
        let used: FxHashSet<&str> =
            parts.filter_map(|part| Some(&*part.as_reference()?.name.key)).collect();
        let mut all = Vec::new();
        for name in lets.filter_map(Statement::name).filter(|name| !used.contains(&*name.key)) {
            let (axes, kept, body) = match self.globals[&*name.key].1 {
                Symbol::Value(Value::Number(id)) => (Vec::new(), Vec::new(), id),
                Symbol::Value(Value::Array(array))
                    if self.arrays[array].axes.iter().all(|axis| axis.groups.is_some()) =>
                {
                    let len = self.ir.len_of(self.arrays[array].array);
                    let count = self.ir.graph.constant(len as f64);
                    let along = self.ir.open_loop(None, count)?;
                    let element = self.element_at(array, self.ir[along].counter);
                    (self.arrays[array].axes.clone(), vec![along], element)
                }
                Symbol::Value(Value::Tensor(tensor))
                    if let Some(lens) = self.tensors[tensor].shape.lens() =>
                {
                    let tensor = self.tensors[tensor].clone();
                    let Definition { summed, body, .. } = self.nest().elements(&tensor)?;
                    (lens.into_iter().map(|len| Axis::range(1, len)).collect(), summed, body)
                }
                _ => continue,
            };
            let definition = Definition { kept, summed: Vec::new(), filter: None, body };
            all.push(Derived { name: name.written(self.text), axes, definition });
        }
        Ok(all)
    }
}
