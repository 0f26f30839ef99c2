//! File formats, layouts and faulty curves.
