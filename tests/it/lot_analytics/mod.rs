//! Lot statistics, the report, `export` and `compare`.
