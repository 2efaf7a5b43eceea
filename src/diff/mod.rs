//! Derivatives of a loop program.
//!
//! [`rules`] is the one table of derivatives. Applied to dual numbers it gives forward mode, the
//! oracle for the rest. Applied to a kernel's graph it gives new kernels for the block machine:
//! the reverse sweep, and that sweep on dual numbers, which yields Hessians and their products.
//! [`Plans`] are shared and compiled on first use; an [`Evaluator`] owns the scratch.

mod constraints;
mod dual;
mod evaluator;
mod forward;
mod gram;
mod hessian;
mod jacobian;
mod kernels;
mod plans;
mod problem;
mod rows;
mod rules;
mod strips;
mod symbolic;

pub use constraints::CompiledConstraints;
pub use evaluator::Evaluator;
pub use forward::Forward;
pub use jacobian::JacobianPlan;
pub use plans::Plans;
pub use problem::CompiledProblem;
