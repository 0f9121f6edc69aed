//! Compiles the C++ that reaches the parts of LLVM that its C interface leaves out.

include!("src/llvm/compile_cxx.rs");

fn main() {
    compile_cxx("steens_shim", &["src/llvm/shim.cpp", "src/llvm/alias_pairs.cpp", "src/llvm/declarations.cpp"]);
}
