//! Columns in memory, and how Arrow arrays and Parquet pages are decoded into them.

pub mod arrays;
mod binding;
mod hash;
pub mod pages;
mod runs;

pub use binding::Binding;
pub use hash::QuickMap;
pub use runs::{Column, Labels, Runs, Series, for_each_stretch};
