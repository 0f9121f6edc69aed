//! Steensgaard's constraints over dense ids: all that a solver sees of a program.

use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};
use num_integer::gcd;
use rustc_hash::FxHashMap;

use super::listing::{SiteId, SymbolId};
use super::prototype::Prototype;
use super::types::{TypeId, Types};
use crate::support::collections::ids::{IdVec, Span, define_id, id_vec};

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
define_id!(ConstraintId);

impl ValueId {
    /// Stands for every value that holds no address. No constraint reads or writes it.
    pub const NOTHING: Self = Self(0);
}

/// As a size: not known. Such an access may touch any byte of its object.
pub const UNSIZED: u32 = u32::MAX;

/// How far a pointer moves: `offset` bytes, plus any multiple of `stride`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Shift {
    pub offset: i32,
    pub stride: u16,
    pub kind: Move,
    /// Under `typed-memory`: the struct that the pointer is taken to point to, before it moves.
    pub ty: TypeId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, BorshSerialize, BorshDeserialize)]
pub enum Move {
    Bytes,
    /// It selects a struct member, so the result lies within the object.
    Member,
    /// A constant index into a small array. It moves by exactly `offset`; a solver that would rather not tell the
    /// elements apart adds the multiples of `stride`.
    Index,
    /// The same for `p + 1`, which may be repeated without end.
    Step,
    /// No move: the pointer is only used as one to `ty`.
    Cast,
    /// To one word of a block that is copied.
    Piece,
    /// One pointer is taken from another, so the result is no address.
    Distance,
    /// No move: under `typed-memory`, a pool hands the pointer out as new memory. From a cursor, the stride is 1.
    Anew,
}

impl Shift {
    pub const NONE: Self = Self { offset: 0, stride: 0, kind: Move::Bytes, ty: TypeId::NONE };
    pub const ANY: Self = Self { stride: 1, ..Self::NONE };

    pub fn new(offset: i64, stride: u64) -> Self {
        // A divisor of a stride covers all that the stride does.
        let stride = u16::try_from(stride).unwrap_or_else(|_| gcd(stride, 1 << 15) as u16);
        let offset = if stride == 0 { offset } else { offset.rem_euclid(stride.into()) };
        i32::try_from(offset).map_or(Self::ANY, |offset| Self { offset, stride, ..Self::NONE })
    }

    /// An `Index` or a `Step`.
    pub fn by_elements(kind: Move, offset: i64, size: u64) -> Self {
        let rough = Self::new(offset, size);
        i32::try_from(offset).map_or(rough, |offset| Self { offset, kind, ..rough })
    }

    pub fn cast(ty: TypeId) -> Self {
        Self { kind: Move::Cast, ty, ..Self::NONE }
    }

    pub fn then(self, next: Self) -> Self {
        Self::new(i64::from(self.offset) + i64::from(next.offset), gcd(self.stride, next.stride).into())
    }

    /// Whether the address stays the same, whatever the pointer is then used as.
    pub fn is_still(self) -> bool {
        self.offset == 0 && self.stride == 0
    }

    /// Whether it leaves a pointer just as it is.
    pub fn is_plain(self) -> bool {
        self.is_still() && self.ty == TypeId::NONE && !matches!(self.kind, Move::Piece | Move::Anew)
    }

    /// Whether it is `&p->member`, under `typed-memory`.
    pub fn selects(self) -> bool {
        self.ty != TypeId::NONE && self.kind != Move::Cast
    }

