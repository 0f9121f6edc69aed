//! Imports run one way.

mod common;
use common::*;

/// A module may use only those before it.
const ORDER: &str = "text error files collections options models stage_data llvm process read translate libraries capture_folder
    input capture link load solve flow solution naming solved ask compare rewrite validate output suite answers analysis embed cli";

#[test]
fn a_module_uses_only_those_before_it() {
    let order: Vec<&str> = ORDER.split_whitespace().collect();
    let rank = |name: &str| order.iter().position(|known| *known == name);
    let uses = Folder::new()
        .ok(r"cd $ROOT/src; grep -rE '^[^/]*crate::' --include=*.rs --exclude=*tests.rs --exclude=lib.rs .");
    assert!(uses.lines().count() > 500);
    for line in uses.lines() {
        let (file, code) = line[2..].split_once(':').unwrap();
        let user =
            rank(file.split(['/', '.']).next().unwrap()).unwrap_or_else(|| panic!("{file} has no place in the order"));
        for path in code.split("crate::").skip(1) {
            let mut words = path.split(|c: char| !c.is_alphanumeric() && c != '_');
            let used = if path.starts_with('{') { words.filter_map(rank).max() } else { words.next().and_then(rank) };
            assert!(used <= Some(user), "{line}");
        }
    }
}
