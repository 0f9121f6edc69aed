//! A progress bar on stderr. It stays hidden where that is no terminal.

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

pub fn bar(wanted: bool, verb: &'static str, total: usize) -> ProgressBar {
    if !wanted || total < 2 {
        return ProgressBar::hidden();
    }
    let style = ProgressStyle::with_template("{msg} [{wide_bar}] {pos}/{len}, {eta} left").expect("a valid template");
    ProgressBar::new(total as u64)
        .with_style(style.progress_chars("=> "))
        .with_message(verb)
        .with_finish(ProgressFinish::AndClear)
}
