//! From a file as people save it to the columns that a model uses.
//!
//! The table that a person sees is the table that is read, or else the file is refused with the
//! cause. A format that is [`announced`] has rules of its own. [`read`] makes any other text, and
//! sheets, a [`source`] of lines of typed [`cell`]s, and from there on they go one way:
//!
//! 1. [`block`] finds the next block of numbers, and its width.
//! 2. [`heading`] tries the lines above it as that many [`names`], and [`naming`] takes the line
//!    that suits the model's [`request`] best.
//! 3. [`rows`] reads down to where [`extent`] says that the table ends.
//! 4. [`scan`] repeats this to the end of the file, and [`choice`] takes one of the tables and
//!    checks its [`count`] of points.
//! 5. [`values`] settles decimal marks and dates by the [`evidence`] of each column.
//! 6. [`labels`] reads the columns of text.

mod announced;
mod block;
mod cell;
mod choice;
mod code_page;
mod columns;
mod context;
mod count;
mod evidence;
mod extent;
mod file;
mod format;
mod header;
mod heading;
mod labels;
mod layout;
mod matrix;
mod names;
mod naming;
mod padding;
mod plain;
mod positional;
mod read;
mod request;
mod rows;
mod scan;
mod selection;
mod source;
mod stacked;
mod values;

pub use columns::Column;
pub use file::read_file;
pub use format::Format;
pub use header::Header;
pub use labels::Texts;
pub use matrix::Matrix;
pub use request::{Need, Request};
pub use selection::Table;

use crate::error::{Error, ErrorKind};
use context::Context;

fn error(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Data, message)
}
