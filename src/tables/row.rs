//! A struct that declares a table's columns and fills them, so that the two cannot drift apart.

use std::borrow::Cow;
use std::slice::IterMut;

use super::{Column, Kind, Unit};
use crate::numeric::Estimate;

/// One column being filled. A float that is not finite becomes null.
#[derive(Clone, Debug)]
pub enum Cells {
    Float(Vec<f64>),
    Integer(Vec<Option<i64>>),
    Text(Vec<Option<Cow<'static, str>>>),
    Flag(Vec<Option<bool>>),
}

/// Implemented by [`row!`].
pub trait Row: Send {
    fn columns() -> Vec<Column>;
    /// False where a value that is not optional is NaN or infinite.
    fn is_finite(&self) -> bool;
    fn append(self, cells: &mut IterMut<Cells>);
}

/// A type that a row's field can have.
pub trait Field: Sized {
    const KIND: Kind;

    fn declare(name: &str, unit: Unit, doc: &str, columns: &mut Vec<Column>) {
        columns.push(Column::new(name, Self::KIND, unit, doc));
    }

    fn is_finite(&self) -> bool {
        true
    }

    fn append(value: Option<Self>, cells: &mut IterMut<Cells>);
}

impl Field for f64 {
    const KIND: Kind = Kind::Float;

    fn is_finite(&self) -> bool {
        f64::is_finite(*self)
    }

    fn append(value: Option<Self>, cells: &mut IterMut<Cells>) {
        if let Some(Cells::Float(values)) = cells.next() {
            values.push(value.unwrap_or(f64::NAN));
        }
    }
}

/// Fills two columns, `x` and `x_se`.
impl Field for Estimate {
    const KIND: Kind = Kind::Float;

    fn declare(name: &str, unit: Unit, doc: &str, columns: &mut Vec<Column>) {
        f64::declare(name, unit, doc, columns);
        let doc = format!("Standard error of `{name}`.");
        f64::declare(&format!("{name}_se"), super::unit(unit.symbol), &doc, columns);
    }

    fn is_finite(&self) -> bool {
        self.value.is_finite()
    }

    fn append(value: Option<Self>, cells: &mut IterMut<Cells>) {
        let value = value.filter(Field::is_finite);
        f64::append(value.map(|estimate| estimate.value), cells);
        f64::append(value.map(|estimate| estimate.se), cells);
    }
}

impl<T: Field> Field for Option<T> {
    const KIND: Kind = T::KIND;

    fn declare(name: &str, unit: Unit, doc: &str, columns: &mut Vec<Column>) {
        T::declare(name, unit, doc, columns);
    }

    fn append(value: Option<Self>, cells: &mut IterMut<Cells>) {
        T::append(value.flatten(), cells);
    }
}

macro_rules! plain_fields {
    ($($type:ty: $kind:ident in $cells:ident by $convert:expr;)+) => {$(
        impl Field for $type {
            const KIND: Kind = Kind::$kind;

            fn append(value: Option<Self>, cells: &mut IterMut<Cells>) {
                if let Some(Cells::$cells(values)) = cells.next() {
                    values.push(value.map($convert));
                }
            }
        }
    )+};
}

plain_fields! {
    i32: Coordinate in Integer by i64::from;
    u32: Integer in Integer by i64::from;
    usize: Integer in Integer by |count| count as i64;
    bool: Flag in Flag by |flag| flag;
    String: Text in Text by Cow::Owned;
    &'static str: Text in Text by Cow::Borrowed;
}

/// Declares a row. Each field has a doc comment, which users read, and a unit:
/// `vt: Estimate = signed("V")`, `gm_max: f64 = unit("S")`, `points: usize = unitless()`.
macro_rules! row {
    (
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident {
            $($(#[doc = $doc:literal])+ $field:ident: $type:ty = $unit:expr,)+
        }
    ) => {
        $(#[$attribute])*
        $visibility struct $name {
            $($(#[doc = $doc])+ pub $field: $type,)+
        }

        impl $crate::tables::Row for $name {
            fn columns() -> Vec<$crate::tables::Column> {
                let mut columns = Vec::new();
                $(<$type as $crate::tables::Field>::declare(
                    stringify!($field),
                    $unit,
                    concat!($($doc),+),
                    &mut columns,
                );)+
                columns
            }

            fn is_finite(&self) -> bool {
                $($crate::tables::Field::is_finite(&self.$field))&&+
            }

            fn append(self, cells: &mut std::slice::IterMut<$crate::tables::Cells>) {
                $($crate::tables::Field::append(Some(self.$field), cells);)+
            }
        }
    };
}
pub(crate) use row;
