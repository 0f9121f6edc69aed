//! A compiler's command line, as a build wrote it.

use std::ffi::{OsStr, OsString};
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::path::{Path, PathBuf};

const COMPILED: [&str; 9] = ["c", "i", "ii", "cc", "cpp", "cxx", "c++", "C", "m"];
pub const COMPILERS: [&str; 10] = ["gcc", "g++", "cc", "c++", "clang", "clang++", "c89", "c99", "emcc", "em++"];
/// Compilers for small machines, whose dialects and predefined macros clang does not have.
pub const FOREIGN: [&str; 14] = [
    "cl", "clang-cl", "armcc", "iccarm", "iccavr", "icc430", "sdcc", "xc8", "xc8-cc", "armcl", "cl430", "cl2000",
    "cl6x", "ccrx",
];
/// These run the command that follows them.
const LAUNCHERS: [&str; 8] = ["ccache", "sccache", "distcc", "icecc", "env", "nice", "time", "exec"];
/// The variables that change which headers a compiler finds.
pub const ENVIRONMENT: [&str; 4] = ["CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH", "OBJC_INCLUDE_PATH"];
const MAX_RESPONSE_FILES: usize = 256;
/// The flags that take the next word as their value.
const PAIRS: &str = "-x -o -D -U -I -A -F -include -imacros -isystem -iquote -idirafter -isysroot -iprefix -iwithprefix \
    -iwithprefixbefore -imultilib -imultiarch -iframework -ivfsoverlay -cxx-isystem -include-pch --sysroot -target -arch \
    -resource-dir --config -wrapper -Xclang -Xpreprocessor -mllvm -l -L -T -u -z -e -B -Xlinker -Xassembler -MF -MT -MQ \
    -MJ --param --serialize-diagnostics -aux-info -dumpbase -dumpbase-ext -dumpdir";
/// The same in the syntax of Microsoft's compiler, where they may start with `/` too.
const CL_PAIRS: &str = "-D -U -I -FI -imsvc -external:I -Xclang -mllvm -target -Tc -Tp -Fo: -Fd: -Fp: -sourceDependencies \
    -o -x -vfsoverlay -diasdkdir -vctoolsdir -vctoolsversion -winsdkdir -winsdkversion -winsysroot";
/// The long spellings of flags, each with the usual one. Those of a flag in `PAIRS` take a value.
const SPELLINGS: [(&str, &str); 29] = [
    ("--compile", "-c"),
    ("--assemble", "-S"),
    ("--preprocess", "-E"),
    ("--output", "-o"),
    ("--language", "-x"),
    ("--define-macro", "-D"),
    ("--undefine-macro", "-U"),
    ("--include-directory", "-I"),
    ("--include-directory-after", "-idirafter"),
    ("--include", "-include"),
    ("--imacros", "-imacros"),
    ("--include-prefix", "-iprefix"),
    ("--include-with-prefix", "-iwithprefix"),
    ("--include-with-prefix-after", "-iwithprefix"),
    ("--include-with-prefix-before", "-iwithprefixbefore"),
    ("--library-directory", "-L"),
    ("--for-linker", "-Xlinker"),
    ("--for-assembler", "-Xassembler"),
    ("--force-link", "-u"),
    ("--entry", "-e"),
    ("--prefix", "-B"),
    ("--dependencies", "-M"),
    ("--user-dependencies", "-MM"),
    ("--write-dependencies", "-MD"),
    ("--write-user-dependencies", "-MMD"),
    ("--print-missing-file-dependencies", "-MG"),
    ("--no-line-commands", "-P"),
    ("--shared", "-shared"),
    ("--static", "-static"),
];
const ASSEMBLY: [&str; 4] = ["s", "S", "sx", "asm"];
const HEADERS: [&str; 7] = ["h", "hh", "hpp", "hxx", "h++", "H", "tcc"];

/// What a compiler takes a file for.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Source,
    Assembly,
    /// It becomes a precompiled header, and no object.
    Header,
    /// It goes to the linker.
    Other,
}

#[derive(Clone)]
pub struct Command {
    pub environment: Vec<(OsString, OsString)>,
    pub compiler: PathBuf,
    /// With each response file in its place, and each flag in its usual spelling.
    pub arguments: Vec<OsString>,
}

