//! Files that the process was started with open, such as the `log` of `> log`.
//!
//! Opening one again by name would give it a second offset, and the two writers would overwrite
//! each other. A duplicate of the descriptor shares the offset.

use filedescriptor::FileDescriptor;
use std::fs::{File, Metadata};
use std::io::{self, Write};
use std::os::fd::RawFd;
use std::os::unix::fs::MetadataExt;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Descriptor(RawFd);

impl Descriptor {
    pub const STANDARD_OUTPUT: Self = Self(1);

    /// The first of standard output, standard error and the descriptor `named` that is `file`.
    pub fn holding(file: &Metadata, named: Option<RawFd>) -> Option<Self> {
        [1, 2].into_iter().chain(named).map(Self).find(|descriptor| {
            let held = descriptor.duplicate().and_then(|held| held.metadata());
            held.is_ok_and(|held| (held.dev(), held.ino()) == (file.dev(), file.ino()))
        })
    }

    /// Writing nothing fails if it is open only for reading.
    pub fn check_writable(self) -> io::Result<()> {
        self.duplicate()?.write(&[]).map(drop)
    }

    pub fn duplicate(self) -> io::Result<File> {
        FileDescriptor::dup(&self.0).and_then(|copy| copy.as_file()).map_err(io::Error::other)
    }
}
