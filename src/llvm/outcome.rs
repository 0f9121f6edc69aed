//! How our answer about a pair of accesses stands to LLVM's. Every build's `--help` lists these.

use clap::ValueEnum;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Outcome {
    /// LLVM says must or partial, and we say no
    Contradiction,
    /// LLVM says may, and we say no
    Gained,
    /// LLVM says no, and we say may
    Lost,
    /// Both say no
    BothNo,
    /// Neither says no
    NeitherNo,
}
