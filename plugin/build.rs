//! Compiles the C++ that registers the passes.

include!("../src/llvm/compile_cxx.rs");

fn main() {
    println!("cargo::rerun-if-changed=src/snapshot.h");
    compile_cxx("steens_passes", &["src/passes.cpp"]);
    // A plugin has to use its host's LLVM. Named here, that comes before the static libraries of ../build.rs.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-lib=dylib=LLVM");
    }
}
