//! Lowers each function to registers, and to the steps that touch memory, in order.
//!
//! Only what moves a whole pointer is followed: members, casts, phis and selects, loads, stores, small copies and
//! calls. Any other value is a constant here, namely what `andersen` found for it. Any other write is a *clobber*,
//! after which that memory holds whatever `andersen` says.
//!
//! ```c
//! s.p = &a;                /* Store */
//! ((char *)&s.p)[0] = 0;   /* Clobber: a part of a pointer */
//! read(fd, &s, sizeof s);  /* Clobber: a library writes there */
//! ```

use rustc_hash::FxHashMap;

use super::Stage;
use super::calls::{self, Calls};
use super::values::{Val, Values};
use crate::ir::constraints::{Constraint, Form, ObjectId, Origin, Role, Shift, UNSIZED, ValueId};
use crate::ir::listing::SiteId;
use crate::ir::model::{Access, Property};
use crate::ir::opcode::Opcode;
use crate::ir::program::{FunctionId, Meaning, ObjectKind, Target};
use crate::solve::limits;
use crate::solve::shared::points_to::{Place, RegionId, SetId};
use crate::support::collections::ids::{IdVec, define_id, id_vec};

define_id!(Reg);

const NO_REG: Reg = Reg(u32::MAX);

impl Reg {
    /// The first two registers of every function hold `Val::OTHER` and `Val::ANY`.
    pub const OTHER: Self = Self(0);
    pub const ANY: Self = Self(1);
}

pub enum Definition {
    Constant(Val),
    Phi(Vec<Reg>),
    Shift(Reg, Shift),
    /// A parameter, or the result of a load or a call. It has this value where its source is not followed.
    Given(Val),
}

/// The memory that a step touches: `size` bytes, at `offset` bytes past a pointer.
#[derive(Clone, Copy)]
pub struct Span {
    pub pointer: Reg,
    /// What `andersen` found for the pointer.
    pub set: Option<SetId>,
    pub offset: u32,
    pub size: u32,
}

#[derive(Clone, Copy)]
pub enum Step {
    /// A local comes to life, with nothing in it.
    Fresh(ObjectId),
    Load {
        to: Reg,
        at: Span,
    },
    Store {
        at: Span,
        from: Reg,
    },
    /// Something that is not followed may be written there.
    Clobber(Span),
    /// With the number of the call in the program.
    Call(u32),
    /// A `longjmp` or an exception may arrive here, from anywhere in the function or in what it calls.
    Arrive,
    Return,
}

#[derive(Default)]
pub struct Body {
    pub definitions: IdVec<Reg, Definition>,
    /// The value that each register stands for; `NOTHING` for a temporary or a shared value.
    pub values: IdVec<Reg, ValueId>,
    /// Each with the index of its instruction in the function, in order.
    pub steps: Vec<(u32, Step)>,
    pub parameters: Vec<Reg>,
    pub result: Reg,
    /// For each `Step::Call`, in order.
    pub calls: Vec<CallRegs>,
}

pub struct CallRegs {
    pub number: u32,
    pub callee: Option<Reg>,
    pub arguments: Vec<Reg>,
    pub result: Option<Reg>,
}

/// How the constraints define a value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Source {
    /// No constraint that counts here defines it, as for a parameter or the result of a call.
    None,
    /// By one constraint that is followed, or by the copies of one phi or select.
    Followed,
    Other,
}

pub struct Lowering {
    /// The register of each value in its function, or `NO_REG`.
    regs: IdVec<ValueId, Reg>,
    /// What each value without a register is.
    pub constants: IdVec<ValueId, Val>,
}

