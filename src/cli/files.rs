//! Output files. Each is shown to be writable before the solve, and replaced atomically after it.

use anyhow::{Context, Result, bail, ensure};
use std::fs::{self, OpenOptions};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

pub struct OutputFile {
    /// With links followed, so that the file is replaced and not the link.
    path: PathBuf,
    /// A pipe or a device, which is written to as it is.
    is_stream: bool,
}

impl OutputFile {
    pub fn new(given: Option<&PathBuf>) -> Result<Option<Self>> {
        given
            .map(|path| {
                Self::checked(path).with_context(|| format!("cannot write {}", path.display()))
            })
            .transpose()
    }

    fn checked(given: &Path) -> Result<Self> {
        match fs::metadata(given) {
            Ok(existing) if existing.is_dir() => bail!("it is a directory"),
            Ok(existing) if !existing.is_file() => {
                return Ok(Self { path: given.to_owned(), is_stream: true });
            }
            Ok(existing) => {
                ensure!(!existing.permissions().readonly(), "it is read-only");
                OpenOptions::new().append(true).open(given)?;
            }
            Err(_) => ensure!(
                !given.to_string_lossy().ends_with(std::path::is_separator),
                "it names a directory"
            ),
        }
        let absolute = std::path::absolute(given)?;
        let (directory, name) =
            absolute.parent().zip(absolute.file_name()).context("it names no file")?;
        let path = absolute
            .canonicalize()
            .or_else(|_| directory.canonicalize().map(|directory| directory.join(name)))?;
        let file = Self { path, is_stream: false };
        file.temporary()?;
        Ok(file)
    }

    /// Refuses outputs that would replace one of `inputs`, or one another.
    pub fn check_distinct(outputs: &[&Option<Self>], inputs: &[PathBuf]) -> Result<()> {
        let mut taken: Vec<PathBuf> =
            inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
        for output in outputs.iter().copied().flatten().filter(|output| !output.is_stream) {
            ensure!(
                !taken.contains(&output.path),
                "{} is an input or another output of this run; choose another name",
                output.path.display()
            );
            taken.push(output.path.clone());
        }
        Ok(())
    }

    fn temporary(&self) -> std::io::Result<tempfile::NamedTempFile> {
        // Made as any new file is, so that it gets the usual permissions.
        let create = |path: &Path| OpenOptions::new().write(true).create_new(true).open(path);
        tempfile::Builder::new()
            .prefix(".sccg")
            .make_in(self.path.parent().unwrap_or(&self.path), create)
    }

    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> std::io::Result<()>) -> Result<()> {
        let buffered = |file: &fs::File| -> Result<()> {
            let mut out = BufWriter::new(file);
            Ok(fill(&mut out).and_then(|()| out.flush())?)
        };
        let replace = || {
            if self.is_stream {
                return buffered(&OpenOptions::new().append(true).open(&self.path)?);
            }
            let temporary = self.temporary()?;
            buffered(temporary.as_file())?;
            if let Ok(existing) = fs::metadata(&self.path) {
                temporary.as_file().set_permissions(existing.permissions())?;
            }
            temporary.as_file().sync_all()?;
            Ok(temporary.persist(&self.path).map(drop)?)
        };
        replace().with_context(|| format!("cannot write {}", self.path.display()))
    }
}
