//! The loader gives a name its first definition among the shared libraries, be that weak or strong. It searches those
//! of the program first, in the order of its link line, and then those that they need.

use std::path::PathBuf;

use crate::project::capture_folder::{Linked, Store};
use crate::project::libraries::Reader;
use crate::project::libraries::search::Folders;

pub enum Library {
    /// The build has made it.
    Ours(Box<Linked>),
    Foreign(PathBuf),
}

/// What the build's own libraries export, but a foreign one may define before them.
pub fn shadowed(direct: &[Library], store: &Store) -> Vec<String> {
    let mut ours: Vec<Linked> = direct
        .iter()
        .filter_map(|it| if let Library::Ours(link) = it { Some((**link).clone()) } else { None })
        .collect();
    if ours.is_empty() {
        return Vec::new();
    }
    let (mut earlier, mut shadowed) = (Reader::new(Folders::new(&[], "")), Vec::new());
    let mut check = |link: &Linked, earlier: &Reader| {
        shadowed.extend(link.exports.iter().filter(|name| earlier.found.definer(name).is_some()).cloned())
    };
    // A library that cannot be read is an error when the program is analysed.
    for library in direct {
        match library {
            Library::Ours(link) => check(link, &earlier),
            Library::Foreign(path) => drop(earlier.add(path)),
        }
    }
    let (direct_count, mut next) = (ours.len(), 0);
    while let Some(needed) = ours.get(next).map(|link| link.shared.clone()) {
        let new: Vec<_> = needed.iter().filter(|path| ours.iter().all(|link| link.output != **path)).collect();
        ours.extend(new.into_iter().filter_map(|path| store.link_of(path)));
        next += 1;
    }
    if ours.len() > direct_count {
        ours.iter().flat_map(|link| &link.libraries).for_each(|path| drop(earlier.add(path)));
        ours[direct_count..].iter().for_each(|link| check(link, &earlier));
    }
    shadowed
}
