//! Reads a file whole, or says why it cannot.

use crate::error::{Error, ErrorKind, Result};
use crate::limits;
use crate::phrase::did_you_mean;
use std::io::{self, Read};
use std::path::Path;

/// The contents of a file. A pipe or a device, which states no size, is read up to a limit.
pub fn read_file(path: &Path) -> Result<Vec<u8>> {
    const LONGEST_STREAM: u64 = 1 << 30;
    let failed = |cause: io::Error| unreadable(path, &cause);
    let file = std::fs::File::open(path).map_err(failed)?;
    let size = file.metadata().map_err(failed)?.len();
    // The bytes, their decoded copy, and the numbers in them.
    limits::check_memory(4.0 * size as f64, || format!("reading {}", path.display()))?;
    let most = size.max(LONGEST_STREAM);
    let mut bytes = Vec::with_capacity(size as usize + 1);
    file.take(most + 1).read_to_end(&mut bytes).map_err(failed)?;
    if bytes.len() as u64 > most {
        return Err(Error::limit(format!("{} does not end within 1 GB", path.display()))
            .help("save it as a file first"));
    }
    Ok(bytes)
}

fn unreadable(path: &Path, cause: &io::Error) -> Error {
    let name = path.display();
    let (message, help) = match cause.kind() {
        io::ErrorKind::NotFound => (format!("there is no file {name}"), where_to_look(path)),
        _ if path.is_dir() => (format!("{name} is a directory"), "name a file in it".to_owned()),
        kind => {
            (format!("cannot read {name}: {kind}"), "check the path and its permissions".to_owned())
        }
    };
    Error::new(ErrorKind::Io, message).help(help)
}

/// A file beside the missing one with a similar name, or else the directory that was searched.
fn where_to_look(path: &Path) -> String {
    const MOST_FILES: usize = 10_000;
    let whole = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let directory = whole.parent().unwrap_or(&whole);
    let Ok(entries) = directory.read_dir() else {
        return format!("there is no directory {} either", directory.display());
    };
    let names: Vec<String> = entries
        .take(MOST_FILES)
        .filter_map(|entry| entry.ok()?.file_name().into_string().ok())
        .collect();
    let wanted = path.file_name().unwrap_or_default().to_string_lossy();
    let with_extension = names.iter().find(|name| Path::new(name).file_stem() == path.file_name());
    with_extension
        .map(|name| format!("did you mean `{name}`?"))
        .or_else(|| did_you_mean(&wanted, names.iter().map(String::as_str)))
        .unwrap_or_else(|| format!("it was looked for in {}", directory.display()))
}
