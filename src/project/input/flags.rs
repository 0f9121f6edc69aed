//! Sorts a build's flags: those that its own compiler needs to preprocess a file, those that clang needs to compile it,
//! and those that nobody may get, since they write into the user's tree.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::Path;

use super::command::{self, COMPILERS, Command, FOREIGN, Role, is_in};

/// These write files, choose another output, or stop a compile.
const WRITING: &str = "-c -S -E -- -o* -x* -M* -P -C -CC -dM -dD -dN -dU -dI -H -v -pedantic-errors -save-* --save-* \
    -gsplit-dwarf* -ftime-trace* -fdump-* -fstack-usage* -fsave-optimization* -foptimization-record* -fopt-info* \
    -fproc-stat-report* -fcallgraph-info* -fdeps-* -fpch-preprocess -fdirectives-only -fplugin* -fpass-plugin* \
    -wrapper --serialize-diagnostics -aux-info -dumpbase -dumpbase-ext -dumpdir -emit-llvm";
/// These are for the steps after the compiler.
const LATER: &str = "-l* -L* -T* -u -z -e -Xlinker -Xassembler -Wa,* -Wl,* --param --param=*";
/// The preprocessor has done all that these ask for.
const PREPROCESSING: &str = "-D* -U* -I* -A* -F* -i* -cxx-isystem* -Wp,* -Xpreprocessor -nostdinc* -nostdlibinc \
    -nobuiltininc -undef --sysroot* --embed-dir*";
/// These may define macros, but what else they do is not the program's own code, or means nothing to clang.
const ORIGINAL_ONLY: &str =
    "-flto* -ffat-lto* -fprofile-* -ftest-coverage -fcoverage-* --coverage -fsanitize* -specs=* -B*";
/// These decide where a compiler has its own headers, and what it predefines about the machine.
const MACHINE: &str = "-m* -target --target=* -arch --sysroot* -isysroot* -specs=* -B* -stdlib=* --gcc-* --config* \
    -resource-dir* -fopenmp*";
/// In Microsoft's syntax, these write files or use a precompiled header.
const CL_WRITING: &str = "-c -o -- -E -EP -P -Fo* -Fd* -Fa* -FA* -Fe* -Fi* -Fp* -FR* -Fr* -FS -Y* -showIncludes* -analyze* \
    -sourceDependencies* -WX -Tc* -Tp* -clang:-M* -clang:-o* -fsanitize* -flto* -fprofile-*";

/// These add code, or give code a meaning, that clang's bitcode does not show.
const CHANGING: &str = "-fplugin=* -fpass-plugin=* -wrapper -finstrument-function* -fplan9-extensions -fsso-struct=* \
    -fopenacc -fgnu-tm";
/// If clang refuses one of these, the program's pointers go where they would anyway. A `no-` makes no difference.
const INERT: &str = "-W* -g* -m* -O* -d* -p* -no* -s* --s* -fdiagnostics-* -fmessage-* -fmax-* -fanalyzer* -ftrack-* \
    -fcanon* -fworking-* -fvar-tracking* -fdebug-* -femit-* -feliminate-* -fmerge-* -fcompare-* -fstack-* -fcf-* \
    -fzero-* -fharden* -ftrivial-* -finput-charset* -fexec-charset* -fwide-exec-* -fipa-* -ftree-* -fconserve-* \
    -fsched* -fgcse* -floop-* -fuse-* -fgnu-unique -fstrict-* -fallow-* -fmin-* -falign-* -fbuiltin* -fpch-* \
    -fpermissive -fsplit-* -ffixed-* -fcall-* -fwhole-* -ftoplevel-* -freorder-* -finline-* -fpartial-* -fdelete-* \
    -fisolate-* -flifetime-* -fdevirtualize* -fconcepts* -fconstexpr-* -ftemplate-* -fabi-* -fcoroutines \
    -fexcess-* -fsync-* -fsection-* -frecord-* -fpatchable-* -fmodule-mapper* -fmodules-ts";

pub fn is_inert(flag: &str) -> bool {
    is_in(flag.replacen("-fno-", "-f", 1).as_ref(), INERT)
}

