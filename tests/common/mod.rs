//! Runs the command and LLVM's tools in a scratch folder. A tool that is missing fails the test.
#![allow(dead_code, unused_imports, reason = "each test program uses its own part")]

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

pub use serde_json::{Value, json};

pub const LLVM: u32 = if cfg!(feature = "llvm-22") { 22 } else { 19 };
pub const ANALYSES: [&str; 3] = ["steensgaard", "refined", "andersen"];
pub const ROOT: &str = env!("CARGO_MANIFEST_DIR");
pub const STEENS: &str = env!("CARGO_BIN_EXE_steens-llvm");

pub struct Folder(tempfile::TempDir);

#[derive(Debug)]
pub struct Ran {
    pub code: Option<i32>,
    pub out: String,
    pub err: String,
}

impl Folder {
    /// The manual's firmware, changed by a command and captured.
    pub fn firmware(change: &str) -> Self {
        let folder = Self::new();
        folder.ok(&format!("set -e; cp $ROOT/docs/firmware/* .; {change}\nsteens-llvm capture -- make"));
        folder
    }

    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self::new();
        files.iter().for_each(|(name, text)| folder.write(name, text));
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(&name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// A line of shell, with `steens-llvm` on the PATH, `$V` for the LLVM version, and `$ROOT`.
    pub fn command(&self, line: &str) -> Command {
        let path = format!("{}:{}", Path::new(STEENS).parent().unwrap().display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-o", "pipefail", "-ec", line])
            .current_dir(self.path(""))
            .env("PATH", path)
            .env("V", LLVM.to_string())
            .env("ROOT", ROOT)
            .env("STEENS_CACHE", "off")
            .env_remove("RUST_LOG");
        command
    }

    pub fn sh(&self, line: &str) -> Ran {
        let output = self.command(line).output().unwrap();
        Ran {
            code: output.status.code(),
            out: String::from_utf8_lossy(&output.stdout).into(),
            err: String::from_utf8_lossy(&output.stderr).into(),
        }
    }

    /// The stdout of a line that must succeed.
    #[track_caller]
    pub fn ok(&self, line: &str) -> String {
        self.sh(line).exits(0).out
    }

    #[track_caller]
    pub fn json(&self, arguments: &str) -> Value {
        let document: Value =
            serde_json::from_str(&self.ok(&format!("steens-llvm {arguments} --format json"))).unwrap();
        assert_eq!(document["schema"], 1);
        document
    }

    /// Exit status 2, nothing on stdout, and one line that has all of these parts.
    #[track_caller]
    pub fn refuses(&self, arguments: &str, parts: &[&str]) {
        let ran = self.sh(&format!("steens-llvm {arguments}")).exits(2);
        assert!(ran.out.is_empty() && ran.err.lines().count() == 1, "{arguments}: {ran:?}");
        has(&ran.err, parts);
    }
}

impl Ran {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "stdout:\n{}\nstderr:\n{}", self.out, self.err);
        self
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

#[track_caller]
pub fn has(text: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(text.contains(part), "no `{part}` in:\n{text}"));
}

pub fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}

/// One key of each item.
pub fn column(list: &Value, key: &str) -> Value {
    items(list).map(|item| item[key].clone()).collect()
}

/// Each class of a report as `members -> members`. A heap object is its line.
pub fn classes(report: &Value) -> BTreeSet<String> {
    let name = |object: &Value| {
        if object["kind"] == "heap" {
            format!("@{}", object["loc"]["line"])
        } else {
            object["name"].as_str().unwrap().to_owned()
        }
    };
    let members = |class: &Value| {
        items(&class["objects"]).map(name).collect::<BTreeSet<_>>().into_iter().collect::<Vec<_>>().join(",")
    };
    let target = |class: &Value| {
        class["points_to"]
            .as_u64()
            .map_or(String::new(), |id| format!(" -> {}", members(&report["classes"][id as usize])))
    };
    items(&report["classes"]).map(|class| members(class) + &target(class)).collect()
}
