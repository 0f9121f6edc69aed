//! In a build with LLVM: compiles the C++ that reaches the parts of LLVM that its C interface leaves out, and the run time of
//! `validate`; and chooses how LLVM is linked.

use std::env;
use std::path::PathBuf;

include!("src/llvm/compile_cxx.rs");

fn main() {
    println!("cargo::rustc-check-cfg=cfg(llvm, fuzzing)");
    println!("cargo::rerun-if-changed=build.rs");
    if llvm_major().is_none() {
        return;
    }
    println!("cargo::rustc-cfg=llvm");
    compile_cxx("steens_shim", &["src/llvm/shim.cpp", "src/llvm/alias_pairs.cpp"]);
    compile_runtime();
    // A program that depends on this crate keeps the shared LLVM, which it may have in common with its host.
    let is_wanted = option_env!("CARGO_PRIMARY_PACKAGE").is_some()
        && env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux");
    if !is_wanted || link_statically().is_none() {
        if is_wanted {
            println!(
                "cargo::warning=LLVM's static libraries, or zlib's or zstd's, are missing; the command will start slower"
            );
        }
        link_llvm();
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

/// Loading the shared LLVM takes longer than a small report does. These arguments go to this package's own programs
/// alone, so the plugin is free to link the shared one.
fn link_statically() -> Option<()> {
    let archives = llvm_config(&["--link-static", "--libfiles", "passes", "irreader", "bitwriter", "executionengine"])?;
    let system = llvm_config(&["--link-static", "--system-libs"])?;
    // With LLVM's many constructors side by side, starting up touches few of its pages. GNU ld does that unasked.
    let words =
        [archives.as_str(), "-Wl,--as-needed,-z,keep-text-section-prefix", &system, "-lstdc++ -lc -lgcc"].join(" ");
    // Whether the linker finds them all.
    let mut linker = cc::Build::new().get_compiler().to_command();
    linker
        .arg("-shared")
        .args(words.split_whitespace())
        .arg("-o")
        .arg(PathBuf::from(env::var_os("OUT_DIR")?).join("probe"));
    linker.output().ok().filter(|output| output.status.success())?;
    words.split_whitespace().for_each(|word| println!("cargo::rustc-link-arg={word}"));
    Some(())
}
