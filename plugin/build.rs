//! Compiles the C++ that registers the passes.

include!("../src/llvm/compile_cxx.rs");

fn main() {
    println!("cargo::rerun-if-changed=src/snapshot.h");
    compile_cxx("steens_passes", &["src/passes.cpp"]);
    // A plugin has to use its host's LLVM, which is the shared one.
    link_llvm();
}
