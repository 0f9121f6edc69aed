//! The symbol tables of shared libraries, archives and objects.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use object::elf::{DT_NEEDED, DT_RPATH, DT_RUNPATH, SHT_DYNSYM, STV_DEFAULT};
use object::read::archive::ArchiveFile;
use object::read::elf::{Dyn, ElfFile, FileHeader, Sym};
use object::{File, Object, ObjectKind, ObjectSymbol, RelocationTarget};
use rustc_hash::FxHashSet;

use super::script;
use crate::front::bitcode::is_bitcode;
use crate::ir::libraries::Symbols;
use crate::support::files::map_file;
use crate::support::text::{from_bytes, from_path};

pub enum Content {
    Symbols(Symbols),
    Script(Vec<String>),
}

fn damaged(cause: impl std::fmt::Display) -> String {
    format!("is a damaged library ({cause})")
}

/// With `exact`, a symbol of its own yields only if a relocation shows that it uses it.
pub fn read(path: &Path, exact: bool) -> Result<Content, String> {
    let bytes = map_file(path).map_err(|cause| cause.to_string())?;
    let mut symbols = Symbols::default();
    if is_archive(&bytes) {
        for_each_member(path, &bytes, &mut |name, member| {
            if is_bitcode(member) {
                return Err("has bitcode; give it as an input, and not as a library".into());
            }
            // An archive may hold other files too, which a linker passes over.
            let is_object = member.starts_with(b"\x7fELF") || object::FileKind::parse(member).is_ok();
            if is_object {
                symbols.add(member, exact).map_err(|cause| damaged(format_args!("{name}: {cause}")))
            } else {
                Ok(())
            }
        })?;
        symbols.needs.retain(|name| !symbols.defines.contains(name) || !exact);
    } else if bytes.starts_with(b"\x7fELF") || bytes.contains(&0) {
        symbols.add(&bytes, exact).map_err(damaged)?;
    } else {
        return script::inputs(&from_bytes(&bytes))
            .map(Content::Script)
            .ok_or_else(|| "is neither a library nor a linker script".into());
    }
    Ok(Content::Symbols(symbols))
}

pub fn is_archive(bytes: &[u8]) -> bool {
    bytes.starts_with(b"!<arch>\n") || bytes.starts_with(b"!<thin>\n")
}

type Visit<'a> = dyn FnMut(&str, &[u8]) -> Result<(), String> + 'a;

/// Gives the name and the bytes of each member.
pub fn for_each_member(path: &Path, bytes: &[u8], visit: &mut Visit<'_>) -> Result<(), String> {
    for member in ArchiveFile::parse(bytes).map_err(damaged)?.members() {
        let member = member.map_err(damaged)?;
        let name = from_bytes(member.name());
        if member.is_thin() {
            let file = path.with_file_name("").join(OsStr::from_bytes(member.name()));
            visit(
                &name,
                &map_file(&file).map_err(|cause| format!("lacks its member {} ({cause})", from_path(&file)))?,
            )?;
        } else {
            visit(&name, member.data(bytes).map_err(damaged)?)?;
        }
    }
    Ok(())
}

/// Those of `wanted` that a shared library defines. It allocates little, since it is asked of every installed library.
pub fn defined_among<'w>(path: &Path, wanted: &[&'w str]) -> Vec<&'w str> {
    let Ok(bytes) = map_file(path) else { return Vec::new() };
    let Ok(file) = File::parse(&*bytes) else { return Vec::new() };
    let wanted: FxHashSet<&str> = wanted.iter().copied().collect();
    let defined = file.dynamic_symbols().filter(|symbol| !symbol.is_undefined());
    let found: FxHashSet<&str> = defined.filter_map(|symbol| wanted.get(symbol.name().ok()?).copied()).collect();
    found.into_iter().collect()
}

impl Symbols {
    pub fn of_file(bytes: &[u8]) -> Result<Self, String> {
        let mut symbols = Self::default();
        symbols.add(bytes, false).map(|()| symbols)
    }

    fn add(&mut self, bytes: &[u8], exact: bool) -> Result<(), String> {
        let file = File::parse(bytes).map_err(|cause| cause.to_string())?;
        if file.kind() == ObjectKind::Relocatable
            && file.section_by_name(".gnu.lto_.opts").is_some()
            && file.symbol_by_name("__gnu_lto_slim").is_some()
        {
            return Err("it holds only gcc's own intermediate code, and no symbol table".into());
        }
        let has_table = match &file {
            _ if file.kind() == ObjectKind::Relocatable => self.add_object(&file, exact).map(|()| true),
            File::Elf32(elf) => self.add_shared(elf, exact),
            File::Elf64(elf) => self.add_shared(elf, exact),
            _ => return Err("only ELF shared libraries can be read".into()),
        };
        let is_whole = has_table.map_err(|cause| cause.to_string())? || file.kind() == ObjectKind::Executable;
        if is_whole { Ok(()) } else { Err("it has no table of dynamic symbols".into()) }
    }

    fn add_object(&mut self, file: &File<'_>, exact: bool) -> object::Result<()> {
        for symbol in file.symbols().filter(ObjectSymbol::is_global) {
            let name = from_bytes(symbol.name_bytes()?);
            let name =
                name.strip_prefix('_').filter(|_| matches!(file, File::MachO32(_) | File::MachO64(_))).unwrap_or(&name);
            // `name@@V` is the version that a plain name gets; `name@V` is an older one.
            let (plain, version) = name.split_once('@').unwrap_or((name, "@"));
            if symbol.is_undefined() {
                self.needs.insert(plain.to_owned());
            } else if version.starts_with('@') {
                self.defines.insert(plain.to_owned());
                self.yields.extend((!exact).then(|| plain.to_owned()));
            }
        }
        Ok(())
    }

    /// Gives whether it has dynamic symbols.
    fn add_shared<Elf: FileHeader>(&mut self, file: &ElfFile<'_, Elf>, exact: bool) -> object::Result<bool> {
        let (endian, data, sections) = (file.endian(), file.data(), file.elf_section_table());
        let (table, versions) = (sections.symbols(endian, data, SHT_DYNSYM)?, sections.versions(endian, data)?);
        let relocations = file.dynamic_relocations().filter(|_| exact).into_iter().flatten();
        let used: FxHashSet<_> = relocations
            .filter_map(|(_, it)| if let RelocationTarget::Symbol(index) = it.target() { Some(index) } else { None })
            .collect();
        for (index, symbol) in table.enumerate().filter(|(_, symbol)| !symbol.is_local()) {
            let name = from_bytes(table.symbol_name(endian, symbol)?).into_owned();
            if symbol.is_undefined(endian) {
                self.needs.insert(name);
                continue;
            }
            if symbol.st_visibility() == STV_DEFAULT && (!exact || used.contains(&index)) {
                self.yields.insert(name.clone());
            }
            // An old version is only there for programs that were linked long ago.
            if !versions.as_ref().is_some_and(|versions| versions.version_index(endian, index).is_hidden()) {
                self.defines.insert(name);
            }
        }
        if let Some((entries, link)) = sections.dynamic(endian, data)? {
            let strings = sections.strings(endian, data, link)?;
            for entry in entries {
                match entry.tag32(endian) {
                    Some(DT_NEEDED) => self.needed.push(OsStr::from_bytes(entry.string(endian, strings)?).into()),
                    Some(DT_RUNPATH | DT_RPATH) => {
                        self.run_path = from_bytes(entry.string(endian, strings)?).into_owned()
                    }
                    _ => {}
                }
            }
        }
        Ok(!table.is_empty())
    }
}
