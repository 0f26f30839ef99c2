//! Drives ngspice, and reads and writes its netlists.
//!
//! Text from the data reaches a netlist only as a [`Name`], and never reaches a command.

mod deck;
mod engine;
mod foundry;
mod library;
mod name;
mod session;
mod transistor;

pub use engine::{Bench, Engine, locate};
pub use foundry::Foundry;
pub use library::{CORNERS, Member, library};
pub use name::Name;
pub use transistor::Transistor;
