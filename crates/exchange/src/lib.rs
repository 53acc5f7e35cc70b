//! Other tools' files: rooms imported from them, and filters exported for other convolvers.

pub mod arrays;
pub mod convolvers;
pub mod import;
