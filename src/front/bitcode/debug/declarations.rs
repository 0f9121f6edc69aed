//! What debug info says of all of a module's structs and unions.

use llvm_bitcode::schema::dwarf::DwarfTag as Tag;
use rustc_hash::FxHashMap;

use super::nodes::{Node, Ref, TypeClass, TypeNode};
use super::source_types::SourceTypes;
use super::tables::{LocalMetadata, NO_LOCALS, Nodes};
use crate::front::bitcode::body;
use crate::front::bitcode::fault::{Allowance, Result};
use crate::front::bitcode::outline::Outline;
use crate::front::bitcode::stream::Record;
use crate::ir::types::{Declaration, Declared, Target};
use crate::support::text::from_bytes;

/// The name of a C++ template is cut after this many bytes, since each member that refers to it has a copy. Structs may
/// share a name anyway.
const TEMPLATE_NAME: usize = 200;

/// By the type that it stands for: the name of a typedef. Clang names a struct without a tag after that.
type Typedefs<'a> = FxHashMap<Ref, &'a [u8]>;

pub fn declarations(outline: &Outline<'_>) -> Result<Vec<Declaration>> {
    // A type that only one function uses is in that function's block.
    let (mut locals, mut local, mut record) = (Vec::new(), LocalMetadata::default(), Record::default());
    for &place in &outline.bodies {
        body::read_metadata(outline, place, &mut local, &mut record)?;
        if local.nodes.iter().any(|node| matches!(node, Node::Type(ty) if is_record(ty) || ty.is(Tag::Typedef))) {
            locals.push(std::mem::take(&mut local));
        }
    }
    let view = |local| SourceTypes { nodes: Nodes { module: &outline.metadata, local }, values: &outline.values };
    let module = view(&NO_LOCALS);
    let in_functions = locals.iter().map(view).map(|types| (types, Vec::from_iter(types.nodes.of_function())));
    let blocks = Vec::from_iter([(module, module.nodes.of_module().collect())].into_iter().chain(in_functions));

    let (mut shared, mut own) = (Typedefs::default(), vec![Typedefs::default(); blocks.len()]);
    for ((types, nodes), own) in blocks.iter().zip(&mut own) {
        for typedef in nodes.iter().filter_map(|&node| types.get(node)).filter(|ty| ty.is(Tag::Typedef)) {
            let names = if types.nodes.is_local(typedef.base) { &mut *own } else { &mut shared };
            names.entry(typedef.base).or_insert(types.nodes.text(typedef.name));
        }
    }
    let (mut all, mut allowance) = (Vec::new(), Allowance::new(outline.size(), "bytes of members"));
    for ((types, nodes), own) in blocks.iter().zip(&own) {
        let namer = Namer { types: *types, typedefs: [&shared, own] };
        for &node in nodes {
            if let Some(ty) = types.get(node).filter(|ty| is_record(ty) && !ty.is_only_declared()) {
                all.push(namer.declaration(node, ty, &mut allowance)?);
            }
        }
    }
    outline.metadata.check().map(|()| all)
}

fn is_record(ty: &TypeNode) -> bool {
    ty.class == TypeClass::Composite && (ty.is(Tag::StructureType) || ty.is(Tag::UnionType) || ty.is(Tag::ClassType))
}

struct Namer<'a, 't> {
    types: SourceTypes<'a>,
    typedefs: [&'t Typedefs<'a>; 2],
}

impl<'a> Namer<'a, '_> {
    /// As LLVM names a struct or union; empty for any other type.
    fn name(&self, node: Ref, ty: &TypeNode) -> String {
        if !is_record(ty) {
            return String::new();
        }
        let typedefs = self.typedefs.iter().filter_map(|typedefs| typedefs.get(&node).copied());
        let own = [self.types.nodes.text(ty.name)].into_iter().chain(typedefs).find(|name| !name.is_empty());
        let (keyword, own) = (if ty.is(Tag::UnionType) { "union." } else { "struct." }, own.unwrap_or(b"anon"));
        match own.get(..TEMPLATE_NAME).filter(|start| start.contains(&b'<')) {
            Some(start) => format!("{keyword}{}...{}", from_bytes(start), own.len()),
            None => [keyword, &from_bytes(own)].concat(),
        }
    }

    /// Without typedefs, qualifiers and arrays.
    fn bare(&self, node: Ref) -> Option<(Ref, &'a TypeNode)> {
        self.types.behind(node, |ty| match ty.class {
            TypeClass::Derived => !ty.is(Tag::PointerType),
            class => class == TypeClass::Composite && ty.is(Tag::ArrayType),
        })
    }

    fn declaration(&self, node: Ref, ty: &TypeNode, allowance: &mut Allowance) -> Result<Declaration> {
        let (name, elements) = (self.name(node, ty), self.types.nodes.list(ty.elements));
        allowance.spend(name.len() + elements.len())?;
        let is_member = |ty: &&TypeNode| ty.class == TypeClass::Derived && ty.is(Tag::Member);
        let member = |ty: &TypeNode| {
            let member = self.member(ty);
            allowance.spend(member.name.len() + member.record.0.len()).map(|()| member)
        };
        let members = elements.iter().filter_map(|&it| self.types.get(it)).filter(is_member).map(member);
        Ok(Declaration { name, size: self.types.size(ty) as u32, members: members.collect::<Result<_>>()? })
    }

    fn member(&self, member: &TypeNode) -> Declared {
        let (inner, target) = match self.bare(member.base) {
            Some((_, pointer)) if pointer.class == TypeClass::Derived => match self.bare(pointer.base) {
                None => (None, Target::Void),
                Some((_, ty)) if ty.class == TypeClass::Function => (None, Target::Function),
                data => (data, Target::Data),
            },
            inner => (inner, Target::NoPointer),
        };
        let size =
            inner.filter(|(_, ty)| target == Target::NoPointer && is_record(ty)).map(|(_, ty)| self.types.size(ty));
        Declared {
            offset: (self.types.bits(member, member.offset) / 8) as u32,
            name: from_bytes(self.types.nodes.text(member.name)).into_owned(),
            target,
            is_bit_field: member.is_bit_field(),
            record: (inner.map_or(String::new(), |(node, ty)| self.name(node, ty)), size.unwrap_or(0) as u32),
        }
    }
}
