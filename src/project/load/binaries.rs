//! The machine code of a program: the files that its build has linked, and what it uses of prebuilt shared libraries.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::front::machine::Reader;
use crate::ir::link_line::Output;
use crate::ir::machine::{Binary, Image, Name, StatedFrame};
use crate::project::capture_folder::{self, Frames};
use crate::project::input::Inputs;
use crate::project::libraries::file_name;
use crate::project::libraries::search::Folders;
use crate::support::error::{Error, Result};
use crate::support::files::map_file;
use crate::support::options::Options;
use crate::support::text::from_path;

/// In the order in which the loader searches them.
pub fn read(inputs: &Inputs, triple: &str, options: &Options) -> Result<Vec<Binary>> {
    let refusal = "has no linked program, and frames are only known from that; record the build with `steens-llvm capture -- make`";
    let line = inputs.line.as_ref().ok_or_else(|| Error::in_file(&inputs.name, refusal))?;
    let own = |output: &Output| {
        let mut image = image(output)?;
        add_stated_frames(&mut image, inputs);
        Ok(Binary { name: file_name(&output.path), is_own: true, image })
    };
    let mut binaries = line.outputs.iter().map(own).collect::<Result<Vec<_>>>()?;
    let named = line.libraries.iter().filter_map(|path| path.parent().map(Path::to_owned));
    let folders = Folders::new(&Vec::from_iter(options.library_folders.iter().cloned().chain(named)), triple);
    binaries.extend(prebuilt(&binaries, &folders, &line.outputs[0].path));
    Ok(binaries)
}

fn image(Output { path, id, frames }: &Output) -> Result<Image> {
    let frames = match map_file(path) {
        _ if frames.exists() => Frames::read(frames)?,
        Ok(bytes) if capture_folder::id(&bytes) == *id => Frames::of(&bytes),
        _ => Frames::Unreadable(
            "it has changed, and an earlier release captured it without them; capture a clean build".into(),
        ),
    };
    match frames {
        Frames::Image(image) => Ok(image),
        Frames::Unreadable(cause) => {
            Err(Error::in_file(from_path(path), format_args!("its frames are not known: {cause}")))
        }
    }
}

/// Under link-time optimisation the compiler writes no frames for an object, so these are always of the linked code.
fn add_stated_frames(image: &mut Image, inputs: &Inputs) {
    let mut stated = FxHashMap::<&str, Vec<(String, StatedFrame)>>::default();
    for source in &inputs.sources {
        // clang leaves out the arguments that it pushes, and what it loses by aligning, so its numbers are no bounds.
        let is_gcc = source.built.as_ref().is_some_and(|built| !built.by_clang);
        for (name, &frame) in source.built.iter().flat_map(|built| &built.frames) {
            let frame = StatedFrame { is_bounded: frame.is_bounded && is_gcc, ..frame };
            stated.entry(name).or_default().push((file_name(source.name.as_ref()), frame));
        }
    }
    for routine in image.routines.iter_mut().filter(|_| !stated.is_empty()) {
        let of = |Name { symbol, file, .. }: &Name| {
            let unnumbered = symbol.trim_end_matches(|c: char| c.is_ascii_digit()).strip_suffix('.');
            let all = stated.get(symbol.as_str()).or_else(|| stated.get(unnumbered?))?;
            let fitting = all.iter().filter(|(source, _)| file.as_ref().is_none_or(|file| file == source));
            let is_bounded = fitting.clone().all(|(_, frame)| frame.is_bounded);
            // Of several with one name, the machine code says which it is, unless that is in doubt.
            let bytes = fitting.map(|(_, frame)| frame.bytes);
            Some(StatedFrame { bytes: if routine.doubt.is_some() { bytes.max()? } else { bytes.min()? }, is_bounded })
        };
        if let Some(frame) = routine.names.iter().find_map(of) {
            routine.state_frame(frame);
        }
    }
}

/// A library that is not found, or cannot be read, ends the list: it may have any of the functions that the later ones do.
fn prebuilt(own: &[Binary], folders: &Folders, program: &Path) -> Vec<Binary> {
    let mut names: Vec<String> = own.iter().flat_map(|binary| binary.image.needed.clone()).collect();
    let (mut files, mut at, mut seen) = (Vec::new(), 0, FxHashSet::default());
    while let Some(name) = names.get(at).cloned() {
        at += 1;
        let is_own = own
            .iter()
            .any(|binary| binary.name.starts_with(&file_name(name.as_ref())) || name.starts_with(&binary.name));
        if is_own || !seen.insert(name.clone()) {
            continue;
        }
        let path = folders.find_needed(name.as_ref(), program, "");
        let Some(bytes) =
            path.or_else(|| folders.find(format!(":{name}").as_ref(), false)).and_then(|it| map_file(&it).ok())
        else {
            break;
        };
        let Ok(needed) = Reader::needed_by(&bytes) else { break };
        names.extend(needed);
        files.push((file_name(name.as_ref()), bytes));
    }
    let mut readers: Vec<Reader<'_>> = files.iter().map_while(|(_, bytes)| Reader::new(bytes).ok()).collect();
    let exported = own.iter().flat_map(|binary| &binary.image.routines).flat_map(|routine| &routine.names);
    let mut done: FxHashSet<String> =
        exported.filter(|name| name.is_exported).map(|name| name.symbol.clone()).collect();
    let mut wanted: Vec<String> = own.iter().flat_map(|binary| binary.image.imports.clone()).collect();
    while !wanted.is_empty() {
        for name in std::mem::take(&mut wanted).into_iter().filter(|name| done.insert(name.clone())) {
            readers.iter_mut().any(|reader| reader.read_export(&name));
        }
        wanted.extend(readers.iter().flat_map(Reader::imports).filter(|name| !done.contains(*name)).cloned());
    }
    let binary = |(reader, (name, _)): (Reader<'_>, &(String, _))| Binary {
        name: name.clone(),
        is_own: false,
        image: reader.finish(),
    };
    readers.into_iter().zip(&files).map(binary).collect()
}
