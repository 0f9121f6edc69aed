//! `scripts/need.sh`, on a machine that has none of the tools.

mod common;
use common::*;

/// What the jobs ask a stand-in `apt-get` for, after `prepare` has run.
fn asked_for(jobs: &str, prepare: &str) -> String {
    let folder = Folder::with(&[
        ("bin/apt-get", "#!/bin/sh\n[ $1 != install ] || { shift 4; echo \"$@\" >>asked; }\n"),
        ("bin/sudo", "#!/bin/sh\nexec \"$@\"\n"),
        ("asked", ""),
    ]);
    folder.ok(&format!("{prepare}\nchmod +x bin/*; for tool in bash env id; do ln -s $(type -P $tool) bin; done"));
    let said = folder.sh(&format!("env -i PATH=$PWD/bin SYSROOT=$PWD LLVM=19 $ROOT/scripts/need.sh {jobs}")).exits(0);
    let asked = folder.read("asked");
    assert!(said.err.ends_with(&asked), "{said:?}");
    asked.trim().to_owned()
}

#[test]
fn each_job_asks_for_every_package_that_it_needs() {
    for (job, packages) in [
        ("build", "g++ clang-19 llvm-19 llvm-19-dev zlib1g-dev libzstd-dev"),
        (
            "test",
            "clang-14 clang-15 clang-16 clang-22 python3 graphviz strace bsdutils chromium libxml2-utils lld-19 csmith libcsmith-dev cmake ninja-build meson ccache libtool-bin \
            gcc-arm-none-eabi libnewlib-arm-none-eabi",
        ),
        ("qemu", "qemu-system-arm"),
        ("csmith", "csmith libcsmith-dev"),
        ("python", "python3 python3-pip"),
        ("lint", "shellcheck mypy python3-pip"),
        (
            "corpus",
            "clang-14 llvm-14 dpkg-dev python3 cmake autoconf automake flex bison libtool libonig-dev libpcre2-dev check pkgconf iproute2 zlib1g-dev",
        ),
        ("large", "lld-19 linux-source-6.1 libelf-dev libssl-dev flex bison bc perl"),
    ] {
        assert_eq!(asked_for(job, ""), packages, "{job}");
    }
}

#[test]
fn only_what_is_missing_is_asked_for_and_only_once() {
    assert_eq!(asked_for("csmith csmith", "touch bin/csmith"), "libcsmith-dev");
    assert_eq!(asked_for("csmith", "mkdir -p usr/include/csmith csmith; touch usr/include/csmith/csmith.h"), "csmith");
    assert_eq!(asked_for("lint", "touch bin/shellcheck bin/mypy bin/pip3"), "");
}
