//! Reads frames and calls from the machine code of a linked ELF file.
//!
//! One decoder for each instruction set turns an instruction into a few [`ops`]. [`walk`] runs those along every way
//! through a routine. It never knows the program's source.

mod aarch64;
mod arm;
mod elf;
mod ops;
mod riscv;
mod thumb;
mod values;
mod walk;
mod x86;

use crate::ir::machine::{Callee, Exit, Image, Routine, RoutineId};
use crate::support::collections::Numbered;
use elf::{Code, Slot};
use walk::{Goal, Walked};

/// Reads a file's routines as they are asked for, each with all that it calls.
pub struct Reader<'a> {
    code: Code<'a>,
    /// By address, in the order of their ids.
    starts: Numbered<u64>,
    imports: Numbered<String>,
    routines: Vec<Routine>,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Result<Self, String> {
        Ok(Self {
            code: Code::parse(bytes)?,
            starts: Numbered::default(),
            imports: Numbered::default(),
            routines: Vec::new(),
        })
    }

    /// Every function of a file that still has its symbols.
    pub fn read_all(bytes: &'a [u8]) -> Result<Image, String> {
        let mut reader = Self::new(bytes)?;
        if !reader.code.has_symbols {
            return Err("it is stripped of its symbols".into());
        }
        reader.starts.extend(reader.code.entries.keys().copied().filter(|&start| !reader.code.is_part(start)));
        let constructors =
            reader.code.constructors.clone().into_iter().filter_map(|it| reader.callee(Goal::Address(it)));
        let constructors = constructors.collect();
        reader.read_pending();
        Ok(Image { constructors, ..reader.finish() })
    }

    /// Gives whether the file exports a function of that name.
    pub fn read_export(&mut self, name: &str) -> bool {
        let Some(starts) = self.code.exports.get(name) else { return false };
        self.starts.extend(starts);
        self.read_pending();
        true
    }

    /// What the routines so far take from other files.
    pub fn imports(&self) -> impl Iterator<Item = &String> {
        self.imports.iter()
    }

    /// The file names of the shared libraries that a file needs.
    pub fn needed_by(bytes: &[u8]) -> Result<Vec<String>, String> {
        elf::dynamic(&elf::parse(bytes)?).map(|(needed, _)| needed).ok_or_else(|| "it is no shared library".into())
    }

    pub fn finish(self) -> Image {
        let (needed, binds_lazily) = (self.code.needed, self.code.binds_lazily);
        Image {
            routines: self.routines,
            imports: self.imports.into_iter().collect(),
            needed,
            binds_lazily,
            constructors: Vec::new(),
        }
    }

    fn read_pending(&mut self) {
        while let Some(&start) = self.starts.get_index(self.routines.len()) {
            let Walked { frame, exits, mentions, doubt } = walk::routine(&self.code, start);
            let mut exits: Vec<Exit> =
                exits.into_iter().filter_map(|(to, depth)| Some(Exit(self.callee(to)?, depth))).collect();
            // Of the calls of one function, the deepest counts.
            exits.sort_unstable_by_key(|exit| (exit.0, std::cmp::Reverse(exit.1)));
            exits.dedup_by_key(|exit| exit.0);
            let names = self.code.entries.get(&start).map(|entry| entry.names.clone()).unwrap_or_default();
            let has_pointer = exits.iter().any(|exit| matches!(exit.0, Callee::Pointer | Callee::Jump));
            let is_needed = self.code.choosers.contains(&start) || (has_pointer && self.code.has_symbols);
            let mentions = mentions.into_iter().filter(|_| is_needed).filter_map(|it| self.callee(it)).collect();
            self.routines.push(Routine { names, frame, exits, mentions, doubt });
        }
    }

    /// None for a weak function that nothing defines.
    fn callee(&mut self, goal: Goal) -> Option<Callee> {
        let goal = match goal {
            Goal::Address(stub) if self.code.is_in_stubs(stub) => walk::stub(&self.code, stub).unwrap_or(goal),
            _ => goal,
        };
        let mut id = |start: u64| self.starts.insert_full(start).0 as RoutineId;
        Some(match goal {
            Goal::Address(0) if !self.code.entries.contains_key(&0) => return None,
            Goal::Address(start) => Callee::Routine(id(start)),
            Goal::Slot(slot) => match self.code.slots[&slot] {
                Slot::Import(name) => Callee::Import(self.imports.insert_full(name.to_owned()).0 as u32),
                Slot::ChosenBy(chooser) => Callee::ChosenBy(id(chooser)),
            },
            Goal::Pointer => Callee::Pointer,
            Goal::Jump => Callee::Jump,
        })
    }
}
