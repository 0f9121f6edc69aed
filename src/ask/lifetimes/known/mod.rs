//! What is known of the whole program before any path is run. All of it ignores the order of statements.

pub mod calls;
pub mod captures;
pub mod globals;
pub mod library;
pub mod writes;
