//! What `make fuzz` does with each input, and the seeded test of damage too. No other build has it.

use super::load::solve_bitcode;
use crate::ask::{calls, leaks};
use crate::front::bitcode::Outline;
use crate::front::read::member_paths;
use crate::ir::member_path::{Root, Selector};
use crate::output::report_json;
use crate::support::options::{Algorithm, Assumption, Options, Reader};

/// The bitcode with one record changed. None where it is no whole bit stream.
#[cfg(fuzzing)]
pub fn damage(bytes: &[u8], seed: u32) -> Option<Vec<u8>> {
    use crate::front::bitcode::tree;
    let mut items = tree::parse(bytes).ok()?;
    tree::damage(&mut items, &mut tree::Random(seed.into()));
    Some(tree::write(&items))
}

/// Reads the bytes and, if they are still a module, takes that through the analyses to a report. Gives whether they were.
pub fn exercise(bytes: &[u8]) -> bool {
    let Ok(outline) = Outline::read(bytes, None) else { return false };
    if outline.check_bodies().is_err() {
        return false;
    }
    let globals = Vec::from_iter((0..outline.symbols.len().min(8)).rev().map(|symbol| Root::Global { symbol }));
    let selectors = [Selector::Member("next".into()), Selector::Index(Some(1)), Selector::Member("data".into())];
    let record = Root::Record("node".into());
    drop(member_paths::resolve(&outline, &Vec::from_iter(globals.iter().chain([&record])), &selectors));

    // The same bytes always get the same analysis, and nearly the same ones may get any.
    let all = vec![Assumption::TypedCalls, Assumption::TypedMemory];
    let (analysis, assumptions) = match bytes.iter().fold(0u8, |sum, &byte| sum.wrapping_add(byte)) % 5 {
        0 | 1 => (Algorithm::Steensgaard, Vec::new()),
        2 => (Algorithm::Refined, Vec::new()),
        3 => (Algorithm::Andersen, all),
        _ => (Algorithm::Flow, all),
    };
    // With `one_file`, no library of this machine is searched for the undefined names.
    let (reader, jobs) = (Reader::Direct, Some(1));
    let options = Options { analysis, assumptions, reader, jobs, one_file: true, ..Options::default() };
    let Ok((solved, _)) = solve_bitcode(&[bytes], &options) else { return false };
    report_json::write(&solved, None, 1, &mut std::io::sink()).expect("a sink takes all bytes");
    std::hint::black_box((calls::all(&solved).count(), leaks::find(&solved, 1)));
    true
}
