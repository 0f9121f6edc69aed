//! Tells from its bytes what a file is, and where the bitcode in it lies.

use std::ffi::OsStr;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

use object::read::archive::ArchiveFile;
use object::{FileKind, Object, ObjectSection};

use crate::front::bitcode::is_bitcode;
use crate::project::libraries::symbols::is_archive;
use crate::support::text::without_bom;

/// How much of a file [`check_head`] wants.
pub const HEAD: usize = 4096;

/// From `-ffat-lto-objects` and from `-fembed-bitcode` (ELF and COFF, then Mach-O).
const SECTIONS: [&str; 3] = [".llvm.lto", ".llvmbc", "__bitcode"];

pub enum Content {
    Modules(Vec<Range<usize>>),
    /// Each member's name and, unless the archive is thin, its place.
    Archive(Vec<(PathBuf, Option<Range<usize>>)>),
    /// Native code from wllvm or gllvm, with the paths of its bitcode.
    Listed(Vec<PathBuf>),
    Database,
    Native,
}

/// Refuses what is plainly no input of ours, so that an endless stream of it is not read.
pub fn check_head(bytes: &[u8]) -> Result<(), String> {
    let head = &bytes[..bytes.len().min(HEAD)];
    if head.is_empty() {
        Err("is empty".into())
    } else if is_bitcode(head) || FileKind::parse(head).is_ok() || !without_bom(head).contains(&0) {
        Ok(())
    } else {
        Err("is not LLVM bitcode, textual IR, an object file or an archive".into())
    }
}

pub fn identify(bytes: &[u8]) -> Result<Content, String> {
    check_head(bytes)?;
    let whole = || Ok(Content::Modules(vec![Range { start: 0, end: bytes.len() }]));
    if is_bitcode(bytes) {
        return whole();
    }
    if is_archive(bytes) {
        return members(bytes).map(Content::Archive).map_err(|cause| format!("is a damaged archive ({cause})"));
    }
    let head = without_bom(&bytes[..bytes.len().min(HEAD)]);
    if head.contains(&0) {
        return embedded(bytes).map_err(|cause| format!("is a damaged object file ({cause})"));
    }
    match head.trim_ascii_start() {
        [b'[', ..] => Ok(Content::Database),
        [] if bytes.len() <= HEAD => Err("is empty".into()),
        _ => whole(),
    }
}

fn members(bytes: &[u8]) -> object::Result<Vec<(PathBuf, Option<Range<usize>>)>> {
    let member = |member: object::Result<object::read::archive::ArchiveMember<'_>>| {
        let member = member?;
        let start = member.file_range().0 as usize;
        let place = if member.is_thin() { None } else { Some(start..start + member.data(bytes)?.len()) };
        Ok((OsStr::from_bytes(member.name()).into(), place))
    };
    ArchiveFile::parse(bytes)?.members().map(member).collect()
}

fn embedded(bytes: &[u8]) -> object::Result<Content> {
    let file = object::File::parse(bytes)?;
    for section in SECTIONS.iter().filter_map(|name| file.section_by_name(name)) {
        if let (Some((start, _)), data) = (section.file_range(), section.data()?)
            && is_bitcode(data)
        {
            return Ok(Content::Modules(split(data, start as usize)));
        }
    }
    let Some(list) = [".llvm_bc", "__llvm_bc"].iter().find_map(|name| file.section_by_name(name)) else {
        return Ok(Content::Native);
    };
    let paths = list.data()?.split(|&byte| byte == b'\n' || byte == 0).filter(|path| !path.is_empty());
    let paths: Vec<PathBuf> = paths.map(|path| OsStr::from_bytes(path).into()).collect();
    Ok(if paths.is_empty() { Content::Native } else { Content::Listed(paths) })
}

/// A linker joins the sections of its inputs, with zeros between them. Each is a magic number and then blocks, which
/// state their length in their second word.
fn split(data: &[u8], base: usize) -> Vec<Range<usize>> {
    let mut modules = Vec::new();
    let mut start = 0;
    while start < data.len() {
        let mut end = start + 4;
        while let Some(&[first, _, _, _, a, b, c, d]) = data.get(end..end + 8)
            && first & 3 == 1
        {
            end += 8 + 4 * u32::from_le_bytes([a, b, c, d]) as usize;
        }
        let end = if data[start..].starts_with(b"BC") { end.min(data.len()) } else { data.len() };
        modules.push(base + start..base + end);
        start = memchr::memmem::find(&data[end..], b"BC\xC0\xDE").map_or(data.len(), |gap| end + gap);
    }
    modules
}
