//! The two promises: programs written against a release keep working, and what it stored keeps opening.

#[path = "../common/mod.rs"]
mod common;
mod library;
mod stored;