/// A tool's name, as what stands before it and the tool itself: `arm-none-eabi` and `gcc`. A version is left out.
pub fn tool_name(program: &OsStr) -> Option<(&str, &str)> {
    let name = Path::new(program).file_name()?.to_str()?;
    let name =
        ["-posix", "-win32"].iter().fold(name.trim_end_matches(".exe"), |name, suffix| name.trim_end_matches(suffix));
    let is_version = |text: &str| text.chars().all(|c| c.is_ascii_digit() || c == '.');
    let name = name.rsplit_once('-').filter(|(_, last)| is_version(last)).map_or(name, |(first, _)| first);
    Some(name.rsplit_once('-').filter(|_| !FOREIGN.contains(&name)).unwrap_or(("", name)))
}

pub fn is_compiler(word: &OsStr) -> bool {
    !word.as_bytes().starts_with(b"-")
        && assignment(word).is_none()
        && tool_name(word).is_some_and(|(_, tool)| COMPILERS.contains(&tool))
}

pub fn is_launcher(word: &OsStr) -> bool {
    tool_name(word).is_some_and(|(_, tool)| LAUNCHERS.contains(&tool))
}

pub fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|found| COMPILED.iter().any(|wanted| found == *wanted))
}

/// `language` is the value of the `-x` before the file.
pub fn role(file: &Path, language: Option<&OsStr>) -> Role {
    let is_one_of =
        |extensions: &[&str]| file.extension().is_some_and(|found| extensions.iter().any(|it| found == *it));
    match language.map(OsStr::as_bytes) {
        Some(language) if language.ends_with(b"header") => Role::Header,
        Some(language) if language.starts_with(b"assembler") => Role::Assembly,
        Some(_) => Role::Source,
        None if is_source(file) => Role::Source,
        None if is_one_of(&ASSEMBLY) => Role::Assembly,
        None if is_one_of(&HEADERS) => Role::Header,
        None => Role::Other,
    }
}

/// A name in the list that ends in `*` stands for all that start so.
pub fn is_in(word: &OsStr, list: &str) -> bool {
    let fits =
        |name: &str| name.strip_suffix('*').map_or(word == name, |start| word.as_bytes().starts_with(start.as_bytes()));
    list.split(' ').any(fits)
}

fn with_usual_spellings(words: Vec<OsString>) -> Vec<OsString> {
    let (mut words, mut usual) = (words.into_iter(), Vec::new());
    while let Some(word) = words.next() {
        let mut parts = word.as_bytes().splitn(2, |&byte| byte == b'=');
        let (name, joined) =
            (parts.next().unwrap_or_default(), parts.next().map(|value| OsStr::from_bytes(value).to_owned()));
        let (flag, value) = match SPELLINGS.iter().find(|(long, _)| name == long.as_bytes()) {
            Some((_, short)) => (OsString::from(short), joined),
            None if is_in(OsStr::from_bytes(name), "--std --specs -specs") => {
                let mut flag = OsString::from(if name == b"--std" { "-std=" } else { "-specs=" });
                flag.extend(joined.or_else(|| words.next()));
                (flag, None)
            }
            None => (word, None),
        };
        let value = is_in(&flag, PAIRS).then(|| value.or_else(|| words.next())).flatten();
        usual.extend([flag].into_iter().chain(value));
    }
    usual
}

/// `NAME=value`
pub fn assignment(word: &OsStr) -> Option<(&OsStr, &OsStr)> {
    let (name, value) = word.as_bytes().split_at(memchr::memchr(b'=', word.as_bytes())?);
    let is_name = !name.is_empty() && name.iter().all(|&byte| byte.is_ascii_alphanumeric() || byte == b'_');
    is_name.then(|| (OsStr::from_bytes(name), OsStr::from_bytes(&value[1..])))
}

pub fn split(line: &[u8]) -> Option<Vec<OsString>> {
    Some(shlex::bytes::split(line)?.into_iter().map(OsString::from_vec).collect())
}

/// Puts the words of each `@file` in its place.
pub fn expand(words: &[OsString], folder: &Path) -> Result<Vec<OsString>, String> {
    let (mut left, mut done, mut files) = (Vec::from_iter(words.iter().rev().cloned()), Vec::new(), 0);
    while let Some(word) = left.pop() {
        let path = word.as_bytes().strip_prefix(b"@").map(|name| folder.join(OsStr::from_bytes(name)));
        match path.filter(|path| path.is_file()).and_then(|path| split(&crate::support::files::read_file(&path).ok()?))
        {
            Some(_) if files == MAX_RESPONSE_FILES => {
                return Err(format!("names more than {MAX_RESPONSE_FILES} response files"));
            }
            Some(words) => {
                files += 1;
                left.extend(words.into_iter().rev());
            }
            None => done.push(word),
        }
    }
    Ok(done)
}

