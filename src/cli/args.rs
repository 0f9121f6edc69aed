//! The command line. The help, the completions and the man page all come from these definitions.

use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Duration;

use clap::{ArgAction, Args, Parser, Subcommand, ValueEnum, ValueHint};

use crate::llvm::outcome::Outcome;
use crate::support::options::{Algorithm, Assumption, Reader, World};

const INPUT_HELP: &str = "Bitcode, textual IR, C or C++; also a capture, folders, @lists, LTO objects, archives, compile_commands.json, or - for stdin. Together they are one program";

const EXAMPLES: &str = "\
Examples:
  steens-llvm file.c                              compile, analyse and report
  clang -g -c -emit-llvm file.c && steens-llvm file.bc
  steens-llvm capture -- make -j2                 record a project's build in .steens
  steens-llvm .steens --program NAME              report on one of its programs
  steens-llvm query file.c --points-to main:p     ask by source name
  steens-llvm why file.c main:p main:q            why the two may alias
  steens-llvm suite tests/ --format junit         check and compare each test, for CI

Exit status: 0 fine; 1 a finding; 2 bad usage or input.";

/// The end of a command's help.
macro_rules! examples {
    ($($line:literal),*) => { concat!("Examples:" $(, "\n  steens-llvm ", $line)*) };
}

fn with_names(examples: &str) -> String {
    format!(
        "\
Naming a pointer:
  main:p  counter           what a local, a static or a global holds
  server.owner  own:c->db   what a member holds; also main:table[2].next
  '&server.limit'           the variable's or member's own storage
  'struct dev.count'        that member, in every object of the type
  file.c:12  file.c:12:5    the pointers that a line uses, or one column of it
  main:%5                   a value of the IR, for input without debug info

{examples}"
    )
}

