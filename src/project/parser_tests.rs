//! The parsers that we wrote, on seeded random text: never a panic, and a refusal always says where.

use std::ffi::OsString;
use std::path::Path;
use std::sync::OnceLock;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::input::Inputs;
use super::input::command::{self, Command};
use crate::ir::model::Models;
use crate::support::text::Plain;
use crate::{Analysis, Options};

/// Mostly the format's own words, which get further than noise does.
fn text(words: &'static str, most: usize) -> impl Strategy<Value = String> {
    let word = prop::sample::select(words.split('|').collect::<Vec<_>>()).prop_map(str::to_owned);
    prop::collection::vec(prop_oneof![12 => word, 1 => any::<char>().prop_map(String::from)], 0..most)
        .prop_map(|parts| parts.concat())
}

fn demo() -> &'static Analysis {
    static DEMO: OnceLock<Analysis> = OnceLock::new();
    DEMO.get_or_init(|| Analysis::run(&["examples/demo.c"], &Options::default()).unwrap())
}

const MODEL_WORDS: &str = "f|g.*|p|q| |\n|\\\n|(|)|,|:|;|*|[|]|?|[?]|+ ?|=|...|$s|0|#|return |new|handle|copy(|read(|print(|execute(|const |int |local|variable |optional |arguments";
const COMMAND_WORDS: &str =
    " | | |gcc|arm-none-eabi-gcc|-|env|A=1|=|ccache|-c|-o|-D|-x|t.c|@|@Cargo.toml|'|\"|\\|-target|-mthumb|/|.exe|-12";

proptest! {
    #![proptest_config(Config { cases: 3000, rng_seed: RngSeed::Fixed(1996), failure_persistence: None, ..Config::default() })]

    #[test]
    fn a_model_file_is_read_or_refused_at_a_line(start in text("f(p, q): |f(p, ...): return |variable v: |", 2), rest in text(MODEL_WORDS, 12)) {
        let file = format!("steens-models 1\n{start}{rest}");
        if let Err(error) = crate::front::models::add(&mut Models::default(), "my.models", &file) {
            let message = error.to_string();
            let line: Option<usize> = message.strip_prefix("my.models:").and_then(|rest| rest.split_once(": ")?.0.parse().ok());
            prop_assert!(line.is_some_and(|line| (2..=file.lines().count()).contains(&line)), "{}", message);
        }
    }

    #[test]
    fn a_list_is_read_or_refused_with_its_line(list in text("t.ll|t.ll|\n|\r\n| |#|\"|'|\\|@|list|missing|\u{feff}", 8)) {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("t.ll"), "@x = global i8 0").unwrap();
        std::fs::write(folder.path().join("list"), &list).unwrap();
        // These would name the working folder, all of the disk, or stdin.
        prop_assume!(!list.replace("t.ll", "").contains(['.', '/', '-']));
        match Inputs::gather(&[format!("@{}/list", folder.path().display()).into()], &Options::default()) {
            Ok(inputs) => {
                let is_listed = |name: &str| name.rsplit('/').next().is_some_and(|name| list.replace(['"', '\'', '\\'], "").contains(name));
                prop_assert!(inputs.sources.len() <= 2 && inputs.sources.iter().all(|source| is_listed(&source.name)));
            }
            Err(error) => prop_assert!(error.to_string().contains("/list:"), "{}", error),
        }
    }

    #[test]
    fn a_command_gives_flags_that_write_nothing_or_a_cause(line in text(COMMAND_WORDS, 14)) {
        let words = command::split(line.as_bytes()).unwrap_or_default();
        match Command::new(&words, Path::new(".")).and_then(|command| command.all_flags(Path::new("."))) {
            Ok(arguments) => {
                let again = Command { environment: Vec::new(), compiler: "cc".into(), arguments };
                let kept: Vec<OsString> = again.items().map(|(word, _)| word.to_owned()).collect();
                prop_assert!(kept.iter().all(|word| word.as_encoded_bytes().starts_with(b"-") && word != "-o"), "{:?}", kept);
            }
            Err(cause) => prop_assert!(cause.starts_with("has no compiler") || cause.starts_with("is compiled"), "{}", cause),
        }
    }

    #[test]
    fn a_name_is_found_or_refused_by_that_name(name in text("main|larger|chosen|main:chosen|demo.c|:|:|&|%|@|8|17|0|99999999999|-|.|->|[|]", 6)) {
        if let Err(error) = demo().points_to(&name) {
            let message = error.to_string();
            prop_assert!(message.contains(&Plain(name.strip_prefix('&').unwrap_or(&name)).to_string()), "{}", message);
        }
    }
}
