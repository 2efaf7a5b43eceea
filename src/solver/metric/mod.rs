//! Positive definite matrices that turn a gradient into a step.

mod cache;
mod gauss_newton;
mod hessian;
mod limited_memory;

pub use cache::HessianCache;
pub use gauss_newton::GaussNewton;
pub use hessian::Hessian;
pub use limited_memory::Pairs;
