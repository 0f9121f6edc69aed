//! Writes the solution into the IR, as metadata.

pub mod classes;
pub mod scopes;

use crate::form::listing::SiteId;
use crate::form::program::{FunctionId, Program};
use crate::llvm::{IrModule, Value};

/// The bodies of the program's `index`th module, each with what it became, and its instructions with their sites.
pub fn bodies<'m>(
    program: &Program,
    index: usize,
    module: IrModule<'m>,
) -> Vec<(FunctionId, Value<'m>, Vec<(SiteId, Value<'m>)>)> {
    let body = |(at, function): (usize, Value<'m>)| {
        let id = program.body_in(index, at)?;
        Some((id, function, program.sites_of(id).map(|(site, _)| site).zip(function.instructions()).collect()))
    };
    module.bodies().enumerate().filter_map(body).collect()
}
