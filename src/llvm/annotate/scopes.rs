//! The answers as `!alias.scope` and `!noalias`, which every LLVM understands.
//!
//! Accesses that get the same answers share a scope, and each names the scopes that it never overlaps. That holds for
//! every run of the two instructions, not just within one call or one trip of a loop, so unrolling keeps it true. Each
//! function has a domain of its own, which the inliner copies, so that it never claims anything across two functions.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::ask::solved::Solved;
use crate::ir::opcode::Opcode;
use crate::llvm::edit::{Editor, Metadata};
use crate::llvm::{IrModule, Kind, Value};
use crate::solve::solution::Access;

/// A function gets at most this many scopes, for its most frequent kinds of access.
const MAX_SCOPES: usize = 16;

struct Group<'m> {
    access: Access,
    instructions: Vec<Value<'m>>,
    writes: bool,
    /// All go straight to a variable. LLVM needs no help to tell two such apart.
    direct: bool,
}

fn is_direct(mut pointer: Value<'_>) -> bool {
    for _ in 0..4 {
        match pointer.kind() {
            Kind::Local if pointer.is_instruction() && pointer.opcode() == Opcode::GetElementPtr => {
                pointer = pointer.operand(0)
            }
            Kind::Local => return pointer.is_instruction() && pointer.opcode() == Opcode::Alloca,
            _ => return true,
        }
    }
    false
}

pub fn attach<'m>(Solved { program, solution, .. }: &Solved, module: IrModule<'m>) {
    let editor = Editor::new(module);
    if !solution.assumptions.is_empty() {
        editor.name_once(
            c"steens.assumptions",
            editor.node(solution.assumption_names().iter().map(|name| editor.text(name))),
        );
    }
    let (scope_kind, noalias_kind) = (editor.kind("alias.scope"), editor.kind("noalias"));
    for super::Body { instructions, .. } in super::bodies(program, 0, module) {
        let (mut groups, mut by_key) = (Vec::<Group<'_>>::new(), FxHashMap::default());
        for (site, instruction) in instructions {
            let site = &program.sites[site];
            let access = Access { pointer: site.operand, size: site.size };
            if matches!(site.opcode, Opcode::Load | Opcode::Store)
                && !site.ordered
                && solution.class(site.operand).is_some()
            {
                let at = *by_key.entry(solution.key(access)).or_insert_with(|| {
                    groups.push(Group { access, instructions: Vec::new(), writes: false, direct: true });
                    groups.len() - 1
                });
                groups[at].instructions.push(instruction);
                groups[at].writes |= site.opcode == Opcode::Store;
                groups[at].direct &= is_direct(instruction.accessed());
            }
        }
        groups.sort_by_key(|group| (group.direct, Reverse(group.instructions.len())));
        groups.truncate(MAX_SCOPES);
        let helps = |a: &Group<'_>, b: &Group<'_>| {
            (a.writes || b.writes) && !(a.direct && b.direct) && !solution.may_overlap(a.access, b.access)
        };
        let apart: Vec<Vec<usize>> = groups
            .iter()
            .map(|group| (0..groups.len()).filter(|&other| helps(group, &groups[other])).collect())
            .collect();
        if apart.iter().all(Vec::is_empty) {
            continue;
        }
        let domain = editor.unique_node(&[editor.text("steens")]);
        let scopes: Vec<Metadata<'_>> = groups.iter().map(|_| editor.unique_node(&[domain])).collect();
        for ((group, &scope), apart) in groups.iter().zip(&scopes).zip(&apart).filter(|(_, apart)| !apart.is_empty()) {
            for &instruction in &group.instructions {
                let add = |kind: u32, new: &mut dyn Iterator<Item = Metadata<'m>>| {
                    editor.attach(
                        instruction,
                        kind,
                        editor.node(editor.attached(instruction, kind).into_iter().chain(new)),
                    )
                };
                add(scope_kind, &mut [scope].into_iter());
                add(noalias_kind, &mut apart.iter().map(|&other| scopes[other]));
            }
        }
    }
}
