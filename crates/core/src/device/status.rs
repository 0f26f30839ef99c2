//! How far a result can be trusted, and why.

use serde::{Deserialize, Serialize};

use super::Reason;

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

/// What a method returns: `Err` is a `failed` row, and a value with a doubt is a `suspect` one.
pub type Outcome<T> = Result<Graded<T>, Reason>;

/// A value, and every reason found to doubt it.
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
        if let Some(more) = doubt {
            self.doubt = Some(self.doubt.map_or(more, |earlier| earlier.and(more)));
        }
        self
    }

    pub fn doubt_if(self, condition: bool, reason: Reason) -> Self {
        self.doubted(condition.then_some(reason))
    }

    /// Whether no doubt touches the value that fills this column.
    pub fn trusts(&self, column: &str) -> bool {
        self.doubt.is_none_or(|doubt| !doubt.touches(column))
    }

    pub fn map<U>(self, convert: impl FnOnce(T) -> U) -> Graded<U> {
        Graded { value: convert(self.value), doubt: self.doubt }
    }
}
