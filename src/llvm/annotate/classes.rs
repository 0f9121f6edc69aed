//! `!steens.class` on each instruction that the report lists.

use crate::ask::solved::Solved;
use crate::ir::constraints::ValueId;
use crate::ir::listing::Yields;
use crate::llvm::IrModule;
use crate::llvm::edit::Editor;

/// Stands in `!steens.version`, so that later releases can tell how to read the metadata.
const FORMAT_VERSION: u32 = 1;

/// `!steens.class` has the class that the result points to or, for an access that yields no pointer, the class that it
/// touches; it is empty where there is none. `!steens.access` always has the latter.
pub fn attach(Solved { program, solution, .. }: &Solved, module: IrModule<'_>) {
    let editor = Editor::new(module);
    let (class, access) = (editor.kind("steens.class"), editor.kind("steens.access"));
    let node = |value: ValueId| editor.node(solution.class(value).map(|class| editor.integer(class.0)));
    editor.name_once(c"steens.version", editor.node([editor.integer(FORMAT_VERSION)]));
    for (site, instruction) in super::bodies(program, 0, module).into_iter().flat_map(|body| body.instructions) {
        let site = &program.sites[site];
        let touched = if site.opcode.is_access() { site.operand } else { ValueId::NOTHING };
        if site.is_listed() {
            editor.attach(instruction, class, node(if site.yields == Yields::Pointer { site.result } else { touched }));
        }
        if site.opcode.is_access() {
            editor.attach(instruction, access, node(touched));
        }
    }
}
