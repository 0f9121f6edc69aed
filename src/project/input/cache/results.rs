//! Keeps what was made of a compiled file's bitcode, since reading that would be most of a second question.
//!
//! An entry's name is a hash of the bitcode, of the settings, and of this very build of the command.

use borsh::{BorshDeserialize, BorshSerialize};

use super::store::{self, Store};
use crate::support::files::Stamp;

pub struct Results {
    store: Store,
    build: blake3::Hasher,
}

impl Results {
    /// Only for the command: a program that loads this library can stay the same while the library changes.
    pub(super) fn new(store: Store) -> Option<Self> {
        let mut build = blake3::Hasher::new();
        borsh::to_writer(&mut build, &("results", Stamp::of(std::env::current_exe().ok()?)?, crate::llvm::version()))
            .ok()?;
        Some(Self { store, build })
    }

    /// For a program with this many bytes of bitcode. A tiny one is read as quickly; and the results of a huge one, which
    /// are several times its size, would push that bitcode out.
    pub fn is_worth_it(&self, bytes: u64) -> bool {
        (64 << 10..store::limit() / 16).contains(&bytes)
    }

    pub fn key(&self, settings: impl BorshSerialize, bitcode: &[u8]) -> Option<blake3::Hash> {
        let mut hasher = self.build.clone();
        settings.serialize(&mut hasher).ok()?;
        Some(hasher.update(bitcode).finalize())
    }

    pub fn get<T: BorshDeserialize>(&self, key: blake3::Hash) -> Option<T> {
        self.store.get(key)
    }

    pub fn put_all<T: BorshSerialize>(&self, entries: impl Iterator<Item = (blake3::Hash, T)>) {
        if entries.filter(|(key, result)| self.store.put(*key, result).is_ok()).count() > 0 {
            self.store.trim();
        }
    }
}
