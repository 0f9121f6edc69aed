//! Compiles the C++ that registers the passes.

include!("../src/llvm/compile_cxx.rs");

fn main() {
    println!("cargo::rerun-if-changed=src/snapshot.h");
    compile_cxx("steens_passes", &["src/passes.cpp"]);
    // A plugin has to use its host's LLVM. Named here, that is found before the static one of ../build.rs.
    if let Some(folder) = llvm_config(&["--libdir"]) {
        println!("cargo::rustc-link-search=native={folder}");
    }
}
