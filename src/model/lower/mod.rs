//! The expression graph of a model, and its lowering to a loop program.
//!
//! A front end fills an [`Expressions`] with variables, tables, loops and nodes, and ends with
//! [`Expressions::compile`]. In the graph a sum is still a loop. Whatever depends on no variable is
//! computed on the way, by the same machine that later runs the objective.

mod blame;
mod compiled;
mod constraints;
mod domain;
mod dot;
mod expressions;
mod factors;
mod kernel;
mod linear;
mod observations;
mod point;
mod results;
mod roll;
mod simple_bounds;
mod stages;
mod substitute;
mod sums;
mod table_read;
mod unroll;
mod unused;
mod variables;
mod zero_factor;

pub use compiled::{Compiled, Objective, Programs};
pub use constraints::Constraint;
pub use domain::Domain;
pub use expressions::{
    Array, ArrayId, Atom, Definition, Expressions, LOOPS, LoopId, PENDING, SUMMED,
};
pub use observations::{Fit, Grouping, Loss, Observations};
pub use point::{MOST_STEPS, Point};
pub use results::{Curve, Derived};
pub use simple_bounds::SimpleBound;
pub use table_read::TableRead;
pub use variables::{Axis, Block, Bounds, Groups, Start, Variables, admits_a_number, element_name};
