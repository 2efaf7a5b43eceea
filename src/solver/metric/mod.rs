//! Positive definite matrices that turn a gradient into a step.

mod curvature;
mod gauss_newton;
mod hessian;
mod limited_memory;

pub use curvature::Curvature;
pub use gauss_newton::GaussNewton;
pub use hessian::Hessian;
pub use limited_memory::Pairs;
