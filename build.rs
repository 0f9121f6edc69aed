//! Compiles the C++ that reaches the parts of LLVM that its C interface leaves out, and the run time of
//! `validate`; and chooses how LLVM is linked.

use std::path::{Path, PathBuf};
use std::{env, fs};

include!("src/llvm/compile_cxx.rs");

/// `BitstreamCursor::readRecord`, which `records.cpp` stands in for.
const READ_RECORD: &str = "_ZN4llvm15BitstreamCursor10readRecordEjRNS_15SmallVectorImplImEEPNS_9StringRefE";

fn main() {
    println!("cargo::rerun-if-changed=src/llvm/debug_types.h");
    let files = [
        "src/llvm/shim.cpp",
        "src/llvm/alias_pairs.cpp",
        "src/llvm/declarations.cpp",
        "src/llvm/source_types.cpp",
        "src/llvm/lazy.cpp",
        "src/llvm/records.cpp",
    ];
    compile_cxx("steens_shim", &files);
    compile_runtime();
    // A program that depends on this crate keeps the shared LLVM, which it may have in common with its host.
    let is_wanted = option_env!("CARGO_PRIMARY_PACKAGE").is_some()
        && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux");
    if is_wanted && link_statically().is_none() {
        println!(
            "cargo::warning=LLVM's static libraries, or zlib's or zstd's, are missing; the command will start slower"
        );
    }
}

/// `validate` links this into the user's program. Compiling it each time would take longer than most tests run.
fn compile_runtime() {
    let source = "src/llvm/validate/runtime";
    let mut build = cc::Build::new();
    build
        .file(format!("{source}/main.c"))
        .opt_level(2)
        .debug(false)
        .pic(true)
        .warnings(false)
        .flag("-fno-lto")
        .flag_if_supported("-ftree-vectorize")
        .cargo_metadata(false);
    println!("cargo::rerun-if-changed={source}");
    println!("cargo::rustc-env=STEENS_RUNTIME={}", build.compile_intermediates()[0].display());
}

/// Loading the shared LLVM takes longer than a small report does. `llvm-sys` asks the linker for it, since the plugin
/// needs it; so a linker script of its name, which is found first, names the static libraries in its place.
fn link_statically() -> Option<()> {
    let shared = llvm_config(&["--link-shared", "--libs"])?;
    let archives = llvm_config(&["--link-static", "--libfiles", "passes", "irreader", "bitwriter", "executionengine"])?;
    let system = llvm_config(&["--link-static", "--system-libs"])?;
    let folder = PathBuf::from(env::var_os("OUT_DIR")?).join("static");
    let script = folder.join(format!("lib{}.so", shared.strip_prefix("-l")?));
    fs::create_dir_all(&folder).ok()?;
    fs::write(&script, format!("GROUP({archives} AS_NEEDED({system} -lstdc++))\n")).ok()?;
    links(&script, &folder).then_some(())?;
    println!("cargo::rustc-link-search=native={}", folder.display());
    if env::var("CARGO_CFG_TARGET_POINTER_WIDTH").is_ok_and(|bits| bits == "64") {
        println!("cargo::rustc-link-arg-bins=-Wl,--wrap={READ_RECORD},--undefined=__wrap_{READ_RECORD}");
    }
    Some(())
}

/// Whether the linker finds all that the script names.
fn links(script: &Path, folder: &Path) -> bool {
    let mut linker = cc::Build::new().get_compiler().to_command();
    linker.arg("-shared").arg(script).arg("-o").arg(folder.join("probe")).output().is_ok_and(|it| it.status.success())
}
