//! One self-contained page, with inline SVG and no scripts.

mod arrays;
mod axis;
mod colour;
mod contour;
mod convergence;
mod figure;
mod fit;
mod landscape;
mod marks;
mod markup;
mod page;
mod placement;
mod region;

pub use page::Page;
