//! Parquet's dictionary pages, read as the runs that they are stored in.
//!
//! Arrow's reader spells out every row of a label, only for us to find its runs again. This costs
//! a few steps for each run instead. Whatever it does not know, or finds damaged, is left to Arrow.

use std::ops::Range;

use arrow_schema::DataType;
use parquet::basic::Encoding;
use parquet::column::page::Page;

use super::binding::Binding;
use super::runs::{Column, is_restless};
use crate::input::terms::Cell;

/// Decodes `rows` of a column that is not nested. `None` unless all its pages use the dictionary.
pub fn read(
    mut pages: impl Iterator<Item = parquet::errors::Result<Page>>,
    (kind, is_nullable): (&DataType, bool),
    rows: Range<u32>,
    binding: &Binding,
) -> Option<Column> {
    let Page::DictionaryPage { buf, num_values, .. } = pages.next()?.ok()? else { return None };
    if is_restless(num_values as usize, rows.len()) {
        return None;
    }
    let mut column = binding.empty_column(0);
    // What each key stands for, then what a null does: a cell's number, or a value's bits.
    let values: Vec<u64> = match &mut column {
        Column::Labels(labels) => {
            let cells = match kind {
                DataType::Dictionary(..) => {
                    texts(&buf)?.into_iter().map(|text| binding.text_cell(text)).collect()
                }
                DataType::Int64 => {
                    let values = buf.as_chunks().0.iter().map(|&bytes| i64::from_le_bytes(bytes));
                    values.map(|value| binding.integer_cell(value.into())).collect()
                }
                _ => {
                    numbers(&buf, kind, binding)?.into_iter().map(Cell::number).collect::<Vec<_>>()
                }
            };
            cells.into_iter().chain([Cell::Null]).map(|cell| labels.intern(cell).into()).collect()
        }
        _ => numbers(&buf, kind, binding)?
            .into_iter()
            .chain([binding.fill])
            .map(f64::to_bits)
            .collect(),
    };
    let (&null, values) = values.split_last()?;
    let mut row = 0u32;
    while row < rows.end {
        let page = pages.next()?.ok()?;
        let (mut validity, mut keys) = split(&page, is_nullable)?;
        let mut push = |value: u64, count: u32| {
            let end = row.checked_add(count)?;
            let wanted = end.min(rows.end).saturating_sub(row.max(rows.start));
            match &mut column {
                Column::Labels(labels) => labels.runs.push(value as u32, wanted),
                Column::Series(series) | Column::Lists(series, _) => {
                    series.push(f64::from_bits(value), wanted)
                }
            }
            row = end;
            Some(())
        };
        let mut stretch = |is_valid: u32, count: u32| match is_valid {
            0 => push(null, count),
            _ => keys.take(count, |key, count| push(*values.get(key as usize)?, count)),
        };
        match is_nullable {
            true => validity.take(page.num_values(), stretch)?,
            false => stretch(1, page.num_values())?,
        }
    }
    Some(column)
}

fn texts(mut bytes: &[u8]) -> Option<Vec<&str>> {
    let mut texts = Vec::new();
    while !bytes.is_empty() {
        texts.push(str::from_utf8(counted(&mut bytes)?).ok()?);
    }
    Some(texts)
}

/// Takes bytes that follow their count.
fn counted<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let count = u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?);
    bytes.split_off(..count as usize)
}

fn numbers(bytes: &[u8], kind: &DataType, binding: &Binding) -> Option<Vec<f64>> {
    let (short, long) = (bytes.as_chunks().0.iter().copied(), bytes.as_chunks().0.iter().copied());
    let values: Vec<f64> = match kind {
        DataType::Int8 | DataType::Int16 | DataType::Int32 => {
            short.map(i32::from_le_bytes).map(f64::from).collect()
        }
        DataType::Float32 => short.map(f32::from_le_bytes).map(f64::from).collect(),
        DataType::Int64 => long.map(|bytes| i64::from_le_bytes(bytes) as f64).collect(),
        DataType::Float64 => long.map(f64::from_le_bytes).collect(),
        _ => return None,
    };
    Some(values.into_iter().map(|value| binding.meaning.convert(value)).collect())
}