impl Lowering {
    pub fn new(stage: &Stage<'_>, calls: &Calls, values: &mut Values) -> (Self, IdVec<FunctionId, Body>) {
        let (constraints, sources) = (&stage.program.constraints, sources(stage));
        let mut lowering = Self { regs: id_vec![NO_REG; sources.len()], constants: id_vec![Val::ANY; sources.len()] };
        lowering.constants[ValueId::NOTHING] = Val::OTHER;
        for (value, _) in ValueId::enumerate(&constraints.values).filter(|(_, kind)| kind.shared && kind.pointer) {
            lowering.constants[value] = values.of_set(stage.sets, stage.sets.set(value));
        }
        let is_followed = |value: ValueId| constraints.values[value].shared && sources[value] == Source::Followed;
        for constraint in &constraints.all {
            if let Form::Address { to, object } = constraint.form
                && is_followed(to)
            {
                lowering.constants[to] = address(values, object);
            }
        }
        for constraint in &constraints.all {
            if let Form::Copy { to, from, shift } = constraint.form
                && is_followed(to)
                && constraint.role == Role::Plain
            {
                lowering.constants[to] = values.shift(lowering.constants[from], shift);
            }
        }
        let body = |function: FunctionId| {
            let (body, shared) = (Body::default(), FxHashMap::default());
            Builder { stage, calls, values, lowering: &mut lowering, sources: &sources, body, shared }
                .function(function)
        };
        let bodies = stage.program.function_ids().map(body).collect();
        (lowering, bodies)
    }

    pub fn reg(&self, value: ValueId) -> Option<Reg> {
        Some(self.regs[value]).filter(|&reg| reg != NO_REG)
    }
}

fn address(values: &mut Values, object: ObjectId) -> Val {
    values.make(vec![Place::new(RegionId::of(object), 0, 0)], false)
}

fn sources(Stage { program, applied, .. }: &Stage<'_>) -> IdVec<ValueId, Source> {
    let (kinds, mut sources) = (&program.constraints.values, id_vec![Source::None; program.constraints.values.len()]);
    for (constraint, &applied) in program.constraints.all.iter().zip(*applied) {
        let opcode =
            if let Origin::Instruction(site) = constraint.origin { Some(program.sites[site].opcode) } else { None };
        let is_phi =
            matches!(opcode, Some(Opcode::Phi | Opcode::Select | Opcode::Ret)) && constraint.role == Role::Plain;
        let (to, is_followed) = match constraint.form {
            _ if matches!(constraint.role, Role::Flow | Role::Binding) => continue,
            _ if constraint.role.is_conditional() && !applied => continue,
            Form::Address { to, object } => (to, program.objects[object].kind != ObjectKind::UnknownProvenance),
            Form::Load { to, size, .. } => {
                (to, opcode == Some(Opcode::Load) && size == program.constraints.pointer_size)
            }
            Form::Copy { to, from, .. } => {
                let moves = match constraint.origin {
                    Origin::Constant | Origin::Symbol(_) => kinds[to].shared && kinds[from].shared,
                    _ => matches!(opcode, Some(Opcode::GetElementPtr | Opcode::BitCast | Opcode::Freeze)),
                };
                (to, is_phi || (moves && constraint.role == Role::Plain && kinds[from].pointer))
            }
            Form::Call { call } if opcode.is_none() => (program.constraints.calls[call].result, false),
            _ => continue,
        };
        let is_first = sources[to] == Source::None || (is_phi && sources[to] == Source::Followed);
        sources[to] = if is_followed && is_first { Source::Followed } else { Source::Other };
    }
    sources
}

struct Builder<'a, 's> {
    stage: &'a Stage<'s>,
    calls: &'a Calls,
    values: &'a mut Values,
    lowering: &'a mut Lowering,
    sources: &'a IdVec<ValueId, Source>,
    body: Body,
    /// The registers that this function has for values that belong to no function, such as the addresses of globals.
    shared: FxHashMap<ValueId, Reg>,
}

impl Builder<'_, '_> {
    fn add(&mut self, value: ValueId, definition: Definition) -> Reg {
        self.body.values.push(value);
        Reg::push(&mut self.body.definitions, definition)
    }

    fn bound(&mut self, value: ValueId) -> Val {
        self.values.of_set(self.stage.sets, self.stage.sets.set(value))
    }

    /// The register of a value. A new one starts as the constant that `andersen` found.
    fn reg(&mut self, value: ValueId) -> Reg {
        let kind = self.stage.program.constraints.values[value];
        match self.lowering.reg(value) {
            Some(reg) => reg,
            None if value == ValueId::NOTHING => Reg::OTHER,
            None if !kind.pointer || kind.block => Reg::ANY,
            None if kind.shared => self.shared.get(&value).copied().unwrap_or_else(|| {
                let reg = self.add(ValueId::NOTHING, Definition::Constant(self.lowering.constants[value]));
                *self.shared.entry(value).or_insert(reg)
            }),
            None => {
                let bound = self.bound(value);
                self.lowering.regs[value] = self.add(value, Definition::Constant(bound));
                self.lowering.regs[value]
            }
        }
    }

