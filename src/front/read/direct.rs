//! The reader on our own decoder. It reads a module in pieces, each of which any thread can take.

use std::ops::Range;

use super::Wanted;
use super::debug_info::DebugInfo;
use super::expressions::Speller;
use super::walk::Walk;
use crate::front::bitcode::{Body, Outline, Result, View, debug};
use crate::ir::listing::SymbolId;
use crate::ir::module::{Module, marks_lifetime};

/// A piece is about this many bytes of bitcode, and a module has at most this many pieces.
const PIECE: usize = 32 << 10;
const MOST_PIECES: usize = 128;

pub struct Pieces<'a> {
    outline: &'a Outline<'a>,
    wanted: Wanted,
    count: usize,
    lifetime_markers: Vec<SymbolId>,
}

/// What a thread keeps from one piece of a module to the next.
#[derive(Default)]
pub struct Workspace {
    body: Body,
    speller: Speller,
}

/// All of a module as one piece.
pub fn whole(outline: &Outline<'_>, wanted: Wanted) -> Result<Module> {
    Pieces { count: 1, ..Pieces::new(outline, wanted) }.read(0, &mut Workspace::default())
}

impl<'a> Pieces<'a> {
    /// Their number depends on the module's size alone, and so the result is the same for any `-j`.
    pub fn new(outline: &'a Outline<'a>, wanted: Wanted) -> Self {
        let count = (outline.size() / PIECE).min(outline.body_count()).clamp(1, MOST_PIECES);
        let markers = SymbolId::enumerate(&outline.symbols).filter(|(_, symbol)| marks_lifetime(&symbol.name));
        Self { outline, wanted, count, lifetime_markers: markers.map(|(id, _)| id).collect() }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    fn first_body(&self, piece: usize) -> usize {
        self.outline.body_count() * piece / self.count
    }

    fn bytes(&self, bodies: Range<usize>) -> usize {
        bodies.map(|function| self.outline.body_size(SymbolId::new(function))).sum()
    }

    /// The size of the bodies after a piece, as a multiple of that of all others.
    pub fn rest_after(&self, piece: usize) -> f64 {
        let end = self.first_body(piece + 1);
        self.bytes(end..self.outline.body_count()) as f64 / self.bytes(0..end).max(1) as f64
    }

    /// The first piece has the symbols and their definitions, and the last what debug info says of structs.
    pub fn read(&self, piece: usize, Workspace { body, speller }: &mut Workspace) -> Result<Module> {
        let (outline, wanted) = (self.outline, self.wanted);
        let (mut walk, mut info) = (Walk::new(outline, wanted), DebugInfo::new(outline, wanted, speller));
        if piece == 0 {
            let view = View { outline, body: &Body::outside(outline) };
            walk.symbols(view)?;
            info.iter_mut().try_for_each(|info| info.globals(view))?;
            walk.definitions(view)?;
        } else {
            walk.module.earlier_symbols = outline.symbols.len();
        }
        let functions = self.first_body(piece)..self.first_body(piece + 1);
        walk.module.lifetime_markers.clone_from(&self.lifetime_markers);
        walk.module.first_body = functions.start as u32;
        walk.module.make_room(self.bytes(functions.clone()));
        for function in functions.map(SymbolId::new) {
            body.read(outline, function)?;
            walk.body(View { outline, body }, function)?;
            info.iter_mut().try_for_each(|info| info.body(View { outline, body }))?;
        }
        let mut module = walk.finish();
        info.into_iter().for_each(|info| info.add_to(&mut module));
        if piece == 0 {
            std::mem::take(&mut module.amendments).apply(&mut module.symbols, |loc| loc);
        }
        if piece + 1 == self.count && wanted.declarations() && outline.metadata.has_debug_info() {
            module.types.declarations = debug::declarations(outline)?;
        }
        outline.metadata.check().map(|()| module)
    }
}
