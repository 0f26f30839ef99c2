//! Methods that compare the devices of a die across length or width.
