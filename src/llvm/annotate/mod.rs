//! Writes the solution into the IR, as metadata.

pub mod classes;
pub mod scopes;

use super::{IrModule, Value};
use crate::ir::listing::SiteId;
use crate::ir::program::{FunctionId, Program};

/// A function of a module, beside what it became in the program.
pub struct Body<'m> {
    pub id: FunctionId,
    pub function: Value<'m>,
    pub instructions: Vec<(SiteId, Value<'m>)>,
}

/// The bodies of the program's `index`th module that the linker kept.
pub fn bodies<'m>(program: &Program, index: usize, module: IrModule<'m>) -> Vec<Body<'m>> {
    let body = |(at, function): (usize, Value<'m>)| {
        let id = program.body_in(index, at)?;
        let instructions = program.sites_of(id).map(|(site, _)| site).zip(function.instructions()).collect();
        Some(Body { id, function, instructions })
    };
    module.bodies().enumerate().filter_map(body).collect()
}
