//! Reads `compile_commands.json`.

use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;
use serde_bytes::ByteBuf;

use super::command::{self, Command};
use super::compile::Compilation;
use super::{Data, Inputs, Source};
use crate::error::{Error, InFile, Result};
use crate::options::Options;
use crate::text::from_path;

/// Build tools write the bytes of names as they are, in whatever code page.
#[derive(Deserialize)]
struct Entry {
    directory: ByteBuf,
    file: ByteBuf,
    arguments: Option<Vec<ByteBuf>>,
    command: Option<ByteBuf>,
}

pub fn read(path: &Path, inputs: &mut Inputs, options: &Options) -> Result<()> {
    let entries: Vec<Entry> = serde_json::from_slice(&crate::files::read_file(path)?)
        .map_err(|cause| format!("is not a compilation database ({cause})"))
        .in_file(from_path(path))?;
    let mut seen = FxHashSet::default();
    for entry in entries {
        let locate = |decode: fn(&[u8]) -> Vec<u8>| {
            let [directory, file] =
                [&entry.directory, &entry.file].map(|name| PathBuf::from(OsString::from_vec(decode(name))));
            (path.with_file_name("").join(directory), file, decode)
        };
        let readings = [<[u8]>::to_vec, from_legacy].map(locate);
        let found = readings.iter().find(|(folder, file, _)| folder.join(file).exists());
        let (folder, file, decode) = found.unwrap_or(&readings[0]).clone();
        let full = folder.join(&file);
        let name = from_path(&full);
        let refuse = |cause: &str| Error::in_file(from_path(path), format_args!("the entry for {name} {cause}"));
        let listed = entry.arguments.map(|words| words.iter().map(|word| OsString::from_vec(decode(word))).collect());
        let words = listed
            .or_else(|| command::split(&decode(&entry.command?)))
            .ok_or_else(|| refuse("has no command that can be read"))?;
        if !command::is_source(&file) {
            inputs.unseen.push(name);
            continue;
        }
        let mut command = Command::new(&words, &folder).map_err(|cause| refuse(&cause))?;
        command
            .arguments
            .extend(options.cflags.iter().filter(|flag| flag.starts_with("--target=")).map(OsString::from));
        let (flags, twins) = match command.flags() {
            Ok(flags) => (flags, full.canonicalize().unwrap_or(full)),
            Err(cause) => {
                inputs.reject(&name, Error::in_file(&name, cause), options)?;
                continue;
            }
        };
        if seen.insert((twins.clone(), folder.clone(), flags.clone(), command.environment.clone())) {
            let data =
                Data::ToCompile(Compilation { folder: Some(folder), environment: command.environment, flags, file });
            inputs.sources.push(Source { name, archive: None, twins: Some(twins), data });
        }
    }
    Ok(())
}

/// For a file that an editor saved in Windows-1252, while the names on disk are UTF-8.
fn from_legacy(bytes: &[u8]) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned().into_bytes()
}
