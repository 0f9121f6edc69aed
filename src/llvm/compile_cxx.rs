// Included by the build scripts of the library and of the plugin.

/// Compiles `files` against the headers of the LLVM that `llvm-sys` found.
fn compile_cxx(library: &str, files: &[&str]) {
    let config = ["DEP_LLVM_19_CONFIG_PATH", "DEP_LLVM_22_CONFIG_PATH"].iter().find_map(std::env::var_os);
    let Some(config) = config else {
        println!(
            "cargo::error=LLVM was not found. Install llvm-19-dev (or llvm-22-dev for --features llvm-22), \
             or set LLVM_SYS_191_PREFIX (LLVM_SYS_221_PREFIX) to where it is installed."
        );
        return;
    };
    let flags = std::process::Command::new(config).arg("--cxxflags").output().expect("llvm-config runs");
    let mut build = cc::Build::new();
    for flag in String::from_utf8_lossy(&flags.stdout).split_whitespace() {
        match flag.strip_prefix("-I") {
            Some(headers) => build.flag("-isystem").flag(headers),
            None => build.flag(flag),
        };
    }
    for file in files {
        println!("cargo::rerun-if-changed={file}");
    }
    build.cpp(true).debug(false).opt_level(1).define("NDEBUG", None).files(files).compile(library);
}
