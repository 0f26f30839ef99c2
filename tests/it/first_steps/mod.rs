//! What a new user meets first: `init`, `show`, completions and the tutorial.

mod init;
mod terminal;
mod tutorial;
