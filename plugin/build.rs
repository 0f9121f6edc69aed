//! Compiles the C++ that registers the passes.

include!("../src/llvm/compile_cxx.rs");

fn main() {
    compile_cxx("steens_passes", &["src/passes.cpp"]);
}
