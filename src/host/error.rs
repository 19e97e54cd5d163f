//! A step that the kernel refused, and what to do about it.

use std::fmt::Display;
use std::io;

use nix::errno::Errno;

#[derive(Debug, thiserror::Error)]
#[error("cannot {step}: {cause}{}", remedy.as_ref().map_or(String::new(), |remedy| format!("\n{remedy}")))]
pub(crate) struct HostError {
    step: String,
    cause: String,
    remedy: Option<String>,
}

impl HostError {
    /// `step` is in words that follow "cannot".
    pub fn new(step: impl Display, cause: impl Display) -> Self {
        Self { step: step.to_string(), cause: cause.to_string(), remedy: None }
    }

    pub fn with_remedy(self, remedy: impl Into<String>) -> Self {
        Self { remedy: Some(remedy.into()), ..self }
    }

    /// Adds the remedy only if there is none, and privileges were what lacked.
    pub(super) fn if_forbidden(self, remedy: &str) -> Self {
        let is_cause = |errno: Errno| {
            self.cause.contains(errno.desc())
                || self.cause.contains(&io::Error::from(errno).to_string())
        };
        match self.remedy.is_none() && (is_cause(Errno::EPERM) || is_cause(Errno::EACCES)) {
            true => self.with_remedy(remedy),
            false => self,
        }
    }
}

pub(crate) trait Step<T> {
    /// Names the step that this is the result of, in words that follow "cannot".
    fn step(self, step: impl Display) -> Result<T, HostError>;
}

impl<T, E: Display> Step<T> for Result<T, E> {
    fn step(self, step: impl Display) -> Result<T, HostError> {
        self.map_err(|cause| HostError::new(step, cause))
    }
}
