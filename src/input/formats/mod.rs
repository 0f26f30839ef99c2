//! File formats, told apart by their content.

mod arrays;
mod builder;
mod channels;
mod delimited;
mod devices;
mod easyexpert;
mod heading;
mod ipc;
mod mdm;
mod pages;
mod parquet;
mod row;
mod sheet;
mod text;
mod workbook;

use std::cell::Cell;
use std::fs::File;
use std::io::Read;
use std::panic::{self, AssertUnwindSafe};
use std::path::Path;

pub use self::parquet::ParquetFile;
pub use devices::Devices;
pub use ipc::{batch_table, slices};
pub use text::decode_text;

use sheet::Output;

use super::Refusal;
use super::context::Context;
use super::table::Table;

/// Takes a file's tables one at a time. An error ends the reading.
pub type Sink<'a> = &'a mut dyn FnMut(Table) -> Result<(), String>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Format {
    Parquet,
    ArrowFile,
    ArrowStream,
    Workbook,
    Text,
}

/// The file's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Format {
    pub fn of(path: &Path) -> Result<Self, Refusal> {
        let mut start = Vec::new();
        File::open(path)?.take(8).read_to_end(&mut start)?;
        Ok(match start[..] {
            [b'P', b'A', b'R', b'1', ..] => Self::Parquet,
            [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Self::ArrowFile,
            [0xff, 0xff, 0xff, 0xff, ..] => Self::ArrowStream,
            [0xd0, 0xcf, 0x11, 0xe0, ..] | [b'P', b'K', 3, 4, ..] => Self::Workbook,
            _ => Self::Text,
        })
    }

    /// Reads a whole file from start to end, and returns notes on what was assumed.
    pub fn scan(self, path: &Path, context: &Context, sink: Sink) -> Result<Vec<String>, Refusal> {
        match self {
            Self::Parquet => {
                let file = ParquetFile::open(path, context)?;
                (0..file.groups()).try_for_each(|group| file.scan(group, sink))?;
            }
            Self::ArrowFile | Self::ArrowStream => ipc::scan(path, self, context, sink)?,
            Self::Workbook | Self::Text => {
                let mut output = Output::new(context, sink);
                let read = if self == Self::Text { text::scan } else { workbook::read };
                read(path, &mut output)?;
                return Ok(output.notes.into_iter().collect());
            }
        }
        Ok(Vec::new())
    }
}

thread_local!(static GUARDED: Cell<bool> = const { Cell::new(false) });

/// Whether a panic on this thread is a decoder's on a corrupt file, which becomes that file's error.
/// A program's panic hook can ask, so as to stay quiet.
pub fn is_panic_caught() -> bool {
    GUARDED.get()
}

/// Runs a third-party decoder, for which a corrupt file can be a panic.
fn guarded<T, E: From<String>>(decode: impl FnOnce() -> Result<T, E>) -> Result<T, E> {
    let outer = GUARDED.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(decode));
    GUARDED.set(outer);
    outcome.unwrap_or_else(|_| {
        Err("its content is damaged; write or copy the file again".to_owned().into())
    })
}

/// Reads a text file that is in memory.
#[cfg(test)]
pub fn read_bytes(bytes: &[u8], context: &Context, sink: Sink) -> Result<(), Refusal> {
    text::read(bytes, "csv", &mut Output::new(context, sink))
}
