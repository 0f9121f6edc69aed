// Included by the build scripts of the library and of the plugin.

/// The LLVM that the features ask for.
fn llvm_major() -> Option<u32> {
    [19, 22].into_iter().find(|major| std::env::var_os(format!("CARGO_FEATURE_LLVM_{major}")).is_some())
}

/// What that LLVM's `llvm-config` says. It is looked for as `llvm-sys` does. None if there is none, or if it fails.
fn llvm_config(arguments: &[&str]) -> Option<String> {
    let ask = |config: &std::path::Path, arguments: &[&str]| {
        let answer = std::process::Command::new(config).args(arguments).output().ok()?;
        answer.status.success().then(|| String::from_utf8_lossy(&answer.stdout).trim().to_owned())
    };
    let major = llvm_major()?;
    let variable = format!("LLVM_SYS_{major}1_PREFIX");
    println!("cargo::rerun-if-env-changed={variable}");
    let folder = std::env::var_os(variable).map(|prefix| std::path::Path::new(&prefix).join("bin")).unwrap_or_default();
    let names = ["-{}", "", "{}", "-{}.1", "{}1"].map(|suffix| format!("llvm-config{suffix}"));
    let names = names.into_iter().chain(["llvm{}-config".into()]).map(|name| folder.join(name.replace("{}", &major.to_string())));
    let fits = |config: &std::path::PathBuf| ask(config, &["--version"]).is_some_and(|it| it.starts_with(&format!("{major}.")));
    ask(&names.into_iter().find(fits)?, arguments)
}

/// Tells cargo to link what `llvm-config` lists after `--libs` or `--system-libs`.
fn link_listed(words: &str) {
    for word in words.split_whitespace() {
        match word.strip_prefix("-l") {
            Some(library) => println!("cargo::rustc-link-lib=dylib={library}"),
            None => println!("cargo::rustc-link-arg={word}"),
        }
    }
}

/// Links the shared LLVM or, where there is none, the static libraries; also into whatever depends on the crate.
fn link_llvm() {
    let Some(folder) = llvm_config(&["--libdir"]) else { return };
    println!("cargo::rustc-link-search=native={folder}");
    let listed = ["--link-shared", "--link-static"].iter().find_map(|kind| llvm_config(&[kind, "--libs", "--system-libs"]));
    link_listed(&listed.unwrap_or_default());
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
