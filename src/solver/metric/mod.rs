//! Positive definite matrices that turn a gradient into a step.

mod cache;
mod diagonal;
mod hessian;

pub use cache::HessianCache;
pub use diagonal::Diagonal;
pub use hessian::Hessian;
