//! Compiles the C++ that registers the passes.

include!("../src/llvm/compile_cxx.rs");

fn main() {
    println!("cargo::rerun-if-changed=src/snapshot.h");
    compile_cxx("steens_passes", &["src/passes.cpp"]);
}
