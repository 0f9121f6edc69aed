//! Steensgaard's statements over dense ids: all that a solver sees of a program.

use borsh::{BorshDeserialize, BorshSerialize};
use num_integer::gcd;

use super::listing::{SiteId, SymbolId};
use crate::util::ids::{Span, define_id};

define_id!(
    /// Something that may hold a pointer: a register, a constant, a temporary.
    ValueId
);
define_id!(
    /// A piece of memory or a function, named by the place that makes it.
    ObjectId
);
define_id!(CallId);
define_id!(SignatureId);
define_id!(StatementId);

impl ValueId {
    /// Stands for every value that holds no address. No statement reads or writes it.
    pub const NOTHING: Self = Self(0);
}

/// As a size: not known. Such an access may touch any byte of its object.
pub const UNSIZED: u32 = u32::MAX;

/// How far a pointer moves: `offset` bytes, plus any multiple of `stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub struct Shift {
    pub offset: i32,
    pub stride: u16,
    /// It selects a struct member, so the result lies within the object.
    pub member: bool,
}

impl Shift {
    pub const NONE: Self = Self { offset: 0, stride: 0, member: false };
    pub const ANY: Self = Self { offset: 0, stride: 1, member: false };

    pub fn new(offset: i64, stride: u64) -> Self {
        // A divisor of a stride covers all that the stride does.
        let stride = u16::try_from(stride).unwrap_or_else(|_| gcd(stride, 1 << 15) as u16);
        let offset = if stride == 0 { offset } else { offset.rem_euclid(stride.into()) };
        i32::try_from(offset).map_or(Self::ANY, |offset| Self { offset, stride, member: false })
    }

    pub fn then(self, next: Self) -> Self {
        Self::new(i64::from(self.offset) + i64::from(next.offset), gcd(self.stride, next.stride).into())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Rule {
    /// `to = &object`
    Address { to: ValueId, object: ObjectId },
    /// `to = fun(parameters) -> result`
    Function { to: ValueId, signature: SignatureId },
    /// `to = from + shift`
    Copy { to: ValueId, from: ValueId, shift: Shift },
    /// `to = *pointer`
    Load { to: ValueId, pointer: ValueId, size: u32 },
    /// `*pointer = from`
    Store { pointer: ValueId, from: ValueId, size: u32 },
    /// `result = callee(arguments)`
    Call { call: CallId },
}

impl Rule {
    pub fn copy(to: ValueId, from: ValueId) -> Self {
        Self::Copy { to, from, shift: Shift::NONE }
    }

    /// Whether it can move an address at all.
    pub fn has_effect(self) -> bool {
        match self {
            Self::Copy { to: a, from: b, .. }
            | Self::Load { to: a, pointer: b, .. }
            | Self::Store { pointer: a, from: b, .. } => a != ValueId::NOTHING && b != ValueId::NOTHING,
            Self::Address { .. } | Self::Function { .. } | Self::Call { .. } => true,
        }
    }

    /// The same rule over other values. Those of a call or signature live in their own tables.
    pub fn map_values(self, mut map: impl FnMut(ValueId) -> ValueId) -> Self {
        match self {
            Self::Address { to, object } => Self::Address { to: map(to), object },
            Self::Function { to, signature } => Self::Function { to: map(to), signature },
            Self::Copy { to, from, shift } => Self::Copy { to: map(to), from: map(from), shift },
            Self::Load { to, pointer, size } => Self::Load { to: map(to), pointer: map(pointer), size },
            Self::Store { pointer, from, size } => Self::Store { pointer: map(pointer), from: map(from), size },
            Self::Call { .. } => self,
        }
    }
}

/// What in the program a statement stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, BorshSerialize, BorshDeserialize)]
pub enum Origin {
    Instruction(SiteId),
    /// A definition, an initializer or a library model.
    Symbol(SymbolId),
    /// Unseen code can name this symbol.
    Exposed(SymbolId),
    /// A constant expression.
    Constant,
    /// What the library or unseen code does, apart from any one call.
    World,
}

/// Lets each analysis pick the statements that are meant for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Role {
    Plain,
    /// A store that initializes; the only kind that reaches read-only memory.
    Initializer,
    /// A copy into or out of a direct call. It follows that call's statement.
    Binding,
    /// A load or store of a local whose address is never taken.
    Slot,
    /// A copy that stands in for `Slot` statements, in the analyses that follow such locals value by value.
    Flow,
    /// The copy that makes an integer of a pointer.
    Cast,
    /// One of the two copies, side by side, that add or subtract two integers.
    Sum,
    /// The same for `p - start`, where `p` was made from `start`. `Flow` statements stand in for it, as for `Slot`.
    Length,
    /// `result = index`, for `result = pointer + index`. It holds only where the index is the distance to another
    /// object; see `solve::moves`.
    Index,
    /// `callee = unseen code`. It holds only where the callee may be data or a fixed address; see `solve::jumps`.
    Jump,
    /// What unseen code does, in a program that has none unless a `Jump` holds.
    Dormant,
}

impl Role {
    /// Whether the solver decides if it holds.
    pub fn is_conditional(self) -> bool {
        matches!(self, Self::Index | Self::Jump)
    }
}

#[derive(Clone, Copy, Debug, BorshSerialize, BorshDeserialize)]
pub struct Statement {
    pub rule: Rule,
    pub role: Role,
    pub origin: Origin,
}

#[derive(Clone, Copy, Debug, Default, BorshSerialize, BorshDeserialize)]
pub struct ValueKind {
    /// It has pointer type, so someone may ask about it. Other values matter only if they flow into such a one.
    pub pointer: bool,
    /// It belongs to no one function.
    pub shared: bool,
    /// It stands for the bytes of a `memcpy`, each of which keeps its offset.
    pub block: bool,
}

impl ValueKind {
    pub const DATA: Self = Self { pointer: false, shared: false, block: false };
    pub const POINTER: Self = Self { pointer: true, ..Self::DATA };
    pub const SHARED: Self = Self { shared: true, ..Self::POINTER };
}

/// What a solver knows of an object.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub size: u32,
    pub read_only: bool,
    pub lifetime: Lifetime,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lifetime {
    Static,
    /// Made anew by each call of its function, like the heap, but gone when that returns.
    Stack,
    Heap,
}

#[derive(Clone, Copy, Debug)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Span,
    pub result: ValueId,
}

