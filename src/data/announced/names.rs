//! Columns that a format names. A model may call them by these names, or by position as if the
//! file had no header.

use crate::data::header::Header;
use crate::data::positional::{AXES, uses_axes};
use crate::data::request::{Binding, Need, Request};

/// Those of one column, which may have none. The first is shown.
pub type Names = Vec<String>;

/// The header in which the model finds its columns, and whether it finds them by name.
pub fn header(columns: &[Names], request: &Request) -> (Header, bool) {
    let mut named = Header::with_synonyms(columns);
    let mut numbered = Header::numbered(columns.len());
    if uses_axes(request) {
        (0..columns.len()).zip(AXES).for_each(|(column, key)| numbered.alias(column, key));
    }
    let (by_name, by_position) = (request.bind(&named), request.bind(&numbered));
    let namesake = |own: &Binding| by_name.iter().find(|other| other.name == own.name);
    let agrees = |own: &Binding| namesake(own).is_none_or(|other| other.columns == own.columns);
    let (required, optional) = request.count(&by_position);
    // In `y ~ exp(-x/t)`, `t` is a parameter even if the first column is so called.
    if required == request.required().count()
        && optional >= request.count(&by_name).1.min(1)
        && by_position.iter().all(agrees)
        && by_position.iter().any(|own| namesake(own).is_none())
    {
        return (numbered.shown_as(&named), false);
    }
    for own in by_position.iter().filter(|own| namesake(own).is_none()) {
        let wanted = &request.names[own.name];
        let is_free = by_name.iter().all(|other| other.columns != own.columns);
        if is_free && (wanted.need == Need::Required || wanted.key == AXES[0]) {
            named.alias(own.columns[0], &wanted.key);
        }
    }
    (named, !by_name.is_empty())
}