/// Points-to and alias analysis for C, on LLVM bitcode. "No alias" is never wrong.
#[derive(Parser)]
#[command(name = "steens-llvm", after_help = EXAMPLES, subcommand_negates_reqs = true, arg_required_else_help = true, max_term_width = 110)]
#[command(override_usage = "steens-llvm [OPTIONS] <INPUT>...\n       steens-llvm <COMMAND> [OPTIONS] <INPUT>...")]
pub struct Cli {
    #[command(subcommand)]
    pub command: Option<Command>,
    #[command(flatten)]
    pub report: Report,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Inputs {
    #[arg(value_name = "INPUT", required = true, help = INPUT_HELP, value_hint = ValueHint::AnyPath)]
    pub paths: Vec<PathBuf>,
}

#[derive(Args)]
pub struct Report {
    #[command(flatten)]
    pub inputs: Inputs,
    /// Show only this function, and the classes that it can reach
    #[arg(long, value_name = "NAME")]
    pub function: Vec<String>,
    /// Print this in place of the report
    #[arg(long, value_name = "WHAT", conflicts_with = "function")]
    pub emit: Option<Emit>,
    /// Print the whole report on a terminal too, however long
    #[arg(long)]
    pub all: bool,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Emit {
    /// The program in Steensgaard's statements, each with its origin
    Constraints,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Format {
    Text,
    Json,
    /// For the report and callgraph
    Dot,
    /// For the report: one page to browse
    Html,
    /// For leaks and frees
    Sarif,
    /// For suite
    Junit,
    /// For suite
    Markdown,
}

#[derive(Args)]
#[command(next_help_heading = "Common options")]
pub struct Common {
    /// The form of the output [default: text]
    #[arg(long, global = true)]
    pub format: Option<Format>,
    /// Write to this file, whole or not at all, in place of stdout
    #[arg(short, long, global = true, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// How hard to look [default: steensgaard]
    #[arg(long, global = true)]
    pub analysis: Option<Algorithm>,
    /// Promises about the program, for sharper answers under any analysis but the default; validate checks them
    #[arg(long, global = true, value_name = "NAME", value_delimiter = ',')]
    pub assume: Vec<Assumption>,
    /// The program or shared library to take, where the input holds several
    #[arg(long, global = true, value_name = "NAME")]
    pub program: Option<String>,
    /// A module of the same capture that the program loads at run time; a * stands for any text
    #[arg(long, global = true, value_name = "NAME")]
    pub load: Vec<String>,
    /// A library without bitcode, found as a linker finds it
    #[arg(short = 'l', long = "library", global = true, value_name = "NAME")]
    pub libraries: Vec<String>,
    /// A folder in which to look for libraries first
    #[arg(short = 'L', long = "library-path", global = true, value_name = "DIR", value_hint = ValueHint::DirPath)]
    pub library_folders: Vec<PathBuf>,
    /// Who may call into the program, and use its globals
    #[arg(long, global = true, default_value = "auto")]
    pub world: World,
    /// A function besides main that is called from outside a closed world
    #[arg(long, global = true, value_name = "NAME")]
    pub entry: Vec<String>,
    /// The program is linked so that it can run its data as code, as with -z execstack
    #[arg(long, global = true)]
    pub executable_data: bool,
    /// A file that describes what your own library functions do with pointers
    #[arg(long, global = true, value_name = "FILE")]
    pub models: Vec<PathBuf>,
    /// Fall back to the best finished analysis if the chosen one takes longer
    #[arg(long, global = true, value_name = "SECONDS", value_parser = seconds)]
    pub time_limit: Option<Duration>,
    /// Go on past an input that cannot be read; its code is then taken as able to do anything
    #[arg(long, global = true)]
    pub keep_going: bool,
    /// The compiler for C inputs [default: one that this build can read]
    #[arg(long, global = true, value_name = "PATH", value_hint = ValueHint::CommandName)]
    pub clang: Option<PathBuf>,
    /// Flags for the compiler, after -g -O0
    #[arg(long, global = true, value_name = "FLAGS", allow_hyphen_values = true)]
    pub cflags: Vec<String>,
    /// Compile C anew, and keep nothing for the next run (or set STEENS_CACHE=off)
    #[arg(long, global = true)]
    pub no_cache: bool,
    /// What reads modules; all give the same result
    #[arg(long, global = true, default_value = "auto")]
    pub reader: Reader,
    /// How many files or tests at once [default: one for each core]
    #[arg(short, long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=512))]
    pub jobs: Option<u16>,
    /// Log each stage to stderr; twice for more (RUST_LOG works too)
    #[arg(short, long, global = true, action = ArgAction::Count)]
    pub verbose: u8,
}

fn seconds(text: &str) -> Result<Duration, String> {
    let (number, scale) = text.strip_suffix("ms").map_or((text.trim_end_matches('s'), 1.0), |number| (number, 0.001));
    number
        .parse()
        .ok()
        .and_then(|number: f64| Duration::try_from_secs_f64(number * scale).ok())
        .ok_or_else(|| "expected seconds, such as 30 or 0.5".into())
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a build, and record what it compiles and links (in .steens, or the folder after -o)
    #[command(
        after_help = "Examples:\n  make clean && steens-llvm capture -- make -j2\n  steens-llvm callgraph .steens --program NAME\n\nThe exit status is the build's own."
    )]
    Capture {
        /// The build's command and its arguments
        #[arg(required = true, trailing_var_arg = true, value_name = "COMMAND", value_hint = ValueHint::CommandWithArguments)]
        command: Vec<OsString>,
    },
    /// List the programs and shared libraries in a capture, a folder or a compilation database
    #[command(after_help = examples!("programs .steens", "programs build/compile_commands.json"))]
    Programs(Inputs),
    /// Check the alias assertions (MAYALIAS, NOALIAS, ...) in the program
    #[command(after_help = examples!("check test.c", "check test.c --analysis flow --validate"))]
    Check {
        #[arg(value_name = "INPUT", required_unless_present = "arguments", help = INPUT_HELP, value_hint = ValueHint::AnyPath)]
        inputs: Vec<PathBuf>,
        /// Do not fail on a NOALIAS that is answered "may"
        #[arg(long)]
        allow_imprecise: bool,
        /// Run the program too. A MAYALIAS that is answered "no" then passes if its two addresses always differed
        #[arg(long)]
        validate: bool,
        /// A flag for the linker, such as -lz
        #[arg(long, value_name = "FLAG", allow_hyphen_values = true, requires = "validate")]
        link: Vec<OsString>,
        /// The program's arguments, for --validate
        #[arg(last = true, value_name = "ARGS")]
        arguments: Vec<OsString>,
    },
    /// Compare with LLVM's own alias analysis
    #[command(after_help = examples!("compare file.bc", "compare file.c --accesses --pairs=gained"))]
    Compare {
        #[command(flatten)]
        inputs: Inputs,
        #[command(flatten)]
        llvm: Llvm,
        /// List the pairs, by outcome: all of them, or those named
        #[arg(long, value_name = "OUTCOME", num_args = 0..=1, require_equals = true, value_delimiter = ',')]
        pairs: Option<Vec<Outcome>>,
    },
    /// Check and compare each test program on its own, for CI
    #[command(after_help = examples!("suite tests/ --validate", "suite tests/ --format junit -o alias.xml --baseline alias.json"))]
    Suite(Suite),
    /// Write the IR with the classes as metadata: bitcode if the output ends in .bc, else text
    #[command(after_help = examples!("annotate file.bc -o annotated.ll", "annotate file.bc --scopes -o scoped.bc"))]
    Annotate {
        /// One module
        #[arg(value_hint = ValueHint::FilePath)]
        input: PathBuf,
        /// Add !alias.scope and !noalias too, for LLVM's optimiser
        #[arg(long)]
        scopes: bool,
    },
    /// Build the program so that each of its runs is recorded, for validate --runs
    #[command(override_usage = "steens-llvm instrument [OPTIONS] <INPUT>... -o <PROGRAM>")]
    #[command(after_help = concat!(
        examples!("instrument .steens -o checked && ./run-tests ./checked", "validate .steens --runs checked.runs"),
        "\n\nThe records go into $STEENS_RUNS, or else into PROGRAM.runs."
    ))]
    Instrument {
        #[command(flatten)]
        inputs: Inputs,
        /// Record only the calls through pointers, which costs little
        #[arg(long)]
        calls_only: bool,
        /// A flag for the linker, such as -lz
        #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
        link: Vec<OsString>,
    },
    /// Run the program, and hold the result against its real addresses
    #[command(after_help = examples!("validate main.c util.c -- input.txt", "validate .steens --runs checked.runs", "validate .steens --program jq --analysis andersen -- -n 1+1"))]
    Validate {
        #[command(flatten)]
        inputs: Inputs,
        /// A flag for the linker, such as -lz
        #[arg(long, value_name = "FLAG", allow_hyphen_values = true)]
        link: Vec<OsString>,
        /// Run nothing, but judge the runs that a program from instrument has recorded in this folder
        #[arg(long, value_name = "DIR", conflicts_with = "arguments", value_hint = ValueHint::DirPath)]
        runs: Option<PathBuf>,
        /// The program's arguments. It gets our stdin; its stdout goes to stderr, unless -o takes our result
        #[arg(last = true, value_name = "ARGS")]
        arguments: Vec<OsString>,
    },
    /// Ask about pointers by their source names
    #[command(override_usage = "steens-llvm query [OPTIONS] <INPUT>... <QUESTION>")]
    #[command(after_help = with_names(examples!(
        "query file.c --points-to main:p",
        "query file.c --alias main:p '&buffer'",
        "query .steens --effects parse_header",
        "query file.c --reaching file.c:12 --analysis flow",
        "query .steens --writers '&server.limit' --analysis andersen"
    )))]
    Query {
        #[command(flatten)]
        inputs: Inputs,
        /// List everything, and with --writers or --readers the calls that lead there too
        #[arg(long)]
        all: bool,
        #[command(flatten)]
        question: Query,
    },
    /// Show why two pointers may alias, why a call may reach a function, or why an object has escaped
    #[command(override_usage = "steens-llvm why [OPTIONS] <INPUT>... <A> <B>
       steens-llvm why [OPTIONS] <INPUT>... --call <PLACE> <FUNCTION>
       steens-llvm why [OPTIONS] <INPUT>... --escape <A>")]
    #[command(after_help = with_names(examples!(
        "why file.c main:p main:q",
        "why file.c --call file.c:40 on_error",
        "why file.c --escape '&main:buffer'"
    )))]
    Why(Why),
    /// List the direct and indirect calls
    #[command(after_help = examples!(
        "callgraph .steens --indirect --analysis andersen --assume typed-calls,typed-memory",
        "callgraph file.c --callee free",
        "callgraph .steens --from parse",
        "callgraph .steens --cycles",
        "callgraph file.c --around parse --format dot | dot -Tsvg -o parse.svg"
    ))]
    Callgraph(Callgraph),
    /// Show the chains of calls from one function to another, or prove that there is none
    #[command(after_help = examples!("paths .steens --from UART_IRQHandler --to malloc --fail", "paths file.c --from main --to write --avoid check_rights"))]
    Paths(Paths),
    /// Show how deep the stack can get, by the frames of a captured build
    #[command(after_help = examples!("stack .steens", "stack .steens --root net_task --limit 2048"))]
    Stack(Stack),
    /// Show the sizes of the classes, what merged the largest, and the time of each stage
    #[command(after_help = examples!("stats file.c", "stats .steens --program NAME --analysis andersen"))]
    Stats(Inputs),
    /// List the allocations that are never freed; with --analysis flow, also those that some path loses
    #[command(after_help = examples!("leaks file.c", "leaks .steens --analysis flow --format sarif -o leaks.sarif"))]
    Leaks {
        #[command(flatten)]
        inputs: Inputs,
        /// Exit with 1 if there is any
        #[arg(long)]
        fail: bool,
    },
    /// Look for uses after free and double frees; the analysis is flow unless another is named
    #[command(after_help = examples!("frees file.c", "frees .steens --fail --format sarif -o frees.sarif"))]
    Frees {
        #[command(flatten)]
        inputs: Inputs,
        /// Exit with 1 if there is any
        #[arg(long)]
        fail: bool,
    },
    /// Print the completion script for a shell
    #[command(after_help = examples!("completions bash >~/.local/share/bash-completion/completions/steens-llvm"))]
    Completions { shell: clap_complete::Shell },
    /// Print the man page
    #[command(after_help = examples!("man | man -l -"))]
    Man,
}

