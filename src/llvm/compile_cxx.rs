// Included by the build scripts of the library and of the plugin.

/// What the `llvm-config` that `llvm-sys` found says. None if there is none, or if it fails.
fn llvm_config(arguments: &[&str]) -> Option<String> {
    let config = ["DEP_LLVM_19_CONFIG_PATH", "DEP_LLVM_22_CONFIG_PATH"].iter().find_map(std::env::var_os)?;
    let answer = std::process::Command::new(config).args(arguments).output().ok()?;
    answer.status.success().then(|| String::from_utf8_lossy(&answer.stdout).trim().to_owned())
}

/// Compiles `files` against that LLVM's headers.
fn compile_cxx(library: &str, files: &[&str]) {
    // Clippy links nothing, and keeps a build folder of its own.
    if cfg!(clippy) {
        return;
    }
    let Some(flags) = llvm_config(&["--cxxflags"]) else {
        println!(
            "cargo::error=LLVM was not found. Install llvm-19-dev (or llvm-22-dev for --features llvm-22), \
             or set LLVM_SYS_191_PREFIX (LLVM_SYS_221_PREFIX) to where it is installed."
        );
        return;
    };
    let mut build = cc::Build::new();
    for flag in flags.split_whitespace() {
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
