//! Reads `compile_commands.json`.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::OsStringExt;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;
use serde_bytes::ByteBuf;

use super::command::{self, Command, Role};
use super::compilation::{Build, Compilation};
use super::{Data, Inputs, Source};
use crate::support::error::{Error, InFile, Result};
use crate::support::text::{from_path, without_dots};

/// Build tools write the bytes of names as they are, in whatever code page.
#[derive(Deserialize)]
struct Entry {
    directory: ByteBuf,
    file: ByteBuf,
    arguments: Option<Vec<ByteBuf>>,
    command: Option<ByteBuf>,
}

pub fn read(path: &Path, inputs: &mut Inputs) -> Result<()> {
    let entries: Vec<Entry> = serde_json::from_slice(&crate::support::files::read_file(path)?)
        .map_err(|cause| format!("is not a compilation database ({cause})"))
        .in_file(from_path(path))?;
    let (here, mut seen) = (path.with_file_name(""), FxHashSet::default());
    for entry in entries {
        let locate = |decode: fn(&[u8]) -> Vec<u8>| {
            let [directory, file] =
                [&entry.directory, &entry.file].map(|name| PathBuf::from(OsString::from_vec(decode(name))));
            (here.join(directory), file, decode)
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
        let mut command = Command::new(&words, &folder).map_err(|cause| refuse(&cause));
        command.iter_mut().for_each(|command| command.follow_ccache(&words, &folder, &[]));
        let is_file = |word: &OsStr| without_dots(&folder.join(word)) == without_dots(&full);
        let language = command.iter().find_map(|command| command.language_of(is_file)).map(OsStr::to_owned);
        // CMake has an entry for each precompiled header, with a source of its own.
        let makes_header = words.iter().any(|word| word == "-emit-pch");
        match command::role(&file, language.as_deref()) {
            Role::Header => continue,
            Role::Source if makes_header => continue,
            Role::Source => {}
            Role::Assembly | Role::Other => {
                inputs.unseen.push(name);
                continue;
            }
        }
        let (command, twins) = (command?, full.canonicalize().unwrap_or(full));
        if seen.insert((twins.clone(), folder.clone(), command.identity(), command.environment.clone())) {
            let folder = std::path::absolute(&folder).in_file(&name)?;
            let build = Some(Build { folder, command, language, seen: None });
            let data = Data::ToCompile(Box::new(Compilation { file, build }));
            inputs.sources.push(Source { twins: Some(twins), ..Source::new(name, data) });
        }
    }
    Ok(())
}

/// For a file that an editor saved in Windows-1252, while the names on disk are UTF-8.
fn from_legacy(bytes: &[u8]) -> Vec<u8> {
    encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0.into_owned().into_bytes()
}