/// Fedora's flags load a plugin that only adds notes to the object.
pub fn changes_code(flag: &str) -> bool {
    is_in(flag.as_ref(), CHANGING) && !flag.contains("annobin")
}

fn of_words(words: impl IntoIterator<Item = impl Into<OsString>>) -> Command {
    Command { environment: Vec::new(), compiler: "cc".into(), arguments: words.into_iter().map(Into::into).collect() }
}

/// The `-D` and `-U` among the words.
pub fn macros(words: Vec<String>) -> Vec<OsString> {
    of_words(words).select(|word| is_in(word, "-D* -U*"))
}

/// The user's own flags: those for the preprocessor, and the rest.
pub fn divide(flags: &[String]) -> [Vec<OsString>; 2] {
    [true, false].map(|wanted| of_words(flags).select(|word| is_in(word, PREPROCESSING) == wanted))
}

/// `-Wp,-MD,FILE,-DX` writes into a file of our choice. To drop that part would not be the same: some compilers pass
/// over the rest of such a list, and some do not.
fn without_output(list: &OsStr) -> OsString {
    let mut parts: Vec<&[u8]> = list.as_bytes().split(|&byte| byte == b',').collect();
    for at in 1..parts.len() {
        if [&b"-MD"[..], b"-MMD", b"-MF", b"-dependency-file"].contains(&parts[at - 1]) {
            parts[at] = b"/dev/null";
        }
    }
    OsString::from_vec(parts.join(&b','))
}

impl Command {
    fn select(&self, is_wanted: impl Fn(&OsStr) -> bool) -> Vec<OsString> {
        let wanted = self.items().filter(|(word, _)| is_wanted(word));
        wanted.flat_map(|(word, value)| [word].into_iter().chain(value)).map(OsString::from).collect()
    }

    /// The flags that `is_wanted` picks, but none that writes a file or makes an error of a warning.
    fn harmless(&self, is_wanted: impl Fn(&OsStr) -> bool) -> Vec<OsString> {
        // CMake names a precompiled header and its source. The one may not be built yet, so the other is read.
        let has_source =
            self.items().any(|(word, value)| word == "-include" || value.is_some_and(|it| it == "-include"));
        let (mut items, mut flags) = (self.items(), Vec::new());
        while let Some((word, value)) = items.next() {
            let passed = value.filter(|_| word == "-Xclang" || word == "-Xpreprocessor").unwrap_or_default();
            let is_pch = has_source && (word == "-include-pch" || passed == "-include-pch");
            if is_in(passed, "-MD -MMD -MF -MT -MQ -dependency-file") || (is_pch && word == "-Xclang") {
                items.next();
            } else if word == "-Xclang" && is_in(passed, "-include -include-pch") {
                let file = items.next().and_then(|(_, file)| file).unwrap_or_default();
                flags.extend([word, passed, word, file].into_iter().filter(|_| is_wanted(passed)).map(OsString::from));
            } else if word.as_bytes().starts_with(b"-Wp,") {
                flags.extend(is_wanted(word).then(|| without_output(word)));
            } else if is_wanted(word) && !is_pch && !is_in(word, WRITING) && !is_in(word, LATER) && !is_in(word, "-W*")
            {
                flags.extend([word].into_iter().chain(value).map(OsString::from));
            }
        }
        flags
    }

    /// For the build's own compiler. A word that is no flag and no source may be the value of a flag that we do not know.
    pub fn original_flags(&self) -> Vec<OsString> {
        self.harmless(|word| is_flag(word) || (word != "-" && command::role(Path::new(word), None) == Role::Other))
    }

    /// The same for two commands that differ only in their outputs.
    pub fn identity(&self) -> Vec<OsString> {
        let flags = if self.is_cl() { self.arguments.clone() } else { self.original_flags() };
        [vec![self.compiler.clone().into()], flags].concat()
    }

    /// Whether gcc keeps the static functions and variables that nothing uses.
    pub fn keeps_unused(&self) -> bool {
        self.select(|word| is_in(word, "-O*")).last().is_none_or(|level| level == "-O0")
            || self.arguments.iter().any(|word| is_in(word, "-fkeep-* -fno-toplevel-reorder"))
    }

    pub fn machine_flags(&self) -> Vec<OsString> {
        self.select(|word| is_in(word, MACHINE) && word != "-mllvm")
    }

