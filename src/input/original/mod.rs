//! Asks the *original* compiler, the one that the build ran, which code it compiled.

mod dialect;
mod lines;
mod listing;
mod splice;
mod toolchain;
