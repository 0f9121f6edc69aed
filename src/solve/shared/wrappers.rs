//! The search for allocation wrappers, from the allocator outwards.
//!
//! ```c
//! void *xmalloc(size_t size) { void *p = malloc(size); if (!p) abort(); return p; }    /* depth 0 */
//! struct node *new_node(void) { return xmalloc(sizeof(struct node)); }                 /* depth 1 */
//! ```
//!
//! What makes a function a wrapper depends on who asks. It is worth a clone if it *may* give a new block. For `leaks`
//! it must give nothing else, and keep nothing. For `stats` it must have a size among its parameters.

use crate::solve::limits;

/// Calls `add_layer` with each depth in turn, for as long as that finds a new wrapper on top of those that are known.
pub fn search(add_layer: impl FnMut(u8) -> bool) {
    (0..limits::WRAPPER_DEPTH).all(add_layer);
}
