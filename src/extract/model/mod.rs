//! The compact threshold and current models, and their calibration.
