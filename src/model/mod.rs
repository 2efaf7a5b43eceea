//! Turns a model into a loop program.
//!
//! [`resolve`] reads a syntax tree into an expression graph, and [`lower`] holds that graph and
//! cuts it into stages. `lower` knows nothing of text, so another front end needs only that half.

pub mod lower;
mod resolve;
mod tensor;

pub use lower::{
    Axis, Block, Compiled, Loss, Observations, Programs, SimpleBound, TableRead, Variables,
};
pub use resolve::{Access, DataSource, Inputs, Param, ParamValues, compile};
pub use tensor::SparseMatrix;
