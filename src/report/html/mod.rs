//! One self-contained page, with inline SVG and no scripts.

mod arrays;
mod axis;
mod convergence;
mod figure;
mod fit;
mod landscape;
mod marks;
mod markup;
mod page;
mod placement;

pub use page::Page;
