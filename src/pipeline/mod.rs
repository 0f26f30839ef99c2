//! From a YAML file to a validated DAG.

mod layout;
