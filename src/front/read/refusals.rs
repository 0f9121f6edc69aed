//! Says why a module cannot be read, and what would read it.

use crate::front::bitcode::{Fault, NEWEST_LLVM, OLDEST_LLVM, Producer};
use crate::llvm;
use crate::support::error::{Error, ErrorKind};
use crate::support::process::handover::REMEDY;

/// Words of textual IR that tell its age where no producer is named, each with the LLVM that brought it.
#[cfg(llvm)]
const NEWER_WORDS: [(u32, &str); 11] = [
    (22, " ptrtoaddr "),
    (22, " nocreateundeforpoison"),
    (22, "target_mem0:"),
    (22, "@llvm.lifetime.start.p0(ptr"),
    (21, " captures("),
    (21, "errnomem:"),
    (21, " dead_on_return"),
    (21, "atomGroup:"),
    (21, "keyInstructions:"),
    (20, "icmp samesign "),
    (20, " sanitize_type"),
];

/// What has LLVM read a module, where nothing has so far.
fn way_to_llvm() -> &'static str {
    if llvm::MAJOR.is_some() {
        "leave out --reader direct"
    } else {
        "use a build with LLVM, which `cargo build` makes by default"
    }
}

pub fn of_text() -> Error {
    Error::input(format_args!(
        "is not bitcode, and only LLVM reads textual IR. Run llvm-as on it, or {}",
        way_to_llvm()
    ))
}

/// For a fault of the decoder's that no LLVM is going to mend.
pub fn of_bitcode(producer: &Producer, fault: &Fault) -> Error {
    let is_later = producer.major() > Some(NEWEST_LLVM);
    let compile = format!("Compile with clang {OLDEST_LLVM} to {NEWEST_LLVM}");
    Error::input(match fault {
        Fault::TooLarge(what) => format!("has {what}"),
        Fault::Damaged(what) if is_later => {
            format!(
                "was made by {producer}, and is either damaged or in a form that is new to the decoder ({what}). {compile}"
            )
        }
        Fault::Damaged(what) => format!("is damaged or truncated bitcode ({what})"),
        Fault::SeveralModules => "has more modules than the limit of one. ThinLTO splits a file under -fsanitize=cfi, \
             -fwhole-program-vtables and -fsplit-lto-unit; -flto=full does not"
            .into(),
        Fault::TypedPointers if producer.major() >= Some(OLDEST_LLVM) => {
            format!("was made by {producer}, and has typed pointers, which only LLVM reads: {}", way_to_llvm())
        }
        Fault::TypedPointers => format!(
            "was made by {producer}, and has the typed pointers of LLVM 14 and before. {compile}, or {}",
            way_to_llvm()
        ),
        Fault::Unknown(what) | Fault::Outdated(what) => match producer.major() {
            _ if is_later => format!("was made by {producer}, and has {what}. {compile}"),
            Some(OLDEST_LLVM..) => format!("was made by {producer}, and has {what}; it may be damaged"),
            _ => format!("was made by {producer}, and has {what}. {compile}, or {}", way_to_llvm()),
        },
    })
}

/// For what LLVM has said of a module that it does not parse.
#[cfg(llvm)]
pub fn by_llvm(bytes: &[u8], message: &str) -> Error {
    let (first_line, is_bitcode) =
        (message.lines().next().unwrap_or_default(), crate::front::bitcode::is_bitcode(bytes));
    let cause = first_line.split(" (Producer: ").next().unwrap_or_default();
    let is_newer = |major: u32| Some(major) > llvm::MAJOR;
    let has = |word: &str| !is_bitcode && memchr::memmem::find(bytes, word.as_bytes()).is_some();
    let by_words = NEWER_WORDS.iter().find(|&&(major, word)| is_newer(major) && has(word));
    let by_words = by_words
        .map(|(major, word)| (*major, format!("{major} or later (it has `{}`)", word.trim_matches([' ', '(']))));
    let named = clang_versions(bytes).max().filter(|&(major, _)| is_newer(major)).or(by_words);
    too_new(bytes).or(named.map(|(major, version)| newer(major, &version))).unwrap_or_else(|| match is_bitcode {
        true => Error::input(format_args!("is damaged or truncated bitcode ({cause})")),
        false => Error::input(format_args!("is neither bitcode nor valid textual IR ({cause})")),
    })
}

/// The refusal of bitcode that a newer LLVM wrote. This LLVM may fail on that in any way, although it is sound.
pub fn too_new(bytes: &[u8]) -> Option<Error> {
    Producer::of(bytes)
        .version()
        .filter(|&(major, _)| Some(major) > llvm::MAJOR)
        .map(|(major, version)| newer(major, version))
}

fn newer(major: u32, version: &str) -> Error {
    let (ours, clang) = (llvm::version().unwrap_or_default(), llvm::MAJOR.unwrap_or_default());
    let cause = format!(
        "was made by LLVM {version}, and this job needs LLVM itself, which reads up to LLVM {ours} in this build. Compile with clang-{clang}"
    );
    if major > NEWEST_LLVM {
        return Error::input(cause);
    }
    Error::new(ErrorKind::NeedsNewerBuild, format_args!("{cause}, or use the LLVM 22 build: {REMEDY}"))
}

/// The major number and the text of each version of clang that the module names.
#[cfg(llvm)]
fn clang_versions(bytes: &[u8]) -> impl Iterator<Item = (u32, String)> {
    const MARKER: &[u8] = b"clang version ";
    memchr::memmem::find_iter(bytes, MARKER).filter_map(move |at| {
        let characters = bytes[at + MARKER.len()..].iter().take(16).map(|&byte| char::from(byte));
        let version: String = characters.take_while(|c| c.is_ascii_digit() || *c == '.').collect();
        Some((version.split('.').next()?.parse().ok()?, version))
    })
}
