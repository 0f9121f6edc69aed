//! Holds LLVM's own module against the program that the decoder has read from it.

use super::IrModule;
use crate::ir::program::Program;

impl IrModule<'_> {
    /// Whether it has as many symbols as the program's `index`th module, and the same instructions in the same order.
    pub fn is_numbered_as(self, program: &Program, index: usize) -> bool {
        self.symbols().count() == program.modules[index].len()
            && self.bodies().enumerate().all(|(at, function)| {
                let opcodes = function.instructions().map(|instruction| instruction.opcode());
                program
                    .body_in(index, at)
                    .is_none_or(|id| opcodes.eq(program.sites_of(id).map(|(_, site)| site.opcode)))
            })
    }
}
