//! The analysis of a module that is already in memory, for the LLVM plugin. It is no part of the stable interface.

use std::io::{self, Write};
use std::sync::OnceLock;

use clap::ValueEnum;
pub use inkwell::llvm_sys::prelude::{LLVMModuleRef, LLVMValueRef};

use super::values::{Numbered, check_numbering, numbered};
use crate::ask::solved::Solved;
use crate::front::bitcode::{Outline, Producer};
use crate::front::link::{self, LinkInput};
use crate::front::{read, translate};
use crate::ir::constraints::{UNSIZED, ValueId};
use crate::ir::listing::SiteId;
use crate::llvm::{IrModule, Value, annotate};
use crate::output;
use crate::output::report_text::Settings;
use crate::project::libraries::Installed;
use crate::solve::solution::Access;
use crate::solve::solution::effects::ModRefs;
use crate::support::error::{Error, InFile, Result};
use crate::support::options::{Algorithm, Options, World};
use crate::support::process;

pub struct Embedded {
    solved: Solved,
    mod_refs: OnceLock<ModRefs>,
}

/// What a value of the module is to the analysis: its id as a pointer, or 0; and its site if it is a call.
pub struct Known {
    pub value: LLVMValueRef,
    pub pointer: u32,
    pub call: Option<u32>,
}

/// From the texts of the plugin's options, each of which may be empty. The world is open unless one says otherwise.
pub fn options(world: &str, analysis: &str, models: &str) -> Result<Options> {
    fn choose<T: ValueEnum>(what: &str, text: &str, default: T) -> Result<T> {
        if text.is_empty() {
            Ok(default)
        } else {
            T::from_str(text, true).map_err(|_| Error::usage(format_args!("there is no {what} named `{text}`")))
        }
    }
    let (world, analysis) =
        (choose("world", world, World::Open)?, choose("analysis", analysis, Algorithm::Steensgaard)?);
    Ok(Options {
        world,
        analysis: analysis.for_optimiser(),
        models: std::env::split_paths(models).filter(|path| !path.as_os_str().is_empty()).collect(),
        one_file: true,
        ..Options::default()
    })
}

/// # Safety
/// `module` is live for `'m`.
unsafe fn borrow<'m>(module: LLVMModuleRef) -> IrModule<'m> {
    // SAFETY: as the caller promises.
    unsafe { IrModule::from_raw(module) }.expect("a module")
}

impl Embedded {
    /// `with_names` reads the source names too, which only a report needs.
    ///
    /// # Safety
    /// `module` is a live, valid module. The same goes for the methods below, where it must also be unchanged since.
    pub unsafe fn new(module: LLVMModuleRef, options: &Options, with_names: bool) -> Result<Self> {
        let wanted = read::Wanted {
            variables: with_names,
            expressions: with_names,
            edges: true,
            types: options.needs_types(),
            control: false,
        };
        // SAFETY: as the caller promises.
        let bytes = process::on_deep_stack(|| unsafe { borrow(module) }.bitcode());
        let decoded = Outline::read(&bytes, None).and_then(|outline| read::whole(&outline, wanted));
        let decoded =
            decoded.map_err(|fault| read::refusals::of_bitcode(&Producer::of(&bytes), &fault)).in_file("the module")?;
        let unit = LinkInput {
            name: "module".into(),
            unit: translate::translate(decoded, options.sharper()),
            ..LinkInput::default()
        };
        let program = link::link(
            vec![unit],
            link::Setting::default(),
            crate::front::models::load(&options.models)?,
            &Installed(options),
            options,
        )?;
        // SAFETY: as the caller promises.
        check_numbering(&program, unsafe { borrow(module) })?;
        Ok(Self { solved: Solved::new(program, "module".into(), options), mod_refs: OnceLock::new() })
    }

    /// # Safety
    /// See [`Self::new`].
    pub unsafe fn values(&self, module: LLVMModuleRef) -> Vec<Known> {
        // SAFETY: as the caller promises.
        let (program, module) = (&self.solved.program, unsafe { borrow(module) });
        let known = |(value, it): (Value<'_>, Numbered)| Known {
            value: value.raw(),
            pointer: it.pointer.map_or(0, |pointer| pointer.0),
            call: it.site.filter(|&site| program.sites[site].opcode.is_call()).map(|site| site.0),
        };
        numbered(program, module).into_iter().map(known).filter(|it| it.pointer != 0 || it.call.is_some()).collect()
    }

    /// A size of `u64::MAX` reaches anywhere in the object.
    pub fn may_alias(&self, pointers: [u32; 2], sizes: [u64; 2]) -> bool {
        let [a, b] = [0, 1].map(|side| Access {
            pointer: ValueId(pointers[side]),
            size: u32::try_from(sizes[side]).unwrap_or(UNSIZED),
        });
        self.solved.solution.may_overlap(a, b)
    }

    /// Whether a call may read, and may write, the object that a pointer points into.
    pub fn mod_ref(&self, call: u32, pointer: u32) -> (bool, bool) {
        let Solved { program, solution, .. } = &self.solved;
        let mod_ref = self.mod_refs.get_or_init(|| ModRefs::new(program, solution)).of(SiteId(call));
        let touches = mod_ref.zip(solution.class(ValueId(pointer)));
        touches.map_or((true, true), |(mod_ref, class)| {
            (mod_ref.reads.binary_search(&class).is_ok(), mod_ref.writes.binary_search(&class).is_ok())
        })
    }

    pub fn write_report(&self, out: &mut dyn Write) -> io::Result<()> {
        output::report_text::write(&self.solved, &Settings { only: None, arguments: None, is_brief: false }, out)
    }

    /// # Safety
    /// See [`Self::new`].
    pub unsafe fn attach_classes(&self, module: LLVMModuleRef) {
        // SAFETY: as the caller promises.
        annotate::classes::attach(&self.solved, unsafe { borrow(module) });
    }

    /// # Safety
    /// See [`Self::new`].
    pub unsafe fn attach_scopes(&self, module: LLVMModuleRef) {
        // SAFETY: as the caller promises.
        annotate::scopes::attach(&self.solved, unsafe { borrow(module) });
    }
}
