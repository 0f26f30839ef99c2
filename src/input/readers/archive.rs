//! gzip, zstd, zip and tar: files that hold other files. Nothing is unpacked to disk.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use super::guard::guarded;
use super::source::Source;
use crate::input::terms::Refusal;

/// For one file, which is held in memory while it is read.
const MOST_UNPACKED_BYTES: u64 = 1 << 30;
/// For all the files of one archive.
const MOST_ARCHIVE_BYTES: u64 = 16 << 30;

#[derive(Clone, Copy, PartialEq)]
pub enum Archive {
    Gzip,
    Zstd,
    Zip,
    Tar,
}

pub struct Member {
    /// Its path in the archive. A compressed file has none: it goes by the archive's own.
    pub path: Option<PathBuf>,
    pub source: Result<Source, Refusal>,
}

fn damaged(error: impl std::fmt::Display) -> Refusal {
    format!("damaged, unfinished or locked archive ({error}); pack or copy it again").into()
}

fn too_large(limit: u64) -> Refusal {
    format!("it unpacks to over the limit of {} GiB; unpack it first", limit >> 30).into()
}

fn unpacked(stream: impl Read, name: &Path) -> Result<Source, Refusal> {
    let mut bytes = Vec::new();
    stream.take(MOST_UNPACKED_BYTES + 1).read_to_end(&mut bytes).map_err(damaged)?;
    match bytes.len() as u64 > MOST_UNPACKED_BYTES {
        true => Err(too_large(MOST_UNPACKED_BYTES)),
        false => Ok(Source::memory(name, bytes)),
    }
}

impl Archive {
    pub fn of(source: &Source) -> Option<Self> {
        match source.start() {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Some(Self::Zstd),
            [b'P', b'K', 3, 4, ..] if !is_document(source) => Some(Self::Zip),
            start if start.get(257..262) == Some(b"ustar") => Some(Self::Tar),
            _ => None,
        }
    }

    /// Visits the files that `choose` leaves in the list of paths, in its order; a tar's, in their
    /// own. `name` is the archive's.
    pub fn visit(
        self,
        source: &Source,
        name: &Path,
        choose: &dyn Fn(&mut Vec<PathBuf>),
        visit: &mut dyn FnMut(Member) -> Result<(), Refusal>,
    ) -> Result<(), Refusal> {
        let mut total = 0;
        let mut visit = |path: Option<PathBuf>, source: Result<Source, Refusal>| {
            total += source.as_ref().map_or(MOST_UNPACKED_BYTES / 1024, |source| source.size);
            match total > MOST_ARCHIVE_BYTES {
                true => Err(too_large(MOST_ARCHIVE_BYTES)),
                false => visit(Member { path, source }),
            }
        };
        let (stream, inner) = (source.open()?, name.with_extension(""));
        match self {
            Self::Gzip => visit(None, unpacked(flate2::read::MultiGzDecoder::new(stream), &inner)),
            Self::Zstd => visit(None, unpacked(zstd::Decoder::new(stream)?, &inner)),
            Self::Zip => {
                let mut zip = guarded(|| zip::ZipArchive::new(stream).map_err(damaged))?;
                let names: Vec<String> = (0..zip.len())
                    .map(|at| Ok(zip.by_index_raw(at)?.name()?.to_string()))
                    .collect::<Result<_, zip::result::ZipError>>()
                    .map_err(damaged)?;
                let files = names.iter().zip(0..).filter(|(name, _)| !name.ends_with('/'));
                let places: std::collections::BTreeMap<PathBuf, usize> =
                    files.map(|(name, at)| (inside(name), at)).collect();
                let mut paths: Vec<PathBuf> = places.keys().cloned().collect();
                choose(&mut paths);
                paths.into_iter().try_for_each(|path| {
                    let file =
                        guarded(|| unpacked(zip.by_index(places[&path]).map_err(damaged)?, &path));
                    visit(Some(path), file)
                })
            }
            Self::Tar => {
                for entry in tar::Archive::new(stream).entries().map_err(damaged)? {
                    let entry = entry.map_err(damaged)?;
                    let mut paths = vec![inside(&String::from_utf8_lossy(&entry.path_bytes()))];
                    choose(&mut paths);
                    if let Some(path) =
                        paths.pop().filter(|_| entry.header().entry_type().is_file())
                    {
                        let size = entry.size();
                        let file = unpacked(entry, &path).and_then(|file| match file.size < size {
                            true => Err(damaged(io::ErrorKind::UnexpectedEof)),
                            false => Ok(file),
                        });
                        visit(Some(path), file)?;
                    }
                }
                Ok(())
            }
        }
    }
}

/// A member's name as a path below its archive.
fn inside(name: &str) -> PathBuf {
    name.split(['/', '\\']).filter(|part| !["", ".", ".."].contains(part)).collect()
}

/// Workbooks and other office documents are zip archives too.
fn is_document(source: &Source) -> bool {
    let has_office_parts = || {
        let zip = zip::ZipArchive::new(source.open().ok()?).ok()?;
        let parts = ["[Content_Types].xml", "xl/workbook.xml", "mimetype"];
        Some(parts.iter().any(|part| zip.index_for_name(part).is_some()))
    };
    source.extension.starts_with("xls")
        || guarded(|| Ok::<_, String>(has_office_parts())) == Ok(Some(true))
}
