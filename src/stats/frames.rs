//! Grouping and joining of small tables, on polars.
//!
//! Only keys go through polars, and no sums, so that no result depends on the size of its pool.

use arrow_array::RecordBatch;
use polars::prelude::{
    Column, DataFrame, DataFrameJoinOps, GroupsIndicator, IdxSize, PolarsResult,
    SortMultipleOptions,
};

use super::texts;

/// The rows of each group of equal `keys`, in the order in which the groups first occur.
fn groups(frame: &DataFrame, keys: &[&str]) -> PolarsResult<Vec<Vec<usize>>> {
    if frame.height() == 0 {
        return Ok(Vec::new());
    }
    let rows = |group: GroupsIndicator| match group {
        GroupsIndicator::Idx((_, rows)) => rows.iter().map(|&row| row as usize).collect(),
        GroupsIndicator::Slice([first, count]) => {
            (first as usize..(first + count) as usize).collect()
        }
    };
    Ok(frame.group_by_stable(keys)?.get_groups().iter().map(rows).collect())
}

/// A batch's rows, grouped by some of its text columns.
pub fn group_by_texts(batch: &RecordBatch, keys: &[&str]) -> Result<Vec<Vec<usize>>, String> {
    let column = |&name: &&str| {
        Column::new(name.into(), (0..batch.num_rows()).map(texts(batch, name)).collect::<Vec<_>>())
    };
    let frame = DataFrame::new_infer_height(keys.iter().map(column).collect());
    frame.and_then(|frame| groups(&frame, keys)).map_err(|error| error.to_string())
}

/// Turns points that come lot by lot into one series for each chart.
///
/// Point i is of `charts[i]` and `lots[i]`. `chart_order` and `lot_order` list those numbers as
/// they are wanted. Each series lists its points.
pub fn series(
    charts: Vec<IdxSize>,
    lots: Vec<IdxSize>,
    chart_order: Vec<IdxSize>,
    lot_order: Vec<IdxSize>,
) -> Result<Vec<Vec<usize>>, String> {
    let numbered = |columns: Vec<(&str, Vec<IdxSize>)>, number: &str| {
        let columns = columns.into_iter().map(|(name, values)| Column::new(name.into(), values));
        DataFrame::new_infer_height(columns.collect())?.with_row_index(number.into(), None)
    };
    let arrange = || -> PolarsResult<_> {
        let points = numbered(vec![("chart", charts), ("lot", lots)], "point")?
            .inner_join(&numbered(vec![("chart", chart_order)], "place")?, ["chart"], ["chart"])?
            .inner_join(&numbered(vec![("lot", lot_order)], "time")?, ["lot"], ["lot"])?
            .sort(["place", "time"], SortMultipleOptions::default())?;
        let numbers: Vec<IdxSize> = points.column("point")?.idx()?.into_no_null_iter().collect();
        let of_rows =
            |rows: Vec<usize>| rows.into_iter().map(|row| numbers[row] as usize).collect();
        Ok(groups(&points, &["place"])?.into_iter().map(of_rows).collect())
    };
    arrange().map_err(|error| error.to_string())
}