    /// The stride, for a solver that tells the elements of an array apart.
    pub fn exact_stride(self) -> u16 {
        if matches!(self.kind, Move::Index | Move::Step) { 0 } else { self.stride }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Form {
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
    /// `to = left + right` or `to = left - right`, on integers. Like a direct call, it only says what belongs together:
    /// two copies move the addresses.
    Sum { to: ValueId, left: ValueId, right: ValueId },
    /// `memcpy(target, source, size)`. The same goes for this: a load of `bytes` and a store of them follow it.
    BlockCopy { target: ValueId, source: ValueId, bytes: ValueId, size: u32 },
}

impl Form {
    pub fn copy(to: ValueId, from: ValueId) -> Self {
        Self::Copy { to, from, shift: Shift::NONE }
    }

    /// A block copy, with its load and its store.
    pub fn block_copy(target: ValueId, source: ValueId, bytes: ValueId, size: u32) -> [Self; 3] {
        let (load, store) =
            (Self::Load { to: bytes, pointer: source, size }, Self::Store { pointer: target, from: bytes, size });
        [Self::BlockCopy { target, source, bytes, size }, load, store]
    }

    /// Whether other rules say all that it moves, so that a solver may pass it over.
    pub fn is_compound(self) -> bool {
        matches!(self, Self::Sum { .. } | Self::BlockCopy { .. })
    }

    /// Whether it can move an address at all.
    #[inline]
    pub fn has_effect(self) -> bool {
        match self {
            Self::Copy { to: a, from: b, .. }
            | Self::Load { to: a, pointer: b, .. }
            | Self::Store { pointer: a, from: b, .. }
            | Self::Sum { left: a, right: b, .. }
            | Self::BlockCopy { target: a, source: b, .. } => a != ValueId::NOTHING && b != ValueId::NOTHING,
            Self::Address { .. } | Self::Function { .. } | Self::Call { .. } => true,
        }
    }

    /// The same rule over other values. Those of a call or signature live in their own tables.
    #[inline(always)]
    pub fn map_values(self, mut map: impl FnMut(ValueId) -> ValueId) -> Self {
        match self {
            Self::Address { to, object } => Self::Address { to: map(to), object },
            Self::Function { to, signature } => Self::Function { to: map(to), signature },
            Self::Copy { to, from, shift } => Self::Copy { to: map(to), from: map(from), shift },
            Self::Load { to, pointer, size } => Self::Load { to: map(to), pointer: map(pointer), size },
            Self::Store { pointer, from, size } => Self::Store { pointer: map(pointer), from: map(from), size },
            Self::Call { .. } => self,
            Self::Sum { to, left, right } => Self::Sum { to: map(to), left: map(left), right: map(right) },
            Self::BlockCopy { target, source, bytes, size } => {
                Self::BlockCopy { target: map(target), source: map(source), bytes: map(bytes), size }
            }
        }
    }
}

/// What in the program a constraint stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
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

/// Lets each analysis pick the constraints that are meant for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub enum Role {
    Plain,
    /// A store that initializes; the only kind that reaches read-only memory.
    Initializer,
    /// A copy into or out of a direct call. It follows that call's constraint.
    Binding,
    /// The copy of a function's result to its call, once calls have their contexts.
    Result,
    /// A load or store of a local whose address is never taken.
    Slot,
    /// A copy that stands in for `Slot` constraints, in the analyses that follow such locals value by value.
    Flow,
    /// The copy that makes an integer of a pointer.
    Cast,
    /// A [`Form::Sum`], or one of its two copies.
    Sum,
    /// The same for `p - start`, where `p` was made from `start`. `Flow` constraints stand in for it, as for `Slot`.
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

    /// Whether it holds from the start, whatever the solver finds.
    pub fn always_holds(self) -> bool {
        !self.is_conditional() && self != Self::Dormant
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    pub form: Form,
    pub role: Role,
    pub origin: Origin,
}

/// How much work these are to a solver, which is what the limits go by.
pub fn weight(all: &[Constraint]) -> usize {
    all.iter().filter(|constraint| !constraint.form.is_compound()).count()
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ValueKind {
    /// It has pointer type, so someone may ask about it. Other values matter only if they flow into such a one.
    pub pointer: bool,
    /// It belongs to no one function.
    pub shared: bool,
    /// It stands for the bytes of a `memcpy`, each of which keeps its offset.
    pub block: bool,
    /// It is a number in the program itself.
    pub number: bool,
}

impl ValueKind {
    pub const DATA: Self = Self { pointer: false, shared: false, block: false, number: false };
    pub const POINTER: Self = Self { pointer: true, ..Self::DATA };
    pub const SHARED: Self = Self { shared: true, ..Self::POINTER };
}

/// What a solver knows of an object.
#[derive(Clone, Copy, Debug)]
pub struct Extent {
    pub size: u32,
    pub read_only: bool,
    pub lifetime: Lifetime,
    /// Under `typed-memory`: the struct that a variable, or each element of it, is declared as.
    pub ty: TypeId,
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
    /// Under `typed-calls`, an indirect call reaches only the functions that this fits.
    pub prototype: Prototype,
    pub among: Among,
}

/// What else is known of the functions that an indirect call reaches. Each list is in `callees`, and sorted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Among {
    /// Direct calls beside it stand in for these.
    AllBut(Span),
    Only(Span),
}

impl Among {
    pub const ALL: Self = Self::AllBut(Span { start: 0, end: 0 });
}

impl Call {
    pub fn new(callee: Callee, arguments: Span, result: ValueId) -> Self {
        Self { callee, arguments, result, prototype: Prototype::ANY, among: Among::ALL }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Callee {
    /// Its `Binding` constraints say all there is to say, unless a solver tells calling contexts apart.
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
    /// The constraints of its body.
    pub body: Span,
    pub prototype: Prototype,
}

#[derive(Clone, Debug)]
pub struct Constraints {
    pub values: IdVec<ValueId, ValueKind>,
    pub objects: IdVec<ObjectId, Extent>,
    pub all: IdVec<ConstraintId, Constraint>,
    pub calls: IdVec<CallId, Call>,
    pub signatures: IdVec<SignatureId, Signature>,
    /// The arguments of calls and the parameters of signatures.
    pub lists: Vec<ValueId>,
    pub callees: Vec<SignatureId>,
    /// There under `typed-memory`.
    pub types: Option<Arc<Types>>,
    /// The value through which unseen code holds all that it knows, and the object that stands for its own memory.
    pub external: Option<(ValueId, ObjectId)>,
    /// The object that stands for addresses made from plain numbers.
    pub unknown_provenance: Option<ObjectId>,
    /// Nothing keeps any of the program's data from being run as code.
    pub executable_data: bool,
    pub pointer_size: u32,
}

impl Constraints {
    pub fn new(pointer_size: u32) -> Self {
        Self {
            values: id_vec![ValueKind { shared: true, ..ValueKind::DATA }],
            objects: IdVec::new(),
            all: IdVec::new(),
            calls: IdVec::new(),
            signatures: IdVec::new(),
            lists: Vec::new(),
            callees: Vec::new(),
            types: None,
            external: None,
            unknown_provenance: None,
            executable_data: false,
            pointer_size,
        }
    }

    /// The same values, objects, calls and signatures.
    pub fn without_constraints(&self) -> Self {
        let Self { values, objects, calls, signatures, lists, .. } = self;
        let (values, objects, calls, signatures, lists) =
            (values.clone(), objects.clone(), calls.clone(), signatures.clone(), lists.clone());
        let (callees, types) = (self.callees.clone(), self.types.clone());
        Self { values, objects, calls, signatures, lists, callees, types, all: IdVec::new(), ..*self }
    }

    /// Replaces each constraint with those that `replace` adds. The bodies must come first, in order.
    pub fn rewrite(&mut self, mut replace: impl FnMut(&mut Self, Constraint)) {
        let (old, mut next) = (std::mem::take(&mut self.all), 0);
        for function in 0..self.signatures.len() {
            let (start, body) = (self.all.len(), self.signatures[function].body);
            old[body].iter().for_each(|&constraint| replace(self, constraint));
            (self.signatures[function].body, next) = (Span::new(start, self.all.len()), body.end as usize);
        }
        old[next..].iter().for_each(|&constraint| replace(self, constraint));
    }

    /// Whether this is the one value that stands for all that unseen code knows.
    pub fn is_unseen(&self, value: ValueId) -> bool {
        self.external.is_some_and(|(external, _)| value == external)
    }

    pub fn value(&mut self, kind: ValueKind) -> ValueId {
        ValueId::push(&mut self.values, kind)
    }

    #[inline]
    pub fn add(&mut self, form: Form, role: Role, origin: Origin) {
        if form.has_effect() {
            self.all.push(Constraint { form, role, origin });
        }
    }

    /// Each value that a rule mentions, those in its call or signature included.
    pub fn for_each_value(&self, form: Form, mut visit: impl FnMut(ValueId)) {
        let form = form.map_values(|value| {
            visit(value);
            value
        });
        let (list, others) = match form {
            Form::Function { signature, .. } => {
                let signature = self.signatures[signature];
                (signature.parameters, [signature.rest, Some(signature.result)])
            }
            Form::Call { call } => {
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

    /// Replaces each value of the calls and signatures.
    pub fn map_values_in_tables(&mut self, mut map: impl FnMut(ValueId) -> ValueId) {
        self.lists.iter_mut().for_each(|value| *value = map(*value));
        for call in &mut self.calls {
            call.result = map(call.result);
            if let Callee::Indirect(callee) = &mut call.callee {
                *callee = map(*callee);
            }
        }
        for signature in &mut self.signatures {
            (signature.result, signature.rest) = (map(signature.result), signature.rest.map(&mut map));
        }
    }

    /// Replaces each value, wherever it stands.
    pub fn map_values(&mut self, mut map: impl FnMut(ValueId) -> ValueId) {
        self.all.iter_mut().for_each(|constraint| constraint.form = constraint.form.map_values(&mut map));
        self.external = self.external.map(|(value, object)| (map(value), object));
        self.map_values_in_tables(map);
    }

    /// Whether an indirect call enters this function, if its callee points there.
    pub fn admits(&self, call: CallId, function: SignatureId) -> bool {
        let Call { prototype, among, .. } = self.calls[call];
        let has = |list: Span| self.callees[list].binary_search(&function).is_ok();
        match among {
            Among::AllBut(list) => prototype.fits(self.signatures[function].prototype) && !has(list),
            Among::Only(list) => has(list),
        }
    }

    /// For each call, the first one that admits the same functions.
    pub fn alike_calls(&self) -> IdVec<CallId, CallId> {
        let mut first = FxHashMap::default();
        CallId::enumerate(&self.calls)
            .map(|(id, call)| *first.entry((call.prototype, call.among)).or_insert(id))
            .collect()
    }

    /// For each object, the function that it is.
    pub fn functions(&self) -> IdVec<ObjectId, Option<SignatureId>> {
        let mut functions = id_vec![None; self.objects.len()];
        for (id, signature) in SignatureId::enumerate(&self.signatures) {
            signature.object.into_iter().for_each(|object| functions[object] = Some(id));
        }
        functions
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