    /// For clang, on text that the build's compiler has preprocessed.
    pub fn compiling_flags(&self) -> Vec<OsString> {
        let mut flags =
            self.harmless(|word| is_flag(word) && !is_in(word, ORIGINAL_ONLY) && !is_in(word, PREPROCESSING));
        // Clang passes over gcc's flag in silence, and has another name for it.
        let last = self.select(|word| is_in(word, "-fsingle-precision-constant -fno-single-precision-constant")).pop();
        if last.is_some_and(|flag| flag == "-fsingle-precision-constant") && !self.tool().starts_with("clang") {
            flags.extend(["-Xclang".into(), "-cl-single-precision-constant".into()]);
        }
        flags
    }

    /// For clang, where it has to preprocess the file too.
    pub fn all_flags(&self, folder: &Path) -> Result<Vec<OsString>, String> {
        let mut flags = Vec::new();
        if let Some(target) = self.target_by_name()? {
            // A cross compiler keeps its library's headers beside itself.
            let installed = self.compiler.parent().and_then(Path::parent).filter(|folder| folder.is_absolute());
            let homes = installed.into_iter().chain(["/usr", "/usr/lib"].map(Path::new));
            let headers = homes.map(|home| home.join(&target).join("include")).find(|folder| folder.is_dir());
            flags.extend(headers.into_iter().flat_map(|folder| ["-idirafter".into(), folder.into()]));
            flags.push(format!("--target={target}").into());
        }
        if self.is_cl() {
            // A path may start with a slash too.
            let is_wanted = |word: &OsStr| match word.as_bytes() {
                [b'-' | b'/', name @ ..] => {
                    !is_in(OsStr::from_bytes(&[b"-", name].concat()), CL_WRITING) && !folder.join(word).is_file()
                }
                _ => false,
            };
            return Ok([vec!["--driver-mode=cl".into()], flags, self.select(is_wanted)].concat());
        }
        for flag in self.harmless(|word| is_flag(word) && !is_in(word, ORIGINAL_ONLY)) {
            // Clang's driver would take a precompiled header that lies beside the file, also one of gcc's.
            let pair = [flags.last().map_or("".as_ref(), OsString::as_os_str), &flag];
            if pair.contains(&"-include".as_ref()) && !pair.contains(&"-Xclang".as_ref()) {
                flags.push("-Xclang".into());
            }
            flags.push(flag);
        }
        Ok(flags)
    }

    /// The machine that the compiler's name says it compiles for, unless that is this one.
    fn target_by_name(&self) -> Result<Option<String>, String> {
        let (prefix, tool) = command::tool_name(self.compiler.as_os_str()).unwrap_or_default();
        let is_given = self.arguments.iter().any(|word| is_in(word, "-target --target=*"));
        let refuse = |what: String| {
            Err(format!("is compiled {what}, for a target that is not known; name it with --cflags=--target=TRIPLE"))
        };
        match (prefix, tool) {
            _ if is_given || tool == "clang-cl" => Ok(None),
            (_, "emcc" | "em++") => Ok(Some("wasm32-unknown-emscripten".into())),
            ("mingw32", _) => Ok(Some("i686-w64-mingw32".into())),
            ("avr" | "msp430" | "m68k" | "bpf" | "hexagon" | "xtensa", _) => Ok(Some(prefix.into())),
            ("xc16" | "xc32" | "pic30" | "pic32" | "tricore" | "pru", _) => refuse(format!("by {prefix}-{tool}")),
            _ if FOREIGN.contains(&tool) || tool == "armclang" => refuse(format!("by {tool}")),
            _ if prefix.contains('-') && COMPILERS.contains(&tool) && !prefix.starts_with("afl-") => {
                Ok(Some(prefix.into()))
            }
            // Clang passes over these in silence on another machine.
            _ if !cfg!(target_arch = "arm") && self.arguments.iter().any(|word| is_in(word, "-mthumb -marm")) => {
                refuse("with flags for ARM".into())
            }
            _ => Ok(None),
        }
    }
}

fn is_flag(word: &OsStr) -> bool {
    word.len() > 1 && word.as_bytes().starts_with(b"-")
}
