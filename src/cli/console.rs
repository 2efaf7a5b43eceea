//! Results go to standard output; errors and warnings go to standard error, with their place
//! marked. Colour follows the terminal and `NO_COLOR`.

use crate::Diagnostic;
use crate::report::diagnostic::marked;
use crate::report::text::Styles;
use annotate_snippets::{Group, Level, Renderer};
use anstyle::{AnsiColor, Style};
use anyhow::{Context, Result};
use std::io::{BufWriter, ErrorKind, Write};
use std::sync::OnceLock;

pub const STYLES: Styles = Styles {
    label: Style::new().bold(),
    converged: AnsiColor::Green.on_default().bold(),
    not_converged: AnsiColor::Yellow.on_default().bold(),
};

static PREFIX: OnceLock<&str> = OnceLock::new();

/// A reader that has gone away, as `head` does, is no error.
fn tolerate_closed_pipe(written: std::io::Result<()>) -> Result<()> {
    match written {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        written => written.context("cannot write to standard output"),
    }
}

/// Text, which may be styled.
pub fn print(text: &str) -> Result<()> {
    let mut out = anstream::stdout().lock();
    tolerate_closed_pipe(out.write_all(text.as_bytes()).and_then(|()| out.flush()))
}

/// Output that may be too long to hold as one string.
pub fn stream(write: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
    let mut out = BufWriter::with_capacity(1 << 16, std::io::stdout().lock());
    tolerate_closed_pipe(write(&mut out).and_then(|()| out.flush()))
}

/// There is nowhere to report a failure of standard error.
pub fn remark(text: &str) {
    let prefix = PREFIX.get().copied().unwrap_or_default();
    let lines: String = text.split('\n').map(|line| format!("{prefix}{line}\n")).collect();
    let _ = anstream::stderr().write_all(lines.as_bytes());
}

/// For a client's log. Pyomo takes a line that starts with a digit for an iteration of IPOPT.
pub fn prefix_remarks() {
    PREFIX.get_or_init(|| "sccg: ");
}

pub fn error(error: &anyhow::Error) {
    match error.downcast_ref::<crate::Error>() {
        Some(error) => diagnostic(Level::ERROR, error.diagnostic()),
        None => render(Group::with_title(Level::ERROR.primary_title(format!("{error:#}")))),
    }
}

/// A warning about the command line.
pub fn warning(message: &str, help: &str) {
    render(
        Group::with_title(Level::WARNING.primary_title(message)).element(Level::HELP.message(help)),
    );
}

pub fn warnings<'a>(warnings: impl IntoIterator<Item = &'a Diagnostic>) {
    warnings.into_iter().for_each(|warning| diagnostic(Level::WARNING, warning));
}

pub fn diagnostic(level: Level, diagnostic: &Diagnostic) {
    render(marked(level, diagnostic));
}

fn render(group: Group) {
    remark(&Renderer::styled().render(&[group]));
}
