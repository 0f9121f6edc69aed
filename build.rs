//! Compiles the C++ that reaches the parts of LLVM that its C interface leaves out.

include!("src/llvm/compile_cxx.rs");

fn main() {
    let files = [
        "src/llvm/shim.cpp",
        "src/llvm/alias_pairs.cpp",
        "src/llvm/declarations.cpp",
        "src/llvm/source_types.cpp",
        "src/llvm/lazy.cpp",
    ];
    compile_cxx("steens_shim", &files);
}