impl Command {
    /// Passes over whatever stands before the compiler.
    pub fn new(words: &[OsString], folder: &Path) -> Result<Self, String> {
        let leads = |word: &OsString| is_launcher(word) || assignment(word).is_some();
        // A script of any name may stand for the compiler, or may run the one that follows it.
        let before_flags = words.iter().take_while(|word| {
            !["-c", "-o", "-I", "-D", "-x"].iter().any(|flag| word.as_bytes().starts_with(flag.as_bytes()))
        });
        let known = before_flags
            .enumerate()
            .find(|(_, word)| is_compiler(word) && !folder.join(word).is_dir())
            .map(|(at, _)| at);
        let at =
            known.or_else(|| words.iter().position(|word| !leads(word))).ok_or("has no compiler in its command")?;
        let settings = words[..at].iter().filter_map(|word| assignment(word));
        let environment = settings.filter(|(name, _)| ENVIRONMENT.iter().any(|known| name == known));
        // `ccache -c x.c` means the usual compiler.
        let (compiler, rest) =
            if words[at].as_bytes().starts_with(b"-") { ("cc".into(), at) } else { (words[at].clone().into(), at + 1) };
        Ok(Self {
            environment: environment.map(|(name, value)| (name.into(), value.into())).collect(),
            compiler,
            arguments: with_usual_spellings(expand(&words[rest..], folder)?),
        })
    }

    /// Ccache may be set to run another compiler than the one that follows it among the `words`. `environment` is the
    /// build's, if that is known.
    pub fn follow_ccache(&mut self, words: &[OsString], folder: &Path, environment: &[(OsString, OsString)]) {
        let leading = || words.iter().take_while(|word| **word != self.compiler);
        let Some(ccache) = leading().find(|word| tool_name(word).is_some_and(|name| name.1 == "ccache")) else {
            return;
        };
        let mut question = std::process::Command::new(ccache);
        question.args(["--get-config", "compiler"]).current_dir(folder).envs(environment.iter().cloned());
        let answer = question.envs(leading().filter_map(|word| assignment(word))).output().ok().map(|it| it.stdout);
        let given = leading().filter_map(|word| word.as_bytes().strip_prefix(b"compiler=")).last();
        if let Some(name @ [_, ..]) = given.or(answer.as_deref().map(<[u8]>::trim_ascii)) {
            self.compiler = OsStr::from_bytes(name).into();
        }
    }

    /// The compiler's name, without a target or a version.
    pub fn tool(&self) -> &str {
        tool_name(self.compiler.as_os_str()).unwrap_or_default().1
    }

    /// Whether the flags are in the syntax of Microsoft's compiler.
    pub fn is_cl(&self) -> bool {
        matches!(self.tool(), "cl" | "clang-cl") || self.arguments.iter().any(|word| word == "--driver-mode=cl")
    }

    /// Each argument, with the next word where that belongs to it.
    pub fn items(&self) -> impl Iterator<Item = (&OsStr, Option<&OsStr>)> {
        let (mut words, is_cl) = (self.arguments.iter().map(OsString::as_os_str), self.is_cl());
        std::iter::from_fn(move || {
            let word = words.next()?;
            let is_pair = match word.as_bytes() {
                [b'-' | b'/', name @ ..] if is_cl => is_in(OsStr::from_bytes(&[b"-", name].concat()), CL_PAIRS),
                _ => is_in(word, PAIRS),
            };
            Some((word, is_pair.then(|| words.next()).flatten()))
        })
    }

    /// The value of the last `-x` before a file.
    pub fn language_of(&self, is_file: impl Fn(&OsStr) -> bool) -> Option<&OsStr> {
        let before = self.items().take_while(|(word, _)| !is_file(word));
        let languages = before.filter_map(|(word, value)| {
            word.as_bytes().strip_prefix(b"-x").map(|joined| value.unwrap_or(OsStr::from_bytes(joined)))
        });
        languages.last().filter(|language| *language != "none")
    }
}
