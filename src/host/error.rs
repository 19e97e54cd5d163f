//! A step that the kernel refused, and what to do about it.

use std::fmt::Display;

#[derive(Debug, thiserror::Error)]
#[error("cannot {step}: {cause}{}", remedy.map_or(String::new(), |remedy| format!("\n{remedy}")))]
pub(crate) struct HostError {
    step: String,
    cause: String,
    remedy: Option<&'static str>,
}

impl HostError {
    pub fn with_remedy(self, remedy: &'static str) -> Self {
        Self { remedy: Some(remedy), ..self }
    }
}

pub(crate) trait Step<T> {
    /// Names the step that this is the result of, in words that follow "cannot".
    fn step(self, step: impl Display) -> Result<T, HostError>;
}

impl<T, E: Display> Step<T> for Result<T, E> {
    fn step(self, step: impl Display) -> Result<T, HostError> {
        self.map_err(|cause| HostError {
            step: step.to_string(),
            cause: cause.to_string(),
            remedy: None,
        })
    }
}
