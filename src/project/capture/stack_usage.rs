//! The files that `-fstack-usage` has a compiler write beside its objects.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::SystemTime;

use crate::ir::machine::StatedFrame;
use crate::support::files::read_file;
use crate::support::text::from_bytes;

/// By function. A file from before `start` is that of an earlier build, which may have had other flags.
pub fn beside(object: &Path, start: SystemTime) -> BTreeMap<String, StatedFrame> {
    let path = object.with_extension("su");
    let is_fresh = path.metadata().and_then(|it| it.modified()).is_ok_and(|written| written >= start);
    let bytes = is_fresh.then(|| read_file(&path).ok()).flatten().unwrap_or_default();
    parse(&from_bytes(&bytes))
}

/// Each line is `file.c:LINE:COLUMN:name`, the bytes, and `static`, `dynamic` or `dynamic,bounded`, with tabs between.
fn parse(text: &str) -> BTreeMap<String, StatedFrame> {
    let mut frames = BTreeMap::<String, StatedFrame>::new();
    for line in text.lines() {
        let [kind, bytes, place] = line.rsplitn(3, '\t').collect::<Vec<_>>()[..] else { continue };
        let (Some(name), Ok(bytes)) = (place.rsplit(':').next(), bytes.parse()) else { continue };
        let is_bounded = kind == "static" || kind.ends_with("bounded");
        // gcc gives two clones of one kind the same name here.
        let known = frames.entry(name.to_owned()).or_insert(StatedFrame { bytes, is_bounded });
        *known = StatedFrame { bytes: known.bytes.max(bytes), is_bounded: known.is_bounded && is_bounded };
    }
    frames
}
