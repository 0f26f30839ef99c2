//! The view across lots, in a browser.

use super::{history, pipeline, shifted};
use crate::lot_analytics::report::drive;

#[test]
#[ignore = "needs Chromium"]
fn a_report_of_several_lots_opens_on_what_moved() {
    let scratch = history(25, 4, shifted(2, 23, 8.0));
    scratch.run(&pipeline(""), "wat.csv");
    scratch.waferfit(&["report", "out"]).with_status(0);
    let seen = drive(&scratch, "");
    assert_eq!(seen["opensOn"], "Trends");
    assert!(seen["text"]["Trends"].as_str().unwrap().starts_with("wat.P2: the mean rose"));
    assert_eq!(seen["titles"][0], "Lot mean of wat.P2");
}
