//! Vectors, and symmetric matrices with their Cholesky factors: dense, banded or sparse, plus a
//! low-rank term; and a sparse LDLᵀ for those that are indefinite, such as a KKT matrix. Work is
//! counted in the unit of one vectorised addition.

mod band;
pub mod blocks;
mod damped;
mod dense;
mod fill;
mod indefinite;
mod indices;
mod inverse;
mod kkt;
pub mod krylov;
mod limited_memory;
mod low_rank;
mod normal;
mod pattern;
mod product;
mod row_matrix;
mod semidefinite;
mod sparse;
mod storage;
mod symmetric;
#[cfg(test)]
mod tests;
pub mod vector;

pub use damped::DampedLeastSquares;
pub use dense::Dense;
pub use indefinite::{Failure, Indefinite, Modification};
pub use indices::Indices;
pub use inverse::{Inverse, Triangle};
pub use kkt::{Derivatives, Kkt, ReducedHessian, Step, System};
pub use limited_memory::Pairs;
pub use low_rank::{LowRank, Update};
pub use normal::{NormalEquations, Role};
pub use pattern::Pattern;
pub use product::{PRODUCT_COST, multiply};
pub use row_matrix::{Entry, Row, RowMatrix};
pub use semidefinite::{GershgorinDiscs, sum_of_squares};
pub use storage::{Storage, analysis_work, least_work, storage_for};
pub use symmetric::{Entries, Scaled, Symmetric, Work};
