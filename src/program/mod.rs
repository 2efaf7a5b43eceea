//! The loop program, and the machine that runs it.
//!
//! A [`Stage`] is one straight-line kernel over an index domain. It is
//! compiled to [`Code`], which dispatches each operation once for a block of points. A [`Pass`]
//! spreads independent stages over threads. The machine knows values only: `model` builds its
//! tables with it, and `diff` hands it kernels that compute derivatives.

mod addresses;
mod coalesce;
mod code;
mod compile;
mod conic;
mod convexity;
mod expansion;
mod flatten;
mod graph;
mod joint;
mod kinks;
mod lanes;
mod layout;
mod lookahead;
mod machine;
mod mask;
mod math;
mod matrix_product;
mod op;
mod panels;
mod pass;
mod product;
mod schedule;
mod special;
mod stage;
mod structure;
mod substitute;
mod tasks;
mod transfer;
mod whole;

pub use addresses::{Addresses, Runs, Segment};
pub use code::Code;
pub use conic::ConvexModel;
pub use flatten::Flattener;
pub use graph::{ACTIVE, Graph, Id, Node};
pub use kinks::{Argument, Kink, Relaxation, Shape};
pub use machine::{Memory, Window};
pub use matrix_product::LEAST_PRODUCT;
pub use op::{Binary, Unary};
pub use panels::{PanelBuffers, Panels};
pub use pass::Pass;
pub use product::Vectors;
pub use special::{Bessel, Part};
pub use stage::{
    Output, Program, RunningSums, Slot, Source, Stage, Table, VARYING, View, hoisted_factor,
};
