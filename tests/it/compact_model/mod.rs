//! `vt_model` and `ids_model`.