/// A data page's validity bits and dictionary keys.
fn split(page: &Page, is_nullable: bool) -> Option<(Hybrid<'_>, Hybrid<'_>)> {
    let mut bytes = &page.buffer()[..];
    let validity = match page {
        Page::DataPage { .. } if !is_nullable => &[],
        Page::DataPage { def_level_encoding: Encoding::RLE, .. } => counted(&mut bytes)?,
        Page::DataPageV2 { def_levels_byte_len, rep_levels_byte_len: 0, .. } => {
            bytes.split_off(..*def_levels_byte_len as usize)?
        }
        _ => return None,
    };
    let (&width, keys) = bytes.split_first().unwrap_or((&0, &[]));
    let is_keyed = matches!(page.encoding(), Encoding::RLE_DICTIONARY | Encoding::PLAIN_DICTIONARY);
    (is_keyed && width <= 32).then(|| (Hybrid::new(validity, 1), Hybrid::new(keys, width.into())))
}

/// Parquet's mix of runs and of groups of eight packed values.
struct Hybrid<'a> {
    bytes: &'a [u8],
    width: usize,
    /// The current run's value, or its packed values.
    data: &'a [u8],
    is_packed: bool,
    /// The bit of `data` that the next value starts at.
    bit: usize,
    left: u32,
}

impl<'a> Hybrid<'a> {
    fn new(bytes: &'a [u8], width: usize) -> Self {
        Self { bytes, width, data: &[], is_packed: false, bit: 0, left: 0 }
    }

    fn start_run(&mut self) -> Option<()> {
        let length = self.bytes.iter().take(5).position(|byte| byte & 0x80 == 0)? + 1;
        let header = self
            .bytes
            .split_off(..length)?
            .iter()
            .rfold(0u64, |sum, byte| sum << 7 | u64::from(byte & 0x7f));
        let count = u32::try_from(header >> 1).ok()?;
        (self.is_packed, self.bit) = (header & 1 == 1, 0);
        let (values, size) = match self.is_packed {
            // Some writers leave out the last group's padding.
            true => (
                count.checked_mul(8)?,
                (count as usize).checked_mul(self.width)?.min(self.bytes.len()),
            ),
            false => (count, self.width.div_ceil(8)),
        };
        (self.left, self.data) = (values, self.bytes.split_off(..size)?);
        Some(())
    }

    fn value(&self) -> Option<u32> {
        let bytes = self.data.get(self.bit / 8..(self.bit + self.width).div_ceil(8))?;
        let word = bytes.iter().rfold(0u64, |sum, &byte| sum << 8 | u64::from(byte));
        Some((word >> (self.bit % 8) & ((1 << self.width) - 1)) as u32)
    }

    /// Hands the next `count` values to `visit`, as runs.
    fn take(
        &mut self,
        mut count: u32,
        mut visit: impl FnMut(u32, u32) -> Option<()>,
    ) -> Option<()> {
        while count > 0 {
            while self.left == 0 {
                self.start_run()?;
            }
            let (value, most) = (self.value()?, count.min(self.left));
            let mut run = most;
            if self.is_packed && self.width > 0 {
                run = 0;
                while run < most && self.value() == Some(value) {
                    (run, self.bit) = (run + 1, self.bit + self.width);
                }
            }
            visit(value, run)?;
            (count, self.left) = (count - run, self.left - run);
        }
        Some(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn decoded(bytes: &[u8], width: usize, count: u32) -> Option<Vec<u32>> {
        let mut values = Vec::new();
        let extend = |value, count| {
            values.extend(std::iter::repeat_n(value, count as usize));
            Some(())
        };
        Hybrid::new(bytes, width).take(count, extend).map(|()| values)
    }

    #[test]
    fn runs_and_packed_groups_are_read_and_a_short_page_is_not() {
        // The format's own example packs 0 to 7 in three bits each. A run of 200 fives follows.
        let bytes = [3, 0b1000_1000, 0b1100_0110, 0b1111_1010, 0x90, 3, 5];
        let expected: Vec<u32> = (0..8).chain([5; 200]).collect();
        assert_eq!(decoded(&bytes, 3, 208), Some(expected));
        assert_eq!(decoded(&bytes, 3, 209), None);
        assert_eq!(decoded(&bytes[..3], 3, 8), None);
    }
}