#[derive(Args)]
pub struct Why {
    /// The inputs; then the two pointers, unless --call or --escape asks the question
    #[arg(value_name = "INPUT", required = true, value_hint = ValueHint::AnyPath)]
    pub words: Vec<OsString>,
    /// Why the call at PLACE (file.c:LINE) may reach FUNCTION
    #[arg(long, num_args = 2, value_names = ["PLACE", "FUNCTION"], action = ArgAction::Set)]
    pub call: Option<Vec<String>>,
    /// Why unseen code may reach what A points to
    #[arg(long, value_name = "A", conflicts_with = "call")]
    pub escape: Option<String>,
    /// Show every step, however many
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
pub struct Callgraph {
    #[command(flatten)]
    pub inputs: Inputs,
    /// Only the calls through pointers
    #[arg(long)]
    pub indirect: bool,
    /// Only the calls that this function makes
    #[arg(long, value_name = "NAME")]
    pub caller: Vec<String>,
    /// Only the calls that may reach this function
    #[arg(long, value_name = "NAME")]
    pub callee: Vec<String>,
    /// Only the calls that this function makes, and those that may reach it
    #[arg(long, value_name = "NAME")]
    pub around: Vec<String>,
    /// In JSON, give each list of targets once, and its number with each call. That is far shorter for a large program
    #[arg(long)]
    pub callee_sets: bool,
    /// All that this function can reach, as a tree
    #[arg(long, value_name = "NAME", conflicts_with_all = FILTERS)]
    pub from: Vec<String>,
    /// All that can reach this function, as a tree; with --from, what lies between the two
    #[arg(long, value_name = "NAME", conflicts_with_all = FILTERS)]
    pub to: Vec<String>,
    /// The functions that may call themselves, directly or through others
    #[arg(long, conflicts_with_all = FILTERS, conflicts_with_all = ["from", "to", "callee_sets", "unreachable"])]
    pub cycles: bool,
    /// The functions that nothing can call
    #[arg(long, conflicts_with_all = FILTERS, conflicts_with_all = ["from", "to", "callee_sets"])]
    pub unreachable: bool,
    /// With --cycles, name every function of a long cycle
    #[arg(long, requires = "cycles")]
    pub all: bool,
}

/// The flags of `callgraph` that pick single calls.
const FILTERS: [&str; 4] = ["indirect", "caller", "callee", "around"];

#[derive(Args)]
pub struct Paths {
    #[command(flatten)]
    pub inputs: Inputs,
    /// Where the calls start. A static function can be named as file.c:NAME
    #[arg(long, value_name = "NAME", required = true)]
    pub from: Vec<String>,
    /// The function to reach: the program's own, or a library's
    #[arg(long, value_name = "NAME", required = true)]
    pub to: Vec<String>,
    /// Leave out the paths that go through this function
    #[arg(long, value_name = "NAME")]
    pub avoid: Vec<String>,
    /// Exit with 1 if there is a path, or if unseen code may make one
    #[arg(long)]
    pub fail: bool,
    /// Show more than the first few paths
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
pub struct Stack {
    #[command(flatten)]
    pub inputs: Inputs,
    /// The function below which to look [default: all that run without a caller]
    #[arg(long, value_name = "NAME")]
    pub root: Vec<String>,
    /// Exit with 1 if a root may need more than this, or has no bound
    #[arg(long, value_name = "BYTES")]
    pub limit: Option<u64>,
    /// List everything, however long
    #[arg(long)]
    pub all: bool,
}

#[derive(Args)]
pub struct Llvm {
    /// LLVM's analyses, as opt's -aa-pipeline takes them
    #[arg(long, value_name = "PIPELINE", default_value = "default")]
    pub aa_pipeline: String,
    /// Ask about pairs of accesses, so that LLVM's type-based analysis takes part
    #[arg(long)]
    pub accesses: bool,
}

#[derive(Args)]
pub struct Suite {
    /// Folders of C, C++, .ll and .bc tests, or single tests
    #[arg(value_name = "DIR", required = true, value_hint = ValueHint::DirPath)]
    pub folders: Vec<PathBuf>,
    /// Run each test too, as validate does
    #[arg(long)]
    pub validate: bool,
    /// A flag for the linker, such as -lz
    #[arg(long, value_name = "FLAG", allow_hyphen_values = true, requires = "validate")]
    pub link: Vec<OsString>,
    /// Do not fail on a NOALIAS that is answered "may"
    #[arg(long)]
    pub allow_imprecise: bool,
    #[command(flatten)]
    pub llvm: Llvm,
    /// The most time for one test
    #[arg(long, value_name = "SECONDS", default_value = "60", value_parser = seconds)]
    pub timeout: Duration,
    /// Fail where precision is below this file's
    #[arg(long, value_name = "FILE")]
    pub baseline: Option<PathBuf>,
    /// Write the precision of this run to a file
    #[arg(long, value_name = "FILE")]
    pub save_baseline: Option<PathBuf>,
}

#[derive(Args)]
#[group(id = "question", required = true, multiple = false)]
#[command(next_help_heading = "Questions (give one)")]
pub struct Query {
    /// The objects that A may point to
    #[arg(long, value_name = "A")]
    pub points_to: Option<String>,
    /// Whether A and B may point into the same object; with --analysis flow, also whether they must
    #[arg(long, num_args = 2, value_names = ["A", "B"], action = ArgAction::Set)]
    pub alias: Option<Vec<String>>,
    /// The named pointers that may alias A
    #[arg(long, value_name = "A")]
    pub aliases_of: Option<String>,
    /// The stores and calls that may write what A points to
    #[arg(long, value_name = "A")]
    pub writers: Option<String>,
    /// The loads and calls that may read what A points to
    #[arg(long, value_name = "A")]
    pub readers: Option<String>,
    /// The stores and library calls that may have written what the loads and library calls at PLACE (file.c:LINE) read; needs --analysis flow
    #[arg(long, value_name = "PLACE")]
    pub reaching: Option<String>,
    /// The memory that FUNCTION may read and write, with all that it calls
    #[arg(long, value_name = "FUNCTION")]
    pub effects: Option<String>,
}
