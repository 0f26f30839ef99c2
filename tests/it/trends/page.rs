//! The view across lots, in a browser.

use super::{history, pipeline, shifted};
use crate::lot_analytics::report::{between, browse, drive};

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

#[test]
#[ignore = "needs Chromium"]
fn the_index_opens_on_what_moved_and_links_to_that_lots_map() {
    let scratch = history(12, 4, shifted(2, 12, 20.0));
    scratch.write(
        "p.yaml",
        format!("version: 1\ninput: {{path: wat.csv}}\n{}", pipeline("baseline: 10")),
    );
    scratch
        .waferfit(&["run", "p.yaml", "--out", "out", "--partitioned", "--report"])
        .with_status(0);
    let index = browse(&scratch, "out/report.html", 1400);
    let shown = between(&index, "<main>", "</main>").unwrap();
    let headline = between(shown, "<div", "</div>").unwrap();
    assert!(headline.contains("wat.P2: the mean rose"), "{headline}");
    assert!(shown.contains(r#"aria-label="Lot mean of wat.P2""#) && !shown.contains("NaN"));
    let links: Vec<&str> =
        headline.split("href=\"").skip(1).filter_map(|rest| rest.split('"').next()).collect();
    let [lot, maps] = links[..] else { panic!("{links:?}") };
    assert!(maps.starts_with(&format!("{lot}#")), "{links:?}");
    let maps = browse(&scratch, &format!("out/{}", maps.replace("&amp;", "&")), 1400);
    assert!(maps.contains("<h1>Lot L12</h1>") && maps.contains(r#"aria-label="wat.P2""#));
}
