//! Steps that fit the compact model.

mod group;
mod ids_inputs;
mod ids_model;
mod ids_rows;
mod vt_inputs;
mod vt_model;
mod vt_rows;

pub use ids_rows::stored_current_model;
pub use vt_rows::stored_model;

use super::Entry;

pub fn entries() -> Vec<Entry> {
    vec![Entry::wafer::<vt_model::VtModel>(), Entry::wafer::<ids_model::IdsModel>()]
}
