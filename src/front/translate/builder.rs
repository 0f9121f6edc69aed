//! The linked program while it is being put together.

use rustc_hash::FxHashMap;

use crate::ir::constraints::{Extent, Form, Lifetime, ObjectId, Origin, Role, UNSIZED, ValueId, ValueKind};
use crate::ir::listing::{Label, Linkage, Loc, SymbolId};
use crate::ir::program::{FunctionId, Object, ObjectKind, Program};
use crate::ir::types::TypeId;
use crate::ir::unit::{EXTERNAL, UNKNOWN_PROVENANCE, symbol_value};
use crate::support::collections::ids::{IdVec, id_vec};
use crate::support::collections::names::NameId;

/// The program's first values are laid out like a unit's.
pub struct Builder {
    pub program: Program,
    /// The symbols that are joined by name.
    pub by_name: FxHashMap<Box<str>, SymbolId>,
    /// What the constraints being added stand for, and the function that they are part of.
    pub origin: Origin,
    pub function: Option<FunctionId>,
    /// The user promises `typed-calls`.
    pub typed_calls: bool,
    /// Some call goes through a pointer, and so may turn out to enter unseen code.
    pub(super) has_jumps: bool,
    pub look_ups: Option<super::LookUps>,
    /// The program's own `malloc` and its kin, which the library then uses too.
    pub(super) own_allocator: Vec<SymbolId>,
    /// Which of the first values some constraint uses. For a function, that is: its address is taken.
    used: IdVec<ValueId, bool>,
    /// The optional library state that this program does not have.
    pub(super) absent: Vec<String>,
}

impl Builder {
    pub fn new(program: Program, by_name: FxHashMap<Box<str>, SymbolId>) -> Self {
        let used = id_vec![false; symbol_value(SymbolId::new(program.symbols.len())).index()];
        let allocator = ["malloc", "calloc", "realloc", "free", "memalign", "aligned_alloc", "posix_memalign"]
            .iter()
            .filter_map(|name| by_name.get(*name));
        let own_allocator =
            allocator.copied().filter(|&symbol| program.symbols[symbol].symbol.linkage > Linkage::Copied).collect();
        let is_named = |name: &str| {
            if name == "external" {
                program.world.open || program.libraries.iter().any(|library| !library.is_run_time)
            } else {
                by_name.contains_key(name)
            }
        };
        Self {
            absent: program.models.absent_states(is_named),
            program,
            by_name,
            typed_calls: false,
            look_ups: None,
            has_jumps: false,
            own_allocator,
            origin: Origin::World,
            function: None,
            used,
        }
    }

    pub(super) fn is_used(&self, value: ValueId) -> bool {
        self.used[value]
    }

    #[inline]
    pub(super) fn mention(&mut self, value: ValueId) -> ValueId {
        if let Some(used) = self.used.get_mut(value.index()) {
            *used = true;
        }
        value
    }

    pub(super) fn value(&mut self, kind: ValueKind) -> ValueId {
        self.program.constraints.value(kind)
    }

    pub fn add(&mut self, form: Form) {
        self.add_as(Role::Plain, form);
    }

    #[inline]
    pub fn add_as(&mut self, role: Role, form: Form) {
        if form.has_effect() {
            form.map_values(|value| self.mention(value));
            self.program.constraints.add(form, role, self.origin);
        }
    }

    pub(super) fn escape(&mut self, value: ValueId) {
        self.add(Form::copy(EXTERNAL, value));
    }

    /// Unseen code knows this address, and may have any of its own there instead.
    pub(super) fn share(&mut self, value: ValueId) {
        self.escape(value);
        self.add(Form::copy(value, EXTERNAL));
    }

    pub(super) fn unknown_provenance(&mut self) -> ValueId {
        self.mention(UNKNOWN_PROVENANCE)
    }

    /// Makes an object at the current origin, and points `to` at it.
    pub fn allocate(&mut self, to: ValueId, kind: ObjectKind, name: Option<NameId>, size: u32) -> ObjectId {
        let lifetime = match kind {
            ObjectKind::Stack | ObjectKind::Varargs => Lifetime::Stack,
            ObjectKind::Heap | ObjectKind::Handle => Lifetime::Heap,
            _ => Lifetime::Static,
        };
        let (site, loc) = match self.origin {
            Origin::Instruction(site) => (Some(site), self.program.sites[site].loc),
            origin => {
                (None, if kind == ObjectKind::Library { Loc::default() } else { self.program.origin_loc(origin) })
            }
        };
        self.program.objects.push(Object { kind, name, label: Label::default(), function: self.function, site, loc });
        let object = ObjectId::push(
            &mut self.program.constraints.objects,
            Extent { size, read_only: false, lifetime, ty: TypeId::NONE },
        );
        self.add(Form::Address { to, object });
        object
    }

    pub(super) fn allocate_named(&mut self, to: ValueId, kind: ObjectKind, name: &str) -> ObjectId {
        let name = self.program.names.add(name);
        self.allocate(to, kind, Some(name), UNSIZED)
    }
}
