//! Output files. Each is shown to be writable before the solve. After it, a regular file is
//! replaced atomically, and anything else is written to as it is.

use super::console;
#[cfg(unix)]
use super::descriptor::Descriptor;
use anyhow::{Context, Result, bail, ensure};
use std::fs::{self, File, OpenOptions};
use std::io::{self, BufWriter, Write};
#[cfg(unix)]
use std::os::unix::fs::FileTypeExt;
use std::path::{Path, PathBuf};

pub struct OutputFile {
    /// For a regular file, with links followed, so that the file is replaced and not the link.
    path: PathBuf,
    kind: Kind,
}

enum Kind {
    Regular,
    /// A device, or a descriptor of another process. It is appended to.
    Stream,
    /// A named pipe. Its reader sees the end when the first writer closes it.
    #[cfg(unix)]
    Fifo,
    #[cfg(unix)]
    Inherited(Descriptor),
}

#[derive(Clone, Copy)]
pub enum Format {
    Csv,
    Html,
}

impl Format {
    /// Warns if the name promises another format.
    fn check(self, path: &Path) {
        let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
        let advice = match (self, &extension[..]) {
            (_, "json" | "jsonl" | "ndjson") => "for JSON, write `--json > FILE`",
            (Self::Html, "pdf" | "png" | "svg" | "jpg" | "jpeg" | "eps") => {
                "name it .html, and print it from a browser"
            }
            (Self::Csv, "html" | "htm" | "pdf" | "png" | "svg" | "jpg" | "jpeg" | "eps") => {
                "for a page with plots, write `--report FILE.html`"
            }
            (Self::Html, "csv" | "tsv" | "txt" | "log" | "dat") => {
                "for the numbers, write `--output FILE.csv`; the text goes to standard output"
            }
            (Self::Csv, "" | "csv" | "txt" | "dat" | "out" | "log" | "tmp")
            | (Self::Html, "" | "html" | "htm" | "xhtml" | "out" | "tmp") => return,
            (Self::Csv, _) => "name it .csv",
            (Self::Html, _) => "name it .html",
        };
        let own = if let Self::Csv = self { "CSV" } else { "HTML" };
        console::warning(
            &format!("{} is written as {own}, whatever its name says", path.display()),
            advice,
        );
    }
}

impl OutputFile {
    pub fn new(given: Option<&PathBuf>, format: Format) -> Result<Option<Self>> {
        given.inspect(|path| format.check(path)).map(|path| Self::writable(path)).transpose()
    }

    pub fn writable(path: &Path) -> Result<Self> {
        Self::checked(path).with_context(|| format!("cannot write {}", path.display()))
    }

    fn checked(given: &Path) -> Result<Self> {
        let target = follow_links(given);
        let number = target.as_deref().ok().and_then(descriptor_number);
        let unreplaced = |kind: Kind| Ok(Self { path: given.to_owned(), kind });
        match fs::metadata(given) {
            Ok(existing) if existing.is_dir() => bail!("it is a directory"),
            #[cfg(unix)]
            Ok(existing) if let Some(descriptor) = Descriptor::holding(&existing, number) => {
                descriptor.check_writable()?;
                return unreplaced(Kind::Inherited(descriptor));
            }
            #[cfg(unix)]
            Ok(existing) if existing.file_type().is_fifo() => return unreplaced(Kind::Fifo),
            Ok(existing) if !existing.is_file() || number.is_some() => {
                return unreplaced(Kind::Stream);
            }
            Ok(existing) => {
                ensure!(!existing.permissions().readonly(), "it is read-only");
                OpenOptions::new().append(true).open(given)?;
            }
            Err(_) if number.is_some() => bail!("that descriptor is not open"),
            Err(_) => ensure!(
                !given.to_string_lossy().ends_with(std::path::is_separator),
                "it names a directory"
            ),
        }
        let file = Self { path: target?, kind: Kind::Regular };
        file.temporary()?;
        Ok(file)
    }

    /// Refuses outputs that would replace one of `inputs`, or cut one another off.
    pub fn check_distinct(outputs: &[&Option<Self>], inputs: &[PathBuf]) -> Result<()> {
        let canonical = |path: &PathBuf| path.canonicalize().unwrap_or_else(|_| path.clone());
        let outputs = || outputs.iter().copied().flatten();
        let used: Vec<PathBuf> =
            inputs.iter().chain(outputs().map(|output| &output.path)).map(canonical).collect();
        for output in outputs().filter(|output| output.is_exclusive()) {
            let path = canonical(&output.path);
            ensure!(
                used.iter().filter(|other| **other == path).count() == 1,
                "{} is an input or another output of this run; choose another name",
                path.display()
            );
        }
        Ok(())
    }

    fn is_exclusive(&self) -> bool {
        match self.kind {
            Kind::Regular => true,
            #[cfg(unix)]
            Kind::Fifo => true,
            _ => false,
        }
    }

    fn temporary(&self) -> io::Result<tempfile::NamedTempFile> {
        // Made as any new file is, so that it gets the usual permissions.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        tempfile::Builder::new()
            .prefix(".sccg")
            .make_in(self.path.parent().unwrap_or(&self.path), create)
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let written = match self.kind {
            Kind::Regular => self.replace(fill),
            #[cfg(unix)]
            Kind::Inherited(Descriptor::STANDARD_OUTPUT) => return console::stream(fill),
            #[cfg(unix)]
            Kind::Inherited(descriptor) => {
                descriptor.duplicate().and_then(|file| buffered(&file, fill))
            }
            _ => OpenOptions::new()
                .append(true)
                .open(&self.path)
                .and_then(|file| buffered(&file, fill)),
        };
        written.with_context(|| format!("cannot write {}", self.path.display()))
    }

    fn replace(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
        let temporary = self.temporary()?;
        buffered(temporary.as_file(), fill)?;
        if let Ok(existing) = fs::metadata(&self.path) {
            temporary.as_file().set_permissions(existing.permissions())?;
        }
        temporary.as_file().sync_all()?;
        Ok(temporary.persist(&self.path).map(drop)?)
    }
}

fn buffered(file: &File, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let mut out = BufWriter::new(file);
    fill(&mut out).and_then(|()| out.flush())
}

/// Where a path leads, whether or not there is a file yet. The link of a descriptor is not
/// followed: it stands for an open file, whatever name that has.
fn follow_links(given: &Path) -> Result<PathBuf> {
    const MOST_LINKS: usize = 40;
    let mut path = std::path::absolute(given)?;
    for _ in 0..MOST_LINKS {
        let (directory, name) = path.parent().zip(path.file_name()).context("it names no file")?;
        let directory = directory.canonicalize()?;
        path = directory.join(name);
        match fs::read_link(&path) {
            Ok(target) if descriptor_number(&path).is_none() => path = directory.join(target),
            _ => return Ok(path),
        }
    }
    bail!("its links form a loop")
}

/// The N of `/dev/fd/N` or `/proc/…/fd/N`.
fn descriptor_number(path: &Path) -> Option<i32> {
    let directory = path.parent()?;
    let number = path.file_name()?.to_str()?.parse().ok()?;
    (directory == "/dev/fd" || (directory.starts_with("/proc") && directory.ends_with("fd")))
        .then_some(number)
}
