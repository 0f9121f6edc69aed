//! Asks the *original* compiler, the one that the build ran, which code it compiled.

mod lines;
mod listing;
mod toolchain;
