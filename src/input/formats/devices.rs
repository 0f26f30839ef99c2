//! The `devices` table.

use std::collections::HashMap;
use std::path::Path;

use crate::input::InputError;
use crate::input::field::Field;
use crate::input::table::Facts;

/// What the user says of each device, by its name in lower case.
#[derive(Default)]
pub struct Devices(HashMap<String, Facts>);

impl Devices {
    pub fn read(path: &Path) -> Result<Self, InputError> {
        Err(InputError { path: path.to_owned(), problem: "cannot be read".to_owned() })
    }

    pub fn gives(&self, field: Field) -> bool {
        self.0.values().any(|facts| facts.has(field))
    }

    pub fn get(&self, device: &str) -> Option<&Facts> {
        if self.0.is_empty() { None } else { self.0.get(&device.to_lowercase()) }
    }
}
