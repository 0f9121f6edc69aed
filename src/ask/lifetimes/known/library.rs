//! What a model says about the lifetimes of a function's arguments and of its result.

use clap::ValueEnum;

use crate::ask::lifetimes::Resource;
use crate::ir::control::Term;
use crate::ir::listing::SymbolId;
use crate::ir::model::{Access, Effect, Expr, Model, Property};
use crate::ir::program::Program;

pub struct Library<'a> {
    pub model: &'a Model,
    /// With a bit for each property.
    properties: u64,
    pub opens: Option<Resource>,
    /// The argument that it frees or closes.
    pub releases: Option<usize>,
    pub is_intrinsic: bool,
    /// The argument that is a format.
    pub format: Option<usize>,
}

/// How an effect gets at an argument.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mention {
    Itself,
    /// Some address in its object.
    Inside,
    /// What is stored there.
    Contents,
}

impl<'a> Library<'a> {
    pub fn new(program: &Program, symbol: SymbolId, model: &'a Model) -> Self {
        let all = Property::value_variants().iter().filter(|&&it| program.has(symbol, it));
        let (properties, name) = (all.fold(0, |all, &it| all | 1 << it as u32), program.symbol_name(symbol));
        let is_intrinsic = name.starts_with("llvm.");
        let mut library = Self { model, properties, opens: None, releases: None, is_intrinsic, format: None };
        let kinds = [
            (Property::OpensStream, Resource::Stream),
            (Property::OpensDescriptor, Resource::Descriptor),
            (Property::OpensTwoDescriptors, Resource::Descriptor),
            (Property::OpensMapping, Resource::Mapping),
            (Property::OpensHandle, Resource::Handle),
        ];
        let of_heap = model.fresh.filter(|it| it.heap).map(|_| Resource::Memory);
        library.opens = kinds.into_iter().find(|it| library.has(it.0)).map(|it| it.1).or(of_heap);
        library.releases = library.has(Property::Closes).then_some(0);
        for (effect, _) in &model.effects {
            match *effect {
                Effect::Free(Expr::Parameter(index)) => library.releases = library.releases.or(Some(index.into())),
                Effect::Print { format: Expr::Parameter(index), .. } => library.format = Some(index.into()),
                _ => {}
            }
        }
        library
    }

    pub fn has(&self, property: Property) -> bool {
        self.properties >> property as u32 & 1 == 1
    }

    /// It is a loop since rustc 1.95 optimises the recursion wrongly: its callers then never see `Itself`.
    fn mention(&self, mut value: &Expr, position: usize) -> Option<Mention> {
        let mut mention = Mention::Itself;
        loop {
            (value, mention) = match value {
                Expr::Parameter(index) => return (usize::from(*index) == position).then_some(mention),
                Expr::Extra | Expr::Rest => return (position >= self.model.parameters.len()).then_some(mention),
                Expr::Arguments => return Some(mention),
                Expr::Inside(inner) => (&**inner, mention.max(Mention::Inside)),
                Expr::Load { pointer, .. } => (&**pointer, Mention::Contents),
                _ => return None,
            };
        }
    }

    /// How the result may come from an argument.
    pub fn returns(&self, position: usize) -> Option<Mention> {
        let results = self
            .model
            .effects
            .iter()
            .filter_map(|it| if let Effect::Return(value) = &it.0 { Some(value) } else { None });
        // `strtok` leaves a place in its text, and gives that.
        let stored = self.model.effects.iter().filter_map(|it| match &it.0 {
            Effect::Store { value: value @ Expr::Inside(_), pointer, .. } => Some((value, pointer)),
            _ => None,
        });
        let is_returned = |place: &Expr| {
            results.clone().any(|mut value| {
                while let Expr::Inside(inner) = value {
                    value = inner;
                }
                matches!(value, Expr::Load { pointer, .. } if **pointer == *place)
            })
        };
        let relayed = stored.filter(|it| is_returned(it.1)).map(|it| it.0);
        results.clone().chain(relayed).find_map(|value| self.mention(value, position))
    }

    pub fn returns_new(&self) -> bool {
        self.model.fresh.is_none_or(|it| it.through.is_none())
            || self.model.effects.iter().any(|it| matches!(it.0, Effect::Return(Expr::Fresh)))
    }

