//! How far a result can be trusted, and why.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Ok,
    Suspect,
    Failed,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ok => "ok",
            Self::Suspect => "suspect",
            Self::Failed => "failed",
        }
    }

    pub fn parse(name: &str) -> Option<Self> {
        [Self::Ok, Self::Suspect, Self::Failed].into_iter().find(|status| status.name() == name)
    }
}

/// Why a row is not `ok`: a stable code and what it means. Declare them with [`reasons!`].
#[derive(Clone, Copy, Debug)]
pub struct Reason(pub &'static (&'static str, &'static str));

impl Reason {
    pub fn code(self) -> &'static str {
        self.0.0
    }

    pub fn meaning(self) -> &'static str {
        self.0.1.trim()
    }
}

impl PartialEq for Reason {
    fn eq(&self, other: &Self) -> bool {
        self.code() == other.code()
    }
}

/// Declares a constant for each reason, whose doc comment is its meaning, and `REASONS`, which lists them.
#[doc(hidden)]
#[macro_export]
macro_rules! reasons {
    ($($(#[doc = $meaning:literal])+ $name:ident = $code:literal;)+) => {
        $(
            $(#[doc = $meaning])+
            pub const $name: $crate::internal::device::Reason =
                $crate::internal::device::Reason(&($code, concat!($($meaning),+)));
        )+
        pub const REASONS: &[$crate::internal::device::Reason] = &[$($name),+];
    };
}

/// What a method returns: `Err` is a `failed` row, and a value with a doubt is a `suspect` one.
pub type Outcome<T> = Result<Graded<T>, Reason>;

/// A value, and the first reason found to doubt it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Graded<T> {
    pub value: T,
    pub doubt: Option<Reason>,
}

impl<T> Graded<T> {
    pub fn ok(value: T) -> Self {
        Self { value, doubt: None }
    }

    pub fn doubted(mut self, doubt: Option<Reason>) -> Self {
        self.doubt = self.doubt.or(doubt);
        self
    }

    pub fn doubt_if(self, condition: bool, reason: Reason) -> Self {
        self.doubted(condition.then_some(reason))
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Graded<U> {
        Graded { value: convert(self.value), doubt: self.doubt }
    }
}
