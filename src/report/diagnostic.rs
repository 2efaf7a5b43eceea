//! An error or a warning, with its place marked.

use crate::Diagnostic;
use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

/// Without colours, or a word for its level.
pub fn plain(diagnostic: &Diagnostic) -> String {
    match diagnostic.place() {
        Some(_) => Renderer::plain().render(&[marked(Level::ERROR.no_name(), diagnostic)]),
        None => diagnostic.to_string(),
    }
}

pub(crate) fn marked<'a>(level: Level<'a>, diagnostic: &'a Diagnostic) -> Group<'a> {
    let mut group = Group::with_title(level.primary_title(diagnostic.message()));
    if let Some(place) = diagnostic.place() {
        // Blanks stand for what was clipped, so that the renderer counts the right column.
        let clipped =
            (place.column - 1).saturating_sub(place.excerpt[..place.mark.start].chars().count());
        let mark =
            AnnotationKind::Primary.span(clipped + place.mark.start..clipped + place.mark.end);
        let line = " ".repeat(clipped) + &place.excerpt;
        group = group.element(
            Snippet::source(line).path(&place.file).line_start(place.line).annotation(mark),
        );
    }
    group.elements(diagnostic.help().map(|help| Level::HELP.message(help)))
}