    fn taken_by(&self, effect: &Effect, position: usize) -> Vec<Mention> {
        let mention = |value: &Expr| self.mention(value, position);
        match effect {
            // `qsort` passes pointers into its array, and is done when it returns. A callback that gets the pointer
            // itself may run later.
            Effect::Evaluate(Expr::Call { arguments, .. })
            | Effect::Store { value: Expr::Call { arguments, .. }, .. } => {
                let runs_now = arguments.iter().any(|it| matches!(it, Expr::Inside(_)));
                arguments.iter().filter(|_| !runs_now).filter_map(mention).collect()
            }
            // `strtol` and `strtok` leave a place in their text, and a stream gets its bytes.
            Effect::Store { value: Expr::Inside(_), pointer, .. } if !matches!(pointer, Expr::State(it) if it == "kept") => {
                Vec::new()
            }
            Effect::Store { pointer: Expr::State(name), .. } if name.starts_with("stream_") => Vec::new(),
            Effect::Store { .. } if self.has(Property::FillsBytes) => Vec::new(),
            Effect::Store { value, .. } | Effect::Free(value) | Effect::Escape(value) => Vec::from_iter(mention(value)),
            Effect::Copy { from, size: Some(_), .. } => Vec::from_iter(mention(from).map(|_| Mention::Contents)),
            _ => Vec::new(),
        }
    }

    /// Whether an argument may get a new owner, and whether what is stored at it may.
    pub fn takes(&self, position: usize) -> [bool; 2] {
        let taken = Vec::from_iter(self.model.effects.iter().flat_map(|it| self.taken_by(&it.0, position)));
        let (itself, contents) = (taken.iter().any(|&it| it != Mention::Contents), taken.contains(&Mention::Contents));
        let is_adopted = position == 0 && (self.has(Property::Closes) || self.has(Property::Adopts));
        let is_reopened = self.has(Property::Reopens) && self.returns(position).is_some();
        let is_resized = (self.has(Property::ReusesBlock) && position == 0)
            || (self.opens.is_some() && self.releases == Some(position));
        // A pointer may be sent through a pipe.
        let is_sent = self.has(Property::SystemCall)
            && self.model.effects.is_empty()
            && self.model.access(position) == Access::Read;
        [itself || is_adopted || is_reopened, contents || is_resized || is_sent]
    }

    pub fn lets_others_run(&self) -> bool {
        let calls_back = |effect: &Effect| matches!(effect, Effect::Evaluate(Expr::Call { callee, .. }) | Effect::Store { value: Expr::Call { callee, .. }, .. } if callee.is_argument());
        self.has(Property::Synchronises)
            || (!self.has(Property::RunsAtExit) && self.model.effects.iter().any(|it| calls_back(&it.0)))
    }

    /// Whether two calls with the same arguments give the same number, and change nothing.
    pub fn is_pure(&self) -> bool {
        let only_reads = |access: &Access| matches!(access, Access::Read | Access::None);
        self.model.fresh.is_none()
            && (self.has(Property::MarksLifetime)
                || self.model.local && self.model.parameters.iter().chain(&self.model.extra).all(only_reads))
    }
}

/// The letter of the conversion for each argument of a `printf` format. None if it is no such format.
pub fn conversions(program: &Program, format: Term) -> Option<Vec<u8>> {
    let Term::Address(symbol, 0) = format else { return None };
    let mut text = program.names[program.symbols[symbol].symbol.literal?].bytes();
    let mut letters = Vec::new();
    while text.any(|byte| byte == b'%') {
        loop {
            match text.next()? {
                b'%' | b'm' => {}
                b'*' => {
                    letters.push(b'd');
                    continue;
                }
                // SQLite's `%z` frees its argument.
                b'z' if !text.clone().next().is_some_and(|it| b"diuxX".contains(&it)) => return None,
                byte if b"-+ #'.0123456789hljztL".contains(&byte) => continue,
                letter if letter.is_ascii_alphabetic() => letters.push(letter),
                _ => return None,
            }
            break;
        }
    }
    Some(letters)
}
