//! Puts the translated pieces of one module together.

use rustc_hash::FxHashMap;

use super::constraints::{CallId, Constraint, Form, ObjectId, Origin, Shift, ValueId};
use super::listing::{FileId, Label, Loc, Site, SiteId, SourceFile, SymbolId};
use super::types::{TypeId, Types};
use super::unit::{Unit, symbol_value};
use crate::support::collections::ids::{IdVec, Span};
use crate::support::collections::names::NameId;

fn moved(span: Span, by: usize) -> Span {
    Span::new(span.start as usize + by, span.end as usize + by)
}

impl Unit {
    /// Makes room for the rest of a module, whose bodies have `times` the bytes of those that are here. Growing step by step
    /// would copy the lists; and with far too much room, they would leave gaps in memory that later lists fall into.
    pub fn make_room(&mut self, times: f64) {
        fn reserve<T>(list: &mut Vec<T>, times: f64) {
            // It is only a guess, so it may fail.
            drop(list.try_reserve_exact((list.len() as f64 * (times.min(16.0) * 1.2 + 0.2)) as usize));
        }
        reserve(&mut self.sites, times);
        reserve(&mut self.constraints, times);
        reserve(&mut self.values, times);
        reserve(&mut self.objects, times);
        reserve(&mut self.calls, times);
        reserve(&mut self.arguments, times);
        reserve(&mut self.functions, times);
    }

    /// Adds the next piece, whose values leave out the first ones, which all pieces share.
    pub fn append(&mut self, mut piece: Self) {
        let shared = symbol_value(SymbolId::new(self.symbols.len())).0;
        let value_base = self.values.len() as u32 - shared;
        let value = |value: ValueId| if value.0 < shared { value } else { ValueId(value.0 + value_base) };
        let name_base = self.names.append(&piece.names);
        let name = |name: NameId| NameId(name.0 + name_base);
        let label = |label: Label| label.name().map_or(label, |id| Label::named(name(id)));
        let (files, types) = (self.join_files(&piece.files), self.join_types(&piece));
        let loc = |loc: Loc| loc.known().map_or(loc, |loc| Loc { file: files[loc.file], ..loc });
        let (sites, constraints, arguments) = (self.sites.len(), self.constraints.len(), self.arguments.len());
        let (objects, calls) = (self.objects.len() as u32, self.calls.len() as u32);

        self.constraints.extend(piece.constraints.iter().map(|constraint| Constraint {
            form: match constraint.form.map_values(value) {
                Form::Address { to, object } => Form::Address { to, object: ObjectId(object.0 + objects) },
                Form::Call { call } => Form::Call { call: CallId(call.0 + calls) },
                Form::Copy { to, from, shift } => {
                    Form::Copy { to, from, shift: Shift { ty: types[shift.ty], ..shift } }
                }
                form => form,
            },
            role: constraint.role,
            origin: match constraint.origin {
                Origin::Instruction(site) => Origin::Instruction(SiteId::new(site.index() + sites)),
                origin => origin,
            },
        }));
        self.sites.extend(piece.sites.iter().map(|site| Site {
            label: label(site.label),
            loc: loc(site.loc),
            result: value(site.result),
            operand: value(site.operand),
            ..*site
        }));
        for object in &mut piece.objects {
            (object.address, object.label, object.ty) = (value(object.address), label(object.label), types[object.ty]);
        }
        for call in &mut piece.calls {
            (call.callee, call.result) = (value(call.callee), value(call.result));
            call.arguments = moved(call.arguments, arguments);
        }
        piece.arguments.iter_mut().for_each(|argument| argument.value = value(argument.value));
        for function in &mut piece.functions {
            let values = function.parameters.iter_mut().chain(&mut function.rest).chain([&mut function.result]);
            values.for_each(|it| *it = value(*it));
            function.locals.iter_mut().for_each(|local| *local = (label(local.0), value(local.1)));
            function.expressions.iter_mut().for_each(|expression| expression.1 = name(expression.1));
            (function.sites, function.constraints) =
                (moved(function.sites, sites), moved(function.constraints, constraints));
            for variable in &mut function.variables {
                (variable.scope, variable.name) = (name(variable.scope), name(variable.name));
                (variable.loc, variable.value) = (loc(variable.loc), value(variable.value));
            }
        }
        piece.amendments.apply(&mut self.symbols, loc);
        self.constants.extend(piece.constants.into_iter().map(|span| moved(span, constraints)));
        self.values.append(&mut piece.values);
        self.objects.append(&mut piece.objects);
        self.calls.append(&mut piece.calls);
        self.arguments.append(&mut piece.arguments);
        self.functions.append(&mut piece.functions);
        self.assembly_words.append(&mut piece.assembly_words);
        self.assembly_may_call |= piece.assembly_may_call;
        self.declarations.append(&mut piece.declarations);
    }

    fn join_files(&mut self, files: &[SourceFile]) -> IdVec<FileId, FileId> {
        let known: FxHashMap<&SourceFile, FileId> = self.files.iter().zip((0..).map(FileId)).collect();
        let found: Vec<Option<FileId>> = files.iter().map(|file| known.get(file).copied()).collect();
        let id = |(file, id): (&SourceFile, Option<FileId>)| {
            id.unwrap_or_else(|| FileId::push(&mut self.files, file.clone()))
        };
        files.iter().zip(found).map(id).collect()
    }

    fn join_types(&mut self, piece: &Self) -> IdVec<TypeId, TypeId> {
        let mut types = Types::default();
        types.join(&self.types);
        let ids = types.join(&piece.types);
        self.types = types.all;
        ids
    }
}
