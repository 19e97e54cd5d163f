//! The library's one error type.

/// Why something could not be done. Its text is meant for people, and may have several lines.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The scenario could not be read, or is wrong. The text names the place and the cause.
    #[error("{0}")]
    Scenario(String),
    /// A [`Network`](crate::Network) could not be started, or could not do what was asked.
    #[error("{0}")]
    Network(String),
}
