//! A call of a function that has a model.

use super::Run;
use super::calls::Call;
use crate::ask::lifetimes::known::library::{self, Library, Mention};
use crate::ask::lifetimes::path::memory::{Access, Cell, Content, ENDLESS};
use crate::ask::lifetimes::path::ranges::Range;
use crate::ask::lifetimes::path::state::{Fate, State, Status};
use crate::ask::lifetimes::path::symbols::{Expression, Taken, Value};
use crate::ask::lifetimes::{Happening, Resource};
use crate::ir::constraints::ValueId;
use crate::ir::model::{self, Effect, Property};

/// A `memcpy` of more bytes than this is not followed word by word.
const LARGEST_COPY: i32 = 4096;

impl Run<'_> {
    pub(super) fn library(&mut self, mut state: State, call: Call<'_>, library: &Library<'_>, out: &mut Vec<State>) {
        let (copies, fills) = (library.has(Property::CopiesBytes), library.has(Property::FillsBytes));
        if library.has(Property::MarksLifetime) || call.arguments.len() < library.model.parameters.len() {
            let result = self.unknown(call.at);
            return self.finish_call(state, call.at, result, out);
        } else if !library.is_intrinsic || copies || fills {
            self.touch_arguments(&mut state, call, library);
        }
        if let Some(&status) = call.arguments.first().filter(|_| library.has(Property::ExitsUnlessZero)) {
            self.summary.may_end = true;
            if !state.facts.restrict(&mut self.symbols, status, Range::only(0)) {
                return;
            }
        }

        let size = call.arguments.get(2).and_then(|&it| state.facts.range(&self.symbols, it).single());
        let when = (self.site(call.at), self.time());
        match size.filter(|it| (1..=LARGEST_COPY).contains(it)).map(|size| self.at_argument(call, 0, size as u32)) {
            Some(to) if copies => state.copy(&mut self.symbols, to, call.arguments[1], when),
            Some(to) if fills && call.arguments[1] == Value::number(0) => {
                self.write(&mut state, to, Content::Zeros, call.at)
            }
            _ => {
                let is_followed = |position: usize| {
                    let first = position == 0
                        && library.opens.is_some()
                        && (library.has(Property::Adopts) || library.has(Property::ReusesBlock));
                    first || library.releases == Some(position) || library.has(Property::Reopens)
                };
                self.capture(&mut state, call, |position| !is_followed(position));
                self.write_arguments(&mut state, call, library);
            }
        }
        match (library.releases.filter(|&it| it < call.arguments.len()), library.opens) {
            (Some(position), Some(Resource::Memory)) => return self.reallocate(state, call, library, position, out),
            (Some(position), _) => {
                let resource = self.released(call, library, position);
                self.free(&mut state, call.arguments[position], resource, self.event(call.at, None));
            }
            _ => {}
        }
        match library.opens {
            Some(resource) if library.returns_new() && !library.has(Property::OpensTwoDescriptors) => {
                self.open(state, call, library, resource, out)
            }
            Some(resource) => self.open_through(state, call, library, resource, out),
            None if library.has(Property::Reopens) && !call.arguments.is_empty() => {
                let (stream, mut failed) = (call.arguments[call.arguments.len() - 1], state.clone());
                failed.hand_on(&mut self.symbols, stream, Status::HandedOn);
                self.finish_call(failed, call.at, Value::number(0), out);
                if state.facts.restrict(&mut self.symbols, stream, Range::NONZERO) {
                    self.finish_call(state, call.at, stream, out);
                }
            }
            None => {
                let result = self.plain_result(&mut state, call, library);
                if library.has(Property::NeverNull) {
                    state.facts.restrict(&mut self.symbols, result, Range::POSITIVE);
                } else if library.has(Property::NeverNegative) {
                    state.facts.restrict(&mut self.symbols, result, Range::between(0, i64::MAX));
                }
                self.finish_call(state, call.at, result, out);
            }
        }
    }

    fn at_argument(&self, call: Call<'_>, position: usize, size: u32) -> Access {
        let pointer = self.program.constraints.lists[call.site.arguments].get(position).copied();
        Access { address: call.arguments[position], size, pointer: pointer.unwrap_or(ValueId::NOTHING) }
    }

    /// What something is, where only its release is seen.
    fn released(&self, call: Call<'_>, library: &Library<'_>, position: usize) -> Resource {
        match self.program.symbol_name(crate::ir::listing::SymbolId::new(call.node)) {
            _ if !self.is_pointer(call, position) => Resource::Descriptor,
            _ if library.has(Property::Closes) => Resource::Handle,
            name if name.contains("close") => Resource::Stream,
            _ => Resource::Memory,
        }
    }

    fn touch_arguments(&mut self, state: &mut State, call: Call<'_>, library: &Library<'_>) {
        let format = library.format.and_then(|it| self.control.terms(call.at).get(it));
        let letters = format.and_then(|&it| library::conversions(self.program, it));
        for (position, &argument) in call.arguments.iter().enumerate().filter(|it| library.releases != Some(it.0)) {
            let letter = position.checked_sub(library.model.parameters.len()).and_then(|it| letters.as_ref()?.get(it));
            let is_used = match self.is_pointer(call, position) {
                true => {
                    letter != Some(&b'p')
                        && library.opens != Some(Resource::Mapping)
                        && library.model.access(position) != model::Access::None
                }
                false => position == 0 && library.has(Property::SystemCall) && argument.offset == 0,
            };
            if is_used {
                self.touch(state, argument, call.at, None);
            }
        }
    }

    fn write_arguments(&mut self, state: &mut State, call: Call<'_>, library: &Library<'_>) {
        let named = if library.format.is_some() { library.model.parameters.len() } else { usize::MAX };
        for (position, &address) in call.arguments.iter().enumerate().take(named) {
            let is_own_matter =
                library.releases == Some(position) || (position == 0 && library.has(Property::ReusesBlock));
            if !library.model.access(position).has(true) || !self.is_pointer(call, position) || is_own_matter {
                continue;
            }
            let root = self.symbols.root(address);
            state.forget(&mut self.symbols, |_, symbols, cell| {
                let is_before = cell.address.base == address.base
                    && i64::from(cell.address.offset) + i64::from(cell.size) <= address.offset.into();
                symbols.root(cell.address) == root && !is_before
            });
            state.fresh.retain(|it| self.symbols.root(it.address) != root);
            match self.symbols.get(root) {
                Expression::Local(_) => state.refill(&mut self.symbols, root),
                _ => state.writes_more |= !state.is_private(&self.symbols, root),
            }
        }
    }

    fn plain_result(&mut self, state: &mut State, call: Call<'_>, library: &Library<'_>) -> Value {
        let source = (0..call.arguments.len()).find_map(|it| Some((it, library.returns(it)?)));
        let results = library.model.effects.iter().filter(|it| matches!(it.0, Effect::Return(_))).count();
        match source {
            Some((position, Mention::Itself)) if results == 1 && library.model.local => call.arguments[position],
            _ if self.is_number(call.at) && library.is_pure() => self.same_each_time(call, 0),
            Some((position, mention)) if !self.is_number(call.at) && self.is_pointer(call, position) => {
                let access = self.at_argument(call, position, self.program.constraints.pointer_size);
                let value = if mention == Mention::Contents {
                    state.load(&mut self.symbols, access, false)
                } else {
                    access.address
                };
                self.symbols.near(value)
            }
            _ => self.unknown(call.at),
        }
    }

    fn new_block(&mut self, state: &mut State, at: u32, resource: Resource, is_number: bool, range: Range) -> Value {
        let stamp = self.symbols.next_stamp();
        let block = self.symbols.of(Expression::Block(stamp), is_number);
        let born = Some(self.event(at, None));
        self.begin_life(state, Fate::new(block.base, Status::Owned, resource, born));
        state.facts.set(block.base, range);
        block
    }

    /// The new block is the result.
    fn open(
        &mut self,
        mut state: State,
        call: Call<'_>,
        library: &Library<'_>,
        resource: Resource,
        out: &mut Vec<State>,
    ) {
        let is_number = self.is_number(call.at);
        // `getcwd` and its kin allocate only when they are given no buffer.
        if let Some(&buffer) = library
            .model
            .own_buffer()
            .filter(|_| resource == Resource::Memory)
            .and_then(|it| call.arguments.get(usize::from(it)))
        {
            let mut given = state.clone();
            if given.facts.restrict(&mut self.symbols, buffer, Range::NONZERO) {
                let result = self.symbols.near(buffer);
                self.finish_call(given, call.at, result, out);
            }
            if !state.facts.restrict(&mut self.symbols, buffer, Range::only(0)) {
                return;
            }
        }
        let is_signed = is_number || resource == Resource::Mapping || library.has(Property::FailsNegative);
        let mut failure = Range::only(if is_signed { -1 } else { 0 });
        if let Some(&adopted) = call.arguments.first().filter(|_| library.has(Property::Adopts)) {
            self.finish_call(state.clone(), call.at, Value::number(0), out);
            state.hand_on(&mut self.symbols, adopted, Status::HandedOn);
            failure = Range::NONE;
        }
        let success = Range::between(i64::from(!is_number), i64::MAX);
        let block = self.new_block(&mut state, call.at, resource, is_number, success.or(failure));
        if library.has(Property::ZeroFilled) {
            let pointer = self.sites[call.at as usize].result;
            state.insert(Cell { address: block, size: ENDLESS, content: Content::Zeros, pointer, is_guessed: false });
        }
        // `close(0); dup(fd);` knows its descriptor, and a mapping at a chosen address knows that.
        let is_placed =
            resource == Resource::Mapping && call.arguments.first().is_some_and(|it| !self.symbols.is_number(*it));
        if is_placed || (resource != Resource::Memory && is_number && !self.layout.is_needed_after(call.at, call.at)) {
            state.hand_on(&mut self.symbols, block, Status::HandedOn);
        }
        self.finish_call(state, call.at, block, out);
    }

    /// The new block is stored through an argument.
    fn open_through(
        &mut self,
        mut state: State,
        call: Call<'_>,
        library: &Library<'_>,
        resource: Resource,
        out: &mut Vec<State>,
    ) {
        let through = library.model.fresh.and_then(|it| it.through).map(usize::from);
        let Some(position) = through.or((0..call.arguments.len()).find(|&it| self.is_pointer(call, it))) else {
            return self.finish_call(state, call.at, Value::number(-1), out);
        };
        let (is_number, result) = (resource == Resource::Descriptor, self.unknown(call.at));
        let access =
            self.at_argument(call, position, if is_number { 4 } else { self.program.constraints.pointer_size });
        let ways = [
            (Property::FailsZero, Range::only(0), Range::NONZERO),
            (Property::FailsNonzero, Range::NONZERO, Range::only(0)),
            (Property::FailsNegative, Range::only(-1), Range::between(0, if is_number { 0 } else { i64::MAX })),
        ];
        let (way, is_tested) =
            (ways.into_iter().find(|it| library.has(it.0)), self.layout.is_needed_after(call.at, call.at));
        let (mut other, old) = (state.clone(), state.load(&mut self.symbols, access, is_number));
        let (is_other_possible, is_possible) = match way {
            _ if library.has(Property::ReusesBlock) => (
                other.facts.restrict(&mut self.symbols, old, Range::NONZERO),
                state.facts.restrict(&mut self.symbols, old, Range::only(0)),
            ),
            Some((_, failure, success)) => (
                is_tested && other.facts.restrict(&mut self.symbols, result, failure),
                state.facts.restrict(&mut self.symbols, result, success),
            ),
            None => (false, true),
        };
        if is_other_possible {
            self.finish_call(other, call.at, result, out);
        }
        for index in (0..1 + i32::from(library.has(Property::OpensTwoDescriptors))).filter(|_| is_possible) {
            let block = self.new_block(
                &mut state,
                call.at,
                resource,
                is_number,
                Range::between(i64::from(way.is_some() && !is_number), i64::MAX),
            );
            self.write(
                &mut state,
                Access { address: access.address.plus(4 * index), ..access },
                Content::Value(block),
                call.at,
            );
            // The result may say that there is none.
            if way.is_none() && is_tested && !library.has(Property::ReusesBlock) {
                state.hand_on(&mut self.symbols, block, Status::HandedOn);
            }
        }
        if is_possible {
            self.finish_call(state, call.at, result, out);
        }
    }

    /// It ends one block and starts another; or it gives null, and leaves the old one.
    fn reallocate(
        &mut self,
        mut state: State,
        call: Call<'_>,
        library: &Library<'_>,
        position: usize,
        out: &mut Vec<State>,
    ) {
        let (old, event) = (call.arguments[position], self.event(call.at, None));
        let size = library.model.fresh.and_then(|it| it.size[0]).map(|it| call.arguments[usize::from(it)]);
        if state.facts.range(&self.symbols, old) == Range::only(0) {
            return self.open(state, call, library, Resource::Memory, out);
        } else if size.is_some_and(|size| !state.facts.restrict(&mut self.symbols, size, Range::NONZERO)) {
            // To reallocate a block to the size 0 is to free it.
            self.free(&mut state, old, Resource::Memory, event);
            return self.finish_call(state, call.at, Value::number(0), out);
        }
        state.hand_on_elements(&mut self.symbols, |_| true);
        let (mut failed, root) = (state.clone(), self.symbols.root(old));
        failed.has_failed = true;
        match library.has(Property::AlwaysFrees) {
            true => self.free(&mut failed, old, Resource::Memory, event),
            false => self.note(&mut failed, call.at, Happening::Failure),
        }
        self.finish_call(failed, call.at, Value::number(0), out);
        let cells = Vec::from_iter(state.cells.iter().copied().filter(|it| self.symbols.root(it.address) == root));
        self.symbols.take(Taken::Contents(root));
        self.free(&mut state, old, Resource::Memory, event);
        let block = self.new_block(&mut state, call.at, Resource::Memory, false, Range::POSITIVE);
        for cell in cells {
            match cell.value() {
                Some(_) if cell.address.base == old.base => {
                    state.insert(Cell { address: block.plus(cell.address.offset.wrapping_sub(old.offset)), ..cell })
                }
                _ => state.lose_track(&mut self.symbols, cell.content),
            }
        }
        self.finish_call(state, call.at, block, out);
    }
}
