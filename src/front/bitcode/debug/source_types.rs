//! The types of the source, as debug info has them.

use crate::ir::bit_field::BitField;
use llvm_bitcode::schema::dwarf::DwarfTag as Tag;

use super::nodes::{Node, Ref, TypeClass, TypeNode};
use super::tables::Nodes;
use crate::front::bitcode::values::Values;

/// How many typedefs and qualifiers are followed. A damaged module may have an endless chain of them.
const LONGEST_CHAIN: usize = 64;
/// An array of more dimensions is of no known size.
const MOST_DIMENSIONS: usize = 64;

/// Among the flags of a type or a member.
const ONLY_DECLARED: u32 = 1 << 2;
const VIRTUAL: u32 = 1 << 5;
const STATIC: u32 = 1 << 12;
const BIT_FIELD: u32 = 1 << 19;

/// A type of the source. It may be `void`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SourceType {
    pub node: Ref,
    /// One array of debug info has all its dimensions; this is about those from here on.
    dimension: u32,
}

impl From<Ref> for SourceType {
    fn from(node: Ref) -> Self {
        Self { node, dimension: 0 }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeKind {
    /// A number, or `void`.
    Other,
    Pointer(SourceType),
    Array(SourceType),
    Struct,
    Union,
    /// A struct or union whose members this module does not know.
    Declared,
    Function,
}

/// Of what lies behind a type's typedefs and qualifiers.
#[derive(Clone, Copy)]
pub struct TypeFacts<'a> {
    pub kind: TypeKind,
    /// 0 where it is not known.
    pub size: u64,
    /// Its tag, or else its typedef.
    pub name: &'a [u8],
}

#[derive(Clone, Copy)]
pub struct SourceMember {
    /// Empty for a base class, and for an anonymous struct or union.
    pub name: Ref,
    pub offset: u64,
    pub bit_field: Option<BitField>,
    pub ty: SourceType,
}

impl TypeNode {
    pub(super) fn is(&self, tag: Tag) -> bool {
        self.tag == tag as u16
    }

    pub(super) fn is_only_declared(&self) -> bool {
        self.flags & ONLY_DECLARED != 0
    }

    pub(super) fn is_bit_field(&self) -> bool {
        self.flags & BIT_FIELD != 0
    }

    fn is_pointer(&self) -> bool {
        self.is(Tag::PointerType) || self.is(Tag::ReferenceType) || self.is(Tag::RvalueReferenceType)
    }
}

/// The types that one function can name.
#[derive(Clone, Copy)]
pub struct SourceTypes<'a> {
    pub nodes: Nodes<'a>,
    /// The module's.
    pub(in crate::front::bitcode) values: &'a Values,
}

