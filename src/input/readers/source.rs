//! The bytes that a reader is given: a file, or what was unpacked from one.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use bytes::Bytes;

use crate::input::terms::Refusal;

/// Enough for any format's signature, and for a SPICE raw file's first lines.
const START_BYTES: u64 = 2048;

pub trait Stream: Read + Seek {}
impl<T: Read + Seek> Stream for T {}

#[derive(Clone)]
pub enum Content {
    File(PathBuf),
    Memory(Bytes),
}

pub struct Source {
    /// In lower case.
    pub extension: String,
    pub content: Content,
    pub size: u64,
    start: Bytes,
}

/// The file's extension, in lower case.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Source {
    pub fn file(path: &Path) -> io::Result<Self> {
        let (file, mut start) = (File::open(path)?, Vec::with_capacity(START_BYTES as usize));
        let size = file.metadata()?.len();
        file.take(START_BYTES).read_to_end(&mut start)?;
        let content = Content::File(path.to_owned());
        Ok(Self { extension: extension(path), content, size, start: start.into() })
    }

    pub fn memory(name: &Path, bytes: Vec<u8>) -> Self {
        let bytes = Bytes::from(bytes);
        let (size, start) =
            (bytes.len() as u64, bytes.slice(..bytes.len().min(START_BYTES as usize)));
        Self { extension: extension(name), content: Content::Memory(bytes), size, start }
    }

    pub fn start(&self) -> &[u8] {
        &self.start
    }

    pub fn open(&self) -> io::Result<Box<dyn Stream>> {
        Ok(match &self.content {
            Content::File(path) => Box::new(BufReader::new(File::open(path)?)),
            Content::Memory(bytes) => Box::new(Cursor::new(bytes.clone())),
        })
    }

    /// All of it, if it is within the limit for its `kind`.
    pub fn bytes(&self, limit: u64, kind: &str) -> Result<Bytes, Refusal> {
        if self.size > limit {
            let limit = limit >> 20;
            let problem = format!(
                "it is over the limit of {limit} MiB for {kind}; split it, or store it as Parquet"
            );
            return Err(problem.into());
        }
        Ok(match &self.content {
            Content::File(path) => std::fs::read(path)?.into(),
            Content::Memory(bytes) => bytes.clone(),
        })
    }

    /// The first whole lines of a large text, by which one of something else is soon known.
    pub fn first_lines(&self) -> io::Result<Option<Self>> {
        /// Enough for a line at the limit in UTF-16.
        const BYTES: u64 = 1 << 19;
        if self.size <= BYTES {
            return Ok(None);
        }
        let mut start = Vec::new();
        self.open()?.take(BYTES).read_to_end(&mut start)?;
        let last = start.iter().rposition(|&byte| byte == b'\n' || byte == b'\r');
        let end = last.map_or(start.len(), |last| last + 1);
        start.truncate(if end % 2 == 1 && start.get(end) == Some(&0) { end + 1 } else { end });
        Ok(Some(Self { extension: self.extension.clone(), ..Self::memory(Path::new(""), start) }))
    }
}
