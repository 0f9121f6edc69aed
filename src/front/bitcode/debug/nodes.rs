//! The records of metadata, reduced to what names and lines need.
//!
//! LLVM adds fields to these at the end, and those are passed over. Where it changes the meaning of a field, it sets a flag
//! in the first; so an unknown flag there is refused.

use llvm_bitcode::schema::blocks::MetadataCode as Code;

use crate::front::bitcode::fault::{Result, unknown};
use crate::front::bitcode::fields::Fields;
use crate::front::bitcode::stream::{Record, known};
use crate::front::bitcode::values::{Value, absolute};

/// The types of Ada that LLVM 21 brought, which `llvm-bitcode` lacks.
const ADA_TYPES: [u32; 2] = [48, 49];
const PROTOTYPED: u64 = 1 << 8;
/// `DW_OP_deref`, and `DW_OP_LLVM_arg`, which picks one of several values.
const DEREFERENCE: u64 = 0x06;
const ARGUMENT: u64 = 0x1005;

/// A node or a text, counted from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ref(pub u32);

impl Ref {
    pub const NONE: Self = Self(0);

    #[inline]
    pub fn new(field: u64) -> Self {
        Self(u32::try_from(field).unwrap_or(u32::MAX))
    }

    /// From a field that cannot be empty, and so counts from 0.
    #[inline]
    pub fn present(field: u64) -> Self {
        Self::new(field.saturating_add(1))
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TypeClass {
    Basic,
    /// A pointer, a typedef, a qualifier, or a member.
    Derived,
    /// A struct, a union, an enumeration or an array.
    Composite,
    Function,
}

#[derive(Clone, Copy)]
pub struct TypeNode {
    pub class: TypeClass,
    /// DWARF's.
    pub tag: u16,
    pub flags: u32,
    pub name: Ref,
    pub base: Ref,
    pub elements: Ref,
    /// In bits; or, from LLVM 21 on, the nodes that have those numbers.
    pub size: u64,
    pub offset: u64,
    pub has_number_nodes: bool,
}

pub enum Node {
    Other,
    Value(Value),
    List(Box<[Ref]>),
    /// The values that one variable is computed from.
    Arguments(Box<[Ref]>),
    File {
        name: Ref,
        directory: Ref,
    },
    Unit {
        file: Ref,
        kept_types: Ref,
        globals: Ref,
    },
    Subprogram {
        name: Ref,
        file: Ref,
        line: u32,
        is_prototyped: bool,
    },
    Block {
        parent: Ref,
        file: Ref,
    },
    Variable {
        scope: Ref,
        name: Ref,
        file: Ref,
        line: u32,
        ty: Ref,
    },
    Global {
        variable: Ref,
        expression: Ref,
    },
    /// How a variable is computed from its value: in so many words, the first of which may load from it.
    Expression {
        words: usize,
        loads: bool,
    },
    Type(TypeNode),
    Dimension {
        count: Ref,
    },
}

#[inline]
pub fn read(code: u32, record: &Record) -> Result<Node> {
    let (fields, to) = (&record.fields[..], Ref::new);
    // The lowest bit says that the node is distinct.
    let flags = |bits: u32| Fields(fields).flags(bits);
    let version = |wanted: u64| match flags(8)? >> 1 {
        found if found == wanted => Ok(()),
        found => Err(unknown("a version of debug info", found)),
    };
    let plain = |class: TypeClass| TypeNode {
        class,
        tag: 0,
        flags: 0,
        name: Ref::NONE,
        base: Ref::NONE,
        elements: Ref::NONE,
        size: 0,
        offset: 0,
        has_number_nodes: false,
    };
    if ADA_TYPES.contains(&code) {
        return Ok(Node::Type(plain(TypeClass::Basic)));
    }
    Ok(match known(code, "a kind of metadata")? {
        Code::Value => Node::Value(absolute(record.first::<2>()?[1])),
        Code::Node | Code::DistinctNode => Node::List(fields.iter().copied().map(to).collect()),
        Code::ArgList => Node::Arguments(fields.iter().copied().map(Ref::present).collect()),
        Code::File => {
            let [_, name, directory] = version(0).and(record.first())?;
            Node::File { name: to(name), directory: to(directory) }
        }
        Code::CompileUnit => {
            let [_, _, file, _, _, _, _, _, _, _, kept_types, _, globals] = version(0).and(record.first())?;
            Node::Unit { file: to(file), kept_types: to(kept_types), globals: to(globals) }
        }
        Code::Subprogram => {
            let [_, _, name, _, file, line, _, _, _, _, _, flags] = version(3).and(record.first())?;
            Node::Subprogram {
                name: to(name),
                file: to(file),
                line: line as u32,
                is_prototyped: flags & PROTOTYPED != 0,
            }
        }
        Code::LexicalBlock | Code::LexicalBlockFile => {
            let [_, parent, file] = version(0).and(record.first())?;
            Node::Block { parent: to(parent), file: to(file) }
        }
        Code::LocalVar => {
            let [_, scope, name, file, line, ty] = version(1).and(record.first())?;
            Node::Variable { scope: to(scope), name: to(name), file: to(file), line: line as u32, ty: to(ty) }
        }
        Code::GlobalVar => {
            let [_, scope, name, _, file, line, ty] = version(2).and(record.first())?;
            Node::Variable { scope: to(scope), name: to(name), file: to(file), line: line as u32, ty: to(ty) }
        }
        Code::GlobalVarExpr => {
            let [_, variable, expression] = version(0).and(record.first())?;
            Node::Global { variable: to(variable), expression: to(expression) }
        }
        Code::Expression => {
            let words = version(3).map(|()| &fields[1..])?;
            let own = words.strip_prefix(&[ARGUMENT, 0]).filter(|rest| !rest.contains(&ARGUMENT)).unwrap_or(words);
            Node::Expression {
                words: words.len(),
                loads: own.first() == Some(&DEREFERENCE) && !own.contains(&ARGUMENT),
            }
        }
        Code::Subrange => Node::Dimension { count: to(version(2).and(record.first::<2>())?[1]) },
        Code::BasicType => {
            let ([_, tag, name, size], has_number_nodes) = (record.first()?, flags(2)? & 2 != 0);
            Node::Type(TypeNode { tag: tag as u16, name: to(name), size, has_number_nodes, ..plain(TypeClass::Basic) })
        }
        code @ (Code::DerivedType | Code::CompositeType) => {
            let [_, tag, name, _, _, _, base, size, _, offset, own_flags, elements] = record.first()?;
            let (class, elements, has_number_nodes) = match code {
                Code::DerivedType => (TypeClass::Derived, Ref::NONE, flags(2)? & 2 != 0),
                _ => (TypeClass::Composite, to(elements), flags(3)? & 4 != 0),
            };
            let (tag, flags, name, base) = (tag as u16, own_flags as u32, to(name), to(base));
            Node::Type(TypeNode { class, tag, flags, name, base, elements, size, offset, has_number_nodes })
        }
        Code::SubroutineType => Node::Type(plain(TypeClass::Function)),
        Code::StringType => Node::Type(plain(TypeClass::Basic)),
        Code::Location | Code::AssignId | Code::Label | Code::Enumerator | Code::GenericDebug => Node::Other,
        Code::Namespace | Code::Module | Code::CommonBlock | Code::ImportedEntity | Code::ObjcProperty => Node::Other,
        Code::TemplateType | Code::TemplateValue | Code::Macro | Code::MacroFile | Code::GenericSubrange => Node::Other,
        // Even whether it takes a number is not known.
        _ => return Err(unknown("a kind of metadata", code)),
    })
}