impl<'a> SourceTypes<'a> {
    pub(super) fn get(self, node: Ref) -> Option<&'a TypeNode> {
        if let Node::Type(ty) = self.nodes.get(node) { Some(ty) } else { None }
    }

    /// Follows the types that `passes` accepts. None for `void`.
    pub(super) fn behind(
        self,
        mut node: Ref,
        mut passes: impl FnMut(&TypeNode) -> bool,
    ) -> Option<(Ref, &'a TypeNode)> {
        for _ in 0..LONGEST_CHAIN {
            match self.get(node)? {
                ty if passes(ty) => node = ty.base,
                ty => return Some((node, ty)),
            }
        }
        None
    }

    /// Without typedefs and qualifiers. `typedef` becomes the name of the last one.
    fn bare(self, node: Ref, typedef: &mut Ref) -> Option<(Ref, &'a TypeNode)> {
        self.behind(node, |ty| {
            if ty.is(Tag::Typedef) {
                *typedef = ty.name;
            }
            ty.class == TypeClass::Derived && !ty.is_pointer() && !ty.is(Tag::PtrToMemberType)
        })
    }

    /// A size or an offset. 0 where it is computed at run time.
    pub(super) fn bits(self, ty: &TypeNode, field: u64) -> u64 {
        if ty.has_number_nodes {
            self.nodes.integer(Ref::new(field), self.values).map_or(0, i64::cast_unsigned)
        } else {
            field
        }
    }

    pub(super) fn size(self, ty: &TypeNode) -> u64 {
        self.bits(ty, ty.size) / 8
    }

    pub fn facts(self, SourceType { node, dimension }: SourceType) -> TypeFacts<'a> {
        let mut typedef = Ref::NONE;
        let Some((node, ty)) = self.bare(node, &mut typedef) else {
            return TypeFacts { kind: TypeKind::Other, size: 0, name: &[] };
        };
        let name = Some(self.nodes.text(ty.name)).filter(|name| !name.is_empty());
        let (name, mut size) = (name.unwrap_or_else(|| self.nodes.text(typedef)), self.size(ty));
        let kind = match ty.class {
            TypeClass::Derived if ty.is_pointer() => TypeKind::Pointer(ty.base.into()),
            TypeClass::Function => TypeKind::Function,
            TypeClass::Composite if ty.is(Tag::ArrayType) => {
                let dimensions = self.nodes.list(ty.elements).get(dimension as usize..).unwrap_or_default();
                size = self.array_size(ty.base, dimensions);
                let inner = SourceType { node, dimension: dimension + 1 };
                TypeKind::Array(if dimensions.len() <= 1 { ty.base.into() } else { inner })
            }
            TypeClass::Composite if !ty.is(Tag::EnumerationType) => match ty.is(Tag::UnionType) {
                _ if ty.is_only_declared() => TypeKind::Declared,
                true => TypeKind::Union,
                false => TypeKind::Struct,
            },
            _ => TypeKind::Other,
        };
        TypeFacts { kind, size, name }
    }

    fn array_size(self, element: Ref, dimensions: &[Ref]) -> u64 {
        let count = |&dimension: &Ref| match *self.nodes.get(dimension) {
            Node::Dimension { count } => u64::try_from(self.nodes.integer(count, self.values)?).ok(),
            _ => None,
        };
        let element = self.bare(element, &mut Ref::default()).filter(|_| dimensions.len() <= MOST_DIMENSIONS);
        let size = element
            .and_then(|(_, ty)| dimensions.iter().try_fold(self.size(ty), |size, it| size.checked_mul(count(it)?)));
        size.unwrap_or(0)
    }

    /// A base class is a member without a name.
    pub fn members(self, record: SourceType) -> Vec<SourceMember> {
        let elements =
            self.bare(record.node, &mut Ref::default()).map_or(&[][..], |(_, ty)| self.nodes.list(ty.elements));
        let is_member = |ty: &&TypeNode| {
            ty.class == TypeClass::Derived
                && ty.flags & (STATIC | VIRTUAL) == 0
                && (ty.is(Tag::Member) || ty.is(Tag::Inheritance))
        };
        let member = |ty: &TypeNode| {
            let (bit, bits) = (self.bits(ty, ty.offset), if ty.is_bit_field() { self.bits(ty, ty.size) } else { 0 });
            let bit_field = (bits > 0).then_some(BitField { first: (bit % 8) as u8, width: bits });
            SourceMember { name: ty.name, offset: bit / 8, bit_field, ty: ty.base.into() }
        };
        elements.iter().filter_map(|&element| self.get(element)).filter(is_member).map(member).collect()
    }

    pub fn of_casts(self) -> Vec<SourceType> {
        let kept = |&unit: &Ref| {
            if let Node::Unit { kept_types, .. } = *self.nodes.get(unit) { Some(kept_types) } else { None }
        };
        let lists: rustc_hash::FxHashSet<Ref> = self.nodes.module.units.iter().filter_map(kept).collect();
        lists.into_iter().flat_map(|list| self.nodes.list(list)).copied().map(SourceType::from).collect()
    }

    /// The types of the globals and of the casts.
    pub fn of_module(self) -> Vec<SourceType> {
        let (nodes, mut found) = (self.nodes, Vec::new());
        let mut seen = rustc_hash::FxHashSet::default();
        for &unit in &nodes.module.units {
            let Node::Unit { kept_types, globals, .. } = *nodes.get(unit) else { continue };
            let mut once = |list: Ref| if seen.insert(list) { nodes.list(list) } else { &[] };
            found.extend(once(kept_types).iter().copied().map(SourceType::from));
            for &global in once(globals) {
                if let Node::Global { variable, .. } = *nodes.get(global)
                    && let Node::Variable { ty, .. } = *nodes.get(variable)
                {
                    found.push(ty.into());
                }
            }
        }
        found
    }
}
