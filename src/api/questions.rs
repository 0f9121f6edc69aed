//! The questions that take names. They only turn the answers of `ask/` into words.

use std::collections::BTreeSet;

use super::answers::{Accessor, Assertion, Call, Explanation, Leak, Misuse, Place, Step};
use super::handles::Target;
use super::state::Analysis;
use crate::ask::accessors::{self, Closeness};
use crate::ask::reach::Reach;
use crate::ask::why::{self, Question};
use crate::ask::{calls, check, leaks, lifetimes, query, reaching};
use crate::ir::listing::SiteId;
use crate::ir::program::Program;
use crate::output::{self, findings};
use crate::support::error::{Error, Result};
use crate::support::threads;

impl Analysis {
    /// Whether two pointers may point into the same object. `false` is never wrong.
    pub fn may_alias(&self, a: &str, b: &str) -> Result<bool> {
        self.about(&[a, b], |solved| {
            Ok(Reach::of(&solved.find(a)?, &solved.solution).may_alias(&Reach::of(&solved.find(b)?, &solved.solution)))
        })
    }

    /// Whether two pointers are certainly one address. Only [`Algorithm::Flow`](crate::Algorithm) ever says so.
    pub fn must_alias(&self, a: &str, b: &str) -> Result<bool> {
        self.about(&[a, b], |solved| Ok(query::must_alias(solved, &solved.find(a)?, &solved.find(b)?)))
    }

    /// The stores and library calls that may have written what the loads at `file.c:LINE` read.
    ///
    /// ```
    /// # use steens_llvm::{Algorithm, Analysis, Options};
    /// let mut options = Options::default();
    /// options.analysis = Algorithm::Flow;
    /// let definitions = Analysis::run(&["examples/order.c"], &options)?.reaching("order.c:10")?;
    /// assert_eq!(definitions.iter().map(|it| it.place.as_ref().unwrap().line).collect::<Vec<_>>(), [8, 9]);
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn reaching(&self, place: &str) -> Result<Vec<Accessor>> {
        self.about(&[], |solved| {
            let sites: BTreeSet<SiteId> =
                reaching::find(solved, place)?.into_iter().flat_map(|load| load.definitions).collect();
            Ok(sites.into_iter().map(|site| accessor(&solved.program, (site, Closeness::Direct))).collect())
        })
    }

    /// The names of the objects that a pointer may point to; `None` if none is known, so that it may be any.
    pub fn points_to(&self, pointer: &str) -> Result<Option<Vec<String>>> {
        self.about(&[pointer], |solved| {
            let members = Reach::of(&solved.find(pointer)?, &solved.solution).members();
            Ok(members.map(|members| members.into_iter().map(|member| solved.program.member_label(member)).collect()))
        })
    }

