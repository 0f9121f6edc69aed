//! `objcopy` and `strip`: the new object is made of what the old one was, with other symbols perhaps.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use crate::ir::link_line::ObjectSymbols;
use crate::project::capture_folder::{self, Compiled, Linked, Part, Store};
use crate::project::input::command::is_in;
use crate::project::libraries::{objects, symbols};
use crate::support::error::{InFile, Result};
use crate::support::files::{Stamp, map_file};
use crate::support::text::{from_path, without_dots};

/// These change no code and no name; all that they do shows in the symbol table.
const HARMLESS: &str = "-g -S -d -s -x -X -p -D -U -v -w -o -R -K -N -L -G -W --strip-* --discard-* --keep-* --localize-* \
    --weaken* --wildcard --preserve-dates --enable-deterministic-* --disable-deterministic-* --verbose --remove-section* \
    --add-gnu-debuglink* --compress-debug-* --decompress-debug-* --add-section* --merge-notes";

/// One object, alone or in an archive.
struct Old {
    id: String,
    parts: Option<Vec<Part>>,
    symbols: Option<ObjectSymbols>,
}

struct File {
    path: PathBuf,
    stamp: Option<Stamp>,
    objects: Vec<Old>,
    /// If it is a shared library of the build.
    link: Option<Linked>,
}

/// The files that the tool names, as they were when it started.
pub struct Rewrite {
    files: Vec<File>,
    doubt: Option<String>,
}

/// Gives each object in a file.
fn each_object(path: &Path, mut visit: impl FnMut(&[u8])) {
    match map_file(path) {
        Ok(bytes) if symbols::is_archive(&bytes) => drop(symbols::for_each_member(path, &bytes, &mut |_, member| {
            visit(member);
            Ok(())
        })),
        Ok(bytes) if objects::is_object(&bytes) => visit(&bytes),
        _ => {}
    }
}

impl Rewrite {
    /// None if the tool gets nothing that the capture knows. The tool must not have started to run.
    pub fn new(tool: &str, words: &[OsString], folder: &Path, store: &Store) -> Option<Self> {
        let (flags, names): (Vec<&OsString>, Vec<&OsString>) =
            words.iter().partition(|it| it.as_encoded_bytes().starts_with(b"-"));
        let file = |name: &OsString| {
            let (path, mut objects) = (without_dots(&folder.join(name)), Vec::new());
            each_object(&path, |bytes| {
                let id = capture_folder::id(bytes);
                objects.push(Old { parts: store.parts_of(&id), id, symbols: objects::symbols(bytes) });
            });
            let link = map_file(&path)
                .ok()
                .filter(|_| objects.is_empty())
                .and_then(|bytes| store.shared_library(&path, &bytes));
            File { stamp: Stamp::of(&path), path, objects, link }
        };
        let files: Vec<File> = names.into_iter().map(file).collect();
        let doubt = flags
            .into_iter()
            .find(|flag| !is_in(flag, HARMLESS))
            .map(|flag| format!("{tool} {} has changed its object", flag.display()));
        files.iter().any(File::is_known).then_some(Self { files, doubt })
    }

    /// After the tool has ended.
    pub fn record(&self, store: &Store) -> Result<()> {
        let (outputs, inputs): (Vec<&File>, Vec<&File>) =
            self.files.iter().partition(|file| Stamp::of(&file.path) != file.stamp);
        let inputs: Vec<&File> =
            inputs.into_iter().filter(|file| !file.objects.is_empty() || file.link.is_some()).collect();
        for output in outputs {
            let input = match inputs[..] {
                [] => output,
                [only] => only,
                _ => continue,
            };
            if let Some(mut link) = input.link.clone().filter(|_| self.doubt.is_none()) {
                link.copies.push(capture_folder::id(&map_file(&output.path).in_file(from_path(&output.path))?));
                store.write_link(&link)?;
            }
            let mut made = Vec::new();
            each_object(&output.path, |bytes| {
                made.push(input.objects.get(made.len()).and_then(|old| self.remade(old, &output.path, bytes)))
            });
            if made.len() == input.objects.len() {
                made.iter().flatten().try_for_each(|compiled| store.write_compiled(compiled))?;
            }
        }
        Ok(())
    }

    fn remade(&self, old: &Old, path: &Path, bytes: &[u8]) -> Option<Compiled> {
        let (id, mut parts) = (Some(capture_folder::id(bytes)).filter(|id| *id != old.id)?, old.parts.clone()?);
        let (before, after) = (old.symbols.as_ref()?, objects::symbols(bytes)?);
        for part in &mut parts {
            let built = match part {
                Part::Module { built, .. } => built.get_or_insert_default(),
                Part::Native { file, defines, needs, .. } => {
                    *file = Some(path.into());
                    defines.extend(after.defines.difference(&before.defines).cloned());
                    needs.extend(after.needs.difference(&before.needs).cloned());
                    continue;
                }
            };
            built.doubts.extend(self.doubt.clone());
            built.is_stripped |= !before.statics.is_subset(&after.statics);
            // After `ld -r`, each part has its own share of the symbols.
            let own = built.symbols.get_or_insert_with(|| Box::new(before.clone()));
            own.hidden.extend(own.defines.difference(&after.defines).cloned());
            own.defines.retain(|name| after.defines.contains(name));
            own.defines.extend(after.defines.difference(&before.defines).cloned());
            own.needs.extend(after.needs.difference(&before.needs).cloned());
            own.weak.extend(after.weak.intersection(&own.defines).cloned());
        }
        Some(Compiled { output: path.into(), id, from: Some(old.id.clone()), parts })
    }
}

impl File {
    fn is_known(&self) -> bool {
        self.link.is_some() || self.objects.iter().any(|object| object.parts.is_some())
    }
}
