//! Statistics across dies and wafers.