    /// The same as handles, with the offsets.
    pub fn targets(&self, pointer: &str) -> Result<Option<Vec<Target<'_>>>> {
        self.about(&[pointer], |solved| Ok(Target::all(self, &Reach::of(&solved.find(pointer)?, &solved.solution))))
    }

    /// The names of the variables that have a known object, and may point into the same one as a pointer.
    pub fn aliases_of(&self, pointer: &str) -> Result<Vec<String>> {
        self.about(&[pointer], |solved| Ok(query::aliases_of(solved, &solved.find(pointer)?)))
    }

    /// Every call, function by function.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let call = analysis.call_graph().into_iter().find(|call| call.indirect).unwrap();
    /// assert_eq!(call.expression.as_deref(), Some("c->command->run"));
    /// assert!(call.callees.contains(&"set_limit".into()));
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn call_graph(&self) -> Vec<Call> {
        let solved = &self.solved();
        let program = &solved.program;
        let call = |call: calls::Call| Call {
            caller: program.function_name(call.caller).into(),
            place: Place::of(program, program.sites[call.site].loc),
            indirect: call.is_indirect(),
            expression: program.expression_at(call.site).map(String::from),
            callees: calls::names(solved, call.target).into_iter().map(String::from).collect(),
            no_target: calls::NoTarget::of(solved, call.site).map(calls::NoTarget::name),
            callbacks: call.callback_names(solved).into_iter().map(String::from).collect(),
        };
        calls::all(solved).map(call).collect()
    }

    /// The instructions that may write what a pointer points to; the direct ones first.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let writers = analysis.writers("&server.limit")?;
    /// assert_eq!((writers[0].function.as_str(), writers[0].direct), ("set_limit", true));
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn writers(&self, pointer: &str) -> Result<Vec<Accessor>> {
        self.accessors(pointer, true)
    }

    /// The instructions that may read what a pointer points to; the direct ones first.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// assert_eq!(analysis.readers("&server.limit")?[0].function, "serve");
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn readers(&self, pointer: &str) -> Result<Vec<Accessor>> {
        self.accessors(pointer, false)
    }

    /// The allocation sites that are never freed; under [`Algorithm::Flow`](crate::Algorithm), also what some path loses.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let leaks = analysis.leaks();
    /// assert_eq!((leaks[0].allocator.as_str(), leaks[0].reachable_from_global), ("calloc", true));
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn leaks(&self) -> Vec<Leak> {
        let solved = &self.solved();
        let program = &solved.program;
        let place = |site: SiteId| Place::of(program, program.sites[site].loc);
        let leak = |leak: leaks::Leak| Leak {
            function: leak.function(program).into(),
            place: place(leak.site),
            resource: findings::resource_name(leak.resource),
            via: leak.via.and_then(place),
            allocated_at: leak.allocated_at.and_then(place),
            reachable_from_global: leak.from_global,
            on_some_paths: leak.kind == leaks::Kind::SomePaths,
            path: places(program, &leak.path, leak.resource),
            allocator: leak.allocator,
        };
        let found = threads::with_full_stack(|| leaks::find(solved, self.options.jobs()));
        output::leaks::Report::new(solved, found).leaks.shown.into_iter().map(leak).collect()
    }

    /// The uses after `free`, and the double frees. It needs any analysis but the default, and does best with
    /// [`Algorithm::Flow`](crate::Algorithm). Like [`leaks`](Self::leaks) it looks for bugs, and proves nothing.
    pub fn frees(&self) -> Result<Vec<Misuse>> {
        self.about(&[], |solved| {
            let program = &solved.program;
            if !lifetimes::is_possible(program) {
                return Err(Error::usage("frees needs the analysis refined, andersen or flow"));
            }
            let place = |site: SiteId| Place::of(program, program.sites[site].loc);
            let misuse = |it: lifetimes::Misuse| Misuse {
                kind: it.kind.name(),
                function: program.function_name(program.function_of(it.site)).into(),
                place: place(it.site),
                resource: findings::resource_name(it.resource),
                freed_at: place(it.freed_at),
                allocated_at: it.allocated_at.and_then(place),
                path: places(program, &it.path, it.resource),
            };
            let found = lifetimes::find(solved, self.options.jobs()).misuses;
            Ok(output::frees::Report::new(solved, found).findings.shown.into_iter().map(misuse).collect())
        })
    }

    /// Why two pointers may alias.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let why = analysis.why("server.owner", "serve:c")?;
    /// assert!(why.possible && why.steps.iter().any(|step| step.place.is_some()));
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn why(&self, a: &str, b: &str) -> Result<Explanation> {
        self.explain(Question::Alias(a.into(), b.into()))
    }

    /// Why the call at a place may reach a function.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// let call = analysis.call_graph().into_iter().find(|call| call.indirect).unwrap();
    /// let place = call.place.unwrap().to_string();
    /// assert!(analysis.why_calls(&place, "take_over")?.possible);
    /// assert!(!analysis.why_calls(&place, "serve")?.possible);
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn why_calls(&self, place: &str, function: &str) -> Result<Explanation> {
        self.explain(Question::Call(place.into(), function.into()))
    }

    /// Why unseen code may reach what a pointer points to.
    ///
    /// ```
    /// # use steens_llvm::{Analysis, Options};
    /// let analysis = Analysis::run(&["examples/server.c"], &Options::default())?;
    /// assert!(!analysis.why_escapes("&server")?.possible);
    /// # Ok::<(), steens_llvm::Error>(())
    /// ```
    pub fn why_escapes(&self, pointer: &str) -> Result<Explanation> {
        self.explain(Question::Escape(pointer.into()))
    }

    /// The calls of `MAYALIAS`, `NOALIAS` and their kin, each with our answer: what `steens-llvm check` lists.
    pub fn assertions(&self) -> Vec<Assertion> {
        let solved = &self.solved();
        let program = &solved.program;
        let assertion = |it: check::Assertion| Assertion {
            kind: it.kind.name,
            function: program.function_name(program.function_of(it.site)).into(),
            place: Place::of(program, program.sites[it.site].loc),
            may_alias: it.may_alias,
            must_alias: it.must,
            status: it.status.name(),
        };
        check::run(solved).into_iter().map(assertion).collect()
    }

    fn accessors(&self, pointer: &str, writes: bool) -> Result<Vec<Accessor>> {
        self.about(&[pointer], |solved| {
            let found = accessors::find(solved, pointer, writes)?;
            Ok(found.all.into_iter().map(|site| accessor(&solved.program, site)).collect())
        })
    }

    fn explain(&self, question: Question) -> Result<Explanation> {
        self.about(&question.names(), |solved| {
            let found = why::answer(solved, question.clone())?;
            let step = |it: &why::Step| Step {
                place: Place::of(&solved.program, it.loc),
                notes: it.notes.clone(),
                statements: it.statements.clone(),
            };
            Ok(Explanation { possible: found.is_possible(), steps: found.steps().into_iter().map(step).collect() })
        })
    }
}

fn accessor(program: &Program, (site, closeness): (SiteId, Closeness)) -> Accessor {
    Accessor {
        function: program.function_name(program.function_of(site)).into(),
        place: Place::of(program, program.sites[site].loc),
        opcode: program.sites[site].opcode.spelling(),
        direct: closeness != Closeness::Leads,
    }
}

fn places(program: &Program, path: &lifetimes::Path, resource: lifetimes::Resource) -> Vec<Place> {
    findings::steps(program, path, resource)
        .into_iter()
        .filter_map(|it| Place::of(program, program.sites[it.0].loc))
        .collect()
}