    /// Gives a value this definition, and gives its register, if the value has one and its [`Source`] is `source`.
    /// Otherwise the value keeps what `andersen` found.
    fn define(
        &mut self,
        value: ValueId,
        source: Source,
        definition: impl FnOnce(&mut Self) -> Definition,
    ) -> Option<Reg> {
        let reg = self.reg(value);
        (self.sources[value] == source && self.lowering.reg(value).is_some()).then(|| {
            self.body.definitions[reg] = definition(self);
            reg
        })
    }

    fn given(&mut self, value: ValueId, source: Source) -> Option<Reg> {
        self.define(value, source, |this| Definition::Given(this.bound(value)))
    }

    fn span(&mut self, pointer: ValueId, offset: u32, size: u32) -> Span {
        Span { pointer: self.reg(pointer), set: self.stage.sets.set(pointer), offset, size }
    }

    fn function(mut self, id: FunctionId) -> Body {
        let (program, constraints) = (self.stage.program, &self.stage.program.constraints);
        let (function, signature) = (&program.functions[id], constraints.signatures[program.functions[id].signature]);
        for value in [Val::OTHER, Val::ANY] {
            self.add(ValueId::NOTHING, Definition::Constant(value));
        }
        for &parameter in &constraints.lists[signature.parameters] {
            let reg = self.given(parameter, Source::None).unwrap_or(Reg::ANY);
            self.body.parameters.push(reg);
        }
        let is_open = self.sources[signature.result] == Source::Other;
        self.body.result = self.add(ValueId::NOTHING, Definition::Phi(Vec::from_iter(is_open.then_some(Reg::ANY))));
        let is_own = |constraint: &&Constraint| constraint.role != Role::Flow && constraint.origin != Origin::Constant;
        let own = constraints.all[signature.body].iter().filter(is_own);
        let (ordered, entry): (Vec<Constraint>, Vec<_>) =
            own.partition(|it| matches!(it.origin, Origin::Instruction(_)));
        self.constraints(0, &entry, true);
        let mut rest = &ordered[..];
        let mut numbers = calls::numbers(program, id);
        for ((site, instruction), at) in program.sites_of(id).zip(0..) {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|it| it.origin == Origin::Instruction(site)).count());
            match instruction.opcode {
                Opcode::Phi | Opcode::Select | Opcode::Ret => self.phi(site, own, function.control.terms(at).len()),
                Opcode::Store => self.store(at, site, own),
                opcode if opcode.is_call() => self.call(at, numbers.next().expect("each call is listed"), own),
                Opcode::Load => {
                    // A question may be about any load, so each has a register for its pointer.
                    self.reg(instruction.operand);
                    self.constraints(at, own, false);
                }
                opcode if opcode.is_access() => {
                    let span = self.span(instruction.operand, 0, UNSIZED);
                    self.body.steps.push((at, Step::Clobber(span)));
                }
                _ => self.constraints(at, own, false),
            }
            if instruction.opcode == Opcode::Invoke || function.control.second_returns.contains(&at) {
                self.body.steps.push((at, Step::Arrive));
            } else if instruction.opcode == Opcode::Ret {
                self.body.steps.push((at, Step::Return));
            }
        }
        assert!(rest.is_empty(), "constraints come in the order of their instructions");
        self.body
    }

    /// Lowers the constraints of the instruction `at`. With `copies`, a block copy among them certainly takes place,
    /// and may overwrite strongly.
    fn constraints(&mut self, at: u32, list: &[Constraint], copies: bool) {
        let (program, word) = (self.stage.program, self.stage.program.constraints.pointer_size);
        let mut copied = Vec::new();
        for constraint in list {
            match constraint.form {
                Form::Address { to, object } => {
                    self.define(to, Source::Followed, |this| Definition::Constant(address(this.values, object)));
                    self.body.steps.extend(
                        (program.objects[object].kind == ObjectKind::Stack).then_some((at, Step::Fresh(object))),
                    );
                }
                Form::Copy { to, from, shift } if constraint.role == Role::Plain => {
                    self.define(to, Source::Followed, |this| Definition::Shift(this.reg(from), shift));
                }
                Form::Load { to, pointer, .. } => {
                    let (to, span) = (self.given(to, Source::Followed), self.span(pointer, 0, word));
                    self.body.steps.extend(to.map(|to| (at, Step::Load { to, at: span })));
                }
                Form::BlockCopy { target, source, bytes, size }
                    if copies && size.is_multiple_of(word) && size / word <= limits::FLOW_COPY_WORDS =>
                {
                    copied.push(bytes);
                    // All is read before any is written, since the two may overlap.
                    let words: Vec<Reg> =
                        (0..size / word).map(|_| self.add(ValueId::NOTHING, Definition::Given(Val::ANY))).collect();
                    for (&to, offset) in words.iter().zip((0..).step_by(word as usize)) {
                        let span = self.span(source, offset, word);
                        self.body.steps.push((at, Step::Load { to, at: span }));
                    }
                    for (&from, offset) in words.iter().zip((0..).step_by(word as usize)) {
                        let span = self.span(target, offset, word);
                        self.body.steps.push((at, Step::Store { at: span, from }));
                    }
                }
                Form::Store { pointer, from, size } if !copied.contains(&from) => {
                    let span = self.span(pointer, 0, size);
                    self.body.steps.push((at, Step::Clobber(span)));
                }
                _ => {}
            }
        }
    }

    /// Lowers a phi, a select or a return. An operand that has no constraint is null, or no address at all.
    fn phi(&mut self, site: SiteId, own: &[Constraint], terms: usize) {
        let site = &self.stage.program.sites[site];
        let (is_result, count) =
            (site.opcode == Opcode::Ret, if site.opcode == Opcode::Phi { terms / 2 } else { terms.min(2) });
        let source = |constraint: &Constraint| match constraint.form {
            Form::Copy { to, from, .. } if is_result || to == site.result => Some(from),
            _ => None,
        };
        let mut regs: Vec<Reg> = own.iter().filter_map(source).map(|from| self.reg(from)).collect();
        regs.extend((regs.len() < count.max(1)).then_some(Reg::OTHER));
        match &mut self.body.definitions[self.body.result] {
            Definition::Phi(all) if is_result => all.extend(regs),
            _ => drop(self.define(site.result, Source::Followed, |_| Definition::Phi(regs))),
        }
    }

    fn store(&mut self, at: u32, site: SiteId, own: &[Constraint]) {
        let site = &self.stage.program.sites[site];
        let from = own.iter().find_map(|it| if let Form::Store { from, .. } = it.form { Some(from) } else { None });
        let span = self.span(site.operand, 0, site.size);
        let step = match site.size == self.stage.program.constraints.pointer_size {
            true => Step::Store { at: span, from: self.reg(from.unwrap_or(ValueId::NOTHING)) },
            false => Step::Clobber(span),
        };
        self.body.steps.push((at, step));
    }

    fn call(&mut self, at: u32, number: usize, own: &[Constraint]) {
        let (program, targets) = (self.stage.program, &self.calls.targets[number]);
        let (call, result) = (&program.calls[number], program.sites[program.calls[number].site].result);
        let arguments: Vec<Reg> = program.constraints.lists[call.arguments].iter().map(|&it| self.reg(it)).collect();
        let callee = if let Target::Pointer(callee) = call.target { Some(self.reg(callee)) } else { None };
        if let Target::Symbol(symbol) = call.target
            && let Meaning::Modelled(model) = program.symbols[symbol].meaning
        {
            let is_whole = |it: &Constraint| matches!(it.form, Form::Store { size, .. } if size >= program.constraints.pointer_size && size != UNSIZED);
            let copies = program.has(symbol, Property::CopiesBytes) && own.iter().any(is_whole);
            for (position, &argument) in program.constraints.lists[call.arguments].iter().enumerate() {
                let writes = matches!(program.models.get(model).access(position), Access::Write | Access::ReadWrite);
                if writes && !copies && program.constraints.values[argument].pointer {
                    let span = self.span(argument, 0, UNSIZED);
                    self.body.steps.push((at, Step::Clobber(span)));
                }
            }
            self.constraints(at, own, copies);
        } else if targets.is_rough {
            self.constraints(at, own, false);
        }
        if !targets.functions.is_empty() {
            let result = if targets.is_rough { None } else { self.given(result, Source::None) };
            self.body.calls.push(CallRegs { number: number as u32, callee, arguments, result });
            self.body.steps.push((at, Step::Call(number as u32)));
        }
    }
}