#[derive(Clone, Copy, Debug)]
pub enum Callee {
    /// Its `Binding` statements say all there is to say, unless a solver tells calling contexts apart.
    Direct(SignatureId),
    Indirect(ValueId),
}

#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub parameters: Span,
    /// Receives every argument after the parameters.
    pub rest: Option<ValueId>,
    pub result: ValueId,
    /// The function as an object, if its address is taken.
    pub object: Option<ObjectId>,
    /// The statements of its body.
    pub body: Span,
}

#[derive(Clone, Debug)]
pub struct Constraints {
    pub values: Vec<ValueKind>,
    pub objects: Vec<Extent>,
    pub statements: Vec<Statement>,
    pub calls: Vec<Call>,
    pub signatures: Vec<Signature>,
    /// The arguments of calls and the parameters of signatures.
    pub lists: Vec<ValueId>,
    /// The value through which unseen code holds all that it knows, and the object that stands for its own memory.
    pub external: Option<(ValueId, ObjectId)>,
    /// The object that stands for addresses made from plain numbers.
    pub forged: Option<ObjectId>,
    /// Nothing keeps any of the program's data from being run as code.
    pub executable_data: bool,
    pub pointer_size: u32,
}

impl Constraints {
    pub fn new(pointer_size: u32) -> Self {
        Self {
            values: vec![ValueKind { shared: true, ..ValueKind::DATA }],
            objects: Vec::new(),
            statements: Vec::new(),
            calls: Vec::new(),
            signatures: Vec::new(),
            lists: Vec::new(),
            external: None,
            forged: None,
            executable_data: false,
            pointer_size,
        }
    }

    /// The same values, objects, calls and signatures.
    pub fn without_statements(&self) -> Self {
        let Self { values, objects, calls, signatures, lists, .. } = self;
        let (values, objects, calls, signatures, lists) =
            (values.clone(), objects.clone(), calls.clone(), signatures.clone(), lists.clone());
        Self { values, objects, calls, signatures, lists, statements: Vec::new(), ..*self }
    }

    pub fn value(&mut self, kind: ValueKind) -> ValueId {
        ValueId::push(&mut self.values, kind)
    }

    pub fn add(&mut self, rule: Rule, role: Role, origin: Origin) {
        if rule.has_effect() {
            self.statements.push(Statement { rule, role, origin });
        }
    }

    /// Each value that a rule mentions, those in its call or signature included.
    pub fn for_each_value(&self, rule: Rule, mut visit: impl FnMut(ValueId)) {
        let rule = rule.map_values(|value| {
            visit(value);
            value
        });
        let (list, others) = match rule {
            Rule::Function { signature, .. } => {
                let signature = self.signatures[signature];
                (signature.parameters, [signature.rest, Some(signature.result)])
            }
            Rule::Call { call } => {
                let call = self.calls[call];
                (
                    call.arguments,
                    [if let Callee::Indirect(callee) = call.callee { Some(callee) } else { None }, Some(call.result)],
                )
            }
            _ => return,
        };
        self.lists[list].iter().copied().chain(others.into_iter().flatten()).for_each(visit);
    }

    /// The copies `(to, from)` that a call of `signature` makes.
    pub fn bindings<'a>(
        &'a self,
        signature: &'a Signature,
        arguments: &'a [ValueId],
        result: ValueId,
    ) -> impl Iterator<Item = (ValueId, ValueId)> + 'a {
        let receivers = self.lists[signature.parameters].iter().copied().chain(signature.rest.into_iter().cycle());
        let copies = receivers.zip(arguments.iter().copied()).chain([(result, signature.result)]);
        copies.filter(|&(to, from)| to != ValueId::NOTHING && from != ValueId::NOTHING)
    }
}
