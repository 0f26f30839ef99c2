//! What every result is made of.

use crate::device::{Outcome, Polarity, Reason};
use crate::numeric;

/// A value with its standard error.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Always finite.
    pub value: f64,
    /// It covers noise and scatter, not a method's bias. `None` where it cannot be estimated.
    pub se: Option<f64>,
}

impl Estimate {
    pub(super) fn of(inner: numeric::Estimate) -> Option<Self> {
        Some(Self { value: finite(inner.value)?, se: finite(inner.se) })
    }

    /// A voltage or a current, given its measured sign.
    pub(super) fn signed(inner: numeric::Estimate, polarity: Polarity) -> Option<Self> {
        Self::of(numeric::Estimate::new(polarity.mirror(inner.value), inner.se))
    }
}

pub(super) fn finite(value: f64) -> Option<f64> {
    value.is_finite().then_some(value)
}

/// How far a result can be trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Status {
    /// Trust it.
    Ok,
    /// Values are given, and the reason says why to doubt them.
    Suspect,
    /// There are no values, and the reason says why.
    Failed,
}

impl Status {
    /// As a result table spells it: `ok`, `suspect` or `failed`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Suspect => "suspect",
            Self::Failed => "failed",
        }
    }
}

/// A result's `status`, `reason` and `doubted`, as a row of a result table has them.
#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    status: Status,
    reason: Option<Reason>,
    doubted: Option<Vec<&'static str>>,
    /// The values that the method gives.
    values: Vec<&'static str>,
    notes: Vec<String>,
}

impl Verdict {
    /// Stands in while a result's values are filled in.
    pub(super) const PENDING: Self = Self {
        status: Status::Failed,
        reason: None,
        doubted: None,
        values: Vec::new(),
        notes: Vec::new(),
    };

    /// Grades an outcome whose values have these names, in the order of its step's columns.
    pub(super) fn of<T>(outcome: &Outcome<T>, values: &[&'static str], notes: Vec<String>) -> Self {
        let (status, reason, doubted) = match outcome {
            Err(reason) => (Status::Failed, Some(*reason), None),
            Ok(graded) => match graded.doubt.and_then(|doubt| doubt.among(values)) {
                Some((reason, doubted)) => (Status::Suspect, Some(reason), doubted),
                None => (Status::Ok, None, None),
            },
        };
        Self { status, reason, doubted, values: values.to_vec(), notes }
    }

    /// Whether the result is `ok`, `suspect` or `failed`.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Why the result is not `ok`: a stable code, such as `no_crossing`.
    pub fn reason(&self) -> Option<&'static str> {
        self.reason.map(Reason::code)
    }

    /// What the reason means, in a sentence or two whose wording may change.
    pub fn explanation(&self) -> Option<&'static str> {
        self.reason.map(Reason::meaning)
    }

    /// The values that a suspect result's doubts touch. `None` on a suspect result means all.
    pub fn doubted(&self) -> Option<&[&'static str]> {
        self.doubted.as_deref()
    }

    /// Whether the method gives a value of this name, has not failed, and has no doubt about it.
    pub fn trusts(&self, name: &str) -> bool {
        let value = name.strip_suffix("_se").unwrap_or(name);
        let untouched = self.doubted().is_some_and(|doubted| !doubted.contains(&value));
        self.values.contains(&value) && (self.status == Status::Ok || untouched)
    }

    /// What was assumed while the curves were read, such as that currents were stored unsigned.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
