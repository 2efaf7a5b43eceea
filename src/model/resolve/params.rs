//! `param`: a constant from a formula, from a file, or from the caller.

use super::elaborator::{Elaborator, Symbol, Value};
use super::elements::len_of;
use super::inputs::{DataSource, Param, ParamValues};
use crate::data::Matrix;
use crate::error::{Error, Result, Span};
use crate::model::lower::{Array, Axis, TableRead};
use crate::model::tensor::Tensor;
use crate::phrase::counted;
use crate::program::Table;
use crate::syntax::ast::{Declaration, Expr, ExprKind, Statement};
use crate::syntax::{Name, name_key, no_value};

/// The path, if the value is one.
pub fn file_of(declaration: &Declaration) -> Option<(&str, Span)> {
    match &declaration.value {
        Some(Expr { kind: ExprKind::Text(path), span }) => Some((path, *span)),
        _ => None,
    }
}

impl<'a> Elaborator<'a> {
    fn given(&self, name: &Name) -> Option<&'a Param> {
        self.inputs.params.iter().rfind(|param| name_key(&param.name) == *name.key)
    }

    /// Declares what the caller sets, where the model uses the name and does not declare it.
    pub fn params_of_caller(&mut self) -> Result<()> {
        if self
            .inputs
            .params
            .iter()
            .all(|param| self.declared.contains_key(&*name_key(&param.name)))
        {
            return Ok(());
        }
        let parts = self.statements.iter().flat_map(Statement::expressions).flat_map(Expr::walk);
        for name in parts.filter_map(Expr::as_reference).map(|reference| &reference.name) {
            if let Some(given) =
                self.given(name).filter(|_| !self.declared.contains_key(&*name.key))
            {
                let value = self.holding(name, given.axes(), given)?;
                self.declared.insert(&name.key, 0);
                self.globals.insert(&name.key, (0, Symbol::Value(value)));
            }
        }
        Ok(())
    }

    pub fn param(&mut self, declaration: &'a Declaration) -> Result<Value> {
        let name = &declaration.name;
        let read = match (self.given(name), file_of(declaration)) {
            (None, Some((path, span))) => Some(self.matrix(name, path, span)?),
            _ => None,
        };
        if let Some(given) = self.given(name).or(read.as_ref()) {
            let axes = self.axes_to_hold(declaration, given)?;
            return self.holding(name, axes, given);
        }
        let formula = declaration
            .value
            .as_ref()
            .ok_or_else(|| no_value(name.span, &self.quote(name.span)))?;
        let axes = self.axes(declaration)?;
        if axes.is_empty() {
            return self.constant_of_any_shape(name, formula);
        }
        let pending = self.ir.add_array(Array::Pending);
        let array = self.name_array(name, pending, 0, axes.clone());
        // Visible to its own formula, as if declared by the statement before.
        self.globals
            .entry(&name.key)
            .or_insert((self.scope.statement - 1, Symbol::Value(Value::Array(array))));
        let values = self.constants(declaration, &axes, formula, "a param", Some(array))?;
        self.arrays[array].array = self.ir.add_table(values);
        Ok(Value::Array(array))
    }

    fn constant_of_any_shape(&mut self, name: &Name, formula: &'a Expr) -> Result<Value> {
        let operand = self.operand_of(formula)?;
        let tensor = self.tensor(operand)?;
        let Some(lens) = tensor.shape.lens().filter(|lens| !lens.is_empty()) else {
            let id = self.as_number(operand.0, formula.span)?;
            let is_constant = !self.ir.is_active(id);
            return is_constant
                .then_some(Value::Number(id))
                .ok_or_else(|| self.depends_on_variable(formula, "a param"));
        };
        let (array, start) = self.nest().array_of(&tensor)?;
        if self.ir.table(array).is_none() {
            return Err(self.depends_on_variable(formula, "a param"));
        }
        if tensor.shape.is_row {
            return self.value_of(Tensor::stored(tensor.shape, array, start));
        }
        let axes = lens.into_iter().map(|len| Axis::range(1, len)).collect();
        Ok(Value::Array(self.name_array(name, array, 0, axes)))
    }

    fn holding(&mut self, name: &Name, axes: Vec<Axis>, given: &Param) -> Result<Value> {
        let values = match &given.values {
            ParamValues::Dense(values) => values.clone(),
            ParamValues::Sparse(matrix)
                if axes.len() == 2 && axes.iter().all(|axis| axis.first == 1) =>
            {
                let tensor = Tensor::sparse(&mut self.ir, matrix.clone());
                return self.value_of(tensor);
            }
            ParamValues::Sparse(matrix) => Table::new(matrix.dense()?),
        };
        if axes.is_empty() {
            return Ok(Value::Number(self.ir.graph.constant(values[0])));
        }
        let array = self.ir.add_array(Array::Table(values));
        Ok(Value::Array(self.name_array(name, array, 0, axes)))
    }

    /// Where none are declared, the values decide.
    fn axes_to_hold(&mut self, declaration: &'a Declaration, given: &Param) -> Result<Vec<Axis>> {
        let (mut axes, len) = (self.axes(declaration)?, len_of(&given.axes()));
        let is_formula = declaration.value.is_some() && file_of(declaration).is_none();
        match (&mut axes[..], &declaration.dimensions[..]) {
            ([axis], []) => axis.len = len as usize,
            ([], []) if !is_formula => axes = given.axes(),
            _ => {}
        }
        let name = self.quote(declaration.name.span);
        let declared: Vec<usize> = axes.iter().map(|axis| axis.len).collect();
        let squeezed =
            |shape: &[usize]| Vec::from_iter(shape.iter().copied().filter(|&len| len != 1));
        if let Some(shape) = given.shape.as_ref().filter(|shape| squeezed(shape).len() > 1)
            && squeezed(shape) != squeezed(&declared)
        {
            let message = format!("`{name}` has the shape {declared:?}, but is set to {shape:?}");
            return Err(Error::argument(message).help("declare its indices in the same order"));
        }
        if len_of(&axes) != len {
            let takes = counted(len_of(&axes) as usize, "value");
            return Err(Error::argument(format!("`{name}` takes {takes}, but is set to {len}"))
                .help("give one value for each element, row by row"));
        }
        Ok(axes)
    }

    /// The table of a file. One row or one column is a vector, and one cell a number.
    fn matrix(&mut self, name: &Name, path: &str, span: Span) -> Result<Param> {
        let given = self.inputs.table(&name.key);
        if let Some(DataSource::Columns(_)) = given {
            let message =
                format!("`{}` is a param, but is given as a table", self.quote(name.span));
            return Err(Error::argument(message).help("give its values as a param, or name a file"));
        }
        let (file, bytes) = self.contents(given, path).map_err(|error| error.or_at(span))?;
        let Matrix { values, shape, header_line, sheet, lines, warnings } =
            Matrix::from_file(&file, bytes, &self.inputs.format)
                .map_err(|error| error.or_at(span))?;
        let name = name.written(self.text);
        self.warnings.extend(warnings);
        self.matrices_read.push(TableRead {
            name: name.clone(),
            file: Some(file),
            replaces: given.map(|_| span.range()),
            sheet,
            header_line,
            lines,
            rows: shape[0],
            rows_skipped: 0,
            columns: Vec::new(),
            matrix_columns: Some(shape[1]),
        });
        let shape = Some(shape.into_iter().filter(|&len| len != 1).collect());
        Ok(Param { name, values: ParamValues::Dense(values.into()), shape })
    }
}
