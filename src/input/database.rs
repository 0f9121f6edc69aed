//! Reads `compile_commands.json`, and rewrites each command so that it writes nothing into the user's tree.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use rustc_hash::FxHashSet;
use serde::Deserialize;

use super::compile::Compilation;
use super::{Data, Inputs, Source};
use crate::error::{Error, InFile, Result};
use crate::util::text::{self, from_path};

const COMPILED: [&str; 8] = ["c", "i", "cc", "cpp", "cxx", "c++", "C", "m"];
const LAUNCHERS: [&str; 4] = ["ccache", "sccache", "distcc", "icecc"];
/// Dropped, with the word after them.
const DROPPED_PAIRS: [&str; 10] =
    ["-o", "-MF", "-MT", "-MQ", "-MJ", "--param", "--serialize-diagnostics", "-aux-info", "-dumpbase", "-dumpdir"];
const DROPPED: [&str; 5] = ["-c", "-S", "-E", "--", "-pedantic-errors"];
/// Flags that write other files, turn warnings into errors, or add code that is not the program's.
const DROPPED_PREFIXES: [&str; 22] = [
    "-o",
    "-M",
    "-Wp,-M",
    "-Werror",
    "-Wa,",
    "-flto",
    "-ffat-lto",
    "-save-",
    "--save-",
    "-gsplit-dwarf",
    "-ftime-trace",
    "-fdump-",
    "-fstack-usage",
    "-fsave-optimization",
    "-foptimization-record",
    "-fprofile-",
    "-ftest-coverage",
    "-fcoverage-",
    "--coverage",
    "-fplugin",
    "-fsanitize",
    "-fproc-stat-report",
];

#[derive(Deserialize)]
struct Entry {
    directory: PathBuf,
    file: PathBuf,
    arguments: Option<Vec<String>>,
    command: Option<String>,
}

pub fn read(path: &Path, inputs: &mut Inputs) -> Result<()> {
    let entries: Vec<Entry> = serde_json::from_slice(&text::read_file(path)?)
        .map_err(|cause| format!("is not a compilation database ({cause})"))
        .in_file(from_path(path))?;
    let mut seen = FxHashSet::default();
    for Entry { directory, file, arguments, command } in entries {
        let folder = path.with_file_name("").join(directory);
        let full = folder.join(&file);
        let name = from_path(&full);
        let Some(words) = arguments.or_else(|| shlex::split(&command?)) else {
            return Err(Error::in_file(
                from_path(path),
                format_args!("the entry for {name} has no command that can be read"),
            ));
        };
        if !file.extension().is_some_and(|found| COMPILED.iter().any(|wanted| found == *wanted)) {
            inputs.unseen.push(name);
            continue;
        }
        let flags = flags(words, &folder);
        // A library that is built both static and shared lists each file twice.
        let only_for_sharing =
            |flag: &&OsString| flag.eq_ignore_ascii_case("-fPIC") || flag.as_encoded_bytes().ends_with(b"_EXPORTS");
        if seen.insert((name.clone(), flags.iter().filter(|flag| !only_for_sharing(flag)).cloned().collect::<Vec<_>>()))
        {
            let data = Data::ToCompile(Compilation { folder: Some(folder), flags, file });
            inputs.sources.push(Source { name, archive: None, data });
        }
    }
    Ok(())
}

fn flags(words: Vec<String>, folder: &Path) -> Vec<OsString> {
    // Old C that gcc accepts is an error to a recent clang.
    let lenient =
        ["implicit-function-declaration", "implicit-int", "int-conversion", "incompatible-function-pointer-types"];
    let mut flags: Vec<String> =
        ["-g".to_owned(), "-w".to_owned()].into_iter().chain(lenient.map(|name| format!("-Wno-{name}"))).collect();
    let is_launcher = |word: &String| {
        Path::new(word).file_name().is_some_and(|name| LAUNCHERS.iter().any(|launcher| name == *launcher))
    };
    let response = |word: &str| shlex::split(&std::fs::read_to_string(folder.join(word.strip_prefix('@')?)).ok()?);
    let mut words = words
        .into_iter()
        .skip_while(is_launcher)
        .skip(1)
        .flat_map(|word| response(&word).unwrap_or_else(|| vec![word]));
    while let Some(word) = words.next() {
        let takes_path = flags.last().is_some_and(|last| last == "-include" || last == "-imacros" || last == "-D");
        let is_source = !word.starts_with('-')
            && Path::new(&word).extension().is_some_and(|found| COMPILED.iter().any(|wanted| found == *wanted));
        if DROPPED_PAIRS.contains(&word.as_str()) {
            words.next();
        } else if takes_path
            || !(is_source
                || DROPPED.contains(&word.as_str())
                || DROPPED_PREFIXES.iter().any(|prefix| word.starts_with(prefix)))
        {
            flags.push(word);
        }
    }
    flags.into_iter().map(OsString::from).collect()
}
