//! Schedules wafers and steps, and publishes their results.
